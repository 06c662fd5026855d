"""What the sections of speed.py share: tables, targets, and the timing of whole processes."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

CORES = sorted(os.sched_getaffinity(0))
TRACKER = Path(sysconfig.get_path("scripts"), "tracker")

# A process inherits the peak memory of its parent, so a small one stands between.
_LAUNCHER = """
import json, os, resource, subprocess, sys, time
cores, command = json.loads(sys.argv[1])
os.sched_setaffinity(0, cores)
started = time.monotonic()
done = subprocess.run(command, capture_output=True, text=True)
seconds = time.monotonic() - started
if done.returncode:
    sys.exit(f"{command} failed:\\n{done.stderr}")
megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6
print(json.dumps([started, seconds, megabytes, done.stdout, done.stderr]))
"""


class Target(NamedTuple):
    """A figure and its bounds. One that could not be measured is None; a yes or no is a bool."""

    name: str
    value: float | bool | None
    unit: str = ""
    least: float | None = None
    most: float | None = None

    @property
    def missed(self) -> bool:
        if self.value is None or isinstance(self.value, bool):
            return self.value is False
        return not (self.value >= self.least if self.most is None else self.value <= self.most)

    def cells(self) -> list[str]:
        bound = f"≥ {self.least}" if self.most is None else f"≤ {self.most}"
        wanted = "yes" if self.least is self.most is None else bound + self.unit
        if self.value is None:
            return [self.name, "not measured", wanted, ""]
        met = "no" if self.missed else "yes"
        measured = met if isinstance(self.value, bool) else figure(self.value) + self.unit
        return [self.name, measured, wanted, met]


class Process(NamedTuple):
    """A finished process: when it began and how long it took by the clock, and its peak memory."""

    started: float
    seconds: float
    megabytes: float
    stdout: str
    stderr: str


def run(*command: object, cores: int = 1, **variables: str) -> Process:
    """Run a command in a fresh process on so many cores, with more environment variables."""
    order = json.dumps([CORES[:cores], [str(part) for part in command]])
    said = subprocess.check_output(
        [sys.executable, "-c", _LAUNCHER, order], env=os.environ | variables
    )
    return Process(*json.loads(said))


def figure(value: float) -> str:
    """Three significant digits, or all before the point."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def table(header: list[str], rows: list[list[str]]) -> None:
    for cells in [header, ["---", *["---:"] * (len(header) - 1)], *rows]:
        print(f"| {' | '.join(cells)} |")
    print()
