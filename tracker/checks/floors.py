"""What was understood of a building's floors, and what looks wrong between them."""

from collections.abc import Iterator
from itertools import pairwise

import shapely

from tracker.formats.load_report import counted
from tracker.maps.building import Building

_STOREY = (1.8, 30.0)
"""Metres between the nearest and the farthest plausible neighbouring floors."""


def building_facts(building: Building) -> Iterator[tuple[str, str]]:
    """A label, and a line for each pair of neighbouring floors on the ways between them."""
    for place, (lower, upper) in enumerate(pairwise(building.floors)):
        stairs = len(shapely.get_parts(shapely.union_all([*lower.plan.stairs, *upper.plan.stairs])))
        lifts = len(shapely.get_parts(shapely.union_all([*lower.plan.lifts, *upper.plan.lifts])))
        ways = f"{counted(stairs, 'stairway')} and {counted(lifts, 'lift')}"
        ways = ways if stairs + lifts else "none marked, so anywhere at a cost"
        yield "" if place else "ways", f"{lower.name} to {upper.name}: {ways}"


def building_warnings(building: Building) -> Iterator[str]:
    """Neighbouring floors that do not lie over each other, or whose marks join nothing."""
    for lower, upper in pairwise(building.floors):
        both, one, other = f"{lower.name} and {upper.name}", lower.plan, upper.plan
        rise, marks = upper.elevation - lower.elevation, [*one.stairs, *one.lifts]
        marks += [*other.stairs, *other.lifts]
        if not _STOREY[0] <= rise <= _STOREY[1]:
            yield f"The floors {both} are {rise:g} m apart. Give each `elevation` in metres."
        shared = one.outline.envelope.intersection(other.outline.envelope).area
        if shared < 0.2 * min(one.outline.envelope.area, other.outline.envelope.area):
            yield (
                f"The floors {both} barely lie over each other. Their plans must share a frame: "
                "check each `origin` and `unit`."
            )
        elif marks and not any(
            mark.intersection(one.support).intersection(other.support).area for mark in marks
        ):
            yield (
                f"No stairs or lift has free floor on both {both}, so nothing leads between them. "
                "Mark `stairs` or `lifts` where both can be walked."
            )
