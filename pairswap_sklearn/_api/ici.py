"""The PairSwap-ICI test."""

from dataclasses import replace
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.progress import shows_progress
from .._base.storage import Stored
from .._base.typing import Data, Ints, RandomState
from .._base.warnings import warn
from .._exact.design.build import Design
from .._inputs.confounders import Monotone
from .._inputs.contrasts import Contrast
from .._inputs.covariates import read_covariates
from .._inputs.outcome_matrix import read_outcomes
from .._inputs.roles import read_inputs, read_response
from .._inputs.sample import Given
from .._inputs.sampling import Sampling, read_sampling
from .._inputs.table import Table
from .._pairswap.kernels import Kernel
from .._pairswap.matchers import Matcher
from .._pairswap.matching import Matching
from .._results.corrections import read_correction
from .._results.outcome_results import OutcomeResults
from .._results.result import PairSwapResult
from .._settings import MeanModel, Settings
from .each import results_for_each
from .questions import Plan, answer_fitted, make_plan, route_of


class PairSwapICI(Stored, BaseEstimator):
    r"""Test whether Y matters for X given Z, assuming only that X tends to rise with Z.

    ``fit(Y, Z)`` pairs rows that are ordered in Z, without seeing X. ``test(X)`` asks
    how unusual X is among all swaps within those pairs. For independent rows the
    p-value is valid at every sample size (Hore, Soloff, Barber and Samworth, 2025,
    *Testing conditional independence under isotonicity*).

    Parameters
    ----------
    matcher : Matcher, optional
        By default ``AdaptiveMatcher``, or ``MaxWeightMatcher`` with a mean model. Of
        a ``PlugInMeanModel`` the default uses only falls that are due to Y; an explicit
        ``MaxWeightMatcher`` is the paper's plug-in, which uses every fall.
    kernel : Kernel, optional
        By default ``LinearKernel``. A vector X is projected first; see
        ``ProjectedKernel``.
    mean_model : PlugInMeanModel or callable, optional
        A model trained on other rows, or a function of (Y, Z) that returns each
        row's expected X. It lets Y have any shape of effect and many columns.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The sign of the association of X with Y. A mean model brings its own, and
        this is then not used.
    monotone : int, str, list, dict or callable, default=1
        +1 if X tends to rise with Z and -1 if it tends to fall. For one column,
        ``"peak"`` says that X rises up to an unknown point and then falls, and
        ``"dip"`` says the reverse. 0 assumes nothing, and pairs only rows with equal
        values, as is always done for text. A list has one value for each column, and
        a dict has them by name, with +1 for the rest. A function
        ``f(lower, upper)`` of two arrays of rows of Z returns True where X is
        assumed no larger at ``lower``.
    method : {"auto", "exact", "bound", "monte-carlo", "normal", "pooled"}
        How the p-value is computed; see ``swap_pvalue``. The default, ``"auto"``, is
        exact, and so is ``"exact"``, which counts all swaps of up to 40 terms before it
        too turns to the bound. ``"pooled"`` is another test, which pairs no rows and
        needs a large sample. It takes any outcome with covariates, clusters and
        weights.
    scale : str, optional
        Of the effect: ``"slope"``, ``"odds ratio"``, ``"rate ratio"``, ``"hazard
        ratio"``, ``"risk ratio"`` or ``"risk difference"``. By default it is that of
        the outcome's kind. The others need the pooled test: a rate ratio for a count,
        a risk ratio or difference for a binary X, and an odds ratio for an ordinal one.
    adjust : {"auto", "linear"}, default="auto"
        ``"auto"`` adds to the covariates those of their curves and products that
        strongly predict Y. It never looks at X. ``"linear"`` uses them as given.
    n_resamples : int, default=9999
        Number of random swaps for ``method="monte-carlo"``.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` leaves out rows that miss Y, Z or a covariate, and
        pairs that miss X.
    n_jobs : int, optional
        Workers for ``test_each``, through joblib, and threads for a matcher that has
        ``n_jobs`` and leaves it unset. No result depends on it.
    random_state : int, RandomState, Generator or None, default=0
        Shuffles rows that are equal in Y, Z and the covariates, unless the matcher is
        ``FullMatcher(split_ties=False)``, and seeds Monte Carlo. The order of the rows
        plays no part. Do not try several seeds and keep the best.

    Attributes
    ----------
    matchings_ : tuple of Matching
        One matching, or for a two-sided test those for "greater" and "less". The
        pooled test has none. If a confounder turns, these are for a turn in the middle
        of its range, and a result has the pairs of the least favorable place.
    matchers_ : tuple of Matcher
        The fitted matchers behind them. If a confounder turns, each side has two: for
        before the turn and for after it.
    projection_ : ndarray of shape (n_responses,) or None
        The unit direction for a vector X, if the kernel or the model fixed one.
    design_ : object
        All that ``fit`` settled, for the plots and for ``power``. Its contents are
        internal.
    n_features_in_ : int
        The number of columns of Y.

    Notes
    -----
    With L disjoint pairs of rows (i, j) in which :math:`Z_i \preceq Z_j`, weights
    :math:`w \ge 0` and a kernel :math:`\psi`, the statistic and the p-value of [1]_ are

    .. math::

        T = \sum_{(i, j)} w_{ij} \, \psi(X_i, X_j), \qquad
        p = 2^{-L} \sum_s 1(T_s \ge T),

    where :math:`T_s` is the statistic after the pairs in the subset s are swapped. A
    two-sided test doubles the smaller p-value of two such designs.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.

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

    # For a subclass, or a pickle, that is older than these parameters.
    scale: str | None = None
    adjust: str = "auto"
    # If rows of weight 0 were dropped: the rest, and tables that X must be aligned
    # with.
    _weighted: tuple[Ints, list[Table]] | None = None

    def __init__(
        self,
        matcher: Matcher | None = None,
        kernel: Kernel | None = None,
        mean_model: MeanModel | None = None,
        *,
        alternative: str = "two-sided",
        monotone: Monotone = 1,
        method: str = "auto",
        scale: str | None = None,
        adjust: str = "auto",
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
        self.scale = scale
        self.adjust = adjust
        self.n_resamples = n_resamples
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state

    @shows_progress
    def fit(
        self,
        Y: Data,
        Z: Data = None,
        *,
        covariates: Data = None,
        clusters: Data = None,
        sample_weight: Data = None,
        person_time: Data = None,
        survey_strata: Data = None,
    ) -> Self:
        """Choose the pairs and their weights.

        Parameters
        ----------
        Y : array-like of shape (n_rows,) or (n_rows, n_variables)
            The variable under study. Several columns need a mean model.
        Z : array-like of shape (n_rows,) or (n_rows, n_confounders), optional
            The confounders in which X is monotone, of any shape, and any strata.
        covariates : array-like of shape (n_rows,) or (n_rows, n_covariates), optional
            Further confounders, assumed to add to X; see ``adjust``. Labels count as
            indicators. The p-value stays exact, but a binary X needs
            ``method="pooled"``, as do the four arguments below.
        clusters : array-like of shape (n_rows,), optional
            Labels of groups within which rows may depend on each other.
        sample_weight : array-like of shape (n_rows,), optional
            Sampling weights, whose scale plays no part. Rows of weight 0 are left out.
        person_time : array-like of shape (n_rows,), optional
            The time at risk behind each count. It makes the effect a rate ratio.
        survey_strata : array-like of shape (n_rows,), optional
            The strata of a survey's sampling design. ``clusters`` are then its
            sampling units, which may be numbered afresh in each stratum.
        """
        y, z = read_inputs(Y, Z)
        sampling = read_sampling(
            y,
            z,
            clusters=clusters,
            sample_weight=sample_weight,
            person_time=person_time,
            survey_strata=survey_strata,
        )
        return self._fit_tables(
            y, z, read_covariates(covariates, y, z, *sampling.tables), sampling
        )

    @shows_progress
    def test(self, X: Data) -> PairSwapResult:
        """Test a response against the fitted design, which stays as it is.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_responses), or Censored
            The outcome, in the rows given to ``fit``. Several columns are tested
            together, by their projection, which must then be monotone in Z.
        """
        check_is_fitted(self, "matchings_")
        if self._weighted is None:
            x = read_response(X, *self.design_.sample.tables)
        else:
            x = read_response(X, *self._weighted[1]).take(self._weighted[0])
        route = route_of(Settings.of(self))
        return answer_fitted(route, Plan(self.design_, self._direction_check), x)

    @shows_progress
    def test_each(self, X: Data, correction: str | None = "holm") -> OutcomeResults:
        """Test each column of X on its own, against the fitted design.

        Pairs and sets take a tuned path. Its p-values are never below the exact ones,
        and under 0.1 they are within 3% of those of ``test``. Any other design gives
        just what ``test`` gives. A column that cannot be tested gets p = 1 and a note.
        No result depends on the other columns or on ``n_jobs``.

        Parameters
        ----------
        X : array, frame, sparse matrix or AnnData of shape (n_rows, n_outcomes)
            A sparse matrix stays sparse. Of an AnnData
            object, ``.X`` is tested, and the outcomes are named by its genes.
        correction : {"holm", "bh", "by", None}, default="holm"
            Holm guarantees the family-wise error rate, and Benjamini-Yekutieli the
            false discovery rate. Benjamini-Hochberg needs a positive dependence among
            the p-values that is not guaranteed here.

        Returns
        -------
        results : OutcomeResults
            With ``pvalues``, ``adjusted_pvalues``, ``directions`` and ``to_frame()``.

        Examples
        --------
        >>> import numpy as np
        >>> from pairswap_sklearn import FullMatcher, PairSwapICI
        >>> rng = np.random.default_rng(0)
        >>> depth = rng.lognormal(0, 0.5, 500)
        >>> perturbed = rng.random(500) < 0.2 * depth
        >>> means = np.outer(depth, np.ones(100))
        >>> means[perturbed, 7] /= 3
        >>> test = PairSwapICI(FullMatcher()).fit(perturbed, depth)
        >>> results = test.test_each(rng.poisson(means))
        >>> np.flatnonzero(results.adjusted_pvalues < 0.05)
        array([7])
        """
        check_is_fitted(self, "matchings_")
        correction = read_correction(correction)
        rows, tables = self._weighted or (None, self.design_.sample.tables)
        route, plan = (
            route_of(Settings.of(self)),
            Plan(self.design_, self._direction_check),
        )
        results = results_for_each(
            read_outcomes(X, *tables), route, plan, rows, correction
        )
        warn(*results.notes)
        return results

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    def _fit_tables(
        self,
        y: Table,
        z: Table,
        w: Table | None,
        sampling: Sampling,
        *others: Table,
    ) -> Self:
        """Fit on the rows that are complete in Y, Z and the other tables."""
        route, given = route_of(Settings.of(self)), Given(z, self.monotone, w, sampling)
        self._weighted = None
        if (rows := sampling.weighted_rows()) is not None:
            self._weighted = rows, [replace(t, columns=()) for t in (y, *given.tables)]
            y, given = y.take(rows), given.take(rows)
            others = tuple(table.take(rows) for table in others)
        self.design_, self._direction_check = make_plan(
            route, Contrast(y), given, *others
        )
        self.matchers_: tuple[Matcher, ...] = ()
        self.matchings_: tuple[Matching, ...] = ()
        self.projection_ = None
        if isinstance(design := self.design_, Design):
            self.matchers_, self.projection_ = design.matchers, design.projection
            self.matchings_ = tuple(design.matchings.values())
        self.n_features_in_ = len(y.columns)
        return self


@shows_progress
def pairswap_test(
    X: Data,
    Y: Data,
    Z: Data = None,
    *,
    covariates: Data = None,
    clusters: Data = None,
    sample_weight: Data = None,
    person_time: Data = None,
    survey_strata: Data = None,
    **params: Any,
) -> PairSwapResult:
    """Test in one call whether Y matters for X, given Z.

    This is ``PairSwapICI(**params).fit(Y, Z).test(X)``, except that with
    ``nan_policy="omit"`` rows that miss X are left out before matching, so that their
    partners are not lost.

    Parameters
    ----------
    X, Y, Z : array-like
        The outcome, the variable under study, and what is controlled for.
    covariates, clusters, sample_weight, person_time, survey_strata : optional
        See ``PairSwapICI.fit``.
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
    w = read_covariates(covariates, x, y, z)
    sampling = read_sampling(
        x,
        y,
        z,
        clusters=clusters,
        sample_weight=sample_weight,
        person_time=person_time,
        survey_strata=survey_strata,
    )
    return PairSwapICI(**params)._fit_tables(y, z, w, sampling, x).test(x)
