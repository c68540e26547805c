"""Blocks of pairs in which the covariates cancel, so that the test stays exact.

residual_score   what the covariates leave of the exposure, on which rows are matched
exchange         assigns the pairs to blocks that nearly balance
balance          moves the weights until each block balances exactly
rare_exposure    other blocks for an exposure that few rows have, and the choice
"""
