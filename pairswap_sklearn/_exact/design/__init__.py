"""All that is settled before the outcome is seen. Start at ``build``.

model_score     the score of each row, if a mean model gives it
sides           a matching for each side of the test
adaptive        the default matcher, for the weakest effect worth detecting
full_matcher    ``sets`` of one row against several, or of whole ``tied_classes``
blocks/         blocks of pairs in which the covariates cancel
turning         a matching for each side of a peak
strength        how much of a regression's information a design keeps
"""
