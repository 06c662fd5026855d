"""Self-survey from recordings: which path serves as the truth, and which readings come first."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from tracker.calibration.self_survey.locate import Fix, locate
from tracker.calibration.self_survey.network import Station
from tracker.calibration.self_survey.observations import Walk, heard_by, samples_along
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.maps.building import floors_of
from tracker.models.parameters import Model
from tracker.models.readings import KINDS, Anchor, sensor_of
from tracker.models.recording import Recording, Site, Trajectory
from tracker.numeric import Floats

Progress = Callable[[str, float], None]

_FEWEST_KNOWN = 3
"""Anchors that fix a position on a plane. TDOA needs one more, for its clock."""
_PASSES, _REFINEMENTS = 3, 2
"""Without truth: the most passes that seek anchors, and those that then refine them on the track
that they improve. Each pass runs the smoother, which takes most of the time."""
_PARTICLES, _MOST_READINGS = 1000, 30_000
"""These bound the smoother's time. The fit takes only some hundred readings of each anchor."""
_SURE_RISE = 0.4
"""Metres of deviation within which a height counts as found."""


class SoughtAnchor(Protocol):
    """An `Anchor` but for its x and y."""

    @property
    def z(self) -> float | None: ...
    @property
    def max_range(self) -> float: ...
    @property
    def floor(self) -> str | None: ...


@dataclass(frozen=True)
class SelfSurvey:
    """What a walk showed of the anchors."""

    anchors: dict[str, Anchor]
    """Those that were given, and those that were found."""
    covariances: dict[str, Floats]
    """(2, 2) m², for each that was found."""
    unfixed: dict[str, str]
    """Why each of the others was not."""

    def applied(self, recording: Recording) -> Recording:
        """The recording with these anchors, and without the readings of any other."""
        site = replace(recording.site, anchors=self.anchors)
        return replace(recording, site=site, log=heard_by(recording, list(self.anchors)))


def survey_anchors(
    recordings: Sequence[Recording], unplaced: Mapping[str, SoughtAnchor], model: Model,
    seed: int = 0, progress: Progress = lambda task, share: None,
) -> SelfSurvey:  # fmt: skip
    """Find the `unplaced` anchors of the one site in which all the recordings were made."""
    site = recordings[0].site
    tracking, finding = (partial(progress, task) for task in ("Tracking", "Finding the anchors"))
    if walks := [Walk(r, r.truth, np.zeros(len(r.truth.time))) for r in recordings if r.truth]:
        return _along(walks, site, unplaced, model, seed, finding)
    survey = SelfSurvey(dict(site.anchors), {}, {})
    for _ in range(_PASSES):
        # Those just found carry the track further.
        walks = _smoothed(recordings, survey, model, seed, tracking)
        sought = {name: anchor for name, anchor in unplaced.items() if name not in survey.anchors}
        more = _along(walks, replace(site, anchors=survey.anchors), sought, model, seed, finding)
        survey = replace(more, covariances=survey.covariances | more.covariances)
        if not more.covariances or not more.unfixed:
            break
    found = {name: unplaced[name] for name in survey.covariances}
    for _ in range(_REFINEMENTS if found else 0):
        # A track that they helped to make confirms them, so they keep their first covariances.
        walks = _smoothed(recordings, survey, model, seed, tracking)
        again = _along(walks, site, found, model, seed, finding)
        survey = replace(survey, anchors=survey.anchors | again.anchors)
    return survey


def _along(
    walks: Sequence[Walk], site: Site, unplaced: Mapping[str, SoughtAnchor], model: Model,
    seed: int, progress: Callable[[float], None],
) -> SelfSurvey:  # fmt: skip
    """Ranges go first, then TDOA, then RSS. Each seeks the anchors that are still to be found."""
    plans, height = {name: plan for name, plan, _ in floors_of(site.plan)}, site.agent_height
    anchors, covariances = dict(site.anchors), {}
    unfixed = {n: "its `floor` is not given" for n, a in unplaced.items() if a.floor not in plans}
    for kind in (k for k in KINDS if any(k in walk.recording.log.kinds for walk in walks)):
        every = {n: a for n, a in {**unplaced, **anchors}.items() if a.floor in plans}
        stations = {
            name: Station(
                plans[a.floor],
                (a.x, a.y) if isinstance(a, Anchor) else None,
                None if a.z is None or height is None else a.z - height,
            )
            for name, a in every.items()
        }
        floors = {name: anchor.floor for name, anchor in every.items()}
        samples = samples_along(walks, kind, floors, model.motion.latency)
        heard = {samples.names[number] for number in np.unique(samples.anchor)}
        link = getattr(model, sensor_of(kind))
        for name, result in locate(samples, stations, kind, link, seed, progress).items():
            if isinstance(result, Fix):
                anchors[name] = _placed(unplaced[name], result, height)
                covariances[name] = result.covariance
                unfixed.pop(name, None)
            elif name in heard or name not in unfixed:
                unfixed[name] = result
    return SelfSurvey(anchors, covariances, unfixed)


def _placed(given: SoughtAnchor, fix: Fix, height: float | None) -> Anchor:
    """Distances cannot tell above from below, so a height that was found is taken as above."""
    z = given.z
    if z is None and height is not None and fix.rise_sd < _SURE_RISE:
        z = round(float(height + fix.rise), 2)
    x, y = fix.position.round(3).tolist()
    return Anchor(x, y, z, given.max_range, given.floor)


def _smoothed(
    recordings: Sequence[Recording], known: SelfSurvey, model: Model, seed: int,
    progress: Callable[[float], None],
) -> list[Walk]:  # fmt: skip
    """Each recording with the smoother's track from the known anchors, where that holds a fix."""
    share = min(_MOST_READINGS / sum(len(recording.log) for recording in recordings), 1)
    recordings = [
        replace(r, log=r.log.select(slice(max(int(share * len(r.log)), 1)))) for r in recordings
    ]
    usable = [known.applied(recording) for recording in recordings]
    heard = {code for r in usable for code in np.union1d(r.log.anchor, r.log.reference)} - {-1}
    needed = _FEWEST_KNOWN + all(r.log.kinds in ((), ("tdoa",)) for r in recordings)
    if len(heard) < needed:
        raise InputError(
            f"Without truth, anchors can be found only if {needed} others have a position and are "
            f"heard, and {len(heard)} do. Measure more of them, or add `truth`."
        )
    walks = []
    for done, (recording, own) in enumerate(zip(recordings, usable, strict=True)):
        progress(done / len(recordings))
        if len(own.log):
            estimators = Estimators(own.site, model, _PARTICLES, learn=True)
            track = Track.of(estimators.run("smoother", own.epochs(), seed))
            if len(rows := np.flatnonzero(np.array(track.status) == "tracking")):
                floors = track.floor and [track.floor[row] for row in rows]
                path = Trajectory(track.time[rows], track.position[rows], floors)
                walks.append(Walk(recording, path, track.covariance[rows, :2].mean(axis=1)))
    if not walks:
        raise InputError(
            "Without truth, the anchors that have a position must hold a fix, and they never do. "
            "Check their positions, measure more of them, or add `truth`."
        )
    return walks
