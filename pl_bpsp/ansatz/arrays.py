"""The little that must work alike on the arrays of NumPy, JAX and PennyLane's other interfaces."""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Tensor = Any
"""An array of whichever interface the caller chose. They have no type in common."""


def namespace(*arrays: Tensor) -> ModuleType:
    """`jax.numpy` if any of the arrays is JAX's, else NumPy."""
    foreign = (a for a in arrays if not isinstance(a, np.ndarray | np.generic))
    return next((a.__array_namespace__() for a in foreign if hasattr(a, "__array_namespace__")), np)


def as_array(values: Any) -> Tensor:
    """An array as it is, and a list as an array of its entries' kind."""
    if hasattr(values, "shape"):
        return values
    entries = values if isinstance(values, list | tuple) else ()
    return namespace(*entries).asarray(values) * 1.0


def times(values: Tensor, constants: NDArray[np.float64]) -> Tensor:
    """The product, without letting the constants promote the values' own floating type."""
    is_single = str(values.dtype).endswith("float32")
    return values * (constants.astype(np.float32) if is_single else constants)
