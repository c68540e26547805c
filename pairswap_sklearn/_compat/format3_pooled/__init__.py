"""The pooled test of version 0.3, kept only for the results that it stored.

Such a result computes an interval when it is asked for one. This code gives it the
numbers that it had, faults included, so it must not be improved. No new test uses it.

No other engine is ever kept: what a stored result is asked for later comes from the
current method.
"""
