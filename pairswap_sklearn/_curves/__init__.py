"""Curves and products of the covariates that predict the exposure, found without X."""
