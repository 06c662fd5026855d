"""The paper's procedure for one sensor, from readings with truth to both of its models."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from tracker.calibration.paper import estimates
from tracker.calibration.paper.links import LinkedSamples, without_clocks
from tracker.calibration.paper.regressions import RssLaw, fit_line, fit_power_law, fit_rss_laws
from tracker.calibration.samples import Samples
from tracker.errors import InputError
from tracker.models.kinds.law import NEAREST
from tracker.models.kinds.rss import PathLoss
from tracker.models.parameters import AwareModel, Propagation, UnawareModel
from tracker.models.readings import Sensor
from tracker.numeric import Floats

_FEWEST_FOR_MAPPING = 8
_LEAST_SPAN = 0.5
"""Metres that the distances must span, for a slope against distance."""
_LEAST_NOISE = 0.005
_NOISE_EXPONENTS, _WALL_EXPONENTS = (0.0, 1.0), (0.01, 3.0)


class SensorFit:
    """Every step of the fit, with its results as attributes."""

    def __init__(
        self, sensor: Sensor, samples: Samples, share: float, thickness: float,
        rng: np.random.Generator,
    ):  # fmt: skip
        self.sensor = sensor
        self.notes: list[str] = []
        self.linked = LinkedSamples.of(samples)
        self.in_training = self.linked.training(share, rng)
        self.training = self.linked.select(self.in_training)
        self.laws: list[RssLaw] = []
        self._path_loss = self._fit_mapping() if sensor == "rss" else None

        form = Propagation(path_loss=self._path_loss, noise=1.0)
        residual = form.observe(samples.value) - form.clear_mean(samples.distance)
        self.residual = without_clocks(self.linked, residual, rng)
        """(n,): each observation less its value in line of sight."""
        self.normality = estimates.normality_by_walls(self.linked, self.residual, rng)

        trained = self.residual[self.in_training]
        self.bias = estimates.bias_by_walls(self.training, trained)
        mean, sd = self.bias.of_each(self.training.walls)
        self.noise = estimates.noise_by_distance(self.training, trained - mean, sd)
        walls = self._fit_rss_walls() if sensor == "rss" else self._fit_range_walls(thickness)
        noise = self._fit_noise(self.noise, sensor)
        self.aware = AwareModel(path_loss=self._path_loss, **walls, **noise)

        self.gaussian = self._fit_unaware(trained, "gaussian")
        self.exponential = self._fit_unaware(trained, "exponential")
        self.unaware = self.gaussian if sensor == "rss" else self.exponential

    def _unknown(self, keys: str, why: str, instead: str, part: str = "") -> None:
        named = " and ".join(f"`{part or self.sensor}.{key}`" for key in keys.split())
        note = f"the data cannot determine {named}: {why}. {instead}."
        if note not in self.notes:
            self.notes.append(note)

    def _fit_mapping(self) -> PathLoss:
        """The better of the two laws, on links in line of sight."""
        linked = self.training.select(self.training.walls == 0)
        if linked.count() < _FEWEST_FOR_MAPPING or np.ptp(linked.samples.distance) < _LEAST_SPAN:
            for most in np.unique(self.linked.walls).tolist():
                linked = self.linked.select(self.linked.walls <= most)
                if linked.count() >= 3 and np.ptp(linked.samples.distance) >= _LEAST_SPAN:
                    break
            else:
                raise InputError(
                    "The data cannot determine `rss.path_loss`: it needs 3 links or more, at "
                    "different distances. Record in more places."
                )
            if most == 0:
                self.notes.append(
                    f"few training links are in line of sight, so `rss.path_loss` is fitted on "
                    f"all {linked.count()} such links, validation included."
                )
            else:
                why = "too few links are in line of sight"
                instead = f"It is fitted on links with up to {most} walls, and includes their loss"
                self._unknown("path_loss", why, instead)
        self.laws = fit_rss_laws(linked.samples.distance, linked.samples.value, linked.weight)
        falling = [law for law in self.laws if law.slope > 0]
        if not falling:
            raise InputError(
                "The data cannot determine `rss.path_loss`: in line of sight, the power does not "
                "fall with distance. Check the anchors' positions, or use --method robust."
            )
        return PathLoss(*min(falling, key=lambda law: law.rms)[:3])

    def _blocked(self) -> estimates.BiasByWalls:
        rows, (walls, links, mean, sd) = self.bias.walls > 0, self.bias
        return estimates.BiasByWalls(walls[rows], links[rows], mean[rows], sd[rows])

    def _fit_rss_walls(self) -> dict[str, Any]:
        """Straight lines through the bias's mean and its deviation."""
        walls, links, mean, sd = self._blocked()
        if len(walls) == 0:
            keys = "first_wall per_wall wall_sd_base wall_sd"
            self._unknown(keys, "no link crosses a wall", "They are left at 0")
            return {}
        if len(walls) == 1:
            why = f"every blocked link has the same wall count, {walls[0]}"
            self._unknown("per_wall wall_sd", why, "They are left at 0")
            return {"first_wall": float(mean[0]), "wall_sd_base": float(sd[0])}
        keys = "first_wall per_wall wall_sd_base wall_sd"
        lines = *fit_line(walls, mean, links), *fit_line(walls, sd, links)
        return dict(zip(keys.split(), lines, strict=True))

    def _fit_range_walls(self, thickness: float) -> dict[str, Any]:
        """A line through the origin for the bias's mean, and a power law for its deviation."""
        walls, links, mean, sd = self._blocked()
        lost = "no link crosses a wall"
        if len(walls) and self.linked.samples.round.min() >= 0 and len(self.bias.walls) == 1:
            walls, lost = walls[:0], "a bias that all links share cancels in their differences"
        if len(walls) == 0:
            self._unknown("per_wall wall_sd", lost, "They are left at 0")
            return {}
        exponents = _WALL_EXPONENTS
        if len(walls) == 1:
            exponents = 1.0, 1.0
            why = f"every blocked link has the same wall count, {walls[0]}"
            self._unknown("wall_sd_exponent", why, "It is left at 1")
        wall_sd, exponent = fit_power_law(walls, sd, links, exponents)
        spread = {"wall_sd": wall_sd, "wall_sd_exponent": exponent}

        # Walls whose permittivity the plan gives count in full at ε = 2, and by half at ε = 5.
        at_2, at_5 = (self._mean_loads(thickness, permittivity) for permittivity in (2.0, 5.0))
        plain, known = 2 * at_5 - at_2, 2 * (at_2 - at_5) * thickness
        if plain.max() < 1e-9:
            why = "the plan gives the permittivity of every wall that a link crosses"
            self._unknown("per_wall", why, "It is left at that of a permittivity of 2")
            return spread | {"per_wall": thickness, "plain_wall": (thickness, 2.0)}
        per_wall = float((links * plain) @ (mean - known) / ((links * plain) @ plain))
        if per_wall < 1e-6:
            self._unknown("per_wall", "walls do not lengthen these ranges", "It is left at 0")
            return spread
        plain_wall = thickness, 1 + (per_wall / thickness) ** 2
        return spread | {"per_wall": per_wall, "plain_wall": plain_wall}

    def _mean_loads(self, thickness: float, permittivity: float) -> Floats:
        """For each count above 0: what those walls are worth in walls of this make, on average."""
        form = AwareModel(noise=1.0, plain_wall=(thickness, permittivity))
        loads = self.training.samples.obstruction(form).loads.sum(axis=0)[:, 0]
        return estimates.bias_by_walls(self.training, loads).mean[self.bias.walls > 0]

    def _fit_noise(self, noise: estimates.NoiseByDistance, part: str) -> dict[str, Any]:
        """A power law, through the bins that have a link in line of sight if any has."""
        rows, exponents = noise.clear >= min(noise.clear.max(), 1e-9), _NOISE_EXPONENTS
        if rows.sum() == 1:
            exponents = 0.0, 0.0
            why = "the noise shows in one bin of distance only"
            self._unknown("noise_exponent", why, "It is left at 0", part)
        distance = np.maximum(noise.distance[rows], NEAREST)
        factor, exponent = fit_power_law(distance, noise.sd[rows], noise.links[rows], exponents)
        if self.bias.walls[0] > 0:
            why = "no link is in line of sight, and elsewhere the bias hides the noise"
            self._unknown("noise", why, "It is far too low", part)
        elif factor < _LEAST_NOISE:
            self._unknown("noise", "its estimate is nil", f"It is set to {_LEAST_NOISE}", part)
        return {"noise": max(factor, _LEAST_NOISE), "noise_exponent": exponent}

    def _fit_unaware(
        self, residual: Floats, bias: Literal["gaussian", "exponential"]
    ) -> UnawareModel:
        """One bias for all blocked links, and the noise that is left beside it."""
        blocked, weight, part = (
            self.training.walls > 0,
            self.training.weight,
            f"unaware.{self.sensor}",
        )
        mean = sd = 0.0
        if blocked.any():
            mean, sd = estimates.moments(residual[blocked], weight[blocked])
        if mean <= 0:
            why = "blocked links are no worse" if blocked.any() else "no link crosses a wall"
            self._unknown("bias_mean", why, "It is left at 0", part)
        mean = max(mean, 0.0)
        sd = sd if bias == "gaussian" else mean
        noise = estimates.noise_by_distance(self.training, residual - mean * blocked, sd * blocked)
        model = UnawareModel(
            path_loss=self._path_loss, bias=bias, bias_mean=mean,
            nlos_share=float(np.clip(np.average(blocked, weights=weight), 0.02, 0.98)),
            **self._fit_noise(noise, part),
        )  # fmt: skip
        return replace(model, bias_sd=sd) if bias == "gaussian" else model
