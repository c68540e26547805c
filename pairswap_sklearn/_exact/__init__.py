"""What extends the paper's test. docs/arguments.md has the argument for each part.

Each folder imports only from those that are listed before it.

pvalues/        the terms that an outcome gives sets and peaks, and their tail bounds
effects/        the tests of each size of effect, and of hidden bias
swaps/          how pairs, sets, blocks and the locations of a peak are swapped
design/         scores the rows, matches them and balances them, without the outcome
engine          tests an outcome against a design, by ``one_sided``
remarks         the warnings and hints, with ``seeds`` for the range over other seeds
many_outcomes   many columns at once
trend           a binary outcome against several doses, with no ordered confounder
learned/        a design for each fold, learned from other rows
"""
