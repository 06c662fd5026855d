"""Whole calibrations on two cores, beside those of an earlier checkout named by TRACKER_BEFORE."""

import os
import shutil
import sys
from pathlib import Path

from speed_tools import Target, figure, run, table

SCENARIOS = Path(__file__).parents[2] / "scenarios"
LOGS = {"Intel run 1": "intel/office1.yaml", "UWB flat": "flat-tdoa/train.yaml"}


def measure(folder: Path) -> list[Target]:
    if not os.environ.get("TRACKER_DATA"):
        print("Calibration is left out, since TRACKER_DATA is not set.\n")
        return []
    copy, before = (
        shutil.copytree(SCENARIOS, folder / "scenarios"),
        os.environ.get("TRACKER_BEFORE"),
    )
    run(sys.executable, copy / "intel" / "extract_plan.py")
    rows, targets = [], []
    for name, scenario in LOGS.items():
        command = sys.executable, "-P", "-m", "tracker", "calibrate", copy / scenario
        command += "-o", folder / "model.yaml"
        one, two = (run(*command, cores=cores).seconds for cores in (1, 2))
        earlier = run(*command, cores=2, PYTHONPATH=before).seconds if before else None
        rows.append([name, figure(one), figure(two), figure(earlier) if earlier else ""])
        targets.append(Target(f"Calibrating {name}", earlier and earlier / two, "×", least=3))
    print("## Calibration\n\nBy the clock. Let each checkout compile its kernels first.\n")
    table(["Log", "One core (s)", "Two cores (s)", "Before, on two (s)"], rows)
    return targets
