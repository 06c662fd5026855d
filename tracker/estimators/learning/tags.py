"""What one tag adds to all its links, beside the tag that a shared learner heard first.

Bluetooth tags differ by 10 dB and more. The offset is fitted to the tag's own latest keyframes,
with all else held at the site's belief. The site's fit takes each keyframe less that offset.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from tracker.estimators.learning.belief import LinkBelief
from tracker.estimators.learning.keyframes import Keyframe, TagOffset, tracked_places
from tracker.estimators.learning.search import KeyframeSearch

_KEPT, _FEWEST = 30, 3
"""Keyframes. A fit on fewer than the last would mostly take up the noise."""
_GROWTH, _LONGEST_WAIT = 0.4, 60
"""Refits come as the keyframes grow by this share, and at least once in so many."""
_SEARCHED = 12
"""Up to this many keyframes, the tracker may still be far off, so a refit looks everywhere."""


class TagLearner:
    """Follows one tag's keyframes of one sensor. `sd` is the prior deviation of its `offset`."""

    def __init__(self, sd: float):
        self.offset, self._sd = TagOffset(), sd
        self._keyframes: deque[Keyframe] = deque(maxlen=_KEPT)
        self._count, self._due = 0, float(_FEWEST)

    @property
    def settled(self) -> bool:
        """Whether it has been fitted, so that its keyframes can teach the site."""
        return self._count >= _FEWEST

    def add(self, keyframe: Keyframe, belief: LinkBelief) -> bool:
        """Returns whether the offset has changed."""
        self._keyframes.append(keyframe)
        self._count += 1
        if self._count < self._due:
            return False
        self._due = self._count + min(_GROWTH * self._count, _LONGEST_WAIT)
        common, values = belief.prior.columns["offset"], belief.values.copy()
        sd = np.full(len(values), 1e-4)
        sd[common] = self._sd
        prior = replace(belief.prior, mean=belief.values, sd=sd)
        search = KeyframeSearch(belief.geometry, prior, list(self._keyframes))
        values[common] += self.offset.value
        places = tracked_places(self._keyframes)
        if self._count <= _SEARCHED:
            found = search.step(values, 1.0, None, self._sd / 2, anywhere=True)
            values, places = found.fit.values, found.places
        fitted = search.refine(values, 1.0, places, 3).fit.values
        self.offset.value = (fitted - belief.values)[common].item()
        return True
