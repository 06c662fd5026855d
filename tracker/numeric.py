"""Array types, and the decorator that compiles inner loops."""

import logging
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import ArrayLike, NDArray

from tracker.errors import InputError

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with numba, and cache the result on disk where any cache folder is writable.

    `fastmath` stays off: log-weights hold -inf, and geometry needs exact signs. A kernel calls
    only kernels of its own file, because numba's cache does not notice changes in other files.
    """
    return _compiled(function)


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` whose sums may be reordered and fused, to suit vector instructions."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def inlined(function: _Function) -> _Function:
    """A few lines that kernels of the same file take in as their own."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


def _compiled(function: _Function, **options: object) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:
        _Announcer.advice = "No folder for their cache can be written: set NUMBA_CACHE_DIR to one."
        return cast(_Function, numba.njit(error_model="numpy", **options)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs once that a kernel was not in the cache, since the wait would otherwise puzzle."""

    said, advice = False, "Later runs skip this."

    def on_start(self, started: Any) -> None:
        if not self.said and str(started.data["dispatcher"].__module__).startswith("tracker."):
            self.said = True
            logging.getLogger("tracker").info("compiling the inner loops. %s", self.advice)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def as_points(points: ArrayLike) -> Floats:
    """`points` as a contiguous (n, 2) float array. A lone (x, y) becomes one row."""
    array = np.asarray(points, dtype=np.float64)
    if array.shape in ((2,), (0,)):
        array = array.reshape(-1, 2)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"Points must have the shape (n, 2), not {array.shape}.")
    return array if array.flags.carray else array.copy()
