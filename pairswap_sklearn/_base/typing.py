"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]

# What a caller may pass: a list, an array, a pandas or polars Series or frame.
Data: TypeAlias = Any
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None
Sparse: TypeAlias = Any  # one of SciPy's sparse arrays, of floats
