"""What an estimator learned, beside where it started, as rows of text."""

from collections.abc import Iterator
from typing import NamedTuple

from tracker.models.parameters import AwareModel, Model, Propagation


class Change(NamedTuple):
    """One parameter."""

    title: str
    before: str
    after: str


def shared_changes(prior: Model, learned: Model, aware: bool) -> list[Change]:
    """The parameters that all links share, and the speed."""
    rows = [
        Change(title, before, after)
        for old, new in _parts(prior, learned, aware)
        for (title, before), (_, after) in zip(_described(old), _described(new), strict=True)
    ]
    speeds = (model.motion if aware else model.unaware.motion for model in (prior, learned))
    return [*rows, Change("Speed allowed for", *(f"{motion.speed:.2f} m/s" for motion in speeds))]


def anchor_changes(prior: Model, learned: Model, aware: bool) -> list[Change]:
    """Each anchor's offset with the common one, in the readings' own unit and sign."""
    rows = []
    for old, new in _parts(prior, learned, aware):
        for name, known in new.anchors.items():
            before = old.offset + (old.anchors[name].offset if name in old.anchors else 0.0)
            sd = f" ± {abs(_in_readings(new, known.offset_sd)):.2f}" if known.offset_sd else ""
            after = f"{_in_readings(new, new.offset + known.offset):+.2f}{sd} {_unit(new)}"
            rows.append(Change(name, f"{_in_readings(old, before) + 0:+.2f} {_unit(old)}", after))
    return rows


def _parts(prior: Model, learned: Model, aware: bool) -> list[tuple[Propagation, Propagation]]:
    sides = (prior, learned) if aware else (prior.unaware, learned.unaware)
    before, after = (side.links for side in sides)
    return [(before[s], after[s]) for s in before if before[s].anchors != after[s].anchors]


def _described(part: Propagation) -> Iterator[tuple[str, str]]:
    unit, size = _unit(part), abs(_in_readings(part, 1.0))
    kind = "Range" if part.path_loss is None else "Power"
    yield f"{kind} offset", f"{_in_readings(part, part.offset) + 0:+.2f} {unit}"
    if part.path_loss is not None and part.logarithmic:
        yield "Path-loss exponent", f"{part.path_loss.slope * (1 + part.stretch):.2f}"
    else:
        yield "Growth with distance", f"{part.stretch:+.1%}"
    yield "Noise at 5 m", f"{size * part.noise * 5**part.noise_exponent:.2f} {unit}"
    if isinstance(part, AwareModel):
        yield "Each wall", f"{size * part.per_wall:.2f} ± {size * part.wall_sd:.2f} {unit}"
        yield "A loss for each piece of wall", "no" if part.losses is None else "yes"
        yield "Degrees of freedom", f"{part.tails[0]:.1f}"
        yield "Skew", f"{part.skew:.1f}"


def _in_readings(part: Propagation, observed: float) -> float:
    return part.reading(observed) - part.reading(0.0)


def _unit(part: Propagation) -> str:
    return "m" if part.path_loss is None else "dB"
