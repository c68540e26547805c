"""The matching, the base class of matchers, and the check on all they return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._arithmetic import difference, tamed
from .._inputs import (
    Table,
    complete_rows,
    read_response,
    read_table,
    read_vector,
)
from .._order import Monotone, Order, read_order, shuffled
from .._parameters import draw_seed
from .._typing import Data, Floats, Ints, RandomState


@dataclass(frozen=True, eq=False)
class Matching:
    """Disjoint pairs of rows, with a weight for each. Both arrays are read-only.

    Attributes
    ----------
    pairs : ndarray of int, shape (n_pairs, 2)
        Positions in the caller's rows, lower Z first.
    weights : ndarray of shape (n_pairs,)
        Finite and nonnegative.
    """

    pairs: Ints
    weights: Floats

    def __post_init__(self) -> None:
        pairs, weights = as_pairs(self.pairs), np.array(self.weights, float)
        if weights.shape != (len(pairs),):
            raise ValueError(
                f"weights must have one value for each of the {len(pairs)} pairs; "
                f"got shape {weights.shape}."
            )
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("weights must be finite and nonnegative.")
        for name, array in [("pairs", pairs), ("weights", weights)]:
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __len__(self) -> int:
        return len(self.pairs)


class Matcher(TransformerMixin, BaseEstimator, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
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
        rows = complete_rows("raise", z, fix="Drop those rows.")
        order = shuffled(read_order(z, monotone), rows, self.random_state)
        if variance is not None:
            variance = read_vector(variance, "variance", scores, z, offset=False)
            if (variance <= 0).any():
                raise ValueError("variance must be positive in every row.")
            variance = variance[order._rows]
        self._fit(values[order._rows], order, variance)
        self._fitted_rows = [replace(table, columns=()) for table in (scores, z)]
        return self

    def transform(self, X: Data) -> Floats:
        """Return X at the pairs: shape (n_pairs, 2), or (n_pairs, 2, n_columns)."""
        check_is_fitted(self, "matching_")
        x = read_response(X, *self._fitted_rows)
        complete_rows("raise", x, fix="PairSwapICI can omit them.")
        values = np.column_stack([column.floats() for column in x])
        return (values[:, 0] if len(x.columns) == 1 else values)[self.matching_.pairs]

    def _fit(self, score: Floats, order: Order, variance: Floats | None) -> Self:
        """Match rows that are already clean and shuffled, check, and map back."""
        draw_seed(self.random_state)
        score = tamed(score)
        variance = None if variance is None else tamed(variance)
        found = self._match(score, order, variance) if len(order) else as_pairs([])
        pairs = found.pairs if isinstance(found, Matching) else as_pairs(found)
        _check_pairs(pairs, order, type(self).__name__)
        if not isinstance(found, Matching):
            found = weigh(pairs, score, variance)
        used = found.weights > 0
        self.matching_ = Matching(order._rows[found.pairs[used]], found.weights[used])
        self._fitted_rows = [Table("Z", (), order._n_given)]
        return self

    def _match(
        self, score: Floats, order: Order, variance: Floats | None
    ) -> Ints | Matching:
        extra = [variance] if self._uses_variance and variance is not None else []
        return self.match(score.copy(), order, *extra)


def weigh(pairs: Ints, score: Floats, variance: Floats | None) -> Matching:
    """Give each pair the paper's weight E+ / V."""
    weights = np.maximum(difference(*score[pairs].T), 0)
    if variance is not None:
        weights /= variance[pairs].sum(axis=1)
    return Matching(pairs, weights)


def as_pairs(pairs: Data) -> Ints:
    array = np.asarray(pairs)
    if not array.size:
        return np.empty((0, 2), np.intp)
    if array.dtype.kind not in "iu" or array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(
            "pairs must be integers of shape (n_pairs, 2); "
            f"got {array.dtype} of shape {array.shape}."
        )
    return array.astype(np.intp)


def check_positions(pairs: Ints, n_rows: int, source: str) -> None:
    if (outside := pairs[(pairs < 0) | (pairs >= n_rows)]).size:
        raise ValueError(
            f"The pairs of {source} must be positions from 0 to {n_rows - 1}; "
            f"got {outside[0]}."
        )


def _check_pairs(pairs: Ints, order: Order, source: str) -> None:
    """Enforce what the paper's theorem needs of a matching, whoever made it."""
    check_positions(pairs, len(order), source)
    if (repeated := np.flatnonzero(np.bincount(pairs.ravel()) > 1)).size:
        raise ValueError(
            f"The pairs of {source} use row {order._rows[repeated[0]]} more than "
            "once. All their rows must be distinct."
        )
    if (reversed_ := pairs[~order.precedes(*pairs.T)]).size:
        i, j = order._rows[reversed_[0]]
        raise ValueError(
            f"The pairs of {source} include rows ({i}, {j}), which are not ordered "
            "in Z. Each pair needs the lower Z first, and both rows in one stratum."
        )
