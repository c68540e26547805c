"""Checks of the assumption that the outcome is monotone in the confounders."""
