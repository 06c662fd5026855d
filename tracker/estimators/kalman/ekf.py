"""The map-unaware baseline: filterpy's extended Kalman filter, with an NLOS detector.

It knows the plan's bounding box and nothing else of it. For each link the detector gives a chance
of NLOS, and the link's bias and variance blend between the paper's two map-unaware models by that
chance. A reading that neither state explains is downweighted. A calibrated anchor's correction
field moves its mode, and the field's slope joins the Jacobian. The filter starts from a global
search over the box, repeats that search every few seconds, and restarts where the search keeps
finding a far better position than its own.
"""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from itertools import takewhile

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from tracker.estimators.base import Estimate, Start, elapsed
from tracker.estimators.health import FIX_RADIUS, Health, spread_of
from tracker.estimators.kalman.links import (
    Detector,
    InnovationDetector,
    UnawareLinks,
    as_measurement,
)
from tracker.estimators.kalman.motion import (
    heading_in,
    heading_prior,
    odometry_transition,
    on_the_circle,
    product_matrix,
    step_transition,
    velocity_transition,
)
from tracker.models.motion.base import Heading
from tracker.models.motion.legs import OdometryReckoning, Reckoning, StepReckoning
from tracker.models.motion.random_velocity import hindsight
from tracker.models.odometry import Movement
from tracker.models.parameters import Baseline, Model, OdometryModel
from tracker.models.radio.grid import Grid
from tracker.models.radio.likelihood import Variances
from tracker.models.radio.observations import ObservationBuilder, Observations
from tracker.models.radio_map.parameters import StepModel
from tracker.models.readings import Epoch
from tracker.models.recording import AnchorLayout
from tracker.numeric import Floats, kernel

_SEARCH_CELLS, _SEARCH_LINKS = 900, 32
"""The cells of a search and the most links in it, which bound its time."""
_SEARCH_SECONDS = 3.0
"""How often the filter checks itself, and how old a reading may be to serve in a search."""
_DIVERGED, _TOLERATED = 8.0, 3.0
"""Restart once searches have beaten the filter by this many nats in all, beyond this many each."""
_UNIT, _POSITION = np.eye(2), np.eye(2, 4)


class Ekf:
    """Tracks one agent, with odometry or steps while epochs bring them. It needs no start."""

    def __init__(
        self,
        layout: AnchorLayout,
        baseline: Baseline,
        *,
        detector: Detector | None = None,
        odometry: OdometryModel | None = None,
        steps: StepModel | None = None,
    ):
        self._baseline, self._layout = baseline, layout
        self._models = baseline.links
        self._links = {sensor: UnawareLinks(layout, part) for sensor, part in self._models.items()}
        self._given_detector = detector
        self._odometry = OdometryReckoning(odometry or OdometryModel(), layout.tag_offset)
        self._steps = StepReckoning(steps or StepModel())
        self._box = np.reshape(layout.bounds, (2, 2))
        self._radius = math.dist(*self._box) / 2
        grid = Grid.over(layout.bounds, 0.1, _SEARCH_CELLS)
        self._candidates, self._cell_variance = grid.centres(), grid.cell**2 / 6
        # Without odometry the state is the one that the readings describe; this carries it on.
        self._now = np.c_[np.eye(2), hindsight(baseline.motion) * np.eye(2)]
        self.reset()

    def reset(self, start: Start | None = None) -> None:
        """See `OnlineEstimator`."""
        self._builder = ObservationBuilder(self._layout.anchors, self._models)
        self._detector = self._given_detector or InnovationDetector(self._models)
        self._kalman = ExtendedKalmanFilter(dim_x=4, dim_z=1)
        self._odometry.reset(None if start is None else start.facing)
        self._steps.reset()
        self._start = start
        self._input: Reckoning | None = None
        self._recent: list[Observations] = []
        self.factors: Sequence[Observations] = []
        self._time: float | None = None
        self._started = False
        self._waiting_since = self._searched_at = self._beaten_by = 0.0
        self._health = Health()

    def retune(self, model: Model, variances: Variances) -> None:
        """Go on under the unaware side of `model`, with variances added to unsure links."""
        self._baseline = model.unaware
        self._models.update(model.unaware.links)
        for sensor, part in self._models.items():
            if isinstance(own := variances.get(sensor), Mapping):  # They may be given by name.
                own = np.array([own.get(name, 0.0) for name in self._layout.anchors])
            self._links[sensor] = UnawareLinks(self._layout, part, own)

    def doubt(self) -> None:
        """Search the box at the next epoch, and restart if any place is better."""
        self._searched_at, self._beaten_by = -np.inf, _DIVERGED + _TOLERATED

    def predict(self, time: float, odometry: Sequence[Movement] = ()) -> Estimate:
        """See `OnlineEstimator`."""
        fixed = self._baseline, self._models, self._links, self._layout, self._layout.anchors
        shared = *fixed, self._candidates, self._recent, self.factors
        twin = deepcopy(self, {id(part): part for part in shared})
        return twin.update(Epoch(time, (), tuple(odometry)))

    def update(self, epoch: Epoch) -> Estimate:
        """Take in an epoch, and estimate the position at its time."""
        seconds = elapsed(self._time, epoch.time)
        self.factors = factors = self._builder.factors(epoch.readings, epoch.time)
        self._time = epoch.time
        self._recent = self._recent[-4 * _SEARCH_LINKS :] + factors

        kalman = self._kalman
        if (start := self._start) is not None:
            self._begin(np.array([start.x, start.y]), start.sd**2 * np.eye(2))
            self._start, self._started, self._searched_at, seconds = None, True, epoch.time, 0.0
        self._move(epoch, seconds)
        vague = spread_of(kalman.P) > self._radius
        if seconds == np.inf or (self._started and vague):
            self._started, self._waiting_since, self._health = False, epoch.time, Health()
        misfits = self._measure(epoch.time, factors)
        kalman.x[0], kalman.x[1] = self._boxed(kalman.x.item(0), kalman.x.item(1))

        if self._input is self._odometry:
            kalman.x, kalman.P = on_the_circle(kalman.x, kalman.P)
        now = _projected(self._now if self._input is None else _POSITION, kalman.x, kalman.P)
        (xx, xy, x), (_, yy, y) = now.tolist()
        scale, (angle, doubt) = self._baseline.covariance_scale, self._heading() or (None, None)
        status = self._health.assess(scale * (xx + yy), misfits)
        spread = scale * xx, scale * yy, scale * xy
        return Estimate(epoch.time, *self._boxed(x, y), *spread, status, None, angle, doubt)

    def _boxed(self, x: float, y: float) -> tuple[float, float]:
        left, bottom, right, top = map(float, self._layout.bounds)
        return min(max(x, left), right), min(max(y, bottom), top)

    def _measure(self, time: float, factors: Sequence[Observations]) -> list[float]:
        """Correct the state, or find one. Returns each reading's misfit in nats."""
        misfits = self._correct(time, factors) if self._started and factors else []
        if not self._started or (factors and time - self._searched_at >= _SEARCH_SECONDS):
            self._search(time)
        return misfits

    def _heading(self) -> Heading | None:
        if self._input is None:
            return None
        angle, variance = heading_in(self._kalman.x, self._kalman.P)
        return math.remainder(angle + self._input.heading, math.tau), variance

    def _move(self, epoch: Epoch, seconds: float) -> None:
        """Predict by odometry if it spans the epoch, or else by steps, or else by the velocity."""
        kalman, odometry, steps = self._kalman, self._odometry, self._steps
        driven = odometry.advance(epoch.time, epoch.odometry)
        walked = steps.advance(epoch.time, epoch.odometry)
        self._take_up(odometry if driven is not None else steps if walked is not None else None)
        if self._started and driven is not None:
            for leg in driven:
                kalman.F, kalman.Q = odometry_transition(leg, kalman.x, kalman.P)
                kalman.predict()
        elif self._started and walked is not None:
            for leg in walked:
                kalman.F, kalman.Q = step_transition(leg)
                kalman.predict()
                kalman.x[2] += 1 - leg.heading_kept
        elif self._started:
            kalman.F, kalman.Q = velocity_transition(self._baseline.motion, seconds)
            kalman.predict()
        self._take_up(odometry if odometry.live else steps if steps.live else None)

    def _take_up(self, source: Reckoning | None) -> None:
        if source is not self._input:
            self._input = source
            self._begin(self._kalman.x.ravel()[:2], self._kalman.P[:2, :2])

    def _begin(self, position: Floats, covariance: Floats) -> None:
        """Set the position, and forget the velocity or the heading."""
        if self._input is not None:
            rest, prior = heading_prior(*self._input.take_prior(), self._input.scale_sd)
        else:
            rest, prior = np.zeros(2), self._baseline.motion.speed**2 / 2 * np.eye(2)
        self._kalman.x, self._kalman.P = np.concatenate([position, rest]), np.zeros((4, 4))
        self._kalman.P[:2, :2], self._kalman.P[2:, 2:] = covariance, prior

    def _sensed(self, age: float = 0.0) -> Floats:
        """(2, 4): from the state to the position that readings of that `age` describe."""
        if self._input is None:
            return _POSITION
        behind = product_matrix(self._input.behind(self._baseline.motion.latency + age))
        return np.hstack([_UNIT, behind])

    def _correct(self, time: float, factors: Sequence[Observations]) -> list[float]:
        """One Kalman update with all the readings. Returns each reading's misfit in nats."""
        sensed, kalman, total = self._sensed(), self._kalman, np.zeros((2, 3))
        belief, misfits = _projected(sensed, kalman.x, kalman.P), []
        for heard in factors:
            links = self._links[heard.sensor]
            misfits += links.add_information(total, time, heard, belief, self._detector)
        innovation, gradient = as_measurement(total)
        kalman.update(innovation, lambda _: gradient @ sensed, lambda _: 0.0, R=_UNIT)
        return misfits

    def _search(self, time: float) -> None:
        """Score the whole box on the latest reading of each link, and start there if need be."""
        self._searched_at = time
        points = np.vstack([self._candidates, self._kalman.x.ravel()[:2]])
        scores, recent = np.zeros(len(points)), _latest(self._recent, time - _SEARCH_SECONDS)
        for heard in recent:
            scores += self._links[heard.sensor].log_likelihood(points, heard, self._cell_variance)
        best = scores[:-1].max()
        self._beaten_by = max(self._beaten_by + best - scores[-1] - _TOLERATED, 0)
        if self._started and self._beaten_by < _DIVERGED:
            return

        weights = np.exp(scores[:-1] - best)
        weights /= weights.sum()
        centre = self._candidates[weights.argmax()] if recent else self._box.mean(axis=0)
        away = self._candidates - centre
        covariance = (weights * away.T) @ away + self._cell_variance * np.eye(2)
        self._begin(centre, covariance)
        self._beaten_by = 0.0
        waited = time - self._waiting_since >= _SEARCH_SECONDS
        self._started = waited or spread_of(covariance) < FIX_RADIUS


def _latest(tables: Sequence[Observations], since: float) -> list[Observations]:
    """For each sensor: the newest reading of each link, with the rest of its round."""
    chosen: dict[str, list[tuple[int, float, int, float]]] = {}
    covered: set[tuple[str, int]] = set()
    for heard in takewhile(lambda heard: heard.time[0] >= since, reversed(tables)):
        anchors, values = heard.anchor.tolist(), heard.value.tolist()
        if covered.issuperset(links := [(heard.sensor, anchor) for anchor in anchors]):
            continue
        for own in reversed(heard.frames()):
            if len(covered) < _SEARCH_LINKS and not covered.issuperset(links[own]):
                rows = chosen.setdefault(heard.sensor, [])
                number = len(rows) if own.stop - own.start > 1 else -1
                rows += [(anchors[i], values[i], number, 1.0) for i in range(own.start, own.stop)]
                covered.update(links[own])
    return [Observations.of(sensor, since, rows) for sensor, rows in chosen.items()]


@kernel
def _projected(onto: Floats, state: Floats, covariance: Floats) -> Floats:
    """(2, 3): the covariance and then the mean of `onto @ state`, for a (2, 4) matrix."""
    found = np.zeros((2, 3))
    for i, j in np.ndindex(2, 4):
        found[i, 2] += onto[i, j] * state[j]
        for k, m in np.ndindex(2, 4):
            found[i, k] += onto[i, j] * covariance[j, m] * onto[k, m]
    return found
