"""Tables of observations, written by hand."""

from tracker.models.radio.observations import Observations


def observed(model, anchors, values, timed=False):
    """One table of the observations in `values`, by the names of `anchors`. A round, if `timed`."""
    rows = [(list(anchors).index(n), model.reading(z), timed - 1, 1.0) for n, z in values.items()]
    return [Observations.of(model.sensor, 0.0, rows)]
