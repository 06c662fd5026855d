"""A survey from training scans."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracker.calibration.radio_map.regression import Regression, count_chances, heights_of, zero_of
from tracker.calibration.radio_map.scans import SPARSE_GAPS, TrainingScans
from tracker.calibration.radio_map.walkable import fit_walkable, stray_distance
from tracker.maps.building import floors_of
from tracker.maps.plan import FloorPlan
from tracker.models.radio.grid import Grid
from tracker.models.radio_map.survey import SparseRows, Survey
from tracker.numeric import Bools, Floats

_CELLS_PER_LENGTH, _MOST_CELLS = 6, 60_000
_REACH = 2.0
"""Kernel lengths from the nearest scan beyond which a map is not kept."""
_WALKABLE_CELL, _MOST_WALKABLE_CELLS = 0.25, 400_000
_TRACE_SECONDS = 0.25


class Shape(NamedTuple):
    """What must be settled before the maps are fitted."""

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
        self._plans = {number: plans[name] for number, name in enumerate(scans.floors)}
        corners = np.reshape([plan.bounds for plan in plans.values()], (-1, 2))
        (left, bottom), (right, top) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        self._bounds = left, bottom, right, top

    def error(self, shape: Shape) -> float:
        """Root mean square decibels by which the maps miss a held-back scan, for each reading."""
        places, known = self._places(shape)
        rows = known & self._held
        heights = heights_of(self._scans.readings[rows], self._zero)
        squares = float((heights.data.astype(float) ** 2).sum())
        for block, heard, expected in self._regression(shape, ~self._held).at(places[rows]):
            observed = heights[block][:, heard].toarray()
            squares += float((expected * (expected - 2 * observed)).sum(dtype=float))
        return math.sqrt(squares / max(heights.nnz, 1))

    def surveys(self, shape: Shape) -> tuple[Survey, Survey]:
        """One without the held-back scans, for trials, and one of all the scans."""
        scans, (places, known) = self._scans, self._places(shape)
        held, partial = known & self._held, self._regression(shape, ~self._held)
        chances = count_chances(partial.classes(places[held]), scans.readings[held], self._zero)
        stray = stray_distance(self._walked(~self._held), places[held])
        grid = Grid.over(self._bounds, shape.length / _CELLS_PER_LENGTH, _MOST_CELLS)
        fine = Grid.over(self._bounds, _WALKABLE_CELL, _MOST_WALKABLE_CELLS)

        def survey(regression: Regression, rows: Bools) -> Survey:
            heard = scans.readings[rows]
            return Survey(
                transmitters=scans.transmitters,
                floors=scans.floors,
                grid=grid,
                strengths=regression.on_grid(grid, _REACH * shape.length),
                chances=chances,
                fingerprints=SparseRows(heard.indptr, heard.indices, heard.data),
                places=places[rows],
                walkable_grid=fine,
                walkable=fit_walkable(self._plans, fine, self._walked(rows), stray),
            )

        return survey(partial, known & ~held), survey(self._regression(shape, known), known)

    def _places(self, shape: Shape) -> tuple[Floats, Bools]:
        places = self._scans.places(shape.latency)
        return places, np.isfinite(places[:, 0])

    def _regression(self, shape: Shape, rows: Bools) -> Regression:
        places, known = self._places(shape)
        rows = rows & known
        return Regression(self._scans.readings[rows], places[rows], shape.length, self._zero)

    def _walked(self, rows: Bools) -> Floats:
        """(n, 3): the true paths, finely traced, within one interval before the chosen scans."""
        scans, parts = self._scans.select(rows), []
        back = np.arange(0, min(scans.interval, 10.0), _TRACE_SECONDS)
        for index in np.unique(scans.recording).tolist():
            if (truth := scans.recordings[index].truth) is not None:
                times = (scans.time[scans.recording == index, None] - back).ravel()
                floors = _numbered(truth.floor_at(times), scans.floors)
                parts.append(np.c_[truth.at(times, SPARSE_GAPS), floors])
        walked = np.concatenate(parts)
        return walked[np.isfinite(walked[:, 0])]


def _numbered(names: Sequence[str | None], floors: tuple[str, ...]) -> list[int]:
    numbers = {name or None: number for number, name in enumerate(floors)}
    return [numbers[name] for name in names]
