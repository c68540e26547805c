"""Feature selection by PairSwap tests."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._basics.parameters import (
    check_between,
    check_choice,
    check_instance,
    check_n_jobs,
)
from .._basics.storage import Stored
from .._basics.typing import Bools, Data
from .._basics.warnings import warn
from .._data.confounders import read_confounders
from .._data.containers import is_mixed_polars_frame, read_table
from .._data.roles import complete_rows, read_response
from .._data.rows import prepare_rows
from .._design.settings import Settings
from .._inference.corrections import CORRECTIONS, adjust
from .._inference.monotonicity import DirectionGuard
from .._reporting.findings import Findings
from .._reporting.notes import direction_notes
from .cv import PairSwapCV, fold_settings
from .ici import PairSwapICI
from .screening import Screen


class PairSwapSelector(Stored, SelectorMixin, BaseEstimator):
    """Keep the columns that still matter for the target, given the confounders.

    Each column is tested on its own, given the confounders and not the other
    columns. The confounders always pass through. Here, as everywhere in scikit-learn,
    ``X`` is the table and ``y`` is the outcome.

    Parameters
    ----------
    estimator : PairSwapICI or PairSwapCV, optional
        The test, by default ``PairSwapICI()``. Set ``monotone``, ``nan_policy`` and
        ``random_state`` there; ``monotone`` refers to the confounders.
    confounders : str, int or list of them, optional
        Names or positions of the columns to control for. With none, the tests are of
        plain independence.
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
        1 for a column that could not be tested, and NaN for a confounder.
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
        alpha: float = 0.05,
        correction: str | None = "holm",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.confounders = confounders
        self.alpha = alpha
        self.correction = correction
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Data, y: Data) -> Self:
        """Test every column that is not a confounder.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows,) or (n_rows, n_responses)
            The outcome, assumed monotone in the confounders.
        """
        settings, cv = self._test_settings()
        table = read_table(X, "X")
        if table.columns[0].name is None or (table.library and not table.is_frame):
            raise ValueError(
                "X must be a table with two dimensions. Reshape your data."
            )
        keys = [] if self.confounders is None else self.confounders
        keys = [keys] if isinstance(keys, str) or not np.iterable(keys) else list(keys)
        confounders = table.locate(keys, "confounders")
        validate_data(self, X, y, skip_check_array=True)
        tested = [k for k in range(len(table.columns)) if k not in confounders]
        columns = [table.select([k], "X") for k in tested]
        x = replace(read_response(y, table, argument="y"), index=None)
        z = read_confounders(read_table(np.zeros(table.n_rows), "nothing"), 0)
        if confounders:
            z = read_confounders(table.select(confounders, "Z"), settings.monotone)
        no_y = table.select([], "Y")
        shared = prepare_rows(no_y, z, settings.nan_policy, settings.random_state, x)
        screen = Screen(settings, cv, x, z, shared)
        # A column with no values at all is unusable, which must not end the run.
        with_values = [column for column in columns if not column.missing.all()]
        if with_values:
            complete_rows(settings.nan_policy, *with_values)
        findings = screen.run(columns, self.n_jobs, self.verbose)

        pvalues = np.array([finding.pvalue for finding in findings])
        self.pvalues_, self.adjusted_pvalues_ = np.full((2, len(table.columns)), np.nan)
        self.directions_ = np.zeros(len(table.columns), int)
        self.pvalues_[tested] = pvalues
        self.adjusted_pvalues_[tested] = adjust(pvalues, self.correction)
        self.directions_[tested] = [finding.direction for finding in findings]
        self._found = Findings(
            dict(zip(tested, findings, strict=True)),
            [column.caption for column in table],
            (x.caption, z.table.caption),
            self.correction,
        )
        warn(*self._found.notes(), *direction_notes(DirectionGuard(shared), x))
        return self

    def transform(self, X: Data) -> Data:
        """Keep the confounders and the selected columns of X.

        A polars frame with text or dates stays a frame, as no array could hold them.
        """
        if not is_mixed_polars_frame(X):
            return super().transform(X)
        selected = self.get_support(indices=True).tolist()
        return validate_data(self, X, reset=False, skip_check_array=True)[:, selected]

    def summary(self) -> str:
        """Return a printable table of the tested columns, smallest p-value first."""
        selected = self.get_support()
        return self._found.summary(self.adjusted_pvalues_, selected, self.alpha)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.string = True
        test = getattr(self.estimator, "estimator", self.estimator)
        tags.input_tags.allow_nan = getattr(test, "nan_policy", "") == "omit"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self, "pvalues_")
        return np.isnan(self.pvalues_) | (self.adjusted_pvalues_ <= self.alpha)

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
