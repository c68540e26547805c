"""The base class of matchers, and the one way in which a matcher is run."""

from abc import ABC, abstractmethod
from contextvars import ContextVar
from dataclasses import replace
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ..._basics.arithmetic import rescale_if_extreme
from ..._basics.parameters import draw_seed
from ..._basics.storage import Stored
from ..._basics.typing import Data, Floats, Ints, RandomState
from ..._data.confounders import Monotone, read_confounders
from ..._data.containers import read_table
from ..._data.order import Order
from ..._data.roles import complete_rows, read_numbers, read_vector
from ..._data.sample import Sample, prepare_sample
from ..._data.table import Table
from ..matching import Matching, as_pairs, select_pairs, weigh
from ..validity import check_matching, check_positions

# For PrecomputedMatcher alone, whose pairs are positions in the caller's rows. It
# replaces the one item of the list, to say that no two of those rows are exchangeable.
SAMPLE_BEING_MATCHED: ContextVar[list[Sample]] = ContextVar("sample being matched")


class Matcher(Stored, TransformerMixin, BaseEstimator, ABC, auto_wrap_output_keys=None):
    """Base class of transformers that pair rows whose score falls while Z rises.

    A subclass writes ``match``. It is given the rows in random order, and what it
    returns is checked, so a poor matcher costs power and not validity.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None, default=0
        Shuffles the rows when the matcher is fitted on its own. Inside
        ``PairSwapICI`` the test's ``random_state`` does that.

    Attributes
    ----------
    matching_ : Matching

    Examples
    --------
    >>> from pairswap_sklearn import NeighborMatcher
    >>> matcher = NeighborMatcher().fit(score=[5, 2, 1, 3], Z=[10, 20, 30, 40])
    >>> matcher.matching_.pairs, matcher.matching_.weights
    (array([[0, 1]]), array([3.]))
    >>> matcher.transform([0.7, 0.1, 0.4, 0.9])
    array([[0.7, 0.1]])
    """

    # Serves subclasses whose constructor has no random_state.
    random_state: RandomState = 0
    # Whether match takes the variances, when there are any, as a third argument.
    _uses_variance = False

    def __init__(self, *, random_state: RandomState = 0) -> None:
        self.random_state = random_state

    @abstractmethod
    def match(self, score: Floats, order: Order) -> Ints | Matching:
        """Choose the pairs.

        Parameters
        ----------
        score : ndarray of shape (n_rows,)
            Each row's expected X under the alternative, up to scale.
        order : Order
            The order on Z of the same rows.

        Returns
        -------
        pairs : ndarray of int, shape (n_pairs, 2), or Matching
            Positions in ``score``, lower Z first. Plain pairs are weighted by the
            fall in score, and dropped if there is none.
        """

    def fit(
        self, score: Data, Z: Data, *, monotone: Monotone = 1, variance: Data = None
    ) -> Self:
        """Pair the rows.

        Parameters
        ----------
        score : array-like of shape (n_rows,)
            Each row's expected X under the alternative, up to scale; often Y.
        Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
        monotone : int, list, dict or callable, default=1
            The order on Z, as in ``PairSwapICI``.
        variance : array-like of shape (n_rows,), optional
            Each row's variance of X. A pair's weight is divided by its sum.
        """
        scores, z = read_table(score, "score"), read_table(Z, "Z")
        values = read_vector(scores, "score", z)
        complete_rows("raise", z, fix="Drop those rows.")
        confounders = read_confounders(z, monotone)
        sample = prepare_sample(scores, confounders, "raise", self.random_state)
        if variance is not None:
            variance = read_vector(variance, "variance", scores, z, offset=False)
            if (variance <= 0).any():
                raise ValueError("variance must be positive in every row.")
            variance = variance[sample.positions]
        fit_matcher(self, values[sample.positions], sample, variance)
        self._fitted_rows = [replace(table, columns=()) for table in (scores, z)]
        return self

    def transform(self, X: Data) -> Floats:
        """Return X at the pairs: shape (n_pairs, 2), or (n_pairs, 2, n_columns)."""
        check_is_fitted(self, "matching_")
        x = read_numbers(X, *self._fitted_rows)
        complete_rows("raise", x, fix="PairSwapICI can omit them.")
        values = np.column_stack([column.floats() for column in x])
        return (values[:, 0] if len(x.columns) == 1 else values)[self.matching_.pairs]


def fit_matcher(
    matcher: Matcher, score: Floats, sample: Sample, variance: Floats | None
) -> bool:
    """Match clean and shuffled rows, check the pairs, and map them back.

    Return whether the matcher named rows of the caller's.
    """
    draw_seed(matcher.random_state)
    score = rescale_if_extreme(score)
    variance = None if variance is None else rescale_if_extreme(variance)
    extra = [variance] if matcher._uses_variance and variance is not None else []
    found: Data = []
    token = SAMPLE_BEING_MATCHED.set(held := [sample])
    try:
        if len(sample):
            found = matcher.match(score.copy(), sample.order, *extra)
    finally:
        SAMPLE_BEING_MATCHED.reset(token)
    if not isinstance(found, Matching):
        check_positions(pairs := as_pairs(found), len(sample), type(matcher).__name__)
        found = weigh(pairs, score, variance)
    check_matching(found, sample, type(matcher).__name__)
    found = select_pairs(found, found.weights > 0)
    matcher.matching_ = replace(found, pairs=sample.positions[found.pairs])
    matcher._fitted_rows = [Table("Z", (), sample.z.n_rows)]
    return held[0] is not sample
