"""The choice of both sides' recipes, with their folds spread over the processor's cores.

A *lane* is one side's fold. It always runs in the same process, which keeps its fits, and what it
gives does not depend on the other lanes there. So the number of processes changes no result.
"""

import math
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import Any, Self

import numpy as np

from tracker.calibration import aware, unaware
from tracker.calibration.anchors import anchor_warnings
from tracker.calibration.choices import Choice, choose
from tracker.calibration.heldback import FOLDS, Trial
from tracker.calibration.training import Training
from tracker.estimators.track import Track
from tracker.models.parameters import Model
from tracker.models.recording import Recording
from tracker.workers import Residents, cores

_FIRST_HEAT, _FEWEST_IN_HEAT = 3, 6
"""Every third stretch of a fold is tracked first, if that makes so many in all."""
_HOPELESS = 0.7
"""Standard errors by which a candidate must trail after those, to be dropped."""
_EPOCHS_PER_PROCESS = 600
"""A process takes seconds to start, which less work than this does not repay."""


class Fitters:
    """Both sides' fitters on one training set."""

    def __init__(self, training: Training, seed: int):
        self.aware = aware.AwareFitter(training, seed)
        self.unaware = unaware.UnawareFitter(training)
        self._stretches, self._sensors = training.held_back.stretches, training.sensors

    @classmethod
    def afresh(cls, recordings: Sequence[Recording], start: Model, seed: int) -> Self:
        """For another process."""
        return cls(Training(recordings, start), seed)

    def track(self, estimator: str, recipe: Any, numbers: Sequence[int]) -> list[Track]:
        """An estimator's tracks on the stretches with these numbers."""
        run = self.unaware.run if estimator == "ekf" else partial(self.aware.run, estimator)
        return [Track.of(run(recipe, self._stretches[number])) for number in numbers]

    def final(self, recipe: aware.Recipe, plain: unaware.UnawareRecipe) -> tuple[Model, list[str]]:
        """Both sides fitted to all the data, and the warnings about anchors."""
        fits = (self.aware.residuals(sensor, recipe) for sensor in self._sensors)
        warnings = [warning for fit in fits for warning in anchor_warnings(*fit)]
        return replace(self.aware.model(recipe), unaware=self.unaware.baseline(plain)), warnings


class Tuner:
    """Tries recipes on the held-back stretches, in up to `workers` processes, this one included."""

    def __init__(self, training: Training, fitters: Fitters, seed: int, workers: int | None):
        self._training, self._held = training, training.held_back
        epochs = sum(len(stretch.epochs) for stretch in self._held.stretches)
        count = max(min(workers or cores(), 2 * FOLDS, epochs // _EPOCHS_PER_PROCESS), 1)
        elsewhere = partial(Fitters.afresh, training.recordings, training.start, seed)
        self._residents = Residents(fitters, elsewhere, count)
        self._folds = [
            [n for n, stretch in enumerate(self._held.stretches) if stretch.fold == fold]
            for fold in range(FOLDS)
        ]
        self._tracks = cache(self._heat)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._residents.close()

    def select(
        self, progress: Callable[[float], None], settled: Collection[str] = ()
    ) -> dict[str, tuple[Any, list[Choice]]]:
        """For `pf` and `ekf`, the best recipe. The filter leaves `settled` fields alone."""
        shares = {"pf": 0.0, "ekf": 0.0}

        def side(name: str, start: Any, questions: Sequence[Any]) -> tuple[Any, list[Choice]]:
            def advance(share: float) -> None:
                shares[name] = share
                progress(sum(shares.values()) / 2)

            asked = self._training.relevant(questions)
            return choose(
                start, asked, lambda recipe: self.trial(name, recipe).error, advance,
                partial(self._is_hopeless, name),
            )  # fmt: skip

        beside = ThreadPoolExecutor(1)
        blind = beside.submit(side, "ekf", unaware.UnawareRecipe(), unaware.QUESTIONS)
        beside.shutdown(wait=False)
        unsettled = [question for question in aware.QUESTIONS if question.field not in settled]
        return {"pf": side("pf", aware.Recipe(), unsettled), "ekf": blind.result()}

    def trial(self, estimator: str, recipe: Any) -> Trial:
        """An estimator's errors on all the stretches."""
        tracks = self._tracks(estimator, recipe, True) | self._tracks(estimator, recipe, False)
        return self._held.scored(tracks)

    def final(
        self, recipe: aware.Recipe, plain: unaware.UnawareRecipe
    ) -> Future[tuple[Model, list[str]]]:
        """`Fitters.final`, in the last process, which has the fewest of the filter's folds."""
        return self._residents.submit(-1, partial(Fitters.final, recipe=recipe, plain=plain))

    def _is_hopeless(self, estimator: str, candidate: Any, best: Any) -> bool:
        """By the paired differences on the first stretches."""
        theirs, ours = (self._tracks(estimator, recipe, True) for recipe in (candidate, best))
        if len(ours) < _FEWEST_IN_HEAT:
            return False
        errors = [[self._held.scored({n: own[n]}).error for n in ours] for own in (theirs, ours)]
        losses = np.subtract(errors[0], errors[1])
        return bool(losses.mean() > _HOPELESS * losses.std(ddof=1) / math.sqrt(len(losses)))

    def _heat(self, estimator: str, recipe: Any, first: bool) -> dict[int, Track]:
        """The tracks on the first stretches, or on the others."""
        asked = []
        for fold, numbers in enumerate(self._folds):
            own = [n for rank, n in enumerate(numbers) if (rank % _FIRST_HEAT == 0) == first]
            work = partial(Fitters.track, estimator=estimator, recipe=recipe, numbers=own)
            asked.append((own, self._residents.submit(fold + FOLDS * (estimator == "ekf"), work)))
        return {n: t for own, answer in asked for n, t in zip(own, answer.result(), strict=True)}
