"""The estimators by name. Each is handed only what it is entitled to know."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tracker.errors import InputError, suggestion
from tracker.estimators.base import Estimate, Estimator
from tracker.estimators.particle_filter import DEFAULT_PARTICLES, ParticleFilter
from tracker.estimators.smoother import smooth
from tracker.models.likelihood import Likelihood
from tracker.models.motion import Wandering
from tracker.models.parameters import Model
from tracker.models.readings import Epoch
from tracker.models.recording import Site

ONLINE = ("pf", "ekf", "mapbe", "mmse", "mle")
ESTIMATORS = ("pf", "smoother", *ONLINE[1:])


def check_name(name: str, known: tuple[str, ...] = ESTIMATORS) -> None:
    """Refuse a name that is not among the `known` estimators."""
    if name not in known:
        raise InputError(f"Unknown estimator {name!r}. {suggestion(name, known)}")


class Estimators:
    """Makes estimators for one site and model. The map-aware ones share one likelihood."""

    def __init__(
        self,
        site: Site,
        model: Model,
        particles: int = DEFAULT_PARTICLES,
        likelihood: Likelihood | None = None,
    ):
        self._site, self._model, self._particles = site, model, particles
        self.likelihood = likelihood or Likelihood(site, model)

    def particle_filter(
        self, seed: int | np.random.SeedSequence = 0, backward: bool = False
    ) -> ParticleFilter:
        """A new particle filter. One that runs `backward` in time meets its readings early."""
        motion = self._model.motion
        if backward:
            motion = replace(motion, latency=-motion.latency)
        return ParticleFilter(
            self._site.plan, self.likelihood, Wandering(motion), self._model.filter,
            particles=self._particles, seed=seed,
        )  # fmt: skip

    def online(self, name: str, seed: int = 0) -> Estimator:
        """A new online estimator. Those beside the filter are imported late: they load slowly."""
        check_name(name, ONLINE)
        if name == "pf":
            return self.particle_filter(seed)
        if name == "ekf":
            from tracker.estimators.ekf import Ekf

            return Ekf(self._site.layout(), self._model.unaware)
        from tracker.estimators import static

        if name == "mle":
            return static.Mle(self._site.layout(), self._model.unaware)
        return (static.Mapbe if name == "mapbe" else static.Mmse)(self.likelihood)

    def run(self, name: str, epochs: Iterable[Epoch], seed: int = 0) -> Iterator[Estimate]:
        """One estimate for each epoch, from any estimator."""
        check_name(name)
        if name != "smoother":
            return map(self.online(name, seed).update, epochs)
        scale = self._model.filter.smoother_covariance_scale
        return smooth(
            epochs, self._site.plan, self.particle_filter, covariance_scale=scale, seed=seed
        )
