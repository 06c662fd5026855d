"""All that would make the first readings, or a newly heard anchor, wait."""

import logging
from importlib import import_module
from time import monotonic

import numpy as np

from tracker.estimators.catalogue import REGISTRY, Estimators
from tracker.formats.logs.stream import logs_of
from tracker.formats.scenario import Setup
from tracker.models.parameters import LossMap
from tracker.models.radio.losses import Pieces
from tracker.models.readings import Epoch, Reading, sensor_of

_LONG = 3.0
"""Seconds of work that deserve a note."""


def warm_up(setup: Setup, estimators: Estimators, name: str) -> None:
    """Load the kernels, and tabulate every anchor. No learner but a spare one is fed."""
    estimator, anchors = estimators.online(name), list(setup.site.anchors)
    sensors = list(dict.fromkeys(sensor_of(log.reading_kind) for log in logs_of(setup)))
    readings = tuple(
        Reading(anchor, 1.0, "rss" if sensors[0] == "rss" else "range") for anchor in anchors[:4]
    )
    for step in range(4):
        estimator.update(Epoch(float(step), readings))
    if not REGISTRY[name].map_aware or setup.model.mapped:
        return
    if setup.model.range is not None:  # A learner may come to fit each piece of wall.
        import_module("scipy.sparse.linalg")
        site = next(iter(setup.site.by_floor().values()))
        Pieces(site.plan, LossMap()).totals(site.anchors[anchors[0]], np.zeros((1, 2)))
    point, started, noted = np.array([setup.site.plan.bounds[:2]]), monotonic(), False
    for count, anchor in enumerate(anchors):
        for sensor in sensors:
            estimators.likelihood.links[sensor].moments(anchor, point)
        if not noted and (spent := monotonic() - started) > _LONG / 3:
            noted, left = True, spent * (len(anchors) / (count + 1) - 1)
            if left > _LONG:
                sentence = f"counting the walls for {len(anchors):,} anchors: {left:.0f} s to go."
                logging.getLogger(__name__).info(sentence)
