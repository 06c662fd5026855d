"""The level of RSS readings, found without positions. Tags differ by ten decibels and more."""

import math
from collections.abc import Sequence

import numpy as np

from tracker.models.parameters import AwareModel
from tracker.models.radio.likelihood import links_of
from tracker.models.readings import KINDS
from tracker.models.recording import Recording

_MOST_ANCHORS = 12


def excess_loss(recordings: Sequence[Recording], model: AwareModel) -> float:
    """How far the mean observation lies above that of an agent that went everywhere.

    It is in the unit of the model's observations, and 0 if there are no RSS readings.
    """
    total = count = 0.0
    for recording in recordings:
        log = recording.log.select(recording.log.kind == KINDS.index("rss"))
        links, heard = links_of(recording.site, model), np.bincount(log.anchor)
        anywhere = recording.site.plan.sample(2000, np.random.default_rng(0))
        for code in np.argsort(-heard, kind="stable")[
            : min(np.count_nonzero(heard), _MOST_ANCHORS)
        ]:
            expected = np.sort(links.moments(log.anchor_ids[code], anywhere)[0])
            # An anchor that is heard part of the time is heard from the nearest part of the floor.
            nearest = expected[: math.ceil(heard[code] / heard.max() * len(expected))]
            total += np.sum(model.observe(log.value[log.anchor == code]) - nearest.mean())
            count += heard[code]
    return float(total / count) if count else 0.0
