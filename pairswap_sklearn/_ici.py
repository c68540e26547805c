"""The PairSwap-ICI test."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._arithmetic import tamed
from ._design import Design
from ._inputs import (
    NAN_POLICIES,
    Table,
    complete_rows,
    has_direction,
    read_inputs,
    read_response,
    study_values,
)
from ._kernels import Kernel, ProjectedKernel, equal_direction, project
from ._matchers import AdaptiveMatcher, Matcher, Matching, MaxWeightMatcher
from ._models import MeanModel, predict_moments, strongest_direction, training_sketch
from ._monotonicity import DirectionGuard
from ._order import Monotone, Order, read_order, shuffled
from ._parameters import (
    ALTERNATIVES,
    check_choice,
    check_instance,
    check_n_jobs,
    draw_seed,
)
from ._pvalues import check_method
from ._result import PairSwapResult, announce
from ._typing import Data, Floats, RandomState

_SIGNS = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}


class PairSwapICI(BaseEstimator):
    """Test whether Y matters for X given Z, assuming only that X tends to rise with Z.

    ``fit(Y, Z)`` pairs rows that are ordered in Z, without seeing X. ``test(X)`` asks
    how unusual X is among all swaps within those pairs. For independent rows the
    p-value is valid at every sample size (Hore, Soloff, Barber and Samworth,
    *Testing conditional independence under isotonicity*).

    Parameters
    ----------
    matcher : Matcher, optional
        By default ``AdaptiveMatcher``, or ``MaxWeightMatcher`` with a mean model.
    kernel : Kernel, optional
        By default ``LinearKernel``. A vector X is projected first; see
        ``ProjectedKernel``.
    mean_model : PlugInMeanModel or callable, optional
        A model trained on other rows, or a function of (Y, Z) that returns each
        row's expected X. It lets Y have any shape of effect and many columns.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The sign of the association of X with Y. A mean model brings its own, and
        this is then not used.
    monotone : int, list, dict or callable, default=1
        +1 if X tends to rise with Z and -1 if it tends to fall. 0 assumes nothing,
        and pairs only rows with equal values, as is always done for text. A list has
        one value a column; a dict has them by name, with +1 for the rest. A function
        ``f(lower, upper)`` of two arrays of rows of Z returns True where X is
        assumed no larger at ``lower``.
    method : {"auto", "exact", "bound", "monte-carlo", "normal"}, default="auto"
        How the p-value is computed; see ``swap_pvalue``.
    n_resamples : int, default=9999
        Number of random swaps for ``method="monte-carlo"``.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` leaves out rows that miss Y or Z, and pairs that miss X.
    n_jobs : int, optional
        Threads for a matcher that has ``n_jobs`` and leaves it unset.
    random_state : int, RandomState, Generator or None, default=0
        Shuffles the rows, so that their order cannot leak X into the design, and
        seeds Monte Carlo. Do not try several and keep the best.

    Attributes
    ----------
    matchings_ : tuple of Matching
        One matching, or for a two-sided test those for "greater" and "less".
    matchers_ : tuple of Matcher
        The fitted matchers behind them.
    projection_ : ndarray of shape (n_responses,) or None
        The unit direction for a vector X, if the kernel or the model fixed one.
    n_features_in_ : int
        The number of columns of Y.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from pairswap_sklearn import PairSwapICI
    >>> table, progression = load_diabetes(return_X_y=True, scaled=False)
    >>> bmi, blood_pressure = table[:, 2], table[:, 3]
    >>> result = PairSwapICI().fit(blood_pressure, bmi).test(progression)
    >>> result.pvalue < 0.001, result.direction
    (True, 1)
    """

    def __init__(
        self,
        matcher: Matcher | None = None,
        kernel: Kernel | None = None,
        mean_model: MeanModel | None = None,
        *,
        alternative: str = "two-sided",
        monotone: Monotone = 1,
        method: str = "auto",
        n_resamples: int = 9999,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.matcher = matcher
        self.kernel = kernel
        self.mean_model = mean_model
        self.alternative = alternative
        self.monotone = monotone
        self.method = method
        self.n_resamples = n_resamples
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, Y: Data, Z: Data) -> Self:
        """Choose the pairs and their weights.

        Parameters
        ----------
        Y : array-like of shape (n_rows,) or (n_rows, n_variables)
            The variable under study. Several columns need a mean model.
        Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
            What is controlled for.
        """
        return self._fit_tables(*read_inputs(Y, Z))

    def test(self, X: Data) -> PairSwapResult:
        """Test a response against the fitted design, which stays as it is.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_responses)
            The outcome, in the rows given to ``fit``. Several columns are tested
            together, as one vector.
        """
        check_is_fitted(self, "matchings_")
        check_method(self.method, self.n_resamples)
        x = read_response(X, self._design.y, self._design.z)
        complete_rows(self.nan_policy, x)
        return announce(self._test(x), self._guard.notes(x))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    def _check_parameters(self) -> None:
        check_instance("matcher", self.matcher, (Matcher,))
        check_instance("kernel", self.kernel, (Kernel,))
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("nan_policy", self.nan_policy, NAN_POLICIES)
        check_method(self.method, self.n_resamples)
        check_n_jobs(self.n_jobs)

    def _fit_tables(self, y: Table, z: Table, *others: Table) -> Self:
        """Fit on the rows that are complete in Y, Z and the other tables."""
        self._check_parameters()
        seed = draw_seed(self.random_state)
        rows = complete_rows(self.nan_policy, y, z, *others)
        order = shuffled(read_order(z, self.monotone), rows, seed)
        self._fit(y, z, order, seed)
        self._guard = DirectionGuard(order)
        return self

    def _fit(self, y: Table, z: Table, order: Order, seed: int) -> Self:
        """Build the design on the shuffled rows of ``order``."""
        kernel = self._projected_kernel()
        rows, modelled = order._rows, self.mean_model is not None
        kept = y.take(rows)
        y_values, higher_label = None, None
        if not modelled or has_direction(kept):
            y_values = np.full(y.n_rows, np.nan)
            y_values[rows], higher_label = study_values(kept)

        projection, variance = kernel._given_direction(), None
        is_constant = kept.is_constant()
        score = np.zeros(len(rows)) if y_values is None else y_values[rows]
        if self.mean_model is not None and not is_constant:
            mean, variances = predict_moments(self.mean_model, y, z, rows)
            if kernel._asks_model():
                projection = strongest_direction(mean, order)
            score, variance, projection = _projected(mean, variances, projection)

        signs = (0,) if modelled else _SIGNS[self.alternative]
        matchers = [
            self._new_matcher()._fit((sign or 1) * score, order, variance)
            for sign in signs
        ]
        self.matchers_: tuple[Matcher, ...] = tuple(matchers)
        self.matchings_: tuple[Matching, ...] = tuple(m.matching_ for m in matchers)
        self.projection_ = projection
        self.n_features_in_ = len(y.columns)
        self._design = Design(
            y=y,
            z=z,
            rows=rows,
            matchings=dict(zip(signs, self.matchings_, strict=True)),
            alternative="model" if modelled else self.alternative,
            kernel=kernel._scalar_kernel(),
            projection=projection,
            y_values=y_values,
            higher_label=higher_label,
            why_no_pairs=_why_no_pairs(y, order, is_constant, modelled),
            sketch=training_sketch(self.mean_model),
            seed=seed,
        )
        return self

    def _test(self, x: Table) -> PairSwapResult:
        return self._design.test(x, self.method, self.n_resamples)

    def _projected_kernel(self) -> ProjectedKernel:
        """Return a checked copy of the kernel; a single X is a vector of length 1."""
        kernel = self.kernel
        if not isinstance(kernel, ProjectedKernel):
            kernel = ProjectedKernel(kernel)
        if kernel._asks_model() and self.mean_model is None:
            raise ValueError("direction='model' needs a mean_model, or PairSwapCV.")
        return clone(kernel).fit()

    def _new_matcher(self) -> Matcher:
        default = AdaptiveMatcher() if self.mean_model is None else MaxWeightMatcher()
        matcher = default if self.matcher is None else clone(self.matcher)
        if getattr(matcher, "n_jobs", 0) is None:
            matcher.set_params(n_jobs=self.n_jobs)
        return matcher


def pairswap_test(X: Data, Y: Data, Z: Data, **params: Any) -> PairSwapResult:
    """Test in one call whether Y matters for X, given Z.

    This is ``PairSwapICI(**params).fit(Y, Z).test(X)``, except that with
    ``nan_policy="omit"`` rows that miss X are left out before matching, so that their
    partners are not lost.

    Parameters
    ----------
    X, Y, Z : array-like
        The outcome, the variable under study, and what is controlled for.
    **params
        Those of ``PairSwapICI``.

    Examples
    --------
    >>> from pairswap_sklearn import pairswap_test
    >>> from pairswap_sklearn.datasets import make_additive
    >>> X, Y, Z = make_additive(300, effect=0.5, random_state=0)
    >>> low, high = pairswap_test(X, Y, Z).confidence_interval(0.95)
    >>> 0 < low < 0.5 < high
    True
    """
    y, z = read_inputs(Y, Z)
    x = read_response(X, y, z)
    return PairSwapICI(**params)._fit_tables(y, z, x).test(x)


def _projected(
    mean: Floats, variances: Floats | None, direction: Floats | None
) -> tuple[Floats, Floats | None, Floats | None]:
    """Return the mean and variance of the projected X, and the direction."""
    if mean.shape[1] == 1:  # one predicted column stands for any projection of X
        return mean[:, 0], None if variances is None else variances[:, 0], direction
    if direction is None:
        direction = equal_direction(mean.shape[1])
    variance = None if variances is None else project(variances, direction**2)
    return project(tamed(mean), direction), variance, direction


def _why_no_pairs(y: Table, order: Order, is_constant: bool, modelled: bool) -> str:
    if len(order) < 2:
        return "fewer than two rows are complete"
    if is_constant:
        return f"{y.caption} is constant"
    if np.bincount(order.strata).max() < 2:
        return "every row is alone in its stratum of Z"
    score = "the mean model's prediction" if modelled else y.caption
    return (
        f"the matcher found no rows that are comparable in Z and between which {score} "
        "moves against Z. Either few rows are comparable, or Z all but determines it"
    )
