"""Feature selection by PairSwap tests."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base.parameters import check_between, check_choice, check_instance, check_n_jobs
from .._base.progress import shows_progress
from .._base.storage import Stored
from .._base.typing import Bools, Data
from .._base.warnings import warn
from .._inputs.containers import is_frame
from .._inputs.features import keep_columns, locate_roles, read_features
from .._inputs.sampling import read_sampling
from .._results.corrections import read_correction
from .._results.selection import Findings
from .._settings import Settings
from .column_tests import prepare_column_tests
from .cv import PairSwapCV, fold_settings
from .ici import PairSwapICI
from .questions import FoldRoute, Route, route_of

_PROBE = object()


class PairSwapSelector(Stored, SelectorMixin, BaseEstimator):
    r"""Keep the columns that still matter for the target, given the confounders.

    Each column is tested on its own, given the confounders and any covariates. Those
    that are named always pass through. Here, as everywhere in scikit-learn, ``X`` is
    the table and ``y`` is the outcome. A column of labels gets one p-value: each
    label is tested against the rest, with Bonferroni's correction.

    In a Pipeline, no earlier step may use the outcome, as ``SelectKBest`` and
    ``TargetEncoder`` do. That voids the guarantee, and cannot be detected here.

    Parameters
    ----------
    estimator : PairSwapICI or PairSwapCV, optional
        The test, by default ``PairSwapICI()``. Set ``monotone``, ``nan_policy`` and
        ``random_state`` there; ``monotone`` refers to the confounders. Classes or a
        censored outcome need ``method="pooled"`` there if there are covariates.
    confounders : str, int or list of them, optional
        Names or positions of the columns to control for. With none, the tests are of
        plain independence.
    covariates : str, int, list of them or "rest", optional
        Columns to adjust for linearly. With ``"rest"`` each column is tested given all
        the others, and columns that determine each other, as a one-hot encoder's do,
        are kept or dropped as one group. A proxy that is nearly linear in the others is
        then not selected, but a noisy rule of several columns is. To ask what adds to a
        model, use ``audit_model``.
    alpha : float, default=0.05
        The largest adjusted p-value that is selected.
    correction : {"holm", "bh", "by", None}, default="holm"
        Holm guarantees the family-wise error rate, and Benjamini-Yekutieli the false
        discovery rate. Benjamini-Hochberg needs a positive dependence among the
        p-values that is not guaranteed here.
    untested : {"drop", "keep"}, default="drop"
        Whether to pass on the columns that could not be tested, as under separation.
    n_jobs : int, optional
        Batches of columns to run at once, through joblib. No result depends on it.
    verbose : bool, default=False
        Show a progress bar at once, even in a log. A terminal or a notebook gets one
        after two seconds in any case.

    Attributes
    ----------
    pvalues_, adjusted_pvalues_ : ndarray of shape (n_features,)
        1 for a column that could not be tested, and NaN for one that passes through.
    directions_ : ndarray of int, shape (n_features,)
        Each column's ``PairSwapResult.direction``.
    details_ : object
        What ``summary`` and the plots work from. Its contents are internal.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Only if X has column names.

    Notes
    -----
    Each column is the Y of one test of [1]_. With m tested columns, Holm's correction
    turns the k-th smallest p-value into
    :math:`\max_{j \le k} \min(1, (m - j + 1) \, p_{(j)})`.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from pairswap_sklearn import PairSwapSelector
    >>> table, progression = load_diabetes(return_X_y=True, as_frame=True)
    >>> selector = PairSwapSelector(confounders=["bmi"]).fit(table, progression)
    >>> {"bmi", "bp", "s5"} <= set(selector.get_feature_names_out())
    True
    """

    untested: str = "drop"  # for a subclass, or a pickle, that is older than it

    def __init__(
        self,
        estimator: PairSwapICI | PairSwapCV | None = None,
        *,
        confounders: Any = None,
        covariates: Any = None,
        alpha: float = 0.05,
        correction: str | None = "holm",
        untested: str = "drop",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.confounders = confounders
        self.covariates = covariates
        self.alpha = alpha
        self.correction = correction
        self.untested = untested
        self.n_jobs = n_jobs
        self.verbose = verbose

    @shows_progress
    def fit(
        self,
        X: Data,
        y: Data,
        *,
        clusters: Data = None,
        sample_weight: Data = None,
        survey_strata: Data = None,
    ) -> Self:
        """Test every column that is not a confounder.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows,) or (n_rows, n_responses), or Censored
            The outcome, assumed monotone in the confounders. Of two classes, the last
            in sorted order is the higher. Of more, each is tested against the rest,
            with Bonferroni's correction; no confounder may then be ordered.
        clusters : array-like of shape (n_rows,), optional
            Labels of groups of dependent rows, for the pooled test.
        sample_weight : array-like of shape (n_rows,), optional
            Sampling weights, for the pooled test. Rows of weight 0 are left out.
        survey_strata : array-like of shape (n_rows,), optional
            The strata of a survey's sampling design, for the pooled test.
        """
        route = self._route()
        table = read_features(X)
        roles = locate_roles(table, self.confounders, self.covariates)
        validate_data(self, X, y, skip_check_array=True)
        self._fields = X.dtype.names if isinstance(X, np.ndarray) else None
        self.n_features_in_ = len(table.columns)
        sampling = read_sampling(
            table,
            clusters=clusters,
            sample_weight=sample_weight,
            survey_strata=survey_strata,
        )
        tests = prepare_column_tests(table, y, roles, route, sampling)
        groups = tests.groups(roles)
        found_by_group = tests.run(table, roles, groups, self.n_jobs, self.verbose)
        numbers = {k: number for number, group in enumerate(groups) for k in group}
        findings = [found_by_group[numbers[k]] for k in roles.tested]

        self.details_ = Findings(
            dict(zip(roles.tested, findings, strict=True)),
            [column.caption for column in table],
            tests.captions(roles),
            read_correction(self.correction),
            tuple(numbers[k] for k in roles.tested),
        )
        found, tested = self.details_.table, roles.tested
        self.pvalues_, self.adjusted_pvalues_ = np.full((2, len(table.columns)), np.nan)
        self.directions_ = np.zeros(len(table.columns), int)
        self.pvalues_[tested] = [one.pvalue for one in findings]
        self.adjusted_pvalues_[tested] = found.adjusted_pvalues
        self.directions_[tested] = [one.direction for one in findings]
        warn(*found.warnings(name_all=True), *tests.notes)
        return self

    def transform(self, X: Data) -> Data:
        """Keep the confounders and the selected columns of the table.

        Sparse input stays sparse, and a frame of sparse columns becomes a sparse
        matrix. A polars frame with text or dates stays a frame.
        """
        kept = self.get_support(indices=True).tolist()
        if X is _PROBE:
            return np.zeros((1, len(kept)))
        if not kept:
            warnings.warn("No features were selected.", UserWarning, stacklevel=3)
        if is_frame(X):
            validate_data(self, X, reset=False, skip_check_array=True)
            return keep_columns(X, kept, self._output())
        if isinstance(X, np.ndarray) and X.dtype.names:
            fitted = getattr(self, "_fields", None) or X.dtype.names
            if X.dtype.names != fitted:
                raise ValueError(
                    f"X has the fields {list(X.dtype.names)}, but fit saw "
                    f"{list(fitted)}. They must be the same, and in the same order."
                )
            return X[[X.dtype.names[k] for k in kept]]
        if isinstance(X, list | tuple) and np.asarray(X).dtype.kind == "U":
            X = np.asarray(X, object)
        checks = {"dtype": None, "accept_sparse": "csr", "ensure_all_finite": False}
        X = validate_data(self, X, reset=False, **checks)
        if isinstance(X, np.ndarray) and X.dtype.kind == "f":
            allow_nan = self.__sklearn_tags__().input_tags.allow_nan
            assert_all_finite(X[:, ~np.isnan(X).all(axis=0)], allow_nan=allow_nan)
        return X[:, kept]

    def summary(self) -> str:
        """Return a printable table of the tested columns, smallest p-value first."""
        selected = self.get_support()
        return self.details_.summary(selected, self.alpha)

    def to_frame(self) -> Any:
        """Return a dataframe with one row for each tested column, in their order."""
        selected = self.get_support()
        return self.details_.to_frame(selected)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.string = tags.input_tags.sparse = True
        test = getattr(self.estimator, "estimator", self.estimator)
        tags.input_tags.allow_nan = getattr(test, "nan_policy", "") == "omit"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self, "pvalues_")
        mask = np.isnan(self.pvalues_) | (self.adjusted_pvalues_ <= self.alpha)
        if self.untested == "keep":
            for k, one in self.details_.by_column.items():
                mask[k] |= one.lacks_a_class or not one.was_run
        return mask

    def _output(self) -> str:
        """Return the container that ``set_output`` asks for, by trying it."""
        container = type(PairSwapSelector.transform(self, _PROBE))
        library = container.__module__.split(".")[0]
        return library if library in ("pandas", "polars") else "default"

    def _route(self) -> Route:
        """Check the parameters, and return the route of each column's test."""
        check_instance("estimator", self.estimator, (PairSwapICI, PairSwapCV))
        check_between("alpha", self.alpha, 0, 1)
        read_correction(self.correction)
        check_choice("untested", self.untested, ("drop", "keep"))
        check_n_jobs(self.n_jobs)
        if isinstance(self.estimator, PairSwapCV):
            settings = replace(fold_settings(self.estimator), n_jobs=None)
            return FoldRoute(settings, self.estimator.cv)
        return route_of(Settings.of(self.estimator or PairSwapICI()))
