"""Where another library's state vector holds the position."""

from collections.abc import Sequence

from tracker.errors import InputError


def position_indices(mapping: Sequence[int]) -> list[int]:
    """The indices of x and of y."""
    if len(mapping) != 2 or mapping[0] == mapping[1] or min(mapping) < 0:
        raise InputError(f"`mapping` must be the indices of x and y in the state, not {mapping}.")
    return list(mapping)
