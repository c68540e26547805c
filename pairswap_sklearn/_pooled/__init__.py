"""The pooled test: every row, any outcome, and a large sample.

It tests b in a model with an intercept for each stratum, in which each f rises:

    link(E X) = b Y + W g + f_1(Z_1) + ... + f_k(Z_k)

The files follow the steps.

design       chooses the rows, the ``columns`` and the working model
models/      the likelihood of each kind of outcome
fitting      maximises it for a given b, by the least squares of ``projection``, on a
             ``matrix`` that keeps labels as codes
direction    chooses a direction of the score that no rising f favors
variance/    gives the score in that direction its null distribution
regression   puts those steps together, for any value of b
inversion    turns the tests of all values into an interval
checks       refuses the studies that are too small for it
weighting    warns of weights that bias it
engine       returns the result
estimates    gives several estimates their covariance, and ``joint`` compares them,
             with ``shared_clusters`` for a difference within the same clusters
"""
