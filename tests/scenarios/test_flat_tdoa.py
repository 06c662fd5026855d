"""The converter of the flat's raw UWB logs, on made-up logs of the same form."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tracker import load_scenario

FOLDER = Path(__file__).parents[2] / "scenarios" / "flat-tdoa"
SCRIPT = runpy.run_path(str(FOLDER / "convert.py"))
START, TICK, METRE = 1_600_000_000, 15.65e-12, 1 / 299_792_458
PATHS = {3: 4.0, 4: 1.5, 5: 7.25, 8: 3.0, 10: 9.0, 11: 4.0}
"""Metres to each anchor, by its raw id."""


def raw_log(start):
    """Two blinks a second for 40 s and, after a minute's silence, 5 s more. Anchor 3 stops then."""
    lines = []
    for second in [*range(40), *range(100, 105)]:
        for anchor, metres in list(PATHS.items())[second >= 100 :]:
            fields = [1000 * (start + second + 1), anchor, second, 19 + 12 + 16, 100_000, 1, 2]
            fields += [1, 1, 5000, -60, 100_000, 3300, 0, 0]
            for blink in (second + 1.0, second + 0.5):
                ticks = round((blink + 9 + metres * METRE) / TICK) % 2**40
                fields += [0, 1, int(2 * blink) % 256, ticks]
            lines.append("\t".join(map(str, fields)))
    lines += [lines[-1], lines[-2][:-30], f"{1000 * start}\t3\t0\t19\t100000\t0\t0"]
    return "\n".join(lines) + "\n"


def convert(data):
    command = [sys.executable, FOLDER / "convert.py"]
    environment = os.environ | {"TRACKER_DATA": str(data)}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_the_scenarios_read_what_it_writes(tmp_path, monkeypatch):
    clone = tmp_path / "ble-flat"
    files = {name: raw_log(START + 200 * i) for names in SCRIPT["LOGS"].values()
             for i, name in enumerate(names)}  # fmt: skip
    truth = f",ts,x,heading,y\n0,{START + 1}e9,1,3,2\n1,{START + 2}e9,1.5,3,2\n"
    files |= dict.fromkeys(SCRIPT["TRUTHS"].values(), truth)
    files["anchors.csv"] = "id,x,y,z\n" + "".join(f"{i},{i},{i % 2},2\n" for i in range(1, 7))
    files |= {"layout.csv": "x,y\n0,0\n9,0\n9,7\n0,7\n0,0\n", "LICENSE.md": ""}
    for name, text in files.items():
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        (clone / name).write_text(text)
    done = convert(tmp_path)
    assert done.stdout.count("skipped a damaged packet") == 6, done.stderr

    monkeypatch.setenv("TRACKER_DATA", str(tmp_path))
    train, test, walk = (
        load_scenario(FOLDER / f"{run}.yaml").recording for run in ("train", "test", "walk")
    )
    assert len(train.log) == 4 * len(test.log) == 4 * len(walk.log) == 4 * (80 * 5 + 10 * 4)
    log, metres = test.log, np.array(list(PATHS.values()))
    blinks = np.r_[np.arange(1, 81), np.arange(201, 211)] / 2
    assert np.unique(log.time) - START == pytest.approx(blinks, abs=1e-3)
    assert log.value == pytest.approx(metres[log.anchor] - metres[log.reference], abs=0.006)
    assert (log.reference == (log.time > START + 50)).all()
    assert test.truth.position.tolist() == [[1, 2], [1.5, 2]]
    assert test.truth.time - START == pytest.approx([1, 2])

    shutil.rmtree(clone / "tests")
    assert "test_robot_ble.txt is missing" in convert(tmp_path).stderr
