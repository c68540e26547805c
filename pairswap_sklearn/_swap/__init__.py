"""The exact test: a design meets the outcome."""
