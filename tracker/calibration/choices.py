"""Choosing among model forms, one question at a time, by the error that each gives."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

_Recipe = TypeVar("_Recipe", bound=NamedTuple)


class Question(NamedTuple):
    """A field of a recipe, how it reads in print, and its possible values in order."""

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
    """The answer to a question, and the mean error in metres of each answer that was tried.

    That of an answer which was dropped early is infinite.
    """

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
    recipe: _Recipe,
    questions: Sequence[Question],
    error_of: Callable[[_Recipe], float],
    progress: Callable[[float], None],
    is_hopeless: Callable[[_Recipe, _Recipe], bool] = lambda candidate, best: False,
) -> tuple[_Recipe, list[Choice]]:
    """Improve a named tuple of settings, and say what was tried.

    `is_hopeless` may drop a candidate beside the best so far, before its error is worked out.
    """
    known: dict[_Recipe, float] = {}

    def remembered(candidate: _Recipe, best: _Recipe) -> float:
        if candidate not in known:
            dropped = candidate != best and is_hopeless(candidate, best)
            known[candidate] = math.inf if dropped else error_of(candidate)
        return known[candidate]

    choices = []
    for number, question in enumerate(questions):
        progress(number / len(questions))
        answers = {value: recipe._replace(**{question.field: value}) for value in question.values}
        best = _climb(answers, getattr(recipe, question.field), remembered, question.margin)
        recipe = answers[best]
        tried = {
            question.label(v): known[answer] for v, answer in answers.items() if answer in known
        }
        choices.append(Choice(question.title, question.label(best), tried))
    return recipe, choices


def _climb(
    answers: dict[Any, _Recipe],
    best: Any,
    error_of: Callable[[_Recipe, _Recipe], float],
    margin: float,
) -> Any:
    """Move along the values for as long as that pays. None has no place in their order."""

    def pays(value: Any) -> bool:
        held = answers[best]
        return (1 - margin) * error_of(held, held) > error_of(answers[value], held)

    ladder = [value for value in answers if value is not None]
    for step in (1, -1):
        rung = ladder.index(best) + step
        while 0 <= rung < len(ladder) and pays(ladder[rung]):
            best, rung = ladder[rung], rung + step
    return None if None in answers and pays(None) else best
