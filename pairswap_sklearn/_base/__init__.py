"""Stored state, checks of parameters, safe floating point, and the notes."""
