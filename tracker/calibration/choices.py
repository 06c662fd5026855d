"""Coordinate search: hyperparameters are chosen one at a time, by the error that each gives."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

_Settings = TypeVar("_Settings", bound=NamedTuple)


class SearchAxis(NamedTuple):
    """One hyperparameter: its field in a named tuple, its printed title, and its values in order.

    A value of None stands outside the order, and is tried last.
    """

    field: str
    title: str
    values: Sequence[Any]
    unit: str = ""
    margin: float = 0.01
    """The share of the error that a change must save. Less is within the filter's own noise."""

    def label(self, value: Any) -> str:
        """A value, in print."""
        if value is None or isinstance(value, bool):
            return "yes" if value else "no"
        return f"{value:g}{self.unit}" if isinstance(value, float) else str(value)


class Choice(NamedTuple):
    """The value chosen on one axis, and each tried value's error: infinite if screened out."""

    title: str
    chosen: str
    errors: dict[str, float]

    @property
    def row(self) -> tuple[str, str, str]:
        """For a printed table."""
        tried = (
            f"{label}: {f'{e:.2f}' if e < math.inf else 'worse'}"
            for label, e in self.errors.items()
        )
        return self.title, self.chosen, ", ".join(tried)


def choose(
    best: _Settings,
    axes: Sequence[SearchAxis],
    error_of: Callable[[_Settings], float],
    progress: Callable[[float], None],
    is_clearly_worse: Callable[[_Settings, _Settings], bool] = lambda candidate, best: False,
) -> tuple[_Settings, list[Choice]]:
    """From a first guess, step along each axis in turn for as long as the error falls.

    `is_clearly_worse` is a cheap test against the best so far, which screens a candidate out.
    """
    errors: dict[_Settings, float] = {}

    def improves(candidate: _Settings, margin: float) -> bool:
        if best not in errors:
            errors[best] = error_of(best)
        if candidate not in errors:
            screened_out = is_clearly_worse(candidate, best)
            errors[candidate] = math.inf if screened_out else error_of(candidate)
        return errors[candidate] < (1 - margin) * errors[best]

    choices = []
    for number, axis in enumerate(axes):
        progress(number / len(axes))
        candidates = {value: best._replace(**{axis.field: value}) for value in axis.values}
        ordered = [candidate for value, candidate in candidates.items() if value is not None]
        for direction in (1, -1):
            for candidate in ordered[ordered.index(best) :: direction][1:]:
                if not improves(candidate, axis.margin):
                    break
                best = candidate
        if None in candidates and improves(candidates[None], axis.margin):
            best = candidates[None]
        tried = {axis.label(value): errors[c] for value, c in candidates.items() if c in errors}
        choices.append(Choice(axis.title, axis.label(getattr(best, axis.field)), tried))
    return best, choices
