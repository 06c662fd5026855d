"""Learning for the EKF: the same keyframes and fit, with the bounding box for a plan.

A skewed, heavy-tailed density stands in for the unknown walls while offsets and positions are
fitted. The EKF's own mixture of clear and blocked links is then fitted to the residuals.
"""

import math
from dataclasses import fields, replace

import numpy as np

from tracker.estimators.learning.belief import LinkBelief
from tracker.estimators.learning.fit import Fit, Problem
from tracker.estimators.learning.geometry import LinkGeometry
from tracker.estimators.learning.sensor import SensorLearner
from tracker.estimators.nlos import mixture_log_density, mixture_of
from tracker.models.parameters import AwareModel, Propagation, UnawareModel
from tracker.models.recording import AnchorLayout
from tracker.numeric import Floats

_STEPS, _NUDGE = 2, 1e-4


class UnawareLearner(SensorLearner):
    """A `SensorLearner` whose belief's `learned` model is an `UnawareModel`."""

    def __init__(self, layout: AnchorLayout, prior: UnawareModel, differenced: bool):
        super().__init__(LinkGeometry({None: layout}, _stand_in(prior)), differenced)
        self._unaware, self.belief = prior, replace(self.belief, learned=prior)
        self._steps: Floats = np.zeros(6)
        """The mixture's parameters, in prior deviations from the prior."""

    def _believe(self, problem: Problem, fit: Fit, speed: float) -> LinkBelief:
        belief, frames = super()._believe(problem, fit, speed), problem.frames
        weights = np.broadcast_to(fit.weights[:, None], frames.heard.shape)[frames.heard]
        residual, distance = (
            values[frames.heard].astype(float)
            for values in (fit.posterior.residual, fit.posterior.distance)
        )

        def log_densities(steps: Floats) -> Floats:
            mixture = self._mixture(steps)
            shifted, no_doubt = residual - mixture.offset, np.zeros(len(residual))
            return mixture_log_density(shifted, distance, no_doubt, mixture_of(mixture))

        for _ in range(_STEPS):  # Berndt, Hall, Hall and Hausman's steps.
            nudged = [log_densities(steps) for steps in self._steps + _NUDGE * np.eye(6)]
            scores = (np.array(nudged) - log_densities(self._steps)) / _NUDGE
            normal = (scores * weights) @ scores.T + np.eye(6)
            change = np.linalg.solve(normal, scores @ weights - self._steps)
            self._steps = (self._steps + change / max(np.abs(change).max(), 1)).clip(-4, 4)
        mixture, found = self._mixture(self._steps), belief.model
        learned = replace(
            mixture, offset=found.offset + mixture.offset, stretch=found.stretch,
            anchors=found.anchors, correlation=found.correlation,
            correlation_time=found.correlation_time,
        )  # fmt: skip
        return replace(belief, learned=learned)

    def _mixture(self, steps: Floats) -> UnawareModel:
        """Its `offset` is from the stand-in's mode."""
        prior = self._unaware
        shift, noise, exponent, bias, growth, share = steps.tolist()
        odds = prior.nlos_share / (1 - prior.nlos_share) * math.exp(share)
        return replace(
            prior, offset=prior.offset - self.belief.geometry.model.offset + shift * prior.noise,
            noise=prior.noise * math.exp(0.7 * noise),
            noise_exponent=prior.noise_exponent + 0.1 * exponent,
            bias_mean=prior.bias_mean * math.exp(bias), bias_sd=prior.bias_sd * math.exp(bias),
            bias_exponent=prior.bias_exponent + 0.25 * growth, nlos_share=odds / (1 + odds),
        )  # fmt: skip


def _stand_in(prior: UnawareModel) -> AwareModel:
    common = AwareModel(**{f.name: getattr(prior, f.name) for f in fields(Propagation)})
    if prior.bias == "exponential":
        return replace(common, noise=2 * prior.noise, dof=2.5, skew=2.0)
    bias = prior.nlos_share * prior.bias_mean
    noise = math.hypot(prior.noise, bias, prior.bias_sd / 2)
    return replace(common, offset=prior.offset + bias, noise=noise, dof=10.0, skew=1.1)
