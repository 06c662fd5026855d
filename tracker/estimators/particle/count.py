"""The number of particles: more for a belief that covers more floor, after Fox's KLD sampling."""

from tracker.errors import InputError
from tracker.estimators.particle.cloud import Cloud

DEFAULT_PARTICLES = 2000
MOST_PARTICLES = 5_000_000

_COMPACT_AREA = 20.0
"""Square metres of belief that the usual number of particles serves."""
_COMPACT_VARIANCE = 1.0
"""Square metres. A belief that spreads less needs no measuring of its area."""


def check_particles(count: int) -> None:
    """Refuse a number of particles that no filter takes."""
    if not 1 <= count <= MOST_PARTICLES:
        raise InputError(f"Use from 1 to {MOST_PARTICLES:,} particles, not {count:,}.")


class ParticleCount:
    """From `usual` particles for a fix, up to `most` for a belief that covers the whole plan."""

    def __init__(self, usual: int):
        check_particles(usual)
        self.usual, self.most = usual, max(usual, min(10 * usual, 200_000))

    def needed(self, cloud: Cloud, stop: int, variance: float) -> int:
        """For the belief that is the first `stop` particles, and last had this total variance."""
        if variance < _COMPACT_VARIANCE:
            return self.usual
        wanted = int(self.usual * cloud.area(0, stop) / _COMPACT_AREA)
        return min(max(wanted, self.usual), self.most)
