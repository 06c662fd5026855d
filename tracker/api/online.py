"""Any online estimator, behind one class."""

from collections.abc import Iterable, Sequence
from typing import Literal, Self

from tracker.api.arguments import Anchors, Meaning, ModelSource, Readings, model_of, site_of
from tracker.errors import InputError
from tracker.estimators.base import Estimate, Start
from tracker.estimators.catalogue import Estimators
from tracker.estimators.localiser import Localiser
from tracker.estimators.particle.filter import DEFAULT_PARTICLES
from tracker.estimators.particle.plugins import MeasurementModel, MotionModel
from tracker.formats.scenario import Setup
from tracker.maps.plan import FloorPlan
from tracker.models.odometry import OdometryPose, Twist
from tracker.models.parameters import Model
from tracker.models.readings import Kind
from tracker.numeric import Floats

_Name = Literal["pf", "ekf", "mapbe", "mmse", "mle"]


class Tracker:
    """Follows one tag as its readings come. It needs no starting position or heading.

    `plan`, `anchors`, `model`, `kind`, `reference` and `agent_height` are as for
    `MapAwareLikelihood`. `tag_offset` is the metres forward and to the left from the point that
    odometry describes to the tag. Estimates and resets are always of the tag.

    In the particle filter, a `motion` or a `measurement` of your own replaces the model's.
    `pf` and `ekf` learn on the way with a robust preset; `learn` holds any model fixed, or lets any
    learn. Times are seconds on any one clock. Calls must not overlap: guard them between threads.
    """

    def __init__(
        self,
        plan: FloorPlan,
        anchors: Anchors,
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
        site, whole = site_of(plan, anchors, agent_height, tag_offset), model_of(model, kind)
        self._meaning = Meaning.of(kind, reference, site, whole)
        if seed < 0:
            raise InputError(f"The seed must be 0 or more, not {seed}.")
        estimators = Estimators(site, whole, particles, learn=learn)
        self._model = whole
        self._learner = estimators.new_learner(estimator) if measurement is None else None
        chosen = estimators.online(
            estimator, seed, self._learner, motion=motion, measurement=measurement
        )
        self._localiser = Localiser(chosen)
        self._checker = estimators.likelihood.new_evidence() if measurement is None else None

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
        self, time: float, readings: Readings, odometry: Iterable[Sequence[float]] = ()
    ) -> Estimate:
        """Take in the readings made at `time`, and estimate the pose then.

        Time must not run backwards. `odometry` is rows for `add_odometry_pose`, so that
        `update(*epoch)` takes an epoch of a recording.
        """
        heard = self._meaning.readings(readings)
        if self._checker is not None:  # A bad reading raises before anything has changed.
            self._checker.terms(heard)
        for row in odometry:
            self.add_odometry_pose(*row)
        return self._localiser.update(float(time), heard)

    def add_odometry(self, time: float, speed: float, yaw_rate: float) -> None:
        """Take in the metres forward and radians to the left, a second, since the last call."""
        self._localiser.add_motion(Twist(float(time), float(speed), float(yaw_rate)))

    def add_odometry_pose(self, time: float, x: float, y: float, heading: float) -> None:
        """Take in a dead-reckoned pose, in metres and radians in a frame of the robot's own."""
        self._localiser.add_motion(OdometryPose(float(time), float(x), float(y), float(heading)))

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
    ) -> None:
        """Forget the past. The tag is within about `sd` metres of an (x, y), or else anywhere.

        The pose holds at `time`, or else at the next reading or odometry, which may be on a new
        clock. A `heading` serves only if odometry begins within three seconds of that.
        """
        start = None
        if position is not None and len(position) == 2:
            start = Start(float(position[0]), float(position[1]), heading, sd, heading_sd)
        elif position is not None or heading is not None:
            raise InputError("Give the position as (x, y), and then the heading if it is known.")
        self._localiser.reset(start, time)

    def cloud(self) -> tuple[Floats, Floats]:
        """Copies of the particles' (n, 2) positions, and of their (n,) weights, which sum to 1."""
        estimator = self._localiser.particle_filter
        if estimator is None:
            raise InputError("Only the estimator pf has particles.")
        return estimator.cloud.positions.copy(), estimator.cloud.weights.copy()

    def model(self) -> Model:
        """The model with all that has been learned so far, to keep with `tracker.save_model`."""
        return self._model if self._learner is None else self._learner.model()
