"""Checks of the assumption that X is monotone in Z.

direction_check   the quick look that comes with every test
windows           the tests behind ``check_monotonicity``
"""
