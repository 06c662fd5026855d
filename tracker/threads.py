"""Libraries' own threads. Our matrices are small, so they only slow us and blur the last digits."""

import os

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
