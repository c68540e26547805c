"""Feature selection by PairSwap tests."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from .._basics.parameters import (
    as_list,
    check_between,
    check_choice,
    check_instance,
    check_n_jobs,
    draw_seed,
)
from .._basics.storage import Stored
from .._basics.typing import Bools, Data
from .._basics.warnings import warn
from .._data.censored import is_censored
from .._data.confounders import read_confounders
from .._data.containers import read_table
from .._data.covariates import read_covariates
from .._data.features import (
    code_doubts,
    is_frame,
    keep_columns,
    read_features,
    read_targets,
)
from .._data.roles import NOT_FOR_CENSORED, complete_rows
from .._data.rows import prepare_rows
from .._data.table import Table
from .._design.kernels import split_kernel
from .._design.settings import Settings
from .._inference.corrections import CORRECTIONS, adjust
from .._inference.guard import make_guard
from .._reporting.findings import Findings
from .._reporting.notes import data_notes, direction_notes
from .cv import PairSwapCV, fold_settings
from .ici import PairSwapICI
from .screening import Screen


class PairSwapSelector(Stored, SelectorMixin, BaseEstimator):
    """Keep the columns that still matter for the target, given the confounders.

    Each column is tested on its own, given the confounders and any covariates. Those
    that are named always pass through. Here, as everywhere in scikit-learn, ``X`` is
    the table and ``y`` is the outcome.

    In a Pipeline, no earlier step may use the outcome, as ``SelectKBest`` and
    ``TargetEncoder`` do. That voids the guarantee, and cannot be detected here.

    Parameters
    ----------
    estimator : PairSwapICI or PairSwapCV, optional
        The test, by default ``PairSwapICI()``. Set ``monotone``, ``nan_policy`` and
        ``random_state`` there; ``monotone`` refers to the confounders.
    confounders : str, int or list of them, optional
        Names or positions of the columns to control for. With none, the tests are of
        plain independence.
    covariates : str, int, list of them or "rest", optional
        Columns to adjust for linearly. With ``"rest"`` each column is tested given all
        the others, so that a mere proxy is not selected.
    alpha : float, default=0.05
        The largest adjusted p-value that is selected.
    correction : {"holm", "bh", "by", None}, default="holm"
        Holm guarantees the family-wise error rate, and Benjamini-Yekutieli the false
        discovery rate. Benjamini-Hochberg needs a positive dependence among the
        p-values that is not guaranteed here.
    n_jobs : int, optional
        Batches of columns to run at once, through joblib. No result depends on it.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    pvalues_, adjusted_pvalues_ : ndarray of shape (n_features_in_,)
        1 for a column that could not be tested, and NaN for one that passes through.
    directions_ : ndarray of int, shape (n_features_in_,)
        Each column's ``PairSwapResult.direction``.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has column names.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from pairswap_sklearn import PairSwapSelector
    >>> table, progression = load_diabetes(return_X_y=True, as_frame=True)
    >>> selector = PairSwapSelector(confounders=["bmi"]).fit(table, progression)
    >>> {"bmi", "bp", "s5"} <= set(selector.get_feature_names_out())
    True
    """

    def __init__(
        self,
        estimator: PairSwapICI | PairSwapCV | None = None,
        *,
        confounders: Any = None,
        covariates: Any = None,
        alpha: float = 0.05,
        correction: str | None = "holm",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.confounders = confounders
        self.covariates = covariates
        self.alpha = alpha
        self.correction = correction
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Data, y: Data) -> Self:
        """Test every column that is not a confounder.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows,) or (n_rows, n_responses), or Censored
            The outcome, assumed monotone in the confounders. Of two classes, the last
            in sorted order is the higher. Of more, each is tested against the rest,
            with Bonferroni's correction; no confounder may then be ordered.
        """
        settings, cv = self._test_settings()
        table = read_features(X)
        confounders = table.locate(as_list(self.confounders), "confounders")
        covariates, is_rest = self._locate_covariates(table, confounders, cv)
        validate_data(self, X, y, skip_check_array=True)
        self.n_features_in_ = len(table.columns)
        z = read_confounders(read_table(np.zeros(table.n_rows), "nothing"), 0)
        if confounders:
            z = read_confounders(table.select(confounders, "Z"), settings.monotone)
        targets = read_targets(y, table, any(sign != 0 for _, sign in z.directions))
        if cv is not None and is_censored(targets[0]):
            raise ValueError(NOT_FOR_CENSORED)
        x, seed = targets[0], draw_seed(settings.random_state)
        w = table.select(covariates, "table") if covariates else None
        w = read_covariates(w)
        shared = prepare_rows(
            table.select([], "Y"), z, settings.nan_policy, seed, x, w=w
        )
        passing = confounders if is_rest else confounders + covariates
        tested = sorted(set(range(len(table.columns))) - set(passing))
        for k in tested:
            # A column with no values at all is unusable, which must not end the run.
            if not (column := table.select([k], "table")).missing.all():
                complete_rows(settings.nan_policy, column)
        screen = Screen(settings, cv, targets, z, seed, shared.covariates)
        places = {k: place for place, k in enumerate(covariates)}
        columns = ((table.select([k], "table"), places.get(k)) for k in tested)
        findings = screen.run(columns, len(tested), self.n_jobs, self.verbose)

        pvalues = np.array([finding.pvalue for finding in findings])
        self.pvalues_, self.adjusted_pvalues_ = np.full((2, len(table.columns)), np.nan)
        self.directions_ = np.zeros(len(table.columns), int)
        self.pvalues_[tested] = pvalues
        self.adjusted_pvalues_[tested] = adjust(pvalues, self.correction)
        self.directions_[tested] = [finding.direction for finding in findings]
        given = z.table.caption
        if w is not None:
            others = "the other columns" if is_rest else w.caption
            given = f"{given} and {others}" if confounders else others
        self._found = Findings(
            dict(zip(tested, findings, strict=True)),
            [column.caption for column in table],
            (x.caption if len(targets) == 1 else "the classes", given),
            self.correction,
        )
        guard, projection = make_guard(shared), split_kernel(settings.kernel)[1]
        warn(*self._found.notes(), *direction_notes(guard, x, projection))
        warn(*data_notes(x, table.select(passing, "table")), *code_doubts(x))
        return self

    def transform(self, X: Data) -> Data:
        """Keep the confounders and the selected columns of the table.

        Sparse input stays sparse. A polars frame with text or dates stays a frame.
        """
        kept = self.get_support(indices=True).tolist()
        if not kept:
            warnings.warn("No features were selected.", UserWarning, stacklevel=3)
        if is_frame(X):
            validate_data(self, X, reset=False, skip_check_array=True)
            chosen = getattr(self, "_sklearn_output_config", {})
            output = chosen.get("transform", get_config()["transform_output"])
            return keep_columns(X, kept, output)
        if isinstance(X, np.ndarray) and X.dtype.names:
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
        return self._found.summary(self.adjusted_pvalues_, selected, self.alpha)

    def to_frame(self) -> Any:
        """Return a dataframe with one row for each tested column, in their order."""
        selected = self.get_support()
        return self._found.to_frame(self.adjusted_pvalues_, selected)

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
        return np.isnan(self.pvalues_) | (self.adjusted_pvalues_ <= self.alpha)

    def _locate_covariates(
        self, table: Table, confounders: list[int], cv: Any
    ) -> tuple[list[int], bool]:
        """Return their positions, and whether they are the tested columns."""
        if cv is not None and as_list(self.covariates):
            raise ValueError(
                "covariates needs a PairSwapICI as estimator; PairSwapCV has none."
            )
        if isinstance(self.covariates, str) and self.covariates == "rest":
            usable = [
                k for k, c in enumerate(table) if not (c.defect or c.missing.all())
            ]
            return [k for k in usable if k not in confounders], True
        covariates = table.locate(as_list(self.covariates), "covariates")
        if both := set(covariates) & set(confounders):
            raise ValueError(
                f"{table.columns[min(both)].title} is both a confounder and a "
                "covariate. Give it one role."
            )
        return covariates, False

    def _test_settings(self) -> tuple[Settings, Any]:
        """Check the parameters; return the test's settings, and its cv if any."""
        check_instance("estimator", self.estimator, (PairSwapICI, PairSwapCV))
        check_between("alpha", self.alpha, 0, 1)
        check_choice("correction", self.correction, CORRECTIONS)
        check_n_jobs(self.n_jobs)
        if isinstance(self.estimator, PairSwapCV):
            return fold_settings(self.estimator), self.estimator.cv
        return Settings.of(self.estimator or PairSwapICI()), None


def findings_of(selector: PairSwapSelector) -> Findings:
    return selector._found
