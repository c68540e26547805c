"""The pooled test: every row, any outcome, and a large sample."""
