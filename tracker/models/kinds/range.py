"""Ranges. A time of arrival is a range, and a TDOA is the difference of two."""

from tracker.models.kinds.law import Legs, Values
from tracker.numeric import Floats


class Distance:
    """The `Law` `z = d`, in metres."""

    radial = 1.0, 0.0

    def observe(self, value: Values) -> Values:
        """A range is its own observation."""
        return value

    reading = observe

    def free_space(self, legs: Legs) -> Floats:
        """See `Law`."""
        return legs.distance

    def gradient(self, legs: Legs) -> tuple[Floats, Floats, Floats]:
        """See `Law`."""
        return legs.x / legs.clamped, legs.y / legs.clamped, legs.z / legs.clamped


DISTANCE = Distance()
