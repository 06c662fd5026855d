"""A walk through a building: a while on each floor, and then the stairs or the lift."""

import numpy as np
import shapely

from tracker.errors import InputError
from tracker.maps.building import Building
from tracker.models.motion.floor_changes import ways_of
from tracker.models.recording import Trajectory
from tracker.numeric import Floats
from tracker.simulation.walks import STEP, WalkableFloor, positions_in

_STAY = 20.0
"""Seconds of errands on a floor, before the agent makes for the next."""
_CLIMB = 4.0
"""Seconds between two floors. The truth changes floor halfway."""


def walk_building(building: Building, seconds: float, rng: np.random.Generator) -> Trajectory:
    """A walk from time 0 to `seconds`. It keeps on up or down for as long as there is a way."""
    count, floors = positions_in(seconds), [WalkableFloor(floor.plan) for floor in building.floors]
    ways: dict[tuple[int, int], Floats] = {}
    for a, b, area in ways_of(building):
        places = floors[a].places
        places = places if area is None else places[shapely.intersects_xy(area, *places.T)]
        if abs(a - b) == 1 and len(places := places[floors[b].reaches(places)]):
            ways[a, b] = places
    if not ways:
        raise InputError(
            "No way between two floors can be walked to on both. Mark `stairs` or `lifts` on "
            "open floor, and check that the plans share a frame."
        )
    floor, here, rising = min(ways)[0], None, 1
    legs: list[Floats] = []
    names: list[str] = []
    while len(names) < count:
        rising = rising if (floor, floor + rising) in ways else -rising
        way = ways.get((floor, floor + rising))
        errands = floors[floor].walk(_STAY, rng, start=here).position
        parts = [np.repeat(errands[:1], round(_CLIMB / 2 / STEP) * bool(legs), axis=0), errands]
        if way is not None:
            parts.append(floors[floor].route(errands[-1], way[rng.integers(len(way))], rng))
            parts.append(np.repeat(parts[-1][-1:], round(_CLIMB / 2 / STEP), axis=0))
        legs.append(np.concatenate(parts))
        names += [building.names[floor]] * len(legs[-1])
        here, floor = legs[-1][-1], floor + rising * (way is not None)
    return Trajectory(np.arange(count) * STEP, np.concatenate(legs)[:count], names[:count])
