"""The p-values of the schemes that extend the paper. None is below the exact value.

set_terms, peak_terms, tied_terms   what an outcome gives each scheme
runs            which locations of a peak each unit belongs to
saddle          the tilt and the period of a bound
majorant        the function whose mean bounds a tail
batch_bound     that bound for many ``groups`` of units at once
tied_tail       the tail of ``draws`` without replacement, by counting or by that bound
"""
