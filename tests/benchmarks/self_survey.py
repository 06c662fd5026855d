"""The figures of self-survey in docs/accuracy.md.

Usage: python self_survey.py [CASE...], with TRACKER_DATA set and Intel's plan extracted.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from tracker import Model, load_scenario
from tracker.calibration.self_survey.procedure import survey_anchors
from tracker.estimators.track import ELLIPSE_95
from tracker.formats.logs.positions import UnplacedAnchor
from tracker.models.parameters import AnchorCorrection
from tracker.models.presets import DEFAULT_PRESET, PRESETS
from tracker.models.readings import sensor_of
from tracker.simulation.demo import office_site
from tracker.simulation.radio import Radio, simulate_walk

SCENARIOS = Path(__file__).parents[2] / "scenarios"
REAL = {"intel": "intel/office1", "flat-tdoa": "flat-tdoa/train", "ble": "ble-flat/calibration"}
OFFSETS = {"range": (-0.5, 1.7), "tdoa": (-5, 5), "rss": (-12, -4)}
TRIPLES = [("1", "4", "7"), ("2", "6", "10"), ("3", "8", "9"), ("2", "5", "9"), ("7", "8", "10")]


def errors(recording, model, names):
    """Each sought anchor's error in metres and its squared Mahalanobis distance; NaN if unfixed."""
    true = recording.site.anchors
    site = replace(recording.site, anchors={n: a for n, a in true.items() if n not in names})
    sought = {name: UnplacedAnchor(true[name].z) for name in names}
    survey = survey_anchors([replace(recording, site=site)], sought, model)
    found = np.full((len(names), 2), np.nan)
    for row, name in enumerate(names):
        if anchor := survey.anchors.get(name):
            shift = np.array([anchor.x - true[name].x, anchor.y - true[name].y])
            found[row] = np.hypot(*shift), shift @ np.linalg.solve(survey.covariances[name], shift)
    print(" ", *(f"{name}: {metres:.2f}" for name, metres in zip(names, found[:, 0], strict=True)))
    return found


def simulated(kind, seed):
    site, rng, sensor = office_site(), np.random.default_rng(seed), sensor_of(kind)
    preset = PRESETS[DEFAULT_PRESET[sensor]]
    offsets = {name: AnchorCorrection(offset=rng.uniform(*OFFSETS[kind])) for name in site.anchors}
    link = getattr(preset, sensor)
    world = Model(**{sensor: replace(link, per_wall=0.7 * link.per_wall, anchors=offsets)})
    recording = simulate_walk(site, world, Radio(kind, 3, outliers=0.05), seconds=240, seed=seed)
    return errors(recording, preset, list(site.anchors))


def runs(case):
    if case in OFFSETS:
        return [simulated(case, seed) for seed in range(10, 13)]
    scenario = load_scenario(SCENARIOS / f"{REAL[case.removesuffix('-blind')]}.yaml")
    if case == "intel-blind":
        blind = replace(scenario.recording, truth=None)
        return [errors(blind, scenario.model, names) for names in TRIPLES]
    return [errors(scenario.recording, scenario.model, list(scenario.site.anchors))]


if __name__ == "__main__":
    for case in sys.argv[1:] or [*REAL, "intel-blind", *OFFSETS]:
        found = np.vstack(runs(case))
        metres, squared = found[np.isfinite(found[:, 0])].T
        print(
            f"{case}: {len(metres)} of {len(found)} found, median {np.median(metres):.2f} m, "
            f"worst {metres.max():.2f} m, {(squared < ELLIPSE_95).sum()} inside the 95% ellipse",
            flush=True,
        )
