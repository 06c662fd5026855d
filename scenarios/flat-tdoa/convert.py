"""Turn the UWB arrival times in the BLE flat's raw logs into the files that the scenarios read.

Usage: python convert.py, with pandas and TRACKER_DATA. It reads ble-flat and writes flat-tdoa.

A raw line is one anchor's report of the last second, in tab-separated integers: the host's time in
milliseconds, the anchor, a counter, the packet's bytes, air pressure, and how many BLE and UWB
records follow. A BLE record has eight fields. A UWB record has four: receiver, tag, the blink's
number, and its arrival on a 40-bit clock that the anchors share.
"""

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

TICK = 15.65e-12
WRAP = 2**40
SPEED_IN_AIR = 299_702_547.0
SAME_BLINK = 10_000
"""Ticks, or 47 m. Blinks are millions of times further apart."""

ANCHORS = {3: 1, 4: 2, 5: 3, 8: 4, 10: 5, 11: 6}
"""The raw logs' ids, and those of anchors.csv."""
LOGS = {
    "train": [f"calibration/calib{drive}_ble.txt" for drive in (1, 2, 3, 4)],
    "test": ["tests/test_robot_ble.txt"],
    "walk": ["tests/test_walk_ble.txt"],
}
TRUTHS = {"train": "calibration/calibration_df.csv", "test": "tests/test_robot_df.csv"}
COPIES = {"anchors.csv": "anchors.csv", "outline.csv": "layout.csv", "LICENSE.md": "LICENSE.md"}


def arrivals(path: Path) -> Iterator[tuple[float, int, int]]:
    """The host's time in seconds, the anchor and the ticks of each UWB record."""
    for number, line in enumerate(path.read_text().splitlines(), 1):
        try:
            milliseconds, anchor, _, size, _, ble, uwb, *records = map(float, line.split())
        except ValueError:
            size = ble = uwb = 0
        if size < 19 + 12 * ble + 8 * uwb or len(records) < 8 * ble + 4 * uwb:
            print(f"{path}:{number}: skipped a damaged packet")
        elif anchor in ANCHORS:
            for ticks in records[int(8 * ble) + 3 :: 4][: int(uwb)]:
                yield milliseconds / 1000, ANCHORS[int(anchor)], int(ticks)


def differences(path: Path) -> pd.DataFrame:
    """Each blink's arrivals in metres, against the anchor with the least id that heard it."""
    heard = pd.DataFrame(arrivals(path), columns=["host", "anchor", "ticks"])
    # The clock wraps every 17 s, and the host's time tells how often it has.
    lag = heard.host - heard.ticks * TICK
    heard["ticks"] += ((lag - lag[0]) / (WRAP * TICK)).round().astype("int64") * WRAP
    heard = heard.sort_values("ticks")
    heard["blink"] = (heard.ticks.diff() > SAME_BLINK).cumsum()
    heard = heard.sort_values(["blink", "anchor"]).drop_duplicates(["blink", "anchor"])
    first = heard.groupby("blink").transform("first")
    # A report comes up to a second after its blink, so the promptest one sets the clock.
    paired = heard[heard.duplicated("blink", keep=False)]
    zero = (paired.host - paired.ticks * TICK).min()
    columns = {
        "time": zero + first.ticks * TICK,
        "anchor": heard.anchor,
        "reference": first.anchor,
        "value": (heard.ticks - first.ticks) * TICK * SPEED_IN_AIR,
    }
    return pd.DataFrame(columns)[heard.anchor != first.anchor]


def main() -> None:
    data = Path(os.environ.get("TRACKER_DATA", ""))
    source, output = data / "ble-flat", data / "flat-tdoa"
    raw = [name for names in LOGS.values() for name in names]
    for name in (*raw, *TRUTHS.values(), *COPIES.values()):
        if not (source / name).is_file():
            sys.exit(f"{source / name} is missing. Clone the recordings as $TRACKER_DATA/ble-flat.")
    tables = {
        f"{run}-log.csv": pd.concat(differences(source / name) for name in names)
        for run, names in LOGS.items()
    }
    for run, name in TRUTHS.items():
        truth = pd.read_csv(source / name)
        tables[f"{run}-truth.csv"] = truth.assign(time=truth.ts / 1e9)[["time", "x", "y"]]
    output.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(output / name, index=False, float_format="%.3f")
    for name, original in COPIES.items():
        shutil.copyfile(source / original, output / name)
    print(f"Wrote {output}")


if __name__ == "__main__":
    main()
