import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import check_estimator

import pairswap_sklearn as ps
from pairswap_sklearn import baselines
from pairswap_sklearn.datasets import make_additive

from ..references import quiet

# The checks call fit(X, y), which here means fit(Y, Z). The manual lists these too.
NOT_MET = {
    "check_fit_score_takes_y": "the second argument of fit is named Z",
    "check_fit1d": "a one-dimensional Y is the usual case, and not an error",
    "check_dtype_object": "text is a label, and other objects get our own ValueError",
}
WEIGHTS = {"check_sample_weight_equivalence_on_dense_data": "it passes Z as y="}
NO_WEIGHTS = dict.fromkeys(
    [
        "check_sample_weights_pandas_series",
        "check_sample_weights_not_an_array",
        "check_sample_weights_list",
        "check_sample_weights_shape",
        "check_sample_weights_not_overwritten",
        "check_sample_weight_equivalence_on_dense_data",
        "check_sample_weight_equivalence_on_sparse_data",
    ],
    "the exact test, which is the default, refuses weights",
)


def row_sum(Y, Z):
    return np.reshape(Y, (len(Y), -1)).sum(axis=1)


@quiet
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("estimator", "not_met"),
    [
        (ps.PairSwapSelector(), NO_WEIGHTS),
        (ps.PairSwapSelector(confounders=[0]), NO_WEIGHTS),
        (ps.PairSwapICI(mean_model=row_sum), NOT_MET | WEIGHTS),
        (ps.PairSwapCV(), NOT_MET),
    ],
)
def test_estimator_checks(estimator, not_met):
    results = check_estimator(estimator, on_fail=None)
    failed = {
        r["check_name"]: r["exception"] for r in results if r["status"] == "failed"
    }
    assert failed.keys() == not_met.keys(), failed


@pytest.mark.parametrize(
    "estimator",
    [
        ps.PairSwapICI(ps.CrossBinMatcher(10), ps.TruncatedKernel(2.0)),
        ps.PairSwapCV(ps.PairSwapICI(mean_model=ps.PlugInMeanModel()), cv=3),
        baselines.GCM(),
        baselines.IsotonicCRT(),
    ],
)
def test_clone_pickle_html_and_not_fitted(estimator):
    X, Y, Z = make_additive(200, effect=0.3)
    fitted = clone(estimator).fit(Y, Z)
    result = fitted.test(X)
    assert pickle.loads(pickle.dumps(fitted)).test(X) == result
    assert pickle.loads(pickle.dumps(result)) == result
    assert type(estimator).__name__ in estimator_html_repr(fitted)
    with pytest.raises(NotFittedError):
        clone(fitted).test(X)


def test_nested_parameters_reach_the_matcher_which_stays_unfitted():
    _, Y, Z = make_additive(200)
    design = (
        ps.PairSwapICI(ps.CrossBinMatcher()).set_params(matcher__n_bins=2).fit(Y, Z)
    )
    assert len(design.matchings_[0]) <= 50
    with pytest.raises(NotFittedError):
        design.matcher.transform(Y)
