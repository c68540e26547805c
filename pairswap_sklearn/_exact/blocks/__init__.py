"""Blocks of pairs in which the covariates cancel, so that the test stays exact.

residual_score   what the covariates leave of the exposure, on which rows are matched
assignment       deals the pairs into blocks that nearly balance
blocks           moves the weights until each block balances exactly
rare_exposure    other blocks, for an exposure that few rows have
best_design      chooses among those designs by their predicted power
"""
