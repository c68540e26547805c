"""The PairSwap-ICI test, as Hore, Soloff, Barber and Samworth (2025) define it.

The null says that X is independent of Y given Z, and stochastically nondecreasing in Z.
Without seeing X, choose L disjoint pairs of rows (i, j) with Z_i <= Z_j, a weight
w >= 0 for each, and an antisymmetric kernel psi that never falls as its first value
rises. The statistic is

    T = sum over the pairs of  w psi(X_i, X_j).

For s in {-1, +1}^L, let T_s be T after X_i and X_j are swapped in each pair with
s = -1. The p-value is

    p = 2^-L  #{s : T_s >= T}.

Theorem. If the rows are independent, then under the null P(p <= alpha | Y, Z) <= alpha
for every alpha and every sample size. The same holds for
(1 + #{m : T_s(m) >= T}) / (1 + M),  with M random swaps.

in the paper                          here
------------------------------------  -------------------------------------------------
the order on Z                        ``Order.precedes``, in ``_inputs/order.py``
the pairs are disjoint and ordered    ``matching.check_matching``
the kernel psi                        ``kernels.evaluate``
anti-monotonicity                     ``kernels.check_anti_monotone``
the weights max(E, 0) / V             ``matching.weigh``
the statistic T                       ``statistic.pair_terms``, ``statistic.Terms``
the p-value                           ``counting.exact_pvalue``
the Monte Carlo p-value               ``counting.monte_carlo_pvalue``
the normal approximation              ``statistic.Terms.z_score``
oracle and plug-in matching           ``matchers.MaxWeightMatcher``
the estimates of E and V              ``plug_in.model.PlugInMeanModel``
neighbour matching                    ``matchers.NeighborMatcher``
cross-bin matching                    ``matchers.CrossBinMatcher``
isotonic median matching              ``matchers.IsotonicMedianMatcher``
a vector X                            ``kernels.ProjectedKernel``

``statistic.Terms.test`` chooses among the ways to compute p. Three files compute what
the paper defines, by means that it does not give: ``solver`` finds a matching of
maximum weight, ``units`` holds the distribution of the swaps, and ``tail_bound`` gives
a number that is never below p where the swaps are too many to count.

All that extends the paper is in ``_exact``. That includes the default matcher, which is
the oracle matching for an assumed mean of X.
"""
