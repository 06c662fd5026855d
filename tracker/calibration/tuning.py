"""The choice of the hyperparameters of both filters, with the folds spread over the cores.

One filter's trials on one fold always run in the same process, which keeps that fold's fits. They
do not depend on what else runs there, so the number of processes changes no result.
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
from tracker.calibration.choices import Choice, SearchAxis, choose
from tracker.calibration.heldback import FOLDS, Trial
from tracker.calibration.training import Training
from tracker.estimators.track import Track
from tracker.models.parameters import Model
from tracker.models.recording import Recording
from tracker.workers import Residents, cores

_SCREEN_EVERY, _FEWEST_SCREENED = 3, 6
"""Candidates are screened on a third of the stretches, if those are at least 6, to save time."""
_CLEARLY_WORSE = 0.7
"""Standard errors by which a candidate must trail there to be dropped. It would seldom win."""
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

    def track(self, estimator: str, hyper: Any, numbers: Sequence[int]) -> list[Track]:
        """An estimator's tracks on the stretches with these numbers."""
        run = self.unaware.run if estimator == "ekf" else partial(self.aware.run, estimator)
        return [Track.of(run(hyper, self._stretches[number])) for number in numbers]

    def final(
        self, hyper: aware.Hyperparameters, plain: unaware.Hyperparameters
    ) -> tuple[Model, list[str]]:
        """Both sides fitted to all the data, and the warnings about anchors."""
        fits = (self.aware.residuals(sensor, hyper) for sensor in self._sensors)
        warnings = [warning for fit in fits for warning in anchor_warnings(*fit)]
        return replace(self.aware.model(hyper), unaware=self.unaware.baseline(plain)), warnings


class Tuner:
    """Tries hyperparameters on held-back stretches, in up to `workers` processes, with this one."""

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
        self._tracks = cache(self._run)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._residents.close()

    def select(
        self, progress: Callable[[float], None], settled: Collection[str] = ()
    ) -> dict[str, tuple[Any, list[Choice]]]:
        """For `pf` and `ekf`, the best hyperparameters. `pf` leaves `settled` fields alone."""
        shares = {"pf": 0.0, "ekf": 0.0}

        def side(name: str, start: Any, axes: Sequence[SearchAxis]) -> tuple[Any, list[Choice]]:
            def advance(share: float) -> None:
                shares[name] = share
                progress(sum(shares.values()) / 2)

            relevant = self._training.relevant(axes)
            return choose(
                start, relevant, lambda hyper: self.trial(name, hyper).error, advance,
                partial(self._is_clearly_worse, name),
            )  # fmt: skip

        beside = ThreadPoolExecutor(1)
        blind = beside.submit(side, "ekf", unaware.Hyperparameters(), unaware.AXES)
        beside.shutdown(wait=False)
        unsettled = [axis for axis in aware.AXES if axis.field not in settled]
        return {"pf": side("pf", aware.Hyperparameters(), unsettled), "ekf": blind.result()}

    def trial(self, estimator: str, hyper: Any) -> Trial:
        """An estimator's errors on all the stretches."""
        tracks = self._tracks(estimator, hyper, True) | self._tracks(estimator, hyper, False)
        return self._held.scored(tracks)

    def final(
        self, hyper: aware.Hyperparameters, plain: unaware.Hyperparameters
    ) -> Future[tuple[Model, list[str]]]:
        """`Fitters.final`, in the last process, which has the fewest of the filter's folds."""
        return self._residents.submit(-1, partial(Fitters.final, hyper=hyper, plain=plain))

    def _is_clearly_worse(self, estimator: str, candidate: Any, best: Any) -> bool:
        """By the paired differences on the screening stretches."""
        theirs, ours = (self._tracks(estimator, hyper, True) for hyper in (candidate, best))
        if len(ours) < _FEWEST_SCREENED:
            return False
        errors = [[self._held.scored({n: own[n]}).error for n in ours] for own in (theirs, ours)]
        losses = np.subtract(errors[0], errors[1])
        return bool(losses.mean() > _CLEARLY_WORSE * losses.std(ddof=1) / math.sqrt(len(losses)))

    def _run(self, estimator: str, hyper: Any, screening: bool) -> dict[int, Track]:
        """The tracks on the screening stretches, or on the others."""
        asked = []
        for fold, numbers in enumerate(self._folds):
            own = [n for i, n in enumerate(numbers) if (i % _SCREEN_EVERY == 0) == screening]
            work = partial(Fitters.track, estimator=estimator, hyper=hyper, numbers=own)
            asked.append((own, self._residents.submit(fold + FOLDS * (estimator == "ekf"), work)))
        return {n: t for own, answer in asked for n, t in zip(own, answer.result(), strict=True)}
