"""A design meets X: p-values, effects and the check of the assumption."""
