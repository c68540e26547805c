"""What extends the paper's test. docs/arguments.md has the argument for each part.

Before the outcome is seen, ``design`` scores the rows, matches them and balances them:

settings        the parameters of the test, checked once
model_score     the score of each row, if a mean model gives it
curves/         further covariates that predict the exposure
sides           a matching for each side of the test
adaptive        the default matcher, for the weakest effect worth detecting
full_matcher    ``sets`` of one row against several, or ``tied/`` sets of whole classes
blocks/         blocks of pairs in which the covariates cancel
peaks           a design for each location of a peak, with ``peak_terms``
schemes         how pairs, sets and blocks are swapped
strength        how much of a regression's information a design keeps

Then ``engine`` tests an outcome:

one_sided       the p-value of each side
inversion       the tests of each size of effect, and of hidden bias
remarks         the warnings and hints, with ``seeds`` for the range over other seeds
crossfit        a design for each fold, learned from other rows, with ``tails``
many_outcomes   many columns at once, by ``batch_bound``, ``groups`` and ``majorant``

``conditional_logit`` is the approximate score test behind ``method="normal"``.
"""
