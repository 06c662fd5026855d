"""Sets of readings, or *cases*, that are searched together. A study has thousands of them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tracker.models.parameters import Propagation
from tracker.models.radio.observations import Observations
from tracker.models.readings import Anchor, Sensor
from tracker.numeric import Floats, Ints


class Batch:
    """b tables of m observations of one sensor. They differ only in their anchors and values."""

    def __init__(
        self, tables: Sequence[Observations], anchors: Mapping[str, Anchor], model: Propagation
    ):
        self.sensor = model.sensor
        self.round, self.weight = tables[0].round, tables[0].weight
        self.anchor = np.array([heard.anchor for heard in tables]).T
        """(m, b)."""
        values = np.array([heard.value for heard in tables]).T
        self.observed = model.observe(values).clip(-1e12, 1e12)  # So that squares stay finite.
        """(m, b)."""
        names = list(anchors)
        self._names = {number: names[number] for number in set(self.anchor.ravel().tolist())}
        heard = {number: anchors[name] for number, name in self._names.items()}
        self._discs = None
        if any(anchor.max_range < np.inf for anchor in heard.values()):
            self._discs = np.zeros((3, len(names)))
            for number, anchor in heard.items():
                self._discs[:, number] = anchor.x, anchor.y, anchor.max_range

    def fill(
        self, out: Floats, case: Ints, look_up: Callable[[Sensor, str, Ints], Floats]
    ) -> Floats:
        """Fill (m, p, n, k) `out` for p rows of these cases, and return it as (k, m, p, n).

        `look_up` is called once for each anchor, with its sensor, its name and its rows.
        """
        heard = self.anchor.take(case, axis=1)
        for number, name in self._names.items():
            link, row = np.nonzero(heard == number)
            if len(row):
                out[link, row] = look_up(self.sensor, name, row)
        return np.ascontiguousarray(out.transpose(3, 0, 1, 2))

    def rule_out(self, values: Floats, case: Ints, points: Floats, slack: float = 0.0) -> None:
        """Set (p, n) `values` to −inf at points over `slack` metres outside any coverage disc."""
        if self._discs is not None:
            x, y, reach = self._discs[:, self.anchor[:, case], None]
            beyond = np.hypot(points[..., 0] - x, points[..., 1] - y) > reach + slack
            values[beyond.any(axis=0)] = -np.inf


def batches_of(
    cases: Sequence[Sequence[Observations]],
    anchors: Mapping[str, Anchor],
    models: Mapping[Sensor, Propagation],
) -> list[Batch]:
    """One for each sensor, from cases whose tables agree in their sensors, rounds and weights."""
    return [Batch(own, anchors, models[own[0].sensor]) for own in zip(*cases, strict=True)]
