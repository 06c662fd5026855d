"""Readings that no radio measured: codes for "not heard", negative ranges, and a frozen anchor."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from tracker.formats.load_report import counted, listed
from tracker.formats.logs.columns import in_model_units
from tracker.models.readings import KINDS, Kind, Log
from tracker.numeric import Bools, Floats

_ROWS = 500_000
"""A longer log is judged by its start."""
_FAR_BELOW_ZERO = (-2.0, -8.0)
"""Metres, for most of an anchor's ranges and for any. Near a Wi-Fi responder, less is real."""
_USUAL_CODES = re.compile("|1|2|999+|127|128|32767|65535|4294967295")
"""Their digits, less the zeros at either end. Any other code must come five times."""
_FROZEN = {"range": (10, 3.0), "rss": (30, 20.0)}
"""The readings and the seconds of the shortest run of one value that is suspect."""


def value_warnings(
    log: Log, reach: float, units: Mapping[str, str], scans: bool = False
) -> Iterator[str]:
    """`reach` is the plan's diagonal in metres, and `units` has that of each kind in its file.

    Repeats are no fault in a phone's `scans`, nor where readings have ages: both are allowed for.
    """
    log = log.select(slice(_ROWS))
    for kind in (kind for kind in log.kinds if kind != "tdoa"):
        own = log.select(log.kind == KINDS.index(kind))
        codes = missing_codes(own.value, kind, reach)
        if len(codes):
            yield _code_warning(own, codes, units.get(kind, "dBm" if kind == "rss" else "m"))
            own = own.select(~np.isin(own.value, codes))
        if len(own):
            yield from _negative_ranges(own) if kind == "range" else ()
            yield from _frozen_anchors(own, kind) if own.age is None and not scans else ()


def missing_codes(value: Floats, kind: Kind, reach: float) -> Floats:
    """Values that no link gives, and that come far more often than those around them."""
    distinct, counts = np.unique(value, return_counts=True)
    odd: Bools
    if kind == "rss":
        # A survey may also fill its gaps with the least value, such as -100 dBm.
        floor = (distinct == distinct[0]) & (counts > len(value) / 5) & (distinct <= -100)
        odd, near = (distinct >= -1) | (distinct < -125) | floor, 3.0
    else:
        beyond = distinct > max(2 * reach + 10, 5 * float(np.median(distinct)))
        odd, near = (distinct <= 0) | beyond, 0.3
    found = []
    suspects = np.flatnonzero(odd)
    for at in suspects[np.argsort(-counts[suspects], kind="stable")][:50]:
        around = np.abs(distinct - distinct[at]) <= near
        around[at] = False
        others = counts[around & ~np.isin(distinct, (0, -1, -0.01, -0.001))]
        usual = _USUAL_CODES.fullmatch(re.sub(r"\D", "", f"{distinct[at]:.10g}").strip("0"))
        if (usual or counts[at] >= 5) and counts[at] > 7 * others.max(initial=0):
            found.append(distinct[at])
    return np.array(found[:4])


def _code_warning(log: Log, codes: Floats, unit: str) -> str:
    written = [f"{code / in_model_units(np.ones(1), unit)[0]:z.10g}" for code in codes]
    parts = []
    for code, text in zip(codes, written, strict=True):
        anchors = log.anchor[log.value == code]
        names = [log.anchor_ids[index] for index in np.unique(anchors)]
        parts.append(
            f"{counted(len(anchors), 'reading')} of exactly {text} ({listed('anchor', names)})"
        )
    return (
        f"The log has {' and '.join(parts)}. If that means not heard, "
        f"set `missing: [{', '.join(written)}]` on the log."
    )


def _negative_ranges(log: Log) -> Iterator[str]:
    heard = np.bincount(log.anchor)
    most, some = (np.bincount(log.anchor, log.value < limit) for limit in _FAR_BELOW_ZERO)
    for index in np.flatnonzero((2 * most > heard) | (some >= np.maximum(heard / 100, 2)))[:5]:
        low = log.value[(log.anchor == index) & (log.value < _FAR_BELOW_ZERO[0])]
        share = "All" if len(low) == heard[index] else f"{len(low):,} of the"
        yield (
            f"{share} {counted(heard[index], 'range')} of anchor {log.anchor_ids[index]} are far "
            f"below zero, about {np.median(low):,.1f} m. Check its antenna delay, or list it "
            "under `ignore`."
        )


def _frozen_anchors(log: Log, kind: Kind) -> Iterator[str]:
    step = np.diff(np.unique(log.value)).min(initial=1.0)
    order = np.argsort(log.anchor, kind="stable")
    anchor, value, time = log.anchor[order], log.value[order], log.time[order]
    starts = np.flatnonzero(np.r_[True, (np.diff(anchor) != 0) | (np.diff(value) != 0)])
    ends = np.r_[starts[1:], len(order)] - 1
    readings, seconds = _FROZEN[kind]
    long = np.flatnonzero((ends - starts + 1 >= readings) & (time[ends] - time[starts] >= seconds))
    named: set[int] = set()
    for run in long[np.argsort(starts[long] - ends[long], kind="stable")][:50]:
        first, last = starts[run], ends[run]
        if anchor[first] in named or len(named) == 5:
            continue
        during = log.select(slice(order[first], order[last] + 1))
        # Walking past an anchor, its range keeps within one step along a chord this long.
        chord = 2 * math.sqrt(2 * abs(value[first]) * step)
        if _others_change(during, anchor[first], 10 if kind == "rss" else 1 + chord, step):
            named.add(anchor[first])
            yield (
                f"Anchor {log.anchor_ids[anchor[first]]} stays at {value[first]:g} "
                f"{'dBm' if kind == 'rss' else 'm'} from {time[first] - log.time[0]:,.1f} s to "
                f"{time[last] - log.time[0]:,.1f} s into the log ({last - first + 1:,} readings), "
                "while others change. A kit may repeat its last reading of an anchor that it has "
                "lost. Check the anchor, or leave it out with `ignore` or `span`."
            )


def _others_change(log: Log, frozen: int, enough: float, step: float) -> bool:
    """Whether other anchors show that the tag moved, or that this kit's readings never rest."""
    moved, restless, others = 0, 0, [i for i in np.unique(log.anchor) if i != frozen]
    for index in others:
        if len(value := log.value[log.anchor == index]) >= 6:
            parts = np.array_split(value, min(len(value) // 3, 8))
            moved += np.ptp([np.median(part) for part in parts]) > enough
            restless += len(value) >= 50 and step < 0.02 and np.mean(np.diff(value) != 0) > 0.7
    return bool(others) and (moved >= min(2, len(others)) or restless == len(others))
