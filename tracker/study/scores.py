"""A study's errors by site, and the MLE's as a multiple of the MAPBE's.

The paper's "RMSE" is the root *median* square error, which is the median. Both that and the root
mean square are given. As in the paper, a figure for the whole floor is the mean over its sites.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.evaluation.oracle import CAVEAT
from tracker.numeric import Floats, Ints
from tracker.study.experiment import Study

MEASURES = "median", "rmse"

_RESAMPLES = 4000


class Ratio(NamedTuple):
    """A ratio, with its 95% confidence interval if there are two sites or more."""

    value: float
    low: float | None
    high: float | None

    def __str__(self) -> str:
        interval = "" if self.low is None else f" ({self.low:.2f} to {self.high:.2f})"
        return f"{self.value:.2f}{interval}"


@dataclass(frozen=True)
class Scores:
    """The errors of e estimators at the k sites that were drawn."""

    study: Study
    sites: Ints
    """(k,): indices into the study's sites."""
    runs: Ints
    by_site: Floats
    """(2, k, e) metres, for each of `MEASURES`."""
    ratios: list[list[Ratio]]
    """For each error rate and each measure."""

    @classmethod
    def of(cls, study: Study) -> "Scores":
        """Score a study.

        The intervals come from resampling the sites. Those differ far more than one batch of runs
        does from the next, so more runs hardly narrow an interval.
        """
        errors, site = study.errors, study.site
        sites, runs = np.unique(site, return_counts=True)
        groups = [errors[site == k] for k in sites]
        medians = [np.median(group, axis=0) for group in groups]
        by_site = np.array([medians, [np.sqrt((group**2).mean(axis=0)) for group in groups]])
        rng = np.random.default_rng(study.design.seed)
        shares = rng.multinomial(len(sites), np.full(len(sites), 1 / len(sites)), _RESAMPLES)
        totals = np.vstack([np.ones(len(sites)), shares]) @ by_site
        quotients = totals[..., 1:] / np.maximum(totals[..., :1], 1e-9)
        ratios = [
            [
                Ratio(float(q[0]), *np.percentile(q[1:], (2.5, 97.5)).tolist())
                if len(sites) > 1
                else Ratio(float(q[0]), None, None)
                for q in of_rate
            ]
            for of_rate in quotients.transpose(2, 0, 1)
        ]
        return cls(study, sites, runs, by_site, ratios)

    @property
    def overall(self) -> Floats:
        """(2, e) metres."""
        return self.by_site.mean(axis=1)

    @property
    def names(self) -> list[str]:
        """Of the k sites."""
        return [self.study.sites.names[site] for site in self.sites]

    def header(self) -> list[str]:
        """The columns of `rows`."""
        keys = [label.lower().replace(" ", "_") for label in self.study.labels]
        return ["site", "x", "y", "runs", *(f"{key}_{m}" for m in MEASURES for key in keys)]

    def rows(self) -> Iterator[list[object]]:
        """One for each site."""
        places = self.study.sites.positions[self.sites].round(4).tolist()
        errors = np.hstack(list(self.by_site)).round(4).tolist()
        for name, place, runs, row in zip(self.names, places, self.runs, errors, strict=True):
            yield [name, *place, int(runs), *row]

    def summary(self) -> dict[str, object]:
        """The design and the figures for the whole floor, as plain data."""
        design, contest = self.study.design, self.study.contest
        mapbe, *mles = (dict(zip(MEASURES, both, strict=True)) for both in self.overall.T.tolist())
        return {
            "detector": CAVEAT, "sensor": contest.sensor, "form": contest.form,
            "fitted": design.fit, "seed": design.seed, "runs": len(self.study.runs),
            "sites": len(self.sites), "most_anchors": design.most_anchors, "mapbe": mapbe,
            "mle": [
                {"error_rate": rate, **errors}
                | {f"{m}_ratio": r._asdict() for m, r in zip(MEASURES, ratios, strict=True)}
                for rate, errors, ratios in zip(design.error_rates, mles, self.ratios, strict=True)
            ],
        }  # fmt: skip
