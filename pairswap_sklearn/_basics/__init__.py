"""Checks, seeds, safe floating point and stored state, for every stage."""
