"""Accuracy over several seeds. Another processor changes a filter as another seed would."""

from types import SimpleNamespace

import numpy as np
import trials


def typical(estimators, name, recordings, seeds=3):
    """Each measure's median over the seeds, which one unlucky run does not move."""
    runs = [trials.score(estimators, name, recordings, seed) for seed in range(seeds)]
    measures = "median", "mean", "rmse", "p90", "coverage"
    return SimpleNamespace(**{m: np.median([getattr(run, m) for run in runs]) for m in measures})
