"""The usual mistakes in a scenario, found before they spoil a track.

A file in the wrong unit or frame reads without error. It shows only against the other files: as
ranges longer than the building, or a truth that walks through the car park.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import shapely

from tracker.checks.faults import layout_warnings
from tracker.checks.floors import building_warnings
from tracker.checks.level import excess_loss
from tracker.checks.offsets import LEARNED, offset_warnings, shift_warnings
from tracker.checks.values import value_warnings
from tracker.formats.load_report import counted, listed
from tracker.formats.scenario import Scenario
from tracker.formats.tables.series import repeats
from tracker.maps.building import Building, to_sheet
from tracker.maps.linework import SMALLEST_BUILDING
from tracker.maps.plan import FloorPlan
from tracker.maps.pockets import sealed_rooms
from tracker.models.readings import KINDS, Kind, Log
from tracker.models.recording import Recording, Site, Trajectory
from tracker.numeric import Floats

_BUILDING = (SMALLEST_BUILDING, 1000.0)
"""Metres across the smallest and the largest plausible plan."""
_ROUND = (5e-4, 15.0)
"""Seconds between one anchor's readings, at the fastest and the slowest plausible rate."""
_LONGEST_PAUSE = 30 * 86_400
_FASTEST_AGENT = 15.0
_OFF_PLAN = 2.0
"""Metres beyond the outline at which an anchor no longer hangs on the building."""
_LEVEL = 6.0
"""Decibels by which RSS may miss the level that a preset expects."""
_SCAN_SECONDS = 3.0
_SAMPLE = 2000
_TAGS = 5
"""So many are searched for offsets, and so many have their warnings shown."""
_FACTORS = {
    1000: "millimetres read as metres", 100: "centimetres read as metres",
    39.37: "inches read as metres", 3.281: "feet read as metres",
    2: "round trips read as one way", 0.3048: "metres read as feet",
    0.01: "metres read as centimetres", 0.001: "metres read as millimetres",
}  # fmt: skip


def warnings_for(scenario: Scenario) -> list[str]:
    """What looks wrong in a scenario, each with its mend."""
    site, recordings = scenario.site, scenario.recordings
    timed = all(recording.log.kinds == ("tdoa",) for recording in recordings.values())
    found = [*scenario.warnings, *site_warnings(site), *_silent_anchors(scenario)]
    if site.anchors and not (scenario.unplaced or scenario.model.mapped):
        found += layout_warnings(site, timed)
    placed = {tag: _of_placed_anchors(recording) for tag, recording in recordings.items()}
    placed = {tag: recording for tag, recording in placed.items() if len(recording.log)}
    found += _level_warnings(replace(scenario, recordings=placed)) if placed else []
    by_tag = []
    for tag, recording in (placed if site.anchors or scenario.unplaced else recordings).items():
        whose = f"Tag {tag}: " if len(recordings) > 1 else ""
        said = _recording_faults(scenario, recording, thorough=tag in list(placed)[:_TAGS])
        by_tag += [[whose + warning for warning in said]] * bool(said)
    found += [warning for said in by_tag[:_TAGS] for warning in said]
    if more := len(by_tag[_TAGS:]):
        found.append(
            f"There are warnings for {more:,} more of the tags. `agent.tag` shows one's own."
        )
    return found


def _recording_faults(scenario: Scenario, recording: Recording, *, thorough: bool) -> list[str]:
    bounds, found = recording.site.plan.bounds, list(_recording_warnings(recording))
    reach, scans = (
        math.dist(bounds[:2], bounds[2:]),
        not (scenario.site.anchors or scenario.unplaced),
    )
    found += value_warnings(recording.log, reach, scenario.units, scans)
    for shift in shift_warnings(recording) if thorough else ():
        overlap = next((said for said in found if said.startswith("The truth and the log")), "")
        found = [said for said in found if said != overlap]
        found.append(f"{overlap.partition('Check `')[0]}{shift}")
    # An offset is sought only where nothing else, such as a wrong unit, explains a misfit.
    return found or list(offset_warnings(recording, scenario.model.range) if thorough else ())


def _of_placed_anchors(recording: Recording) -> Recording:
    log, placed = recording.log, tuple(recording.site.anchors)
    if len(log.anchor_ids) <= len(placed):
        return recording
    log = log.select(np.maximum(log.anchor, log.reference) < len(placed))
    return replace(recording, log=replace(log, anchor_ids=placed))


def site_warnings(site: Site) -> list[str]:
    """What looks wrong in a plan and its anchors."""
    found = [*plan_warnings(site.plan), *(_anchor_warnings(site) if site.anchors else ())]
    if site.agent_height is None and any(anchor.z for anchor in site.anchors.values()):
        found.append(
            "The anchors' heights are ignored, for the agent has none. Set `agent.height`."
        )
    return found


def plan_warnings(plan: FloorPlan) -> list[str]:
    """What looks wrong in a plan by itself."""
    if not isinstance(plan, Building):
        return [*plan.warnings, *_shape_warnings(plan)]
    found = [f"On floor {f.name}: {said}" for f in plan.floors for said in _shape_warnings(f.plan)]
    return [*plan.warnings, *found, *building_warnings(plan)]


def _shape_warnings(plan: FloorPlan) -> list[str]:
    width, height = np.ptp(np.reshape(plan.bounds, (2, 2)), axis=0)
    if not _BUILDING[0] < max(width, height) < _BUILDING[1]:
        return [
            f"The plan is {_rounded(width)} m by {_rounded(height)} m, which is too "
            f"{'small' if max(width, height) < _BUILDING[1] else 'large'} for a building. "
            "Set the map's `unit`, or correct an image's `resolution`."
        ]
    sealed = sealed_rooms(plan)
    if not sealed:
        return []
    middles = shapely.get_coordinates(shapely.point_on_surface(sealed[:4]))
    places = [f"{plan.room_at((x, y)) or ''} ({x:.1f}, {y:.1f})".lstrip() for x, y in middles]
    share = shapely.area(sealed).sum() / plan.support.area
    return [
        f"There is no way in to {counted(len(sealed), 'room')}, {share:.0%} of the floor, from the "
        f"rest: see {', '.join(places)}. If the agent goes there, mark the `doors` under `map`."
    ]


def _anchor_warnings(site: Site) -> Iterator[str]:
    names, points = np.array(list(site.anchors)), _anchor_points(site)
    size = math.dist(site.plan.bounds[:2], site.plan.bounds[2:])
    points = to_sheet(site.plan, points, [anchor.floor for anchor in site.anchors.values()])
    beyond = shapely.distance(site.plan.outline, shapely.points(points))
    if (off := beyond > min(_OFF_PLAN, size / 4)).any():
        yield (
            f"Off the plan, by up to {_rounded(beyond.max())} m: {listed('anchor', names[off])}. "
            "Check that the anchors and the plan share a unit and an origin."
        )
    spread = math.hypot(*np.ptp(points, axis=0))
    if len(points) > 1 and spread < min(size / 50, 1.0):
        yield f"The anchors all lie within {_rounded(spread)} m. Check their `unit` and `columns`."
    else:
        spots = np.column_stack([points, [anchor.z or 0 for anchor in site.anchors.values()]])
        _, spot, sharing = np.unique(spots, axis=0, return_inverse=True, return_counts=True)
        if (twins := sharing[spot.ravel()] > 1).any():
            yield f"The {listed('anchor', names[twins])} share a position. Check the survey."


def _silent_anchors(scenario: Scenario) -> Iterator[str]:
    names = [*scenario.site.anchors, *scenario.unplaced]
    heard = np.zeros(len(names) + 1, bool)
    for log in (recording.log for recording in scenario.recordings.values()):
        heard[np.minimum(log.anchor, len(names))] = heard[log.reference] = True
    if not heard[:-1].all():
        silent = np.array(names)[~heard[:-1]]
        yield f"No reading comes from the {listed('anchor', silent)}. Check the ids in the log."


def _level_warnings(scenario: Scenario) -> Iterator[str]:
    model = scenario.model.rss
    if model is not None and not model.anchors:
        excess = excess_loss(list(scenario.recordings.values()), model)
        stronger = model.reading(excess) - model.reading(0.0)
        if abs(stronger) > _LEVEL:
            how = f"{abs(stronger):.0f} dB {'stronger' if stronger > 0 else 'weaker'}"
            yield (
                f"Signals are about {how} than the uncalibrated model expects over this floor. "
                f"{LEARNED * model.learn}Run `tracker calibrate`, which needs no truth."
            )


def _recording_warnings(recording: Recording) -> Iterator[str]:
    log, truth = recording.log, recording.truth
    if not recording.site.anchors:  # A scan may list an id twice.
        log = log.select(~repeats(log.time, log.anchor))
    yield from _rate_warnings(log)
    for name, other in (("truth", truth), ("odometry", recording.odometry)):
        if other is not None:
            yield from _overlap_warnings(
                log.time, other.time, name, 0.0 if recording.site.anchors else _SCAN_SECONDS
            )
    if recording.steps:
        yield from _overlap_warnings(log.time, np.array([s.time for s in recording.steps]), "imu")
    astray = [] if truth is None else list(_truth_warnings(truth, recording.site.plan))
    yield from astray
    sample = log.select(np.random.default_rng(0).choice(len(log), min(len(log), _SAMPLE), False))
    by_kind = {kind: sample.select(sample.kind == KINDS.index(kind)) for kind in sample.kinds}
    yield from unit_warnings(by_kind, recording.site, None if astray else truth)


def _rate_warnings(log: Log) -> Iterator[str]:
    if len(log) > 1 and (gap := np.diff(log.time).max()) > _LONGEST_PAUSE:
        yield (
            f"The readings pause for {gap / 86_400:,.0f} days. Check for a stray time, and that "
            "all logs share a clock; `time_offset` shifts one."
        )
    early = log.select(slice(50 * _SAMPLE))
    steps = np.diff(early.time[early.anchor == np.bincount(early.anchor).argmax()])
    if len(steps) < 5:
        return
    if np.mean(steps == 0) > 0.5 and "tdoa" not in early.kinds:
        yield (
            "An anchor has many readings at each time. Check that the times kept their decimals, "
            "and that a log of several tags has a `tag` column."
        )
    elif steps.any() and not _ROUND[0] < (step := np.median(steps[steps > 0])) < _ROUND[1]:
        yield (
            f"An anchor is heard every {_rounded(step)} s, and the log lasts "
            f"{_rounded(log.time[-1] - log.time[0])} s. Check its `time_unit`."
        )


def _overlap_warnings(log: Floats, other: Floats, name: str, slack: float = 0.0) -> Iterator[str]:
    shared = min(log[-1], other[-1]) - max(log[0], other[0])
    lengths = sorted((log[-1] - log[0], other[-1] - other[0]))
    if shared < lengths[0] / 2 - slack or (len(other) > 1 and 0 < 500 * lengths[0] < lengths[1]):
        yield (
            f"The {name} and the log {'do not' if shared < 0 else 'barely'} overlap in time: "
            f"{other[0]:.1f} s to {other[-1]:.1f} s, against {log[0]:.1f} s to {log[-1]:.1f} s. "
            "Check `time_unit` on both, or shift one with `time_offset`."
        )


def _truth_warnings(truth: Trajectory, plan: FloorPlan) -> Iterator[str]:
    every = len(truth.time) // _SAMPLE + 1
    time, points = truth.time[::every], truth.position[::every]
    drawn = to_sheet(plan, points, truth.floor and truth.floor[::every])
    if (share := 1 - plan.contains(drawn).mean()) > 0.1:
        yield (
            f"{share:.0%} of the truth lies off the plan's floor. "
            "Check that the truth and the plan share a unit, an origin and their axes."
        )
    elif len(time) > 5:
        speed = np.median(np.hypot(*np.diff(points, axis=0).T) / np.diff(time))
        if speed > _FASTEST_AGENT:
            yield f"The truth moves at {_rounded(speed)} m/s. Check its `time_unit`."


def unit_warnings(logs: Mapping[Kind, Log], site: Site, truth: Trajectory | None) -> Iterator[str]:
    if "range" in logs:
        yield from _range_warnings(logs["range"], site, truth)
    if "rss" in logs and not -130 < (usual := np.median(logs["rss"].value)) < 0:
        yield (
            f"The usual signal strength is {usual:.0f} dBm, which no receiver sees. "
            "Check its sign and `columns`, and list no-reading values under `missing`."
        )
    if "tdoa" in logs:
        log, points = logs["tdoa"], _anchor_points(site)
        apart = np.hypot(*(points[log.anchor] - points[log.reference]).T)
        ratio = np.median(np.abs(log.value) / np.maximum(apart, 0.1))
        if len(log) > 20 and not 0.005 < ratio < 1.5:
            yield (
                f"Time differences are {_rounded(ratio)} times the distance between their anchors, "
                "where about 0.5 is usual. Check the `unit` of the log and of the anchors."
            )


def _range_warnings(log: Log, site: Site, truth: Trajectory | None) -> Iterator[str]:
    points = _anchor_points(site)
    usual = float(np.median(log.value))
    size = math.dist(site.plan.bounds[:2], site.plan.bounds[2:])
    where = np.full((len(log), 2), np.nan) if truth is None else truth.at(log.time)
    known = ~np.isnan(where[:, 0])
    if known.sum() >= 20:
        log, where = log.select(known), where[known]
        distances, floors = (
            np.empty((len(site.anchors), len(log))),
            truth and truth.floor_at(log.time),
        )
        for floor, own in site.by_floor().items():
            rows = np.array(floors) == floor
            distances[:, rows] = [
                a.distance(where[rows], own.agent_height) for a in own.anchors.values()
            ]
        true = distances[log.anchor, np.arange(len(log))]
        ratio = float(np.median(log.value / np.maximum(true, 0.01)))
        if not 0.5 < ratio < 1.9:
            cause = next(
                (f"as with {why}" for f, why in _FACTORS.items() if 0.9 < ratio / f < 1.4), ""
            )
            said = f"Ranges are {_rounded(ratio)} times the true distances, {cause}".rstrip(", ")
            yield f"{said}. Check the log's `unit` and `columns`."
        else:
            yield from _swapped_anchors(log, distances)
    elif usual > 1.5 * size + 3:
        unit = "millimetres" if usual > 100 * size else "centimetres or feet"
        yield (
            f"The usual range is {_rounded(usual)} m, on a plan {_rounded(size)} m across. "
            f"Were {unit} read as metres? Set the log's `unit`."
        )
    elif usual < min(math.hypot(*np.ptp(points, axis=0)) / 50, 0.5):
        yield f"The usual range is only {_rounded(usual)} m. Check the log's `unit` and `columns`."


def _swapped_anchors(log: Log, distances: Floats) -> Iterator[str]:
    """`distances` is (anchors, n): from each anchor to the truth at each reading."""
    for own in np.flatnonzero(np.bincount(log.anchor) >= 20):
        rows = log.anchor == own
        excess = log.value[rows] - distances[:, rows]
        misfit = np.median(np.abs(excess), axis=1)
        # A kit with delays of metres shows a swap only in the scatter about them.
        scatter = np.median(np.abs(excess - np.median(excess, axis=1, keepdims=True)), axis=1)
        best = misfit.argmin()
        if misfit[own] > 3 * misfit[best] + 0.5 or scatter[own] > 2 * scatter[best] + 0.5:
            name, other = log.anchor_ids[own], log.anchor_ids[best]
            yield (
                f"The ranges of anchor {name} fit the position of {other} far better than its own. "
                "Check whether ids are swapped."
            )


def _anchor_points(site: Site) -> Floats:
    return np.array([(anchor.x, anchor.y) for anchor in site.anchors.values()])


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
