"""Settings for a whole process: libraries' own threads, and the garbage collector.

Our matrices are small, so threads only slow us and blur the last digits.
"""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def prefer_one_thread() -> None:
    """Set the limits that the user has not. It must come before numpy is imported."""
    for name in THREAD_LIMITS:
        os.environ.setdefault(name, "1")


@contextmanager
def one_thread_in_children() -> Iterator[None]:
    """Libraries read the limits as they load, which is before a new process runs our code."""
    before = {name: os.environ[name] for name in THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


def collect_garbage_rarely() -> None:
    """Imports make most of the objects, and they live to the end: searching them is wasted time."""
    gc.set_threshold(200_000, 20, 100)
