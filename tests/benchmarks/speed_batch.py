"""One batch on one core and on two, and its first jobs on a Dask cluster on loopback."""

import csv
import logging
import os
from pathlib import Path

from distributed import LocalCluster
from speed_office import PARTICLES, write_office
from speed_tools import CORES, TRACKER, Target, figure, run, table

JOBS, MINUTES, JOBS_ON_DASK = 24, 10, 4


def measure(folder: Path) -> list[Target]:
    scenario = write_office(folder, 60 * MINUTES)

    def batch(name: str, jobs: int, *options: object, cores: int) -> tuple[float, list[dict]]:
        output = folder / f"{name}.csv"
        lists = "--seed", f"0-{jobs - 1}", "--particles", PARTICLES
        seconds = run(
            TRACKER, "batch", scenario, "-o", output, *lists, *options, cores=cores
        ).seconds
        with output.open(newline="") as file:
            return seconds, [row | {"ms_per_epoch": ""} for row in csv.DictReader(file)]

    os.sched_setaffinity(0, CORES[:2])
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False}, local_directory=folder, silence_logs=logging.ERROR,
    ) as cluster:  # fmt: skip
        _, on_dask = batch("dask", JOBS_ON_DASK, "--scheduler", cluster.scheduler_address, cores=2)
    os.sched_setaffinity(0, CORES[:1])
    runs = {n: batch(f"local{n}", JOBS, cores=n) for n in (1, 2)[: len(CORES)]}
    alone, rows = runs[1]
    print(
        f"## A batch\n\nSimulated: {JOBS} seeds of {MINUTES} minutes in the office, with "
        f"{PARTICLES:,} particles, as a whole process by the clock. The first {JOBS_ON_DASK} also "
        "run on a Dask scheduler with two workers.\n"
    )
    table(
        ["Cores", "Time (s)", "Speed-up"],
        [[str(n), figure(seconds), figure(alone / seconds)] for n, (seconds, _) in runs.items()],
    )
    same = on_dask == rows[:JOBS_ON_DASK] and all(each == rows for _, each in runs.values())
    return [
        Target("A batch on two cores", alone / runs[2][0] if 2 in runs else None, "×", least=1.7),
        Target("The same results on one core, on two and on Dask", same),
    ]
