"""The schemes by which a matching is swapped. Each supplies its own terms and tests.

schemes         pairs, sets of one row against several, and blocks
tied_sets       sets of several rows against several
peaks           the designs for all locations of a peak, as one scheme
"""
