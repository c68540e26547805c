"""The p-value of independent swaps, and corrections for many p-values."""
