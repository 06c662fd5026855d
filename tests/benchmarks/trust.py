"""The tables of docs/trust.md. Usage: python tests/benchmarks/trust.py [SECTION...]

The sites are those of `sites.py`, written as scenarios and run through `tracker batch`. Choices
were made on seeds below 100. The real floors need TRACKER_DATA, and the Intel plan extracted.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import sites
from accuracy import SCENARIOS, SEEDS
from PIL import Image
from speed_tools import table

from tracker.batch.runner import run_batch
from tracker.batch.sweep import Sweep
from tracker.formats.results.export import write_scenario
from tracker.workers import run_jobs

SOUND, FAULTY, MID_RUN = range(1000, 1200), range(2000, 2050), range(2000, 2020)


def written(job):
    """A site's scenario, and its faulty anchors. With `late`, the last third alone has truth."""
    folder, seed, late, options = job
    site = sites.random_site(seed, **options)
    recording, truth = site.recording, site.recording.truth
    if late:
        recording = replace(recording, truth=truth.select(slice(2 * len(truth.time) // 3, None)))
    kind = recording.log.kinds[0]
    path = write_scenario(
        folder / str(seed), recording, name=str(seed), kind=kind, model=site.preset
    )
    return path, "; ".join(sorted(site.faulty)) or None


def scenarios(folder, seeds, late=False, **options):
    answers = dict(run_jobs(written, [(folder, seed, late, options) for seed in seeds]))
    return zip(*(answers[number] for number in range(len(seeds))), strict=True)


def batch(folder, paths, name, **lists):
    """The table's columns, as arrays in the order of the scenarios."""
    rows = run_batch(Sweep(paths, **lists), folder / f"{name}.csv")
    assert all(row["status"] == "ok" for row in rows), rows
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def fixed(folder, paths, estimator):
    """The RMSE with no learning. A sweep names the link model, so ranges and RSS run apart."""
    rmse, power = np.empty(len(paths)), np.array(["kind: rss" in p.read_text() for p in paths])
    for sensor, own in (("range", ~power), ("rss", power)):
        key = f"{'unaware.' * (estimator == 'ekf')}{sensor}.learn"
        lists = {"estimators": [estimator], "parameters": {key: ["false"]}}
        rmse[own] = batch(folder, list(np.array(paths)[own]), key, **lists)["rmse"]
    return rmse


def sound(folder):
    paths, lines, worst = list(next(scenarios(folder, SOUND))), [], []
    kits, held = np.array(sites.KITS)[np.array(SOUND) % len(sites.KITS)], {}
    for name in ("pf", "smoother", "ekf"):
        run = batch(folder, paths, name, estimators=[name])
        held[name] = held["pf"] if name == "smoother" else fixed(folder, paths, name)
        ratio, coverage = run["rmse"] / held[name], run["coverage"]
        alarm = np.array([bool(own) for own in run["suspect_anchors"]])
        for kit in ("all", *sites.KITS[: 5 * (name == "pf")]):
            own = (kits == kit) | (kit == "all")
            shares = ratio > 1.1, coverage < 0.88, coverage > 0.99, run["misleading"], alarm
            rmse = run["rmse"][own]
            metres = f"{np.median(rmse):.2f}", f"{rmse.max():.1f}", f"{np.median(ratio[own]):.2f}"
            lines.append([f"`{name}`, {kit}", *metres, *(f"{s[own].mean():.1%}" for s in shares)])
        worst.append(
            f"{name}: "
            + ", ".join(f"{SOUND[n]} ({kits[n]}) {ratio[n]:.2f}" for n in np.argsort(-ratio)[:4])
        )
    header = ["Sound sites", "median RMSE (m)", "worst (m)", "against no learning", "harmed"]
    table([*header, "ellipse under 88%", "over 99%", "misleading", "alarms"], lines)
    print("The greatest harm:", *worst, sep="\n")


def faults(folder):
    lines, clean = [], None
    for fault in (None, *sites.FAULTS):
        seeds = FAULTY if fault in (None, "misplaced", "swapped") else MID_RUN
        own = folder / str(fault)
        paths, guilty = scenarios(own, seeds, True, kit="uwb", anchors=6, fault=fault, seconds=240)
        run = batch(own, paths, "pf")
        clean = run["rmse"] if clean is None else clean
        right = run["suspect_anchors"] == np.array(guilty)
        wrong = ~right & np.array([bool(named) for named in run["suspect_anchors"]])
        ratio = (run["rmse"] / clean[: len(seeds)])[right]
        cells = len(seeds), f"{right.mean():.0%}", f"{wrong.mean():.0%}"
        lines.append(
            [
                fault or "none",
                *map(str, cells),
                f"{np.median(ratio):.2f}",
                f"{np.mean(ratio <= 1.4):.0%}",
            ]
        )
    table(["Fault", "sites", "right", "wrong anchor", "RMSE against sound", "within 1.4"], lines)


def outdoors(folder):
    """The Intel office as a robot's map, on which the outdoors is free space."""
    copy = shutil.copytree(SCENARIOS / "intel", folder / "intel")
    grey = np.array(Image.open(copy / "plan.png").convert("L"))
    Image.fromarray(np.where(grey < 150, 0, 254).astype(np.uint8)).save(copy / "map.pgm")
    (copy / "map.yaml").write_text(
        "image: map.pgm\nresolution: 0.02504251\norigin: [-44.537843, -15.378658, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    for path in (copy / "office3.yaml", copy / "office4.yaml"):
        head, rest = path.read_text().split("map:\n")
        path.write_text(f"{head}map: {{file: map.yaml}}\n{rest[rest.index('anchors:') :]}")
        run = batch(folder, [path], path.stem, seeds=SEEDS)
        print(
            f"{path.stem}: RMSE {run['rmse'].mean():.2f} ± {run['rmse'].std(ddof=1):.2f} m,",
            end=" ",
        )
        print(f"at worst {run['rmse'].max():.2f} m. Suspects: {set(run['suspect_anchors'])}")


if __name__ == "__main__":
    for section in sys.argv[1:] or ("sound", "faults", "outdoors"):
        with tempfile.TemporaryDirectory() as temporary:
            {"sound": sound, "faults": faults, "outdoors": outdoors}[section](Path(temporary))
