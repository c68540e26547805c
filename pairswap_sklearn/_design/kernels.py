"""Kernels: one number for each pair of X values."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import Tags

from .._basics.arithmetic import difference, project
from .._basics.parameters import check_between, check_instance
from .._basics.storage import Stored
from .._basics.typing import Data, Floats
from .kernel_checks import check_anti_monotone, check_domain, check_pairwise, probe_grid


class Kernel(Stored, TransformerMixin, BaseEstimator, ABC, auto_wrap_output_keys=None):
    """Base class of transformers from paired values to one number per pair.

    A subclass writes ``psi``. Its antisymmetric part is what is used, and that must
    not fall when the first value rises (the paper's anti-monotonicity). A kernel of
    your own is probed for this on a grid and on the data, and refused with a
    counter-example if it fails. A probe can miss a fault between its points. A
    subclass that is valid only on a range of X sets ``domain = (low, high)``.

    Examples
    --------
    >>> import numpy as np
    >>> from pairswap_sklearn import Kernel
    >>> class TanhKernel(Kernel):
    ...     def psi(self, x, other):
    ...         return np.tanh(x - other)
    >>> TanhKernel().fit_transform([[3.0, 1.0], [0.0, 0.0]]).round(2)
    array([0.96, 0.  ])
    """

    domain: tuple[float, float] | None = None

    @abstractmethod
    def psi(self, x: Floats, other: Floats) -> Floats:
        """Compare X at the lower Z, ``x``, with X at the higher Z, pair by pair."""

    def fit(self, X: Data = None, y: Data = None) -> Self:
        """Check the kernel. Nothing is learned: a kernel must not adapt to X."""
        if not is_shift_invariant(self):
            grid = probe_grid(self._antisymmetric, self.domain)
            check_anti_monotone(self._antisymmetric, type(self).__name__, grid)
        return self

    def transform(self, X: Data) -> Floats:
        """Turn paired values of shape (n_pairs, 2) into shape (n_pairs,)."""
        paired = _read_paired(X)
        if paired.ndim != 2:
            raise ValueError(
                f"X has {paired.shape[2]} values per row, and {type(self).__name__} "
                "compares single numbers. Wrap it in ProjectedKernel."
            )
        return evaluate(self.fit(), paired)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags

    def _antisymmetric(self, x: Floats, other: Floats) -> Floats:
        advice = (
            "The kernel must take two arrays and return one number for each pair. "
            "Use NumPy operations, or wrap it in np.vectorize."
        )
        try:
            forward = np.asarray(self.psi(x.copy(), other.copy()), float)
            backward = np.asarray(self.psi(other.copy(), x.copy()), float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{advice} It raised: {error}") from error
        if forward.shape != x.shape:
            raise ValueError(f"{advice} Got shape {forward.shape} for {len(x)} pairs.")
        return forward / 2 - backward / 2


class LinearKernel(Kernel):
    """The difference ``x - other``: the default, best for light-tailed noise."""

    def psi(self, x: Floats, other: Floats) -> Floats:
        return difference(x, other)


class SignKernel(Kernel):
    """The sign of the difference: for heavy tails, or an X that has only an order."""

    def psi(self, x: Floats, other: Floats) -> Floats:
        return np.sign(difference(x, other))


class TruncatedKernel(Kernel):
    """The difference, clipped to limit the say of outliers.

    Parameters
    ----------
    bound : float
        The largest magnitude, in the units of X. Choose it without looking at the X
        that is tested.
    """

    def __init__(self, bound: float) -> None:
        self.bound = bound

    def fit(self, X: Data = None, y: Data = None) -> Self:
        check_between("bound", self.bound, 0)
        return super().fit()

    def psi(self, x: Floats, other: Floats) -> Floats:
        return np.clip(difference(x, other), -self.bound, self.bound)


class FunctionKernel(Kernel):
    """A kernel from a function, antisymmetrised and probed as ``Kernel`` describes.

    Parameters
    ----------
    func : callable
        ``func(x, other)`` on two arrays, returning one number for each pair.
    domain : (low, high), optional
        The range of all possible X, such as ``(0, np.inf)``. The function is probed
        only there, and an X outside it is refused.
    """

    def __init__(
        self,
        func: Callable[[Floats, Floats], Any],
        domain: tuple[float, float] | None = None,
    ) -> None:
        self.func = func
        self.domain = domain

    def psi(self, x: Floats, other: Floats) -> Floats:
        if not callable(self.func):
            raise TypeError(f"func must be callable; got {self.func!r}.")
        return self.func(x, other)


class ProjectedKernel(Kernel):
    """A kernel for a vector X: project on a nonnegative direction, then compare.

    Parameters
    ----------
    kernel : Kernel, optional
        Compares the projections. By default ``LinearKernel``.
    direction : array-like of shape (n_columns,) or "model", optional
        Nonnegative, and scaled to unit length. By default all columns count equally,
        in their own units. With ``"model"``, ``PairSwapICI`` picks the direction in
        which its mean model predicts the strongest signal.

    Examples
    --------
    >>> from pairswap_sklearn import ProjectedKernel
    >>> ProjectedKernel(direction=[3, 4]).transform([[[10, 5], [0, 0]]])
    array([10.])
    """

    def __init__(self, kernel: Kernel | None = None, direction: Data = None) -> None:
        self.kernel = kernel
        self.direction = direction

    def fit(self, X: Data = None, y: Data = None) -> Self:
        check_instance("kernel", self.kernel, (Kernel,))
        if isinstance(self.kernel, ProjectedKernel):
            raise ValueError("The kernel inside ProjectedKernel must compare numbers.")
        if self.kernel is not None:
            self.kernel.fit()
        self._given_direction()
        return self

    def psi(self, x: Floats, other: Floats) -> Floats:
        return self.transform(np.stack([x, other], axis=1))

    def transform(self, X: Data) -> Floats:
        """Turn values of shape (n_pairs, 2, n_columns) into shape (n_pairs,)."""
        kernel, direction, asks_model = split_kernel(self)
        if asks_model:
            raise ValueError("direction='model' works only inside PairSwapICI.")
        return evaluate(kernel, project(np.atleast_3d(_read_paired(X)), direction))

    def _asks_model(self) -> bool:
        return isinstance(self.direction, str) and self.direction == "model"

    def _given_direction(self) -> Floats | None:
        if self.direction is None or self._asks_model():
            return None
        direction = np.asarray(self.direction)
        if direction.dtype.kind not in "biuf" or direction.ndim != 1:
            raise ValueError(
                "direction must be None, 'model' or one number for each column of X; "
                f"got {self.direction!r}."
            )
        if not (np.isfinite(direction) & (direction >= 0)).all() or not direction.any():
            raise ValueError(
                f"direction must be finite, nonnegative and not all zero; got "
                f"{direction.tolist()}. A negative component would break the "
                "guarantee. If a column of X falls with Z, negate that column."
            )
        direction = direction.astype(float) / direction.max()
        return direction / np.linalg.norm(direction)


def split_kernel(kernel: Kernel | None) -> tuple[Kernel, Floats | None, bool]:
    """Return a checked scalar kernel, the direction, and whether a model sets it."""
    whole = kernel if isinstance(kernel, ProjectedKernel) else ProjectedKernel(kernel)
    whole = clone(whole).fit()
    scalar = LinearKernel() if whole.kernel is None else whole.kernel
    return scalar, whole._given_direction(), whole._asks_model()


def is_shift_invariant(kernel: Kernel) -> bool:
    """Tell whether psi is known to be an odd, rising function of x - other."""
    return type(kernel) in (LinearKernel, SignKernel, TruncatedKernel)


def evaluate(kernel: Kernel, paired: Floats) -> Floats:
    """Do the work of ``transform`` for a checked kernel and clean values."""
    if not len(paired):
        return np.empty(0)
    (x, other), name = paired.T, type(kernel).__name__
    with np.errstate(all="ignore"):
        if is_shift_invariant(kernel):
            values = kernel.psi(x, other)
        else:
            check_domain(paired, kernel.domain, name)
            values = kernel._antisymmetric(x, other)
            check_anti_monotone(kernel._antisymmetric, name, paired.ravel())
            check_pairwise(kernel._antisymmetric, name, x, other, values)
    if (bad := paired[~np.isfinite(values)]).size:
        raise ValueError(
            f"The kernel {name} is not finite at X = {tuple(bad[0].tolist())}. "
            "Rescale X, or use a kernel that is defined on all its values."
        )
    return values


def _read_paired(X: Data) -> Floats:
    paired = np.asarray(X)
    if paired.dtype.kind not in "biuf" or paired.ndim < 2 or paired.shape[1] != 2:
        raise ValueError(
            "X must hold paired numbers, as Matcher.transform returns them, with "
            f"shape (n_pairs, 2); got {paired.dtype} of shape {paired.shape}."
        )
    if not np.isfinite(paired).all():
        raise ValueError("X has NaN or infinity among its paired values.")
    return paired.astype(float)
