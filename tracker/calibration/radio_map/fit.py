"""A survey from training scans."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from tracker.calibration.radio_map.regression import Regression, count_chances, heights_of, zero_of
from tracker.calibration.radio_map.scans import TrainingScans
from tracker.calibration.radio_map.walkable import fit_walkable, stray_distance
from tracker.maps.building import floors_of
from tracker.maps.plan import FloorPlan
from tracker.models.radio.grid import Grid
from tracker.models.radio_map.survey import Survey
from tracker.numeric import Bools, Floats

_CELLS_PER_LENGTH, _MOST_CELLS = 6, 60_000
"""A map changes little within a sixth of its kernel's length. The most cells bound its size."""
_REACH = 2.0
"""Kernel lengths from the nearest scan beyond which a map is not kept, to keep the file small."""
_WALKABLE_CELL, _MOST_WALKABLE_CELLS = 0.25, 400_000
"""Metres: fine enough to show a doorway. The most cells bound the size."""

SurveyFor: TypeAlias = Callable[[float], Survey]
"""The survey whose fingerprints are gathered over a window of so many seconds."""


class MapHyperparameters(NamedTuple):
    """Those that are chosen by how well the maps predict held-back scans."""

    length: float = 8.0
    """Metres of the kernel."""
    latency: float = 0.0


class SurveyFitter:
    """Fits surveys. The (n,) scans that are `held` back show how far the others can be trusted."""

    def __init__(self, scans: TrainingScans, held: Bools):
        self._scans, self._held, self._zero = scans, held, zero_of(scans.readings)
        plans: dict[str, FloorPlan] = {}
        for recording in scans.recordings:
            plans |= {name or "": plan for name, plan, _ in floors_of(recording.site.plan)}
        self._plans = [plans[name] for name in scans.floors]
        corners = np.reshape([plan.bounds for plan in plans.values()], (-1, 2))
        (left, bottom), (right, top) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        self._bounds = left, bottom, right, top

    def error(self, settings: MapHyperparameters) -> float:
        """Root mean square decibels by which the maps miss a held-back scan, for each reading."""
        places, known = self._places(settings)
        rows = known & self._held
        heights = heights_of(self._scans.readings[rows], self._zero)
        squares = float((heights.data.astype(float) ** 2).sum())
        for block, heard, expected in self._regression(settings, ~self._held).at(places[rows]):
            observed = heights[block][:, heard].toarray()
            squares += float((expected * (expected - 2 * observed)).sum(dtype=float))
        return math.sqrt(squares / max(heights.nnz, 1))

    def surveys(self, settings: MapHyperparameters) -> tuple[SurveyFor, SurveyFor]:
        """One without the held-back scans, for trials, and one of all the scans."""
        scans, (places, known) = self._scans, self._places(settings)
        held, partial = known & self._held, self._regression(settings, ~self._held)
        chances = count_chances(partial.classes(places[held]), scans.readings[held], self._zero)
        stray = stray_distance(scans.walked(~self._held), places[held])
        grid = Grid.over(self._bounds, settings.length / _CELLS_PER_LENGTH, _MOST_CELLS)
        fine = Grid.over(self._bounds, _WALKABLE_CELL, _MOST_WALKABLE_CELLS)

        def survey(regression: Regression, rows: Bools) -> SurveyFor:
            strengths = regression.on_grid(grid, _REACH * settings.length)
            walkable = fit_walkable(self._plans, fine, scans.walked(rows), stray)
            return cache(
                lambda window: Survey(
                    scans.transmitters, scans.floors, grid, strengths, chances,
                    *scans.fingerprints(rows, window), fine, walkable,
                )
            )  # fmt: skip

        return survey(partial, known & ~held), survey(self._regression(settings, known), known)

    def _places(self, settings: MapHyperparameters) -> tuple[Floats, Bools]:
        places = self._scans.places(settings.latency)
        return places, np.isfinite(places[:, 0])

    def _regression(self, settings: MapHyperparameters, rows: Bools) -> Regression:
        places, known = self._places(settings)
        rows = rows & known
        return Regression(self._scans.readings[rows], places[rows], settings.length, self._zero)
