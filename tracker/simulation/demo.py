"""The demo: a walk with a UWB tag through a made-up office of 600 m².

The scene is meant to be fair. Nearly everywhere, some anchors are in line of sight, which is what
a map-unaware filter needs. The readings come from `FIRST_RUN` and from walls of unequal losses.
No estimator is given either: all start from the `uwb` preset, as they would on a first recording.
"""

from dataclasses import replace
from pathlib import Path

from shapely import LineString, box

from tracker.formats.plans.drawing import Drawing
from tracker.formats.results.export import SCENARIO_FILE, write_scenario
from tracker.maps.features import Room, Wall
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AnchorCorrection, AwareModel, Model
from tracker.models.readings import Anchor
from tracker.models.recording import Site
from tracker.simulation.radio import Radio, simulate_walk

_RANGING = AwareModel(
    noise=0.08, noise_exponent=0.25, first_wall=0.15, per_wall=0.55, plain_wall=(0.25, 5.0),
    wall_sd=0.25, wall_sd_exponent=0.7, correlation=0.4, correlation_time=1.0,
)  # fmt: skip
WORLD = Model(range=_RANGING)

ANCHORS = {
    name: Anchor(x, y, z=2.6)
    for name, x, y in [
        ("A1", 0.5, 5.9), ("A2", 0.5, 14.1), ("A3", 9.5, 0.5), ("A4", 10.0, 19.5),
        ("A5", 19.0, 6.0), ("A6", 19.0, 14.0), ("A7", 29.5, 0.5), ("A8", 29.5, 19.5),
    ]
}  # fmt: skip
AGENT_HEIGHT = 1.2

_DELAYS = 0.55, 0.2, 0.8, 0.35, 0.05, 0.65, 0.3, 0.5
FIRST_RUN = Model(
    range=replace(
        _RANGING,
        anchors={n: AnchorCorrection(offset=d) for n, d in zip(ANCHORS, _DELAYS, strict=True)},
    )
)  # fmt: skip
"""The same kit out of its box, with antenna delays in metres."""
_RADIO = Radio(dropouts=0.1, wall_spread=0.8)

# Each room's corners, and the middle of each of its doors.
_ROOMS = {
    "Office 1": ((0, 0, 4, 5), [(3, 5)]),
    "Office 2": ((4, 0, 8, 5), [(5, 5)]),
    "Workshop": ((8, 0, 16, 5), [(9, 5), (15, 5)]),
    "Office 3": ((16, 0, 21, 5), [(17, 5)]),
    "Boardroom": ((0, 15, 7, 20), [(6, 15)]),
    "Office 4": ((7, 15, 12, 20), [(11, 15)]),
    "Office 5": ((12, 15, 16, 20), [(13, 15)]),
    "Meeting room": ((16, 15, 21, 20), [(17, 15), (21, 19)]),
    "Servers": ((4, 7, 8, 13), [(7, 7)]),
    "Archive": ((8, 7, 12, 13), [(9, 13)]),
    "Kitchen": ((12, 7, 18, 13), [(13, 7), (17, 13)]),
}
_OPEN_AREAS = {
    "Lobby": (0, 5, 4, 15),
    "South corridor": (4, 5, 21, 7),
    "North corridor": (4, 13, 21, 15),
    "Lounge": (18, 7, 21, 13),
    "Open office": (21, 0, 30, 20),
}
_BRICK = [
    [(0, 5), (21, 5), (21, 0)],
    [(0, 15), (21, 15), (21, 20)],
    [(4, 7), (18, 7), (18, 13), (4, 13), (4, 7)],
]
_PARTITIONS = [
    *([(x, 0), (x, 5)] for x in (4, 8, 16)),
    *([(x, 7), (x, 13)] for x in (8, 12)),
    *([(x, 15), (x, 20)] for x in (7, 12, 16)),
]
_HALF_DOOR = 0.5


def office() -> Drawing:
    """Offices round a core, 30 m by 20 m, with brick along the corridors and light partitions."""
    doors = []
    for (_, bottom, _, top), middles in _ROOMS.values():
        for x, y in middles:
            dx, dy = (_HALF_DOOR, 0) if y in (bottom, top) else (0, _HALF_DOOR)
            doors.append(LineString([(x - dx, y - dy), (x + dx, y + dy)]))
    areas = {name: corners for name, (corners, _) in _ROOMS.items()} | _OPEN_AREAS
    return Drawing(
        walls=[Wall(LineString(line), 0.25, material="brick") for line in _BRICK]
        + [Wall(LineString(line), 0.12, material="drywall") for line in _PARTITIONS],
        doors=doors,
        rooms=[Room(name, box(*corners)) for name, corners in areas.items()],
        outline=box(0, 0, 30, 20),
    )


def office_site() -> Site:
    """The office, with its eight anchors."""
    parts = office()
    plan = FloorPlan(parts.walls, outline=parts.outline, doors=parts.doors, rooms=parts.rooms)
    return Site(plan, ANCHORS, AGENT_HEIGHT)


def write_demo(directory: str | Path, seed: int = 0) -> Path:
    """Write two minutes in the office as a scenario, and return its path.

    A scenario that is there already may have been edited, so it is returned as it is.
    """
    directory = Path(directory)
    if (directory / SCENARIO_FILE).exists():
        return directory / SCENARIO_FILE
    recording = simulate_walk(office_site(), FIRST_RUN, _RADIO, seconds=120, seed=seed)
    return write_scenario(
        directory, recording, name="Demo office", kind="range", model="uwb", drawing=office()
    )
