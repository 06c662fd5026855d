"""Anchors that the readings show to be faulty, with no truth, and layouts that give no fix."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from tracker.estimators.catalogue import Estimators
from tracker.estimators.learning.learner import Findings
from tracker.formats.load_report import counted
from tracker.formats.scenario import Scenario, Setup
from tracker.maps.building import Building
from tracker.models.parameters import Fault
from tracker.models.readings import Anchor, sensor_of
from tracker.models.recording import Site, anchor_places, line_through

_EPOCHS, _PARTICLES = 3000, 300
"""`check` tracks this much of a log. The track only has to lead the learner to the right rooms."""
_MIRRORED = 0.1
"""The share of the floor whose mirror image must be on the floor too, and metres away."""


def diagnose(scenario: Scenario) -> Findings:
    """What a learning filter finds in the longest log, whether the model learns or not."""
    recording = max(scenario.recordings.values(), key=lambda each: len(each.log))
    described = all(sensor_of(kind) in scenario.model.links for kind in recording.log.kinds)
    if len(scenario.site.anchors) < 4 or scenario.unplaced or not described:
        return Findings()
    estimators = Estimators(scenario.site, scenario.model, _PARTICLES, learn=True)
    if (learner := estimators.new_learner("pf")) is None:
        return Findings()
    deque(estimators.run("pf", islice(recording.epochs(), _EPOCHS), 0, learner), maxlen=0)
    learner.conclude()
    return learner.findings()


def held_findings(setup: Setup) -> Findings:
    """The faults that a saved model has, and still acts on."""
    parts, anchors = setup.model.links.values(), setup.site.anchors
    return Findings({name: own for part in parts for name, own in part.faults(anchors).items()})


def fault_warnings(findings: Findings, anchors: Mapping[str, Anchor]) -> list[str]:
    """A sentence or two for each finding. A swapped pair has one."""
    said = (fault_sentence(name, findings.faults, anchors) for name in findings.faults)
    return [*dict.fromkeys(said), *[DISAGREEING] * findings.disagreeing]


DISAGREEING = (
    "The readings disagree with each other, and no one anchor explains it. Check all the anchors' "
    "ids and positions, the log's `unit`, and that the model suits the kit."
)


def fault_sentence(name: str, faults: Mapping[str, Fault], anchors: Mapping[str, Anchor]) -> str:
    """What is wrong with one anchor, what the tracker does about it, and the fix."""
    fault, stated = faults[name], anchors[name]
    if fault.other and fault.other in faults and faults[fault.other].other == name:
        one, other = sorted([name, fault.other])
        return (
            f"Anchors {one!r} and {other!r} seem to be swapped, and are tracked with their places "
            "exchanged. Check their ids."
        )
    if fault.other is not None:
        return (
            f"Anchor {name!r} seems to hang at the place of {fault.other!r}, and is tracked from "
            "there. Check the ids."
        )
    if fault.place is not None:
        (x, y), metres = fault.place, math.dist(fault.place, (stated.x, stated.y))
        return (
            f"Anchor {name!r} seems to {'have moved to' if fault.cause == 'moved' else 'hang at'} "
            f"about ({x:.1f}, {y:.1f}), {metres:.1f} m from its stated place, and is tracked from "
            "there. Measure its position again."
        )
    what = "repeats one reading" if fault.cause == "frozen" else "has readings that fit no place"
    return f"Anchor {name!r} {what}, and is ignored until it fits again. Check the device."


def layout_warnings(site: Site, timed: bool = False) -> Iterator[str]:
    """Anchors that are too few, or in a row. TDOA is `timed`, and needs one more."""
    count, places = len(site.anchors), anchor_places(site)[:, :2]
    if count < 2 + timed:
        yield (
            f"With {counted(count, 'anchor')}, the readings cannot fix a position. "
            f"{'TDOA needs 4' if timed else 'They need 3'}, not in a row."
        )
    elif (line := line_through(places)) and not isinstance(site.plan, Building):
        points = site.plan.sample(400, np.random.default_rng(0))
        side = ((points - line[0]) @ line[1])[:, None]
        share = np.mean(site.plan.contains(points - 2 * side * line[1]) & (abs(side[:, 0]) > 1))
        if share > _MIRRORED:
            yield (
                f"The {count} anchors stand in a row. On {share:.0%} of the floor, their readings "
                "cannot tell a position from its mirror image. Hang an anchor well off that line."
            )
