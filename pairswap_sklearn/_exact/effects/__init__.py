"""One-sided tests of each size of effect, whose inversion gives the intervals.

inversion           slopes, odds ratios and hidden bias, for pairs, sets and blocks
tied                the same for sets of whole classes
conditional_logit   the approximate score test behind ``method="normal"``
"""
