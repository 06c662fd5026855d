"""Two offsets that leave every file looking sound: of the truth's clock, and of all the ranges."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tracker.maps.building import Building
from tracker.models.parameters import AwareModel
from tracker.models.radio.link_model import ExactLinks
from tracker.models.radio.noise import SkewStudent
from tracker.models.readings import KINDS, Log
from tracker.models.recording import Recording, Site, Trajectory
from tracker.numeric import Floats

LEARNED = "The filters learn this as they track, but start better if they know it. "

_SAMPLE = 600
_LONGEST_SHIFT = 60.0
"""Seconds that are searched to either side."""
_LEAST_SHIFT = 0.3
_SURE = 3.5
"""Standard errors by which a shift must improve the fit."""
_LEAST_OFFSET = 0.4
"""Metres, and at least three times the model's noise at 1 m."""
_EPOCHS, _POINTS, _ANCHORS = 24, 1200, 16


class Shift(NamedTuple):
    """The seconds to add to the truth's times, and the readings' mean misfit without and with."""

    seconds: float
    before: float
    after: float


def shift_warnings(recording: Recording) -> Iterator[str]:
    """Whether the readings fit the truth far better at another time."""
    log, truth = recording.log, recording.truth
    if truth is None:
        return
    kind = log.kinds[0]
    shift = truth_shift(log.select(log.kind == KINDS.index(kind)), recording.site, truth)
    if shift is not None:
        unit = "dB" if kind == "rss" else "m"
        before = "" if math.isnan(shift.before) else f", and by {shift.before:.2f} {unit} without"
        yield (
            f"The truth's clock seems to be {abs(shift.seconds):,.1f} s "
            f"{'ahead of' if shift.seconds < 0 else 'behind'} the log's: readings miss it by "
            f"{shift.after:.2f} {unit} with that shift{before}. "
            f"Set `time_offset: {round(shift.seconds, 1):.12g}` on the truth, or add that to the "
            "one that it has."
        )


def truth_shift(log: Log, site: Site, truth: Trajectory) -> Shift | None:
    """The shift of the truth that readings of one kind clearly fit better, if there is one.

    It is sought near zero and, if the two barely overlap, where their middles meet.
    """
    spans = log.time[-1] - log.time[0], truth.time[-1] - truth.time[0]
    if len(log) < 60 or min(spans) < 5:
        return None
    middles = (log.time[0] + log.time[-1] - truth.time[0] - truth.time[-1]) / 2
    apart = abs(middles) > max(spans) / 2
    reach, centre = min(_LONGEST_SHIFT, min(spans) / 3), middles if apart else 0.0
    log = log.select((log.time > truth.time[0] + centre) & (log.time < truth.time[-1] + centre))
    if len(log) < 60:
        return None
    drawn = np.random.default_rng(0).permutation(len(log))
    few, log = (log.select(np.sort(drawn[:size])) for size in (_SAMPLE, 8 * _SAMPLE))
    best = centre
    for sample, half, count in ((few, reach, 121), (log, reach / 20, 13), (log, reach / 120, 11)):
        shifts = best + np.linspace(-half, half, count)
        misfit = _misfits(sample, site, truth, shifts)
        known = np.isfinite(misfit).sum(axis=1)
        cost = np.where(known >= max(known.max() / 2, 30), np.nansum(misfit, axis=1), np.inf)
        best = float(shifts[np.argmin(cost / np.maximum(known, 1))])
    # Where no shift of zero can be scored, one of several seconds more stands in for it.
    before, after = _misfits(log, site, truth, np.array([best + reach / 2 if apart else 0, best]))
    both = np.isfinite(before + after)
    if abs(best) < _LEAST_SHIFT or both.sum() < 40:
        return None
    # Errors persist along a path, so the gain is judged by stretches of it.
    gains = np.array([part.mean() for part in np.array_split((before - after)[both], 20)])
    share = gains.mean() / max(before[both].mean(), 1e-9)
    sure = gains.mean() > _SURE * gains.std(ddof=1) / math.sqrt(len(gains))
    rss = log.kinds == ("rss",)
    if not sure or share < (0.06 if rss else 0.12) or gains.mean() < 0.05:
        return None
    return Shift(best, math.nan if apart else before[both].mean(), after[both].mean())


def _misfits(log: Log, site: Site, truth: Trajectory, shifts: Floats) -> Floats:
    """(shifts, n) residuals against free space, less each link's median. NaN off the truth."""
    times = log.time - shifts[:, None]
    where = truth.at(times.ravel()).reshape(*times.shape, 2)
    anchors, (misfit, free) = list(site.anchors.values()), np.full((2, *times.shape), np.nan)
    for anchor, reference in set(zip(log.anchor.tolist(), log.reference.tolist(), strict=True)):
        rows = (log.anchor == anchor) & (log.reference == reference)
        if rows.sum() < 5:
            continue
        points = where[:, rows].reshape(-1, 2)
        expected = anchors[anchor].distance(points, site.agent_height)
        if reference >= 0:
            expected -= anchors[reference].distance(points, site.agent_height)
        elif log.kind[0] == KINDS.index("rss"):
            expected = -25 * np.log10(np.maximum(expected, 1.0))
        expected = expected.reshape(len(shifts), -1)
        misfit[:, rows] = _centred(log.value[rows] - expected)
        free[:, rows] = _centred(expected)
    # Walls lengthen a range, and weaken a signal, roughly in proportion to its distance.
    misfit = misfit.clip(-20, 20)
    stretch = np.nansum(misfit * free, axis=1) / (np.nansum(free**2, axis=1) + 1)
    return np.abs(misfit - stretch.clip(0, 0.7)[:, None] * free)


def _centred(values: Floats) -> Floats:
    """Each row less the median of its finite values."""
    middle = np.isfinite(values).sum(axis=1, keepdims=True) // 2
    return values - np.take_along_axis(np.sort(values, axis=1), middle, axis=1)


def offset_warnings(recording: Recording, model: AwareModel | None) -> Iterator[str]:
    """Whether all ranges are longer or shorter than `model` expects, with the truth or without."""
    recording = max(recording.by_floor(), key=lambda stay: len(stay.log), default=recording)
    log, site = recording.log, recording.site
    log = log.select(np.flatnonzero(log.kind[: 1000 * _SAMPLE] == KINDS.index("range")))
    if model is None or len(log) < 40 or isinstance(site.plan, Building):
        return
    links = ExactLinks(site, model)
    if recording.truth is None:
        offset = _offset_from_geometry(log, site, links)
    else:
        offset = _offset_from_truth(log, recording.truth, links)
    if abs(offset) > max(_LEAST_OFFSET, 3 * model.noise):
        yield (
            f"All ranges are about {abs(offset):.1f} m too {'long' if offset > 0 else 'short'}, "
            f"as with a wrong antenna delay. {LEARNED * model.learn}"
            "Run `tracker calibrate`, or correct the kit's delay."
        )


def _offset_from_truth(log: Log, truth: Trajectory, links: ExactLinks) -> float:
    """The median residual on the clearest links, if most anchors share it."""
    log = log.select(np.random.default_rng(0).permutation(len(log))[: 2 * _SAMPLE])
    where = truth.at(log.time)
    offsets = []
    for index in np.argsort(-np.bincount(log.anchor), kind="stable")[:_ANCHORS]:
        rows = (log.anchor == index) & ~np.isnan(where[:, 0])
        if rows.sum() >= 8:
            mode, scale = links.moments(log.anchor_ids[index], where[rows])
            clearest = scale <= 1.5 * scale.min()
            offsets.append(np.median((log.value[rows] - mode)[clearest]))
    if len(offsets) < 2:
        return 0.0
    common = float(np.median(offsets))
    return common if np.mean(np.array(offsets) * common > common**2 / 2) >= 0.75 else 0.0


def _offset_from_geometry(log: Log, site: Site, links: ExactLinks) -> float:
    """The offset with which rounds of four ranges or more meet best at some point of the floor."""
    heard = np.argsort(-np.bincount(log.anchor), kind="stable")[:_ANCHORS]
    log = log.select(np.isin(log.anchor, heard))
    rounds = []
    for start in np.unique(np.linspace(0, len(log) - 1, _EPOCHS).astype(int)):
        end = min(start + 2 * _ANCHORS, np.searchsorted(log.time, log.time[start] + 0.6))
        anchors, first = np.unique(log.anchor[start:end], return_index=True)
        if len(anchors) >= 4:
            rounds.append((anchors, log.value[start + first]))
    if len(rounds) < _EPOCHS / 2:
        return 0.0
    points = site.plan.sample(_POINTS, np.random.default_rng(0))
    moments = {i: links.moments(log.anchor_ids[i], points) for i in np.unique(log.anchor)}
    spacing = site.plan.support.area / _POINTS / 4  # The variance of the nearest point's place.
    offsets = np.linspace(-4, 4, 41)
    scores: list[Floats] = []
    for anchors, values in rounds[::3] + rounds[1::3] + rounds[2::3]:
        if len(scores) == _EPOCHS // 4 and abs(offsets[np.sum(scores, axis=0).argmax()]) < 0.3:
            return 0.0  # As with any sound log, which need not wait for the rest.
        mode, scale = np.array([moments[index] for index in anchors]).transpose(1, 0, 2)
        residual = (values[:, None] - mode - offsets[:, None, None]).clip(-1e6, 1e6)
        total = SkewStudent(dof=4).log_density(residual, 1 / (scale**2 + spacing)).sum(axis=1)
        scores.append(np.logaddexp.reduce(total, axis=1))
    score = np.mean(scores, axis=0)
    best = int(score.argmax())
    gains = np.array(scores)[:, best] - np.array(scores)[:, len(offsets) // 2]
    if np.median(gains) < 1 or np.mean(gains > 0) < 0.85 or best in (0, len(offsets) - 1):
        return 0.0
    weights = np.exp(3 * (score - score[best]))
    return float(weights @ offsets / weights.sum())
