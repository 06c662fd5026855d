"""Any online estimator, behind one class."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, Self

from tracker.api.arguments import (
    Ages,
    Anchors,
    ModelSource,
    ReadingParser,
    Readings,
    finite,
    model_of,
    site_of,
)
from tracker.errors import InputError
from tracker.estimators.base import Estimate, Start
from tracker.estimators.catalogue import Estimators
from tracker.estimators.localiser import Localiser
from tracker.estimators.particle.filter import DEFAULT_PARTICLES
from tracker.estimators.particle.plugins import MeasurementModel, MotionModel
from tracker.formats.scenario import Setup
from tracker.maps.building import Building
from tracker.maps.plan import FloorPlan
from tracker.models.odometry import OdometryPose, Twist
from tracker.models.parameters import Model
from tracker.models.readings import Kind
from tracker.models.steps import ImuSample, Step
from tracker.numeric import Floats

_Name = Literal["pf", "ekf", "mapbe", "mmse", "mle", "knn"]


class Tracker:
    """Follows one tag as its readings come. It needs no starting position or heading.

    `plan`, `anchors`, `model`, `kind`, `reference` and `agent_height` are as for
    `MapAwareLikelihood`. `tag_offset` is the metres forward and to the left from the point that
    odometry describes to the tag. Estimates and resets are always of the tag. The plan may be a
    `Building`, and with a model that has radio maps the anchors may be None.

    In the particle filter, a `motion` or a `measurement` of your own replaces the model's.
    `pf` and `ekf` learn on the way with a robust preset; `learn` holds any model fixed, or lets any
    learn. Times are seconds on any one clock. Calls must not overlap: guard them between threads.
    """

    def __init__(
        self,
        plan: FloorPlan,
        anchors: Anchors | None,
        model: ModelSource = None,
        *,
        estimator: _Name = "pf",
        kind: Kind | None = None,
        reference: str | None = None,
        agent_height: float | None = None,
        tag_offset: Sequence[float] = (0.0, 0.0),
        particles: int = DEFAULT_PARTICLES,
        seed: int = 0,
        motion: MotionModel | None = None,
        measurement: MeasurementModel | None = None,
        learn: bool | None = None,
    ):
        whole, self._plan = model_of(model, kind), plan
        site = site_of(plan, anchors, agent_height, tag_offset, mapped=whole.mapped)
        self._parser = ReadingParser.of(kind, reference, site, whole)
        if seed < 0:
            raise InputError(f"The seed must be 0 or more, not {seed}.")
        estimators = Estimators(site, whole, particles, learn=learn)
        self._model = whole
        self._learner = estimators.new_learner(estimator) if measurement is None else None
        chosen = estimators.online(
            estimator, seed, self._learner, motion=motion, measurement=measurement
        )
        self._localiser = Localiser(chosen)
        self._checker = estimators.likelihood.new_builder() if measurement is None else None

    @classmethod
    def from_scenario(
        cls,
        scenario: Setup,
        *,
        estimator: _Name = "pf",
        reference: str | None = None,
        particles: int = DEFAULT_PARTICLES,
        seed: int = 0,
        motion: MotionModel | None = None,
        measurement: MeasurementModel | None = None,
        learn: bool | None = None,
    ) -> Self:
        """For a scenario's plan, anchors, agent and model, and the kind of its first log."""
        site, logs = scenario.site, scenario.measurements
        return cls(
            site.plan, site.anchors, scenario.model, estimator=estimator,
            kind=logs[0].reading_kind if logs else None, reference=reference,
            agent_height=site.agent_height, tag_offset=site.tag_offset,
            particles=particles, seed=seed, motion=motion, measurement=measurement, learn=learn,
        )  # fmt: skip

    def update(
        self,
        time: float,
        readings: Readings,
        odometry: Iterable[Sequence[float]] = (),
        *,
        ages: Ages | None = None,
    ) -> Estimate:
        """Take in the readings made at `time`, and estimate the pose then.

        Time must not run backwards. `odometry` is rows for `add_odometry_pose`, so that
        `update(*epoch)` takes an epoch of a recording. `ages` gives the seconds since each reading
        was really made, so that one which a phone repeats counts once.
        """
        heard = self._parser.readings(readings, ages)
        if self._checker is not None:  # A bad reading raises before anything has changed.
            self._checker.factors(heard)
        for row in odometry:
            if isinstance(row, Step):
                self._localiser.add_motion(row)
            else:
                self.add_odometry_pose(*row)
        return self._localiser.update(float(time), heard)

    def add_odometry(self, time: float, speed: float, yaw_rate: float) -> None:
        """Take in the metres forward and radians to the left, a second, since the last call."""
        self._localiser.add_motion(Twist(float(time), float(speed), float(yaw_rate)))

    def add_odometry_pose(self, time: float, x: float, y: float, heading: float) -> None:
        """Take in a dead-reckoned pose, in metres and radians in a frame of the robot's own."""
        self._localiser.add_motion(OdometryPose(float(time), float(x), float(y), float(heading)))

    def add_imu(
        self,
        time: float,
        acceleration: Sequence[float],
        turning: Sequence[float] | None = None,
        rotation: Sequence[float] | None = None,
    ) -> None:
        """Take in a sample of a phone that is held in front, in Android's axes and units.

        They are the accelerometer's x, y and z with gravity, the gyroscope's, and the rotation
        vector's x, y, z and perhaps w. One of the last two is enough.
        """
        if turning is None and rotation is None:
            raise InputError("A heading needs the gyroscope's `turning`, or the `rotation` vector.")
        values = finite(acceleration, (3,), "The acceleration must be (x, y, z)")
        values += (
            [math.nan] * 3
            if turning is None
            else finite(turning, (3,), "`turning` must be (x, y, z)")
        )
        values += (
            []
            if rotation is None
            else finite(rotation, (3, 4), "`rotation` must be (x, y, z[, w])")
        )
        self._localiser.add_motion(ImuSample(float(time), *values))

    def predict(self, time: float) -> Estimate:
        """Estimate the pose at the last update's time or later. Later updates are unaffected."""
        return self._localiser.predict(float(time))

    def reset(
        self,
        position: Sequence[float] | Floats | None = None,
        heading: float | None = None,
        *,
        sd: float = 0.5,
        heading_sd: float = 0.25,
        time: float | None = None,
        floor: str | None = None,
    ) -> None:
        """Forget the past. The tag is within about `sd` metres of an (x, y), or else anywhere.

        The pose holds at `time`, or else at the next reading or odometry, which may be on a new
        clock. A `heading` serves only if odometry begins within three seconds of that. In a
        building, a position needs the name of its `floor`.
        """
        start = None
        if position is not None and len(position) == 2:
            start = Start(float(position[0]), float(position[1]), heading, sd, heading_sd, floor)
            if isinstance(self._plan, Building):
                self._plan.index(floor)
            elif floor is not None:
                raise InputError(f"The plan has one floor, so leave out floor={floor!r}.")
        elif position is not None or heading is not None or floor is not None:
            raise InputError("Give the position as (x, y), and then the heading if it is known.")
        self._localiser.reset(start, time)

    def cloud(self, floor: str | None = None) -> tuple[Floats, Floats]:
        """Copies of the particles' (n, 2) positions, and of their (n,) weights, which sum to 1.

        With a `floor`, only those on it: their weights then sum to the chance of that floor.
        """
        estimator = self._localiser.particle_filter
        if estimator is None:
            raise InputError("Only the estimator pf has particles.")
        positions, weights = estimator.cloud.positions.copy(), estimator.cloud.weights.copy()
        if not isinstance(self._plan, Building):
            return positions, weights
        positions, floors = self._plan.from_sheet(positions)
        own = slice(None) if floor is None else floors == self._plan.index(floor)
        return positions[own], weights[own]

    def model(self) -> Model:
        """The model with all that has been learned so far, to keep with `tracker.save_model`."""
        return self._model if self._learner is None else self._learner.model()
