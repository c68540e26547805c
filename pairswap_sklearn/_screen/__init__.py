"""Many labels against many outcomes, exactly, at about the cost of a rank test.

Each label gets sets of its own cells and of controls that are at least as deep, and
others with controls that are no deeper. All sets have the weight 1, and counts are
turned into small whole numbers, so the statistic lies on a lattice. Every test gets a
z-score from running totals, and only the promising ones get the exact tail. The
argument for the sets is that of ``_exact/swaps/tied_sets.py``, and docs/arguments.md
has the rest.

sets          the cells in order of depth, and the sets of one label
totals        the sums over all labels' sets, as sparse products with running totals
fold_change   the Mantel-Haenszel ratio over those sets, with its interval
laws          the law of each set's sum, by counting its subsets
lattice       the exact tail of a sum of whole numbers, for many tests at once
tails         the exact p-values of one label's sets
engine        tests a panel of labels against a chunk of outcomes
tiles         cuts a screen into those, and hands them to joblib
"""
