"""Standard normal numbers, as runs that start at random in one long, fixed sample.

Fresh draws would cost more than the rest of a filter step. The numbers within a run are
independent, and one particle meets an unrelated place in the sample at every step.
"""

from functools import lru_cache

import numpy as np

from tracker.numeric import Floats

_SPARE = 1 << 16


def normal_noise(count: int, rng: np.random.Generator) -> Floats:
    """(count,) numbers in single precision, which the caller must not change."""
    sample = _sample((2 * count + _SPARE).bit_length())
    start = int(rng.random() * (len(sample) - count))
    return sample[start : start + count]


@lru_cache(maxsize=4)
def _sample(bits: int) -> Floats:
    sample = np.random.default_rng(bits).standard_normal(1 << bits, dtype=np.float32)
    return (sample - sample.mean()) / sample.std()
