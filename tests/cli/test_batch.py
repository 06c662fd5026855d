"""The installed command, on the local cores and on a real Dask cluster on loopback."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

SIMULATED = Path(__file__).parents[2] / "scenarios" / "simulated"
TOA, RSS = SIMULATED / "toa.yaml", SIMULATED / "rss.yaml"


def table(path):
    with path.open(newline="") as file:
        return [row | {"ms_per_epoch": ""} for row in csv.DictReader(file)]


def wait_for(condition):
    deadline = time.monotonic() + 180
    while time.monotonic() < deadline:
        with suppress(OSError, ValueError):
            if found := condition():
                return found
        time.sleep(0.05)
    raise TimeoutError


@pytest.fixture
def scheduler(tmp_path):
    """The address of a scheduler with two workers, which work in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    (home := tmp_path / "cluster").mkdir()
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *local]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        address = wait_for(lambda: json.loads((home / "scheduler.json").read_text())["address"])
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        with distributed.Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
            yield address
            assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_results_are_the_same_on_one_core_on_two_and_on_dask(run_tracker, scheduler, tmp_path):
    lists = "--seed", "0-1", "--particles", "100,200", "--set", "range.noise=0.1,0.3"
    scenarios = [os.path.relpath(path, tmp_path) for path in (TOA, RSS)]
    tables = []
    for where in ("--workers", 1), ("--workers", 2), ("--scheduler", scheduler):
        output = tmp_path / f"{len(tables)}.csv"
        done = run_tracker("batch", *scenarios, "-o", output, *lists, *where, exits=1, cwd=tmp_path)
        assert "8 of 16 jobs succeeded" in done.stdout
        assert "simulated" in done.stdout
        assert done.stderr.count("does not describe range") == 1
        tables.append(table(output))
    assert tables[0] == tables[1] == tables[2]
    assert len({row["rmse"] for row in tables[0] if row["status"] == "ok"}) == 8


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_keeps_what_is_done_and_the_same_command_finishes(run_tracker, tmp_path):
    output = tmp_path / "results.csv"
    arguments = ["batch", TOA, "-o", output, "--seed", "0-23", "--particles", "50"]
    with subprocess.Popen(
        [sys.executable, "-m", "tracker", *arguments, "--workers", "2"],
        stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        try:
            wait_for(lambda: ",ok," in output.read_text())
        finally:
            os.killpg(process.pid, signal.SIGINT)
        said = process.stderr.read()
    assert process.returncode == 130
    assert "resume" in said
    assert "Traceback" not in said
    kept = [row for row in table(output) if row["status"] == "ok"]
    assert 0 < len(kept) < 24

    done = run_tracker(*arguments, "--workers", 1)
    assert f"keeping {len(kept)} result" in done.stderr
    assert [row["status"] for row in table(output)] == ["ok"] * 24


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--seed", "5-2", "whole numbers"),
        ("--seed", "0-99999999999", "Split the batch"),
        ("--particles", "100,,200", "empty item"),
        ("--set", "speed", "as in motion.speed=0.5,1"),
    ],
)
def test_a_list_that_cannot_be_read(run_tracker, tmp_path, option, value, message):
    done = run_tracker("batch", TOA, "-o", tmp_path / "results.csv", option, value, exits=2)
    assert message in done.stderr
