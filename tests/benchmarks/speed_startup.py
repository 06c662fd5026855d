"""Whole processes: help, a replay of a real recording, and the first run's compilation."""

import os
import shutil
import sys
from pathlib import Path

from speed_office import PARTICLES, write_office
from speed_tools import TRACKER, Process, Target, figure, run, table

from tracker.calibration.robust import calibrate
from tracker.formats.config.model_file import save_model
from tracker.formats.scenario import load_scenario

INTEL = Path(__file__).parents[2] / "scenarios" / "intel"


def typical(runs: int, *arguments: object, **variables: str) -> Process:
    """The median of several runs of the command."""
    processes = [run(TRACKER, *arguments, **variables) for _ in range(runs)]
    return sorted(processes, key=lambda process: process.seconds)[runs // 2]


def intel_replays(folder: Path) -> dict[int, Process]:
    """Run 3, with a model calibrated on run 1, by the number of particles."""
    copy, model = shutil.copytree(INTEL, folder / "intel"), folder / "intel.yaml"
    run(sys.executable, copy / "extract_plan.py")
    training = load_scenario(copy / "office1.yaml")
    save_model(calibrate([training.recording], training.model).model, model)
    command = "replay", copy / "office3.yaml", "--model", model, "-o", folder / "replayed"
    return {count: typical(3, *command, "--particles", count) for count in (2000, PARTICLES)}


def measure(folder: Path) -> list[Target]:
    helping = typical(9, "--help")
    command = "replay", write_office(folder / "office", 60), "-o", folder / "out"
    cold = typical(1, *command, NUMBA_CACHE_DIR=str(folder / "cache"))
    warm = typical(3, *command, NUMBA_CACHE_DIR=str(folder / "cache"))
    intel = intel_replays(folder) if os.environ.get("TRACKER_DATA") else {}
    processes = {
        "`tracker --help`": helping,
        "`tracker replay`, a simulated minute, first run": cold,
        "the same, later runs": warm,
        **{f"`tracker replay`, Intel run 3, {n:,} particles": each for n, each in intel.items()},
    }
    print("## Whole processes\n\nBy the clock; but for the first run, the median of several.\n")
    table(
        ["Command", "Time (s)", "Peak memory (MB)"],
        [[name, figure(p.seconds), figure(p.megabytes)] for name, p in processes.items()],
    )
    if not intel:
        print("The Intel replay is left out, since TRACKER_DATA is not set.\n")
    said = "compiling" in cold.stderr and "compiling" not in warm.stderr
    return [
        Target("`tracker --help`", helping.seconds, " s", most=0.3),
        Target("Intel replay", intel[PARTICLES].seconds if intel else None, " s", most=3),
        Target("The first run's compilation", cold.seconds - warm.seconds, " s", most=20),
        Target("The first run alone says that it compiles", said),
    ]
