"""The learner of a site, and an estimator that feeds it and follows it.

Each epoch, the tag's readings go into a `KeyframeWindow`. Each keyframe goes to its sensor's
`SensorLearner`, which refits now and then. The estimator then takes up the new parameters. Nothing
here draws random numbers or reads a clock, so the same readings teach the same.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from tracker.estimators.base import Estimate, OnlineEstimator, Start
from tracker.estimators.learning.belief import LinkBelief, SensorLearner, uncertainty_of
from tracker.estimators.learning.keyframes import Keyframe, KeyframeWindow, TagOffset
from tracker.estimators.learning.search import LinkGeometry
from tracker.estimators.learning.speed import SpeedLearner
from tracker.estimators.learning.tags import TagLearner
from tracker.estimators.learning.unaware import stand_in
from tracker.models.odometry import Movement
from tracker.models.parameters import Fault, Model, Motion, Propagation
from tracker.models.radio.likelihood import BuildingLinks, Likelihood, Variances
from tracker.models.radio.observations import Observations
from tracker.models.radio.tables import LinkTables, TabledLinks
from tracker.models.readings import Epoch, Sensor, sensor_of
from tracker.models.recording import AnchorLayout
from tracker.numeric import Floats

_AS_NOISE = 0.5
"""The share of a link's uncertainty that an estimator takes as noise. The rest does not vary."""
_BIAS_LENGTH = 2.0
"""Metres of walking in which a link's error falls to 1/e. For a slow agent, it lasts longer."""
_NEAR = 1.5
"""Metres within which the geometry, and so the covariance that a belief adds, hardly changes."""


class Retunable(OnlineEstimator, Protocol):
    """An estimator whose parameters can change as it runs."""

    factors: Sequence[Observations]
    """Those that the last epoch's readings made."""

    def retune(self, model: Model, variances: Variances) -> None:
        """Go on under `model`, with variances added to the links of anchors that are unsure."""


class Findings(NamedTuple):
    """What a learner holds to be wrong with the installation."""

    faults: Mapping[str, Fault] = {}
    """By anchor."""
    disagreeing: bool = False
    """Whether the readings contradict each other, with no one anchor to blame."""


class Learner:
    """What has been learned of one site, from one tag or from several.

    Given a likelihood, it learns the map-aware side of `model`. Given a layout, the unaware side.
    """

    def __init__(self, known: Likelihood | AnchorLayout, model: Model):
        self._known, self._prior = known, model
        self._aware = isinstance(known, Likelihood)
        side = model if self._aware else model.unaware
        self.parts: Mapping[Sensor, Propagation] = side.links
        self.motion = self.prior_motion = side.motion
        self.sensors: dict[Sensor, SensorLearner] = {}
        self.widenings: deque[float] = deque(maxlen=200)
        """The shares by which estimators' own covariances have lately been widened."""
        self.version = 0
        """Rises whenever the link models change."""

    def begin(self, sensor: Sensor, timed: bool) -> None:
        """Make ready for a sensor's readings. Whether they are TDOA settles the prior."""
        if sensor in self.sensors:
            return
        if isinstance(known := self._known, Likelihood):
            whole, sites = known.links[sensor], known.site.by_floor()
            tables = [
                links.tables
                if isinstance(links, TabledLinks)
                else LinkTables(links.site, links.model)
                for links in (whole.floors if isinstance(whole, BuildingLinks) else [whole])
            ]
            self.sensors[sensor] = SensorLearner(LinkGeometry(sites, whole.model, tables), timed)
        else:
            prior = self._prior.unaware.links[sensor]
            geometry = LinkGeometry({None: known}, stand_in(prior))
            self.sensors[sensor] = SensorLearner(geometry, timed, prior)
        self.version += 1

    def add(self, sensor: Sensor, keyframe: Keyframe, motion: Motion) -> None:
        """Offer a keyframe of an agent that moves so."""
        self.motion = motion
        self.sensors[sensor].offer(keyframe)
        self.version += self.sensors[sensor].refit_if_due()

    def finish(self) -> None:
        """Fit thoroughly to all the keyframes, as at the end of a log."""
        for learner in self.sensors.values():
            learner.finish()
        self.version += 1

    def conclude(self) -> None:
        """Look for faults in the last keyframes of a log."""
        for learner in self.sensors.values():
            learner.conclude()
        self.version += 1

    def findings(self) -> Findings:
        """Those of all the sensors."""
        beliefs = [learner.belief for learner in list(self.sensors.values())]
        faults = {n: own for b in beliefs for n, own in b.model.faults(b.geometry.anchors).items()}
        return Findings(faults, any(belief.disagreeing for belief in beliefs))

    def current(
        self, motion: Motion, offsets: Mapping[Sensor, float] | None = None
    ) -> tuple[Model, Variances]:
        """The model for a tag with this motion and these offsets, and the links' variances."""
        beliefs = {sensor: learner.belief for sensor, learner in self.sensors.items()}
        variances = {sensor: _AS_NOISE * belief.variances for sensor, belief in beliefs.items()}
        parts = {sensor: belief.learned for sensor, belief in beliefs.items()}
        for sensor, own in (offsets or {}).items():
            parts[sensor] = replace(parts[sensor], offset=parts[sensor].offset + own)
        return self._with(list(parts.values()), motion, 1.0), variances

    def model(self) -> Model:
        """All that was learned, as a model that stays fixed unless it is told to learn on."""
        parts = [own.belief.settled() for own in self.sensors.values() if own.belief.fitted]
        if not parts:
            return self._prior
        return self._with(parts, self.motion, 1 + float(np.median(self.widenings or [0])))

    def _with(self, parts: Sequence[Propagation], motion: Motion, scale: float) -> Model:
        """Smoothing cuts the variance to about a third, but not the part that `scale` adds."""
        lasting = _BIAS_LENGTH / max(self.motion.speed, 0.01)
        parts = [replace(p, correlation_time=max(p.correlation_time, lasting)) for p in parts]
        prior = self._prior.with_links(parts)
        if not self._aware:
            baseline = replace(prior.unaware, motion=motion, covariance_scale=scale)
            return replace(prior, unaware=baseline)
        settings = replace(
            prior.filter, covariance_scale=scale, smoother_covariance_scale=3 * scale - 2
        )
        return replace(prior, motion=motion, filter=settings)


class _Seen(NamedTuple):
    """A belief as one tag last met it, with where that was and the covariance that it added."""

    belief: LinkBelief
    position: Floats
    covariance: Floats


class LearningEstimator:
    """Runs one tag's `estimator`, and widens its covariance by what `learner` does not know yet."""

    def __init__(self, estimator: Retunable, learner: Learner):
        self.estimator, self.learner = estimator, learner
        self._noise_share = 1.0
        self._reference = TagOffset()
        """Stays 0. It still tells this tag's keyframes from those of others."""
        self._tags: dict[Sensor, TagLearner | None] = {}
        """None for the first tag of a sensor, which the others are measured against."""
        self._teachable = sum(part.learn for part in learner.parts.values())
        self._speed, self._version = SpeedLearner(learner.prior_motion), 0
        self._forget()

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        learner = self.learner
        if len(self._windows) < self._teachable:
            for kind in dict.fromkeys(reading.kind for reading in epoch.readings):
                part = learner.parts.get(sensor_of(kind))
                if part and part.learn and part.sensor not in self._windows:
                    self._begin(part, timed=kind == "tdoa")
        if self._version != learner.version:
            self._retune()
        estimate = self.estimator.update(epoch)
        if self._windows and self._speed.add(estimate, self._noise_share):
            self._version = -1
        for sensor, window in self._windows.items():
            own = next((rows for rows in self.estimator.factors if rows.sensor == sensor), None)
            if (keyframe := window.add(own, estimate)) is not None:
                self._learn(sensor, keyframe)
        return self._widened(estimate)

    def predict(self, time: float, odometry: Sequence[Movement] = ()) -> Estimate:
        """See `OnlineEstimator`."""
        return self._widened(self.estimator.predict(time, odometry))

    def reset(self, start: Start | None = None) -> None:
        """See `OnlineEstimator`. What was learned stays."""
        self.estimator.reset(start)
        self._forget()

    def _forget(self) -> None:
        self._windows: dict[Sensor, KeyframeWindow] = {}
        self._seen: dict[Sensor, _Seen] = {}
        self._extra = 0.0, 0.0, 0.0
        self._speed.interrupt()

    def _begin(self, part: Propagation, timed: bool) -> None:
        first = part.sensor not in self.learner.sensors
        self.learner.begin(sensor := part.sensor, timed)
        belief = self.learner.sensors[sensor].belief
        sd = 0.0 if first or timed else uncertainty_of(belief.geometry.model).tag_offset
        self._tags.setdefault(sensor, TagLearner(sd) if sd else None)
        self._windows[sensor] = KeyframeWindow(part, belief.geometry.floors, belief.geometry.places)
        self._seen[sensor] = _Seen(belief, np.full(2, np.inf), np.full((2, 2), np.inf))

    def _learn(self, sensor: Sensor, keyframe: Keyframe) -> None:
        tag = self._tags[sensor]
        if tag is not None and tag.add(keyframe, self.learner.sensors[sensor].belief):
            self._version = -1
        if not self._speed.resting and (tag is None or tag.settled):
            own = keyframe._replace(offset=tag.offset if tag else self._reference)
            self.learner.add(sensor, own, self._speed.moving)
        belief, seen = self.learner.sensors[sensor].belief, self._seen[sensor]
        if belief is seen.belief and math.dist(keyframe.position, seen.position) < _NEAR:
            return
        covariance = belief.added_covariance(keyframe)
        self._seen[sensor] = _Seen(belief, keyframe.position, covariance)
        self.learner.widenings.append(np.trace(covariance) / (2 * keyframe.variance + 1e-6))
        least = min((each.covariance for each in self._seen.values()), key=np.trace)
        (var_x, cov_xy), (_, var_y) = least.tolist()
        self._extra = var_x, var_y, cov_xy

    def _retune(self) -> None:
        self._version = self.learner.version
        beliefs = (sensor.belief for sensor in self.learner.sensors.values())
        self._noise_share = max((own.noise_share(_AS_NOISE) for own in beliefs), default=1.0)
        offsets = {sensor: tag.offset.value for sensor, tag in self._tags.items() if tag}
        self.estimator.retune(*self.learner.current(self._speed.motion, offsets))

    def _widened(self, own: Estimate) -> Estimate:
        var_x, var_y, cov_xy = self._extra
        return Estimate(
            own.time, own.x, own.y, own.var_x + var_x, own.var_y + var_y, own.cov_xy + cov_xy,
            own.status, own.room, own.heading, own.var_heading, own.room_probability, own.floor,
        )  # fmt: skip
