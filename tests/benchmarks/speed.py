"""Measures speed and scale, and prints Markdown: python tests/benchmarks/speed.py [SECTION...]

Run it on a quiet Linux machine. All but the batch and calibration runs on one core. Beside the
`all` extra it needs `pip install --no-deps particles joblib`: that library pins an old numpy, but
runs on a new one. The recordings need TRACKER_DATA. It exits with 1 if a target is missed.
"""

import argparse
import os
import platform
import re
import sys
import tempfile
import time
from importlib import import_module, metadata
from pathlib import Path

SECTIONS = ("peers", "scaling", "links", "site", "startup", "batch", "calibration")
"""Each is the `measure` function of the file speed_SECTION.py."""


def hardware() -> str:
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    libraries = {each.name.lower(): each.version for each in metadata.distributions()}
    versions = [
        f"{name} {libraries[name]}"
        for name in ("numpy", "numba", "shapely", "stonesoup", "particles", "dask")
        if name in libraries
    ]
    return (
        f"{named[1] if named else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{memory / 1e9:.0f} GB, load {os.getloadavg()[0]:.1f} at the start. "
        f"Python {platform.python_version()}, {', '.join(versions)}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    sections = parser.parse_args().sections or SECTIONS
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()!r}")
    for library in "OMP", "OPENBLAS", "MKL", "NUMBA":
        os.environ[f"{library}_NUM_THREADS"] = "1"
    sys.stdout.reconfigure(line_buffering=True)

    from speed_tools import CORES, table

    modules = [import_module(f"speed_{section}") for section in sections]
    print(f"# Speed\n\n{hardware()}\n")
    os.sched_setaffinity(0, CORES[:1])
    started, targets = time.monotonic(), []
    for module in modules:
        with tempfile.TemporaryDirectory() as folder:
            targets += module.measure(Path(folder))
    print("## Targets\n")
    table(["Figure", "Measured", "Target", "Met"], [target.cells() for target in targets])
    print(f"Measuring took {time.monotonic() - started:.0f} s.")
    sys.exit(any(target.missed for target in targets))


if __name__ == "__main__":
    main()
