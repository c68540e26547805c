"""Checks of data quality: what can be read, but is probably not what is meant."""
