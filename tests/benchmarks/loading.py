"""The CPU time and memory that large inputs take to load, each in a fresh process, on Linux.

Usage: python tests/benchmarks/loading.py [ROWS]. The inputs are generated, in a temporary folder.
"""

import json
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import ezdxf
import numpy as np

MEASURE = """
import re, sys, time
from tracker.checks.warnings import warnings_for
from tracker.formats.scenario import load_scenario
scenario = load_scenario(sys.argv[1])
loaded = time.process_time()
warnings_for(scenario)
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e6
print(f"{loaded:5.1f} s to load, {time.process_time() - loaded:4.1f} s to check, {peak:4.0f} MB")
"""

AGAINST_PANDAS = """
import sys, time, pandas
from tracker.formats.scenario import load_scenario
def seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start
_, scenario, log = sys.argv
pairs = [(seconds(load_scenario, scenario), seconds(pandas.read_csv, log)) for _ in range(7)]
ours, theirs = (sorted(times)[3] for times in zip(*pairs))
print(f"{ours:5.2f} s to load, {ours / theirs:.1f} times the {theirs:.2f} s of pandas.read_csv")
"""


def write_log(path: Path, rows: int, line: str, header: str = "time,anchor,value\n") -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(header)
        for start in range(0, rows, 100_000):
            index = np.arange(start, min(start + 100_000, rows))
            times = 1_700_000_000 + index // 8 / 10
            if "{:s}" in line:
                times = np.datetime_as_string((times * 1000).astype("datetime64[ms]"))
            columns = times.tolist(), (index % 8).tolist(), rng.uniform(1, 30, len(index)).tolist()
            text = "".join(map(line.format, *columns))
            file.write(text.replace(".", ",") if ";" in line else text)


def office_walls() -> np.ndarray:
    """(20,000, 2, 2): 200 m by 200 m of rooms, each with a door in its south and its west wall."""
    pitch, walls = 200 / 70, []
    for column, row in np.ndindex(70, 70):
        for start, end in ((0, 1), (1.9, pitch)):
            for axis in np.eye(2):
                walls.append(np.array([column, row]) * pitch + np.outer([start, end], axis))
    for start, end in pairwise([(0, 0), (200, 0), (200, 200), (0, 200), (0, 0)]):
        walls += pairwise(np.linspace(start, end, 101))
    return np.array(walls).round(4)


def write_plans(folder: Path) -> None:
    walls = office_walls()
    for name, kept in (("walls", walls), ("open", walls[:-400])):
        rows = kept.reshape(-1, 4)
        np.savetxt(folder / f"{name}.csv", rows, "%.4f", ",", header="x1,y1,x2,y2", comments="")
    for name, about in (("walls", {}), ("thick", {"thickness": 0.2})):
        features = [
            {"properties": about, "geometry": {"type": "LineString", "coordinates": wall}}
            for wall in walls.tolist()
        ]
        (folder / f"{name}.geojson").write_text(json.dumps({"features": features}))
    drawing = ezdxf.new(units=6)
    for start, end in walls.tolist():
        drawing.modelspace().add_line(start, end)
    drawing.saveas(folder / "walls.dxf")


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def measure(label: str, plan: str, log: str) -> None:
            scenario = {
                "map": {"file": plan},
                "anchors": {"file": "anchors.csv"},
                "measurements": [{"file": log, "kind": "range"}],
            }
            (folder / "scenario.yaml").write_text(json.dumps(scenario))
            print(f"{label:<44}", end="", flush=True)
            subprocess.run([sys.executable, "-c", MEASURE, folder / "scenario.yaml"], check=True)

        anchors = "".join(f"A{i},{3 * i + 1},{i % 2 * 20 + 1}\n" for i in range(8))
        (folder / "anchors.csv").write_text("id,x,y\n" + anchors)
        (folder / "box.csv").write_text("x,y\n0,0\n30,0\n30,30\n0,30\n")
        write_log(folder / "short.csv", 100, "{:.4f},A{},{:.3f}\n")
        measure("Nothing but imports", "box.csv", "short.csv")
        write_log(folder / "long.txt", 2_000_000, "{:.4f},A{},{:.3f}\n")
        measure("2,000,000 rows, CSV", "box.csv", "long.txt")
        print(f"{'The same, less imports (median of 7)':<44}", end="", flush=True)
        paths = folder / "scenario.yaml", folder / "long.txt"
        subprocess.run([sys.executable, "-c", AGAINST_PANDAS, *paths], check=True)
        write_plans(folder)
        measure("20,000 walls, CSV", "walls.csv", "short.csv")
        measure("The same, with gaps in the outer wall", "open.csv", "short.csv")
        measure("20,000 walls, GeoJSON", "walls.geojson", "short.csv")
        measure("The same, each with a thickness", "thick.geojson", "short.csv")
        measure("20,000 walls, DXF", "walls.dxf", "short.csv")
        for label, line, header in (
            ("CSV with decimal commas", "{:.4f};A{};{:.3f}\n", "time;anchor;value\n"),
            ("CSV with ISO times", "{:s}Z,A{},{:.3f}\n", "time,anchor,value\n"),
            ("JSON Lines", '{{"time":{:.4f},"anchor":"A{}","value":{:.3f}}}\n', ""),
        ):
            write_log(folder / "long.txt", rows, line, header)
            measure(f"{rows:,} rows, {label}", "box.csv", "long.txt")


if __name__ == "__main__":
    main()
