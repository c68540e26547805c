"""Any scikit-learn regressor or classifier as the model of X given Y and Z."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import KFold
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from ..._base.arithmetic import rescaled
from ..._base.parameters import parts_of, seeded
from ..._base.progress import shows_progress
from ..._base.storage import Stored
from ..._base.typing import Data, Floats
from ..._inputs.roles import complete_rows, read_inputs, read_numbers
from ..._inputs.table import Table
from .layout import Layout
from .sketch import Sketch
from .smooth import SmoothRegressor

_INNER_FOLDS = 3
_VARIANCE_FLOOR = 0.05  # of the mean variance, so that no one pair takes all the weight


class PlugInMeanModel(Stored, BaseEstimator):
    """Learn the mean of X from Y and Z, to guide the design on other rows.

    The test stays exact however poor the model is, provided that it is trained on
    rows other than those tested. A test warns if it recognises training rows, from a
    sample of their hashes, with a false alarm about once in 100,000 tests. It can miss
    fewer than about 20 reused rows, altered rows, a small reused share when the
    training set is far larger, and a partial overlap of very coarse data.

    Parameters
    ----------
    regressor : estimator, optional
        A regressor, Pipeline or search object, or a classifier if X is binary. It is
        given the columns of Y and then of Z, as a frame with their names if either
        came from pandas or polars. Text columns arrive as indicators, unless it has
        an encoder or a ColumnTransformer of its own. The default is a fast, smooth
        regressor that finds trends, U shapes and interactions. Parts that have no
        seed, a search's splitter among them, are given one.
    variance_regressor : estimator, optional
        Learns the variance of X from squared out-of-fold residuals, so that noisy
        rows get less weight: a pair with expected fall E and variance V has the weight
        E/V and the gain E²/V. The paper's display maximises the sum of E²/V², but its
        lemma shows that power follows E²/V. This suits the linear kernel best.

    Attributes
    ----------
    regressor_ : estimator
    variance_regressor_ : estimator or None

    Examples
    --------
    >>> from pairswap_sklearn import PairSwapICI, PlugInMeanModel
    >>> from pairswap_sklearn.datasets import make_additive
    >>> X, Y, Z = make_additive(600, effect=0.5, shape="quadratic", random_state=0)
    >>> model = PlugInMeanModel().fit(Y[:200], Z[:200], X[:200])
    >>> PairSwapICI(mean_model=model).fit(Y[200:], Z[200:]).test(X[200:]).pvalue < 0.001
    True
    """

    def __init__(self, regressor: Any = None, variance_regressor: Any = None) -> None:
        self.regressor = regressor
        self.variance_regressor = variance_regressor

    @shows_progress
    def fit(self, Y: Data, Z: Data, X: Data) -> Self:
        """Train on rows that will not be tested. They must have no missing values.

        Parameters
        ----------
        Y : array-like of shape (n_rows,) or (n_rows, n_variables)
        Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
        X : array-like of shape (n_rows,) or (n_rows, n_responses)
        """
        for name, model in self.get_params(deep=False).items():
            if model is not None and not hasattr(model, "fit"):
                raise TypeError(f"{name} must be an estimator; got {model!r}.")
        y, z = _read_predictors(Y, Z)
        x = read_numbers(X, y, z)
        complete_rows("raise", x, fix="Train on the complete rows.")
        origins = [column.origin() for column in x]
        self._origin = np.array(origins, float)
        target = np.column_stack([c.floats(o) for c, o in zip(x, origins, strict=True)])
        target = target[:, 0] if len(x.columns) == 1 else target

        self._layout = Layout.learn(y, z, self.regressor)
        features = self._layout.features(y, z)
        model, labels = self._prepare(target)
        self.regressor_ = seeded(model, 0).fit(features, labels)
        self.variance_regressor_ = None
        if self.variance_regressor is not None:
            self._fit_variance(y, z, labels - self._out_of_fold(model, y, z, labels))
        self._sketch = Sketch.of(x, y, z)
        return self

    def predict(self, Y: Data, Z: Data) -> Floats:
        """Return the expected X, of shape (n_rows,) or (n_rows, n_responses)."""
        check_is_fitted(self, "regressor_")
        return plug_in_mean(self, *_read_predictors(Y, Z)) + self._origin

    def _prepare(self, target: Floats) -> tuple[Any, Any]:
        """Return the estimator to train, and its target."""
        self._classes = None
        if self.regressor is None:
            return SmoothRegressor(self._layout.n_study), target
        if not is_classifier(self.regressor):
            return _for_target(self.regressor, target), target
        classes, labels = np.unique(target, return_inverse=True)
        if target.ndim > 1 or len(classes) > 2:
            raise ValueError(
                "A classifier as regressor needs a binary X in one column; X has "
                f"{len(classes)} distinct values. Use a regressor."
            )
        if not hasattr(self.regressor, "predict_proba"):
            raise ValueError(
                "A classifier as regressor needs predict_proba. Wrap "
                f"{type(self.regressor).__name__} in CalibratedClassifierCV."
            )
        self._classes = classes
        # A small fold may hold one class only, which most classifiers refuse.
        return self.regressor if len(classes) == 2 else DummyClassifier(), labels

    def _out_of_fold(self, model: Any, y: Table, z: Table, target: Any) -> Floats:
        """Predict each row from the others: a fit to its own rows hides noise."""
        predicted = np.array(target, float)
        if len(target) < _INNER_FOLDS:
            return predicted
        for split in KFold(_INNER_FOLDS, shuffle=True, random_state=0).split(target):
            train, test = split
            known, new = (self._layout.features(y.take(k), z.take(k)) for k in split)
            if is_classifier(model) and np.ptp(target[train]) == 0:
                predicted[test] = target[train[0]]
                continue
            fitted = seeded(model, 0).fit(known, target[train])
            is_chance = is_classifier(model)
            predicted[test] = (
                fitted.predict_proba(new)[:, 1] if is_chance else fitted.predict(new)
            )
        return predicted

    def _fit_variance(self, y: Table, z: Table, residuals: Floats) -> None:
        squares = rescaled(residuals) ** 2
        squares /= squares.mean() or 1.0
        model = self.variance_regressor
        self._variance_layout = Layout.learn(y, z, model)
        self.variance_regressor_ = seeded(_for_target(model, squares), 0).fit(
            self._variance_layout.features(y, z), squares
        )


def plug_in_mean(model: PlugInMeanModel, y: Table, z: Table) -> Floats:
    """Predict X less a large offset, which would blur the falls in a pair."""
    features = model._layout.features(y, z)
    if model._classes is None:
        return np.asarray(model.regressor_.predict(features), float)
    return model.regressor_.predict_proba(features) @ model._classes


def plug_in_variance(model: PlugInMeanModel, y: Table, z: Table) -> Floats | None:
    """Return the variance of each response, relative to the mean variance."""
    if model.variance_regressor_ is None:
        return None
    variance = model.variance_regressor_.predict(model._variance_layout.features(y, z))
    return np.maximum(variance, _VARIANCE_FLOOR)


def training_sketch(model: Any) -> Sketch | None:
    return getattr(_behind(model), "_sketch", None)


def has_frozen_part(model: Any) -> bool:
    model = _behind(model)
    return isinstance(model, PlugInMeanModel) and any(
        isinstance(part, FrozenEstimator) for part in parts_of(model)
    )


def is_learned(model: Any) -> bool:
    return isinstance(unwrap_frozen(model), PlugInMeanModel)


def unwrap_frozen(model: Any) -> Any:
    return (
        unwrap_frozen(model.estimator) if isinstance(model, FrozenEstimator) else model
    )


def _behind(model: Any) -> Any:
    """Look through freezing, partial application and a bound method."""
    model = model.func if isinstance(model, partial) else model
    return unwrap_frozen(getattr(model, "__self__", model))


def _read_predictors(Y: Data, Z: Data) -> tuple[Table, Table]:
    y, z = read_inputs(Y, Z)
    if not isinstance(Z, Table):  # a table has passed the test's own check of Z
        z.check_readable()
    complete_rows("raise", y, z, fix="Give the model complete rows.")
    return y, z


def _for_target(model: Any, target: Floats) -> Any:
    if target.ndim == 1 or get_tags(model).target_tags.multi_output:
        return model
    return MultiOutputRegressor(model)
