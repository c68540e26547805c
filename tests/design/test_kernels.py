import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from pairswap_sklearn import (
    FunctionKernel,
    Kernel,
    LinearKernel,
    NeighborMatcher,
    PairSwapICI,
    ProjectedKernel,
    SignKernel,
    TruncatedKernel,
    pairswap_test,
)
from pairswap_sklearn.datasets import make_additive

PAIRED = [[5, 1], [2, 2], [0, 1]]


@pytest.mark.parametrize(
    ("kernel", "expected"),
    [
        (LinearKernel(), [4, 0, -1]),
        (SignKernel(), [1, 0, -1]),
        (TruncatedKernel(2), [2, 0, -1]),
        (FunctionKernel(lambda x, other: 2 * x + x * other), [4, 0, -1]),
        (FunctionKernel(np.greater), [0.5, 0, -0.5]),
    ],
)
def test_kernel_values(kernel, expected):
    assert_array_equal(kernel.fit_transform(np.array(PAIRED, np.uint8)), expected)


def test_values_equal_up_to_rounding_are_tied():
    assert SignKernel().transform([[0.1 + 0.2, 0.3]]) == 0


def test_matcher_and_kernel_chain_in_a_pipeline():
    matcher = NeighborMatcher().fit([2, 1, 4, 3], [1, 2, 3, 4])
    values = make_pipeline(SignKernel()).fit_transform(matcher.transform([9, 1, 0, 5]))
    assert_array_equal(values, [1, -1])


@pytest.mark.parametrize(
    "func", [lambda a, b: b - a, lambda a, b: np.sin(a - b), lambda a, b: a**2]
)
def test_a_falling_function_is_refused_with_a_counter_example(func):
    _, Y, Z = make_additive(50)
    with pytest.raises(ValueError, match=r"anti-monotonicity.*psi\(.*is larger than"):
        PairSwapICI(kernel=FunctionKernel(func)).fit(Y, Z)


def test_a_fault_off_the_grid_is_found_on_the_data():
    X, Y, Z = make_additive(80)
    kernel = FunctionKernel(lambda a, b: np.where((a > 480) & (a < 520), 1000 - a, a))
    design = PairSwapICI(kernel=kernel).fit(Y, Z)
    with pytest.raises(ValueError, match="anti-monotonicity"):
        design.test(X + 500)


def test_a_subclass_of_a_trusted_kernel_is_probed():
    class Reversed(LinearKernel):
        def psi(self, x, other):
            return other - x

    with pytest.raises(ValueError, match="Reversed breaks anti-monotonicity"):
        Reversed().fit()


def test_a_kernel_that_scales_by_the_tested_values_is_refused():
    kernel = FunctionKernel(lambda a, b: np.tanh((a - b) / np.std(a - b)))
    with pytest.raises(ValueError, match="depends on the other pairs"):
        pairswap_test(*make_additive(80), kernel=kernel)


def test_a_kernel_for_positive_values_works_on_them_alone():
    class LogKernel(Kernel):
        def psi(self, x, other):
            return np.log(x) - np.log(other)

    X, Y, Z = make_additive(50, effect=0.5)
    design = PairSwapICI(kernel=LogKernel()).fit(Y, Z)
    assert design.test(np.exp(X)).pvalue == pytest.approx(pairswap_test(X, Y, Z).pvalue)
    with pytest.raises(ValueError, match="not finite at X"):
        design.test(X)


def test_projection_is_equal_by_default():
    paired = np.array([[[1, 2, 3, 4], [0, 0, 0, 0]]])
    assert_allclose(ProjectedKernel().transform(paired), [5])
    assert_allclose(
        ProjectedKernel(SignKernel(), [0, 0, 1, 0]).transform(-paired), [-1]
    )


@pytest.mark.parametrize(
    ("kernel", "paired", "message"),
    [
        (TruncatedKernel(0), PAIRED, "bound must be"),
        (FunctionKernel(3), PAIRED, "func must be callable"),
        (FunctionKernel(lambda a, b: math.tanh(a - b)), PAIRED, "np.vectorize"),
        (FunctionKernel(lambda a, b: (a - b).sum()), PAIRED, "Got shape"),
        (LinearKernel(), [1, 2, 3], r"shape \(n_pairs, 2\)"),
        (LinearKernel(), [[1, np.nan]], "NaN"),
        (LinearKernel(), np.ones((3, 2, 2)), "ProjectedKernel"),
        (ProjectedKernel(direction=[1, -1]), PAIRED, "negative component"),
        (ProjectedKernel(direction=[0, 0]), PAIRED, "not all zero"),
        (ProjectedKernel(direction="best"), PAIRED, "direction must be"),
        (ProjectedKernel(direction=[1, 1, 1]), np.ones((3, 2, 2)), "has 3"),
    ],
)
def test_bad_kernels_and_values_are_explained(kernel, paired, message):
    with pytest.raises(ValueError, match=message):
        kernel.transform(paired)
