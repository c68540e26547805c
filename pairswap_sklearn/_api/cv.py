"""Learning the design from the data that is tested, without losing the guarantee."""

from dataclasses import replace
from typing import Any, Self, cast

from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.parameters import check_choice, check_instance, check_n_jobs
from .._base.progress import shows_progress
from .._base.storage import Stored
from .._base.typing import Data, RandomState
from .._base.warnings import warn
from .._exact.learned.crossfit import FoldPlan, check_cv
from .._exact.learned.spread import TARGETS, check_distribution
from .._inputs.censored import as_censored
from .._inputs.containers import read_table
from .._inputs.contrasts import Contrast
from .._inputs.features import labels_as_flag
from .._inputs.roles import complete_rows, read_inputs, read_response
from .._inputs.sample import Given
from .._inputs.table import check_aligned
from .._pairswap.plug_in.model import PlugInMeanModel
from .._results.result import PairSwapResult
from .._settings import Settings
from .ici import PairSwapICI
from .questions import FoldRoute, Plan, answer_fitted, make_plan


class PairSwapCV(Stored, BaseEstimator):
    r"""Train a mean model on some rows and test on others, fold by fold.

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
        which costs power. A splitter is given shuffled rows, and never X, so
        ``TimeSeriesSplit`` does not follow time. Lists and ``PredefinedSplit`` refer to
        your own row positions. A stratified splitter balances a Y of up to 20 values.
    target : {"mean", "distribution"}, default="mean"
        With ``"distribution"``, each fold's training rows choose between a shift of X,
        a change in its spread and an effect in one tail. The result says which.
    n_jobs : int, optional
        Folds to run at once, through joblib. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        Shuffles the rows, in place of the estimator's ``random_state``, and seeds
        regressors and splitters that have no seed.

    Attributes
    ----------
    splits_ : list of (train, test)
        Positions in the caller's rows.
    n_features_in_ : int
        The number of columns of Y.

    Notes
    -----
    Each fold is the plug-in test of [1]_. Forward cross-fitting goes beyond that paper.
    It merges the folds' p-values :math:`p_1, \dots, p_m` by Lancaster's rule,

    .. math::

        p = 1 - G_{a_1 + \dots + a_m} \left( \sum_k G_{a_k}^{-1}(1 - p_k) \right),

    where :math:`G_a` is the gamma distribution function and :math:`a_k = 4k / m`.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.

    Examples
    --------
    >>> from pairswap_sklearn import PairSwapCV
    >>> from pairswap_sklearn.datasets import make_additive
    >>> X, Y, Z = make_additive(400, effect=0.4, shape="quadratic", random_state=0)
    >>> result = PairSwapCV().fit(Y, Z).test(X)
    >>> result.pvalue < 0.001, len(result.folds)
    (True, 4)
    """

    target: str = "mean"  # for a subclass, or a pickle, that is older than it

    def __init__(
        self,
        estimator: PairSwapICI | None = None,
        *,
        cv: Any = 5,
        target: str = "mean",
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.estimator = estimator
        self.cv = cv
        self.target = target
        self.n_jobs = n_jobs
        self.random_state = random_state

    @shows_progress
    def fit(self, Y: Data, Z: Data = None, *, groups: Data = None) -> Self:
        """Fix the folds.

        Parameters
        ----------
        Y : array-like of shape (n_rows,) or (n_rows, n_variables)
        Z : array-like of shape (n_rows,) or (n_rows, n_confounders), optional
        groups : array-like of shape (n_rows,), optional
            For a splitter that needs them. The test still needs independent rows, so
            a group of several rows brings a warning and voids the guarantee. For
            dependent rows, give ``clusters`` to ``PairSwapICI(method="pooled")``.
        """
        settings = fold_settings(self)
        y, z = read_inputs(Y, Z)
        if groups is not None:
            table = read_table(groups, "groups")
            check_aligned(table, y, z)
            complete_rows("raise", table, fix="Give every row a group.")
            groups = table.columns[0].ranks()
        route, given = FoldRoute(settings, self.cv, groups), Given(z, settings.monotone)
        design, self._direction_check = make_plan(route, Contrast(y), given)
        self._plan = cast(FoldPlan, design)
        self.n_features_in_ = len(y.columns)
        positions = self._plan.sample.positions
        self.splits_ = [
            (positions[train], positions[test]) for train, test in self._plan.splits
        ]
        warn(*self._plan.notes)
        return self

    @shows_progress
    def test(self, X: Data) -> PairSwapResult:
        """Train, match and test on each fold, and merge the p-values.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_responses)
            The outcome. Of two labels, the later in sorted order is the higher.
        """
        check_is_fitted(self, "splits_")
        x = labels_as_flag(read_table(as_censored(X, "X"), "X"))
        x = read_response(x, *self._plan.sample.tables)
        route = FoldRoute(replace(self._plan.settings, n_jobs=self.n_jobs))
        return answer_fitted(route, Plan(self._plan, self._direction_check), x)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = getattr(self.estimator, "nan_policy", "") == "omit"
        return tags


def fold_settings(test: PairSwapCV) -> Settings:
    """Check the parameters, and return the settings of each fold's test."""
    check_instance("estimator", test.estimator, (PairSwapICI,))
    settings = Settings.of(
        PairSwapICI() if test.estimator is None else clone(test.estimator)
    )
    if settings.method == "pooled":
        raise ValueError(
            "PairSwapCV learns pairs, so its estimator cannot have method='pooled'."
        )
    check_cv(test.cv)
    check_n_jobs(test.n_jobs)
    model = PlugInMeanModel() if settings.mean_model is None else settings.mean_model
    check_choice("target", test.target, TARGETS)
    settings = replace(
        settings, mean_model=model, random_state=test.random_state, target=test.target
    )
    if test.target == "distribution":
        check_distribution(settings)
    return settings
