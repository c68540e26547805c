"""Kernels, which turn the two outcomes of a pair into one number, and their checks."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import Tags

from .._base.arithmetic import difference, project
from .._base.parameters import check_between, check_instance
from .._base.storage import Stored
from .._base.typing import Data, Floats

Psi = Callable[[Floats, Floats], Floats]

_SCALES = np.geomspace(1e-3, 1e6, 19)
_GRID = np.unique(np.concatenate([-_SCALES, np.linspace(-5, 5, 41), _SCALES]))
_DATA_POINTS = 96
_TOLERANCE = 1e-9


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


def probe_grid(psi: Psi, domain: Any) -> Floats:
    """Return the points at which to probe a kernel before any X is seen."""
    if domain is None:
        positive = _GRID[_GRID > 0]
        with np.errstate(all="ignore"):  # as log(a / b), which is for positive values
            spans_zero = np.isfinite(psi(positive, -positive[::-1])).any()
        return _GRID if spans_zero else positive
    ends = np.asarray(domain)
    if ends.shape != (2,) or ends.dtype.kind not in "iuf" or not ends[0] < ends[1]:
        raise ValueError(f"domain must be (low, high) with low < high; got {domain!r}.")
    finite = ends[np.isfinite(ends)]
    even: Any = np.linspace(ends[0], ends[1], 41) if len(finite) == 2 else []
    points = np.concatenate([_GRID, even, *(end + _GRID for end in finite)])
    return points[(ends[0] <= points) & (points <= ends[1])]


def check_domain(values: Floats, domain: Any, name: str) -> None:
    low, high = (-np.inf, np.inf) if domain is None else domain
    if (outside := values[(values < low) | (values > high)]).size:
        raise ValueError(
            f"X = {outside[0]:g} is outside {domain}, the domain of {name}."
        )


def check_anti_monotone(psi: Psi, name: str, values: Floats) -> None:
    """Refuse an antisymmetric psi that falls somewhere as its first value rises.

    Points where psi is not finite are passed over: they lie outside its domain.
    """
    points = np.unique(values)
    size = min(len(points), _DATA_POINTS)
    points = points[np.linspace(0, len(points) - 1, size).astype(int)]
    x, other = np.meshgrid(points, points, indexing="ij")
    with np.errstate(all="ignore"):
        table = psi(x.ravel(), other.ravel()).reshape(x.shape)
        fall = table[:-1] - table[1:]
        sizes = np.abs(np.nan_to_num(table))
        rounding = _TOLERANCE * (sizes[1:] + np.median(sizes))
        broken = np.isfinite(fall) & (fall > rounding)
    if broken.any():
        # The example nearest to zero is the easiest one to check by hand.
        i, j = min(np.argwhere(broken), key=lambda at: np.abs(points[at]).sum())
        raise ValueError(
            f"The kernel {name} breaks anti-monotonicity, so its p-value would not be "
            "valid. Counter-example: after antisymmetrising, "
            f"psi({points[i]:g}, {points[j]:g}) = {table[i, j]:g} is larger than "
            f"psi({points[i + 1]:g}, {points[j]:g}) = {table[i + 1, j]:g}. If X can "
            "never take such values, give the kernel a domain=(low, high)."
        )


def check_pairwise(psi: Psi, name: str, x: Floats, other: Floats, full: Floats) -> None:
    """Refuse a psi whose value for one pair depends on the others, as by scaling."""
    some = slice(len(x) // 2 + 1)
    alone = psi(x[some], other[some])
    if not np.allclose(alone, full[some], rtol=_TOLERANCE, atol=0, equal_nan=True):
        raise ValueError(
            f"The kernel {name} gives a pair a value that depends on the other pairs, "
            "so its p-value would not be valid. Fix its scale or bound beforehand."
        )
