"""Bootstrap filters in Stone Soup and in `particles`, for speed.py.

Both have a velocity that wanders about zero, as ours has. They resample systematically when the
effective size falls below a half, keep no history, and give a mean and a covariance every epoch.
They start spread over a box, and do not test moves against walls.
"""

import math
from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np
import particles
from peer_ranges import ranges_of
from speed_office import RADIO, Update
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    OrnsteinUhlenbeck,
)
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import ESSResampler
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.updater.particle import ParticleUpdater

from tracker.models.parameters import Motion

_START = datetime(2000, 1, 1)


def _prior(box, motion: Motion, count: int, rng: np.random.Generator) -> np.ndarray:
    """(4, count): x, y and their velocities."""
    places = rng.uniform(box[:2], box[2:], (count, 2)).T
    return np.ascontiguousarray([*places, *rng.normal(0, motion.speed / 2**0.5, (2, count))])


class _Tracking(particles.FeynmanKac):
    """A Feynman-Kac model, which is quicker than the library's state-space layer above it.

    A step draws only two numbers a particle. Its (n, 4) states are stored column by column.
    """

    def __init__(self, log_likelihood, motion, box, rng):
        super().__init__(T=math.inf)
        self.log_likelihood, self.motion, self.box, self.rng = log_likelihood, motion, box, rng
        self.ranges = None

    def M0(self, N):
        return _prior(self.box, self.motion, N, self.rng).T

    def M(self, t, xp):
        step = 1 / RADIO.rate
        decay = math.exp(-step / self.motion.persistence)
        state = xp.T.copy()
        kicks = self.rng.standard_normal((2, len(xp)))
        kicks *= self.motion.speed * math.sqrt((1 - decay**2) / 2)
        state[2:] *= decay
        state[2:] += kicks
        state[:2] += step * state[2:]
        return state.T

    def logG(self, t, xp, x):
        return self.log_likelihood(x[:, 0], x[:, 1], self.ranges)


def particles_filter(log_likelihood, motion: Motion, box, count: int, seed: int) -> Update:
    np.random.seed(seed)  # noqa: NPY002 (both libraries resample with the global generator)
    model = _Tracking(log_likelihood, motion, box, np.random.default_rng(seed))
    smc = particles.SMC(fk=model, N=count, collect="off")

    def update(epoch):
        model.ranges = ranges_of(epoch)
        next(smc)
        places = smc.X.T[:2]
        mean = places @ smc.W
        centred = places - mean[:, None]
        model.covariance = (centred * smc.W) @ centred.T
        return mean

    return update


class _RangeModel(MeasurementModel):
    """All of an epoch's ranges as one measurement, so that an epoch is one update."""

    log_likelihood: Callable = Property()
    anchor_count: int = Property()

    @property
    def ndim_meas(self):
        return self.anchor_count

    def logpdf(self, measurement, state, **kwargs):
        x, y = np.asarray(state.state_vector)[list(self.mapping)]
        return self.log_likelihood(x, y, np.asarray(measurement.state_vector).ravel())

    def function(self, *args, **kwargs):
        raise NotImplementedError("A bootstrap filter asks only for logpdf.")

    pdf = rvs = function


def stone_soup_filter(log_likelihood, motion: Motion, box, count: int, seed: int) -> Update:
    np.random.seed(seed)  # noqa: NPY002
    axis = OrnsteinUhlenbeck(motion.speed**2 / motion.persistence, 1 / motion.persistence)
    transition = CombinedLinearGaussianTransitionModel([axis, axis])
    transition.random_state = rng = np.random.default_rng(seed)  # It draws faster than the default.
    predictor = ParticlePredictor(transition)
    updater = ParticleUpdater(None, resampler=ESSResampler())
    state = ParticleState(
        StateVectors(_prior(box, motion, count, rng)[[0, 2, 1, 3]]),
        log_weight=np.full(count, -math.log(count)),
        timestamp=_START - timedelta(seconds=1 / RADIO.rate),
    )

    def update(epoch):
        nonlocal state
        time, ranges = _START + timedelta(seconds=epoch.time), ranges_of(epoch)
        model = _RangeModel(4, (0, 2), log_likelihood, len(ranges))
        detection = Detection(ranges, timestamp=time, measurement_model=model)
        state = updater.update(SingleHypothesis(predictor.predict(state, time), detection))
        mean, _ = state.mean, state.covar
        state.parent = state.hypothesis = None
        return float(mean[0, 0]), float(mean[2, 0])

    return update
