"""Sets of several rows against several, which never part rows that are tied.

A class is all the rows that are equal in Y and Z. A set has two sides, each made of
whole classes, and no row of its first side is higher in Z than any row of its second.
With a weight w for each set, the statistic and the p-value are

    T = sum over the sets of  w * (the sum of X over the first side),
    p = P(T_pi >= T),  where pi permutes the outcomes within each set.

No step looks at the order within a class, so no seed is involved. docs/arguments.md has
the argument for validity, and for each way to compute p.

classes     finds the classes, and groups them in sets
scheme      the sets of a matching, and the terms that an outcome gives them
effects     the tests of each slope and of each odds ratio
draws       the distribution of T_pi, and its characteristic function
tail        the p-value, by counting or from that function
"""
