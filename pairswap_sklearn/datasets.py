"""The paper's data-generating models. Each ``make_*`` function is seeded."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr
from sklearn.isotonic import IsotonicRegression

from ._base.parameters import check_between, check_choice, check_integer, stream
from ._base.typing import Data, Floats, RandomState
from ._inputs.containers import read_table
from ._inputs.roles import read_vector

__all__ = ["make_additive", "make_isotonic_control", "make_multivariate"]

_TRENDS: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda z: z,
    "probit": ndtr,
    "wavy": lambda z: z + 0.4 * np.sin(2 * np.pi * z),
}


def make_additive(
    n_rows: int = 500,
    *,
    effect: float = 0.0,
    shape: str = "linear",
    steepness: float = 1.0,
    trend: str = "linear",
    correlation: float = 0.0,
    noise: str = "normal",
    random_state: RandomState = 0,
) -> tuple[Floats, Floats, Floats]:
    """Draw X = effect * shape(Y) + trend(steepness * Z) + noise.

    This covers the paper's null and power simulations and the four models of its
    last appendix. Y and Z are standard normal.

    Parameters
    ----------
    n_rows : int, default=500
    effect : float, default=0.0
        The paper's beta. At 0, X is independent of Y given Z.
    shape : {"linear", "quadratic"}, default="linear"
    steepness : float, default=1.0
        The paper's gamma.
    trend : {"linear", "probit", "wavy"}, default="linear"
        z, Phi(z), or z + 0.4 sin(2 pi z), which is not monotone.
    correlation : float, default=0.0
        Of Y with Z: the paper's rho.
    noise : {"normal", "t4"}, default="normal"
    random_state : int, RandomState, Generator or None, default=0

    Returns
    -------
    X, Y, Z : ndarray of shape (n_rows,)
    """
    check_integer("n_rows", n_rows, 1)
    check_between("effect", effect, -np.inf)
    check_between("steepness", steepness, -np.inf)
    check_between("correlation", correlation, -1, 1)
    check_choice("shape", shape, ("linear", "quadratic"))
    check_choice("trend", trend, _TRENDS)
    check_choice("noise", noise, ("normal", "t4"))
    rng = stream(random_state, "data")
    Z, own = rng.standard_normal((2, n_rows))
    Y = correlation * Z + np.sqrt(1 - correlation**2) * own
    error = (
        rng.standard_normal(n_rows) if noise == "normal" else rng.standard_t(4, n_rows)
    )
    signal = effect * (Y if shape == "linear" else Y**2)
    return signal + _TRENDS[trend](steepness * Z) + error, Y, Z


def make_multivariate(
    n_rows: int = 500,
    *,
    effect: float = 0.0,
    shape: str = "linear",
    n_confounders: int = 2,
    random_state: RandomState = 0,
) -> tuple[Floats, Floats, Floats]:
    """Draw from the paper's multivariate settings, with five columns in X and in Y.

    With S the sum of the columns of Z, the mean of X is ``0.1 S`` plus ``effect``
    times Y, Y^2 or Y S. The columns of Z have correlation 0.8.

    Parameters
    ----------
    n_rows : int, default=500
    effect : float, default=0.0
        The paper's beta: 0 under its null and 0.5 under its alternative.
    shape : {"linear", "quadratic", "interaction"}, default="linear"
    n_confounders : int, default=2
    random_state : int, RandomState, Generator or None, default=0

    Returns
    -------
    X, Y : ndarray of shape (n_rows, 5)
    Z : ndarray of shape (n_rows, n_confounders)
    """
    check_integer("n_rows", n_rows, 1)
    check_integer("n_confounders", n_confounders, 1)
    check_between("effect", effect, -np.inf)
    check_choice("shape", shape, ("linear", "quadratic", "interaction"))
    rng = stream(random_state, "data")
    Y, error = rng.standard_normal((2, n_rows, 5))
    Z = np.sqrt(0.2) * rng.standard_normal((n_rows, n_confounders))
    Z += np.sqrt(0.8) * rng.standard_normal((n_rows, 1))
    total = Z.sum(axis=1, keepdims=True)
    signal = {"linear": Y, "quadratic": Y**2, "interaction": Y * total}[shape]
    return effect * signal + 0.1 * total + error, Y, Z


def make_isotonic_control(
    X_train: Data,
    Z_train: Data,
    Z: Data,
    *,
    random_state: RandomState = 0,
) -> Floats:
    """Draw a binary outcome that depends on Z alone, and so satisfies the null.

    This is the paper's synthetic control: the chance of a 1 is the isotonic
    regression of ``X_train`` on ``Z_train``.

    Parameters
    ----------
    X_train : array-like of shape (n_train,)
        Zeros and ones.
    Z_train : array-like of shape (n_train,)
    Z : array-like of shape (n_rows,)
        Where to draw.
    random_state : int, RandomState, Generator or None, default=0

    Returns
    -------
    X : ndarray of shape (n_rows,)
    """
    known = read_table(Z_train, "Z_train")
    outcome = read_vector(X_train, "X_train", known, offset=False)
    if not np.isin(outcome, (0, 1)).all():
        raise ValueError("X_train must hold only zeros and ones.")
    model = IsotonicRegression(out_of_bounds="clip")
    model.fit(read_vector(known, "Z_train", offset=False), outcome)
    chance = model.predict(read_vector(Z, "Z", offset=False))
    return (stream(random_state, "control").random(len(chance)) < chance).astype(float)
