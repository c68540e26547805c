import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairswap_sklearn._base.arithmetic import lower_quantile, rescaled, stable_order
from pairswap_sklearn._inputs.covariates import _factorised
from pairswap_sklearn._pooled.matrix import LabelledMatrix, Matrix
from pairswap_sklearn._pooled.projection import Projection, inverse_root


@given(st.integers(0, 999), st.lists(st.sampled_from("uficnz"), min_size=1, max_size=3))
def test_the_stable_order_is_that_of_lexsort(seed, kinds):
    rng, n = np.random.default_rng(seed), 1000 + seed
    columns = {
        "u": rng.normal(size=n),
        "f": rng.normal(size=n).round(1),
        "i": rng.integers(n // 3, size=n),
        "c": np.zeros(n, int),
        "n": 1 + rng.integers(-50, 50, n) * 2.0**-52,  # apart in the last bits alone
        "z": rng.choice([0.0, -0.0, 5e-324, -5e-324, np.inf, -np.inf], n),
    }
    keys = [rng.permutation(columns[kind]) for kind in kinds]
    assert np.array_equal(stable_order(*keys), np.lexsort(keys))


@pytest.mark.parametrize("share", [0.5, 0.9])
def test_the_lower_quantile_is_numpys(share, rng):
    for values in (rng.normal(size=n) for n in range(1, 300)):
        expected = np.quantile(values, share, method="lower")
        assert lower_quantile(values, share) == expected


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_rescaling_shifts_only_the_exponents(values):
    power = np.frexp(np.abs(values).max())[1]
    assert np.array_equal(rescaled(np.array(values)), np.ldexp(values, -power))


@pytest.mark.parametrize(("noise", "rank"), [(1, 3), (0.25, 3), (1e-7, 3), (0, 2)])
def test_the_basis_is_orthonormal_however_collinear_the_columns(noise, rank, rng):
    a, b, c = rng.normal(size=(3, 500)) / 500**0.5
    vectors, loadings = _factorised(matrix := np.c_[a, b, a + noise * c])
    assert vectors.T @ vectors == pytest.approx(np.eye(rank), abs=1e-13)
    assert vectors @ loadings == pytest.approx(matrix, abs=1e-13)


def test_a_projection_in_chunks_of_rows_has_the_leverage_of_the_hat_matrix(rng):
    columns, weights = rng.normal(size=(12_000, 50)), rng.uniform(0.5, 2, 12_000)
    projection = Projection(
        Matrix(columns), strata := rng.integers(3, size=12_000), weights
    )
    basis = np.linalg.qr(np.c_[np.eye(3)[strata], columns] * weights[:, None] ** 0.5)[0]
    assert projection.leverage() == pytest.approx((basis[:, 3:] ** 2).sum(axis=1))


@pytest.mark.parametrize("n_strata", [1, 7])
def test_labels_kept_as_codes_act_as_their_indicators(rng, n_strata):
    columns, labels = rng.normal(size=(90, 3)), rng.integers(5, size=90)
    strata, weights = np.arange(90) % n_strata, rng.uniform(0.5, 2, 90)
    whole, values = np.c_[np.eye(5)[labels, :4], columns], rng.normal(size=(2, 90))
    matrix = LabelledMatrix(columns, labels, 4)
    assert (np.vstack(list(matrix.stacks())) == whole.T).all()
    projection, roots = Projection(matrix, strata, weights), weights[:, None] ** 0.5
    for count in (7, 5, 4):
        design = np.c_[whole[:, :count], np.eye(n_strata)[strata]]
        slopes = np.linalg.lstsq(design * roots, values.T * roots, rcond=None)[0]
        found, residuals = projection.first(count).regress(values)
        assert found == pytest.approx(slopes[:count].T)
        assert residuals == pytest.approx(values - (design @ slopes).T)
    plain = Projection(Matrix(whole), strata, weights)
    assert projection.leverage() == pytest.approx(plain.leverage())


@pytest.mark.parametrize(("least", "rank"), [(1e-3, 4), (1e-13, 3), (0, 3)])
def test_an_inverse_root_drops_the_directions_that_are_rounding(rng, least, rank):
    vectors, sizes = np.linalg.qr(rng.normal(size=(4, 4)))[0], np.r_[3, 2, 1, least]
    root = inverse_root(vectors * sizes @ vectors.T, total_weight=1)
    kept = vectors[:, :rank]
    assert root @ root.T == pytest.approx(kept / sizes[:rank] @ kept.T)
