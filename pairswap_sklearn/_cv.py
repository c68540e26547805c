"""Learning the design from the data that is tested, without losing the guarantee."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from ._design import REUSED_ROWS, too_few_pairs
from ._folds import check_cv, make_splits, merge
from ._ici import PairSwapICI
from ._inputs import (
    Table,
    check_aligned,
    complete_rows,
    read_inputs,
    read_response,
    read_table,
)
from ._models import PlugInMeanModel
from ._monotonicity import DirectionGuard
from ._order import Order, read_order, shuffled
from ._parameters import check_instance, check_n_jobs, draw_seed, is_integer, stream
from ._result import PairSwapResult, announce
from ._typing import Data, Ints, RandomState


class PairSwapCV(BaseEstimator):
    """Train a mean model on some rows and test on others, fold by fold.

    Use it when the effect of Y may not be monotone, or Y has several columns or
    categories. The p-value is valid at every sample size, however poor the model.

    Parameters
    ----------
    estimator : PairSwapICI, optional
        The test to run on each fold; set ``monotone`` and ``nan_policy`` there. Its
        mean model, by default ``PlugInMeanModel()``, is trained afresh for each fold.
    cv : int, float, splitter or list of (train, test), default=5
        An integer is forward cross-fitting: each fold after the first is tested
        with a model trained on those before it. A fraction is the paper's single
        split, with that share for training. Other splits are merged by Bonferroni,
        which costs power. A splitter is given shuffled rows, and never X.
    n_jobs : int, optional
        Folds to run at once, through joblib. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        Shuffles the rows, in place of the estimator's ``random_state``, and seeds
        regressors that have no seed.

    Attributes
    ----------
    splits_ : list of (train, test)
        Positions in the caller's rows.
    n_features_in_ : int
        The number of columns of Y.

    Examples
    --------
    >>> from pairswap_sklearn import PairSwapCV
    >>> from pairswap_sklearn.datasets import make_additive
    >>> X, Y, Z = make_additive(400, effect=0.4, shape="quadratic", random_state=0)
    >>> result = PairSwapCV().fit(Y, Z).test(X)
    >>> result.pvalue < 0.001, len(result.folds)
    (True, 4)
    """

    def __init__(
        self,
        estimator: PairSwapICI | None = None,
        *,
        cv: Any = 5,
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.estimator = estimator
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, Y: Data, Z: Data, *, groups: Data = None) -> Self:
        """Fix the folds.

        Parameters
        ----------
        Y : array-like of shape (n_rows,) or (n_rows, n_variables)
        Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
        groups : array-like of shape (n_rows,), optional
            For a splitter that needs them. Rows must still be independent.
        """
        self._check_parameters()
        y, z = read_inputs(Y, Z)
        if groups is not None:
            table = read_table(groups, "groups")
            check_aligned(table, y, z)
            complete_rows("raise", table, fix="Give every row a group.")
            groups = table.columns[0].ranks()
        test, seed = self._inner(), draw_seed(self.random_state)
        rows = complete_rows(test.nan_policy, y, z)
        order = shuffled(read_order(z, test.monotone), rows, seed)
        self._fit(y, z, order, seed, groups)
        self._guard = DirectionGuard(order)
        return self

    def test(self, X: Data) -> PairSwapResult:
        """Train, match and test on each fold, and merge the p-values.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_responses)
        """
        check_is_fitted(self, "splits_")
        x = read_response(X, self._y, self._z)
        complete_rows(self._template.nan_policy, x)
        return announce(self._test(x), self._guard.notes(x))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = getattr(self.estimator, "nan_policy", "") == "omit"
        return tags

    def _inner(self) -> PairSwapICI:
        return PairSwapICI() if self.estimator is None else self.estimator

    def _check_parameters(self) -> None:
        check_instance("estimator", self.estimator, (PairSwapICI,))
        self._inner()._check_parameters()
        check_cv(self.cv)
        check_n_jobs(self.n_jobs)

    def _fit(
        self, y: Table, z: Table, order: Order, seed: int, groups: Ints | None = None
    ) -> Self:
        self._template = clone(self._inner())
        if self._template.mean_model is None:
            self._template.mean_model = PlugInMeanModel()
        self._y, self._z, self._order, self._seed = y, z, order, seed
        self.n_features_in_ = len(y.columns)
        self._is_forward = is_integer(self.cv)
        self._splits = make_splits(self.cv, order, y, groups, seed)
        self.splits_ = [(order._rows[a], order._rows[b]) for a, b in self._splits]
        return self

    def _test(self, x: Table) -> PairSwapResult:
        order = self._order
        present = ~x.missing[order._rows]
        seeds = stream(self._seed, "fold seeds").integers(2**31, size=len(self._splits))
        folds = Parallel(self.n_jobs)(
            delayed(_test_fold)(
                self._template,
                (self._y, self._z, x),
                order._rows[train[present[train]]],
                order._take(test[present[test]]),
                int(seed),
            )
            for (train, test), seed in zip(self._splits, seeds, strict=True)
        )
        return self._merged(tuple(folds), int(present.sum()))

    def _merged(self, folds: tuple[PairSwapResult, ...], n_rows: int) -> PairSwapResult:
        first = folds[0]
        statistic, pvalue, method = first.statistic, first.pvalue, first.method
        if len(folds) > 1:
            statistic, pvalue = merge([fold.pvalue for fold in folds], self._is_forward)
            method = "forward" if self._is_forward else "bonferroni"
        pairs = np.vstack(
            [fold.matching.pairs for fold in folds if fold.matching is not None]
        )
        n_paired = len(np.unique(pairs))
        if len(pairs):
            least = [max(0.5**fold.n_pairs, 1e-300) for fold in folds]
            notes = too_few_pairs(merge(least, self._is_forward)[1], n_paired, n_rows)
        else:
            notes = [folds[-1].notes[0]]  # a result with no pairs first says why
        if any(REUSED_ROWS in fold.notes for fold in folds):
            notes.append(REUSED_ROWS)
        return replace(
            first,
            pvalue=pvalue,
            statistic=statistic,
            n_pairs=len(pairs),
            method=method,
            direction=int(np.sign(sum(fold.direction for fold in folds))),
            n_rows=n_rows,
            n_paired_rows=n_paired,
            n_dropped_rows=self._y.n_rows - n_rows,
            matching=None,
            folds=folds,
            notes=tuple(notes),
            _terms=None,
        )


def _test_fold(
    template: PairSwapICI,
    tables: tuple[Table, Table, Table],
    train: Ints,
    order: Order,
    seed: int,
) -> PairSwapResult:
    y, z, x = tables
    test = clone(template)
    if isinstance(model := test.mean_model, PlugInMeanModel):
        if len(train):
            unseeded = [
                name
                for name, value in model.get_params().items()
                if name.endswith("random_state") and value is None
            ]
            model.set_params(**dict.fromkeys(unseeded, seed))
            model.fit(*(table.take(train) for table in tables))
        else:
            order = order._take(train)  # with nothing learned, nothing is paired
    return replace(test._fit(y, z, order, seed)._test(x), n_dropped_rows=0)
