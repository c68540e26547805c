"""All that is settled without the outcome. ``design.build_design`` takes these steps:

settings             the parameters of the test, checked once
curves/              further covariates that predict the exposure
models/              the score of each row, if a mean model gives it
target_alternative   or else the faint effect that the design aims at
sides, matchers/     pairs or sets of rows for each side of the test
matching, schemes    those pairs with their weights, and how they are swapped
balance/             blocks in which the covariates cancel
turning              the candidates for the place at which a confounder turns
kernels              what a pair makes of its two outcomes; ``kernel_checks`` probes it
validity             what every design must satisfy for the guarantee
folds                the splits of a design that is learned from other rows
"""
