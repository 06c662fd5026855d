"""The length of a walker's steps and the plan's north, from walks with truth."""

import cmath
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tracker.models.radio_map.parameters import StepModel
from tracker.models.recording import Recording

_LEG_SECONDS, _LONGEST_LEG = 4.0, 30.0
"""Seconds. A leg needs several steps, but over a long one the heading's errors shorten it."""
_FEWEST_METRES = 20.0
"""A shorter walk cannot show the length of a step."""
_AGREEMENT = 0.7
"""The legs must agree this well on north, where 1 is perfectly."""


def fit_steps(recordings: Sequence[Recording], start: StepModel | None) -> StepModel | None:
    """Compare the steps with the truth over legs of a few seconds. Too few leave `start`."""
    true, stepped, compass = [], [], []
    for recording in recordings:
        truth, steps = recording.truth, recording.steps
        if truth is None or not steps:
            continue
        times = np.array([step.time for step in steps])
        path = np.r_[0, np.cumsum([cmath.rect(step.length, step.heading) for step in steps])]
        _, marks = np.unique((truth.time - truth.time[0]) // _LEG_SECONDS, return_index=True)
        for first, last in pairwise(marks):
            begin, end = times.searchsorted(truth.time[[first, last]], side="right")
            if begin < end and truth.time[last] - truth.time[first] < _LONGEST_LEG:
                true.append(complex(*(truth.position[last] - truth.position[first])))
                stepped.append(path[end] - path[begin])
                compass.append(steps[begin].compass)
    if np.abs(stepped).sum() < _FEWEST_METRES or np.abs(true).sum() < _FEWEST_METRES:
        return start
    turns = (np.array(true) * np.conj(stepped))[compass]
    agreed = abs(turns.sum()) > _AGREEMENT * np.abs(turns).sum()
    return replace(
        start or StepModel(),
        length_scale=float(np.abs(true).sum() / np.abs(stepped).sum()),
        east=cmath.phase(turns.sum()) if agreed else None,
    )
