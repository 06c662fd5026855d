import csv
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml

from tests.robot import drive

SIMULATED = Path(__file__).parents[2] / "scenarios" / "simulated"
OPTIONS = ("--seed", 5, "--particles", 300)


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def assert_same(printed, path):
    """Every cell of a track.csv has its equal in the printed lines."""
    rows, lines = rows_of(path), [json.loads(line) for line in printed.splitlines()]
    for table in (rows, lines):
        table.sort(key=lambda row: row.get("tag", ""))
    assert len(rows) > 20
    assert rows == [
        {key: str(line[key] if line.get(key) is not None else "") for key in rows[0]}
        for line in lines
    ]


def test_a_log_of_two_tags_gives_the_estimates_of_its_replay(run_tracker, tmp_path):
    header, *rows = (SIMULATED / "tdoa.csv").read_text().splitlines()[:300]
    tagged = [
        f"{row},{tag}" for i, row in enumerate(rows) for tag in ("007", "cart")[: 1 + (i % 5 > 0)]
    ]
    log = "\n".join([f"{header},tag", *tagged[:50], "4.0,A1,,,", *tagged[50:]])
    (tmp_path / "log.csv").write_text(log)
    content = yaml.safe_load((SIMULATED / "tdoa.yaml").read_text()) | {"truth": None}
    content["measurements"][0]["file"] = "log.csv"
    for key in ("map", "anchors"):
        content[key]["file"] = str(SIMULATED / content[key]["file"])
    (scenario := tmp_path / "scenario.yaml").write_text(yaml.safe_dump(content))

    run_tracker("replay", scenario, "-o", tmp_path / "out", *OPTIONS)
    (tmp_path / "log.csv").unlink()
    done = run_tracker("follow", scenario, *OPTIONS, input=log)
    assert_same(done.stdout, tmp_path / "out" / "track.csv")
    assert "line 52" in done.stderr


def test_so_do_json_lines_with_odometry(run_tracker, tmp_path):
    scenario = drive(10, offset=(0.2, 0.1)).write(tmp_path)
    log = tmp_path / yaml.safe_load(scenario.read_text())["measurements"][0]["file"]
    rows = sorted(
        rows_of(log) + rows_of(tmp_path / "odometry.csv"), key=lambda row: float(row["time"])
    )
    run_tracker("replay", scenario, "-o", tmp_path / "out", *OPTIONS)
    done = run_tracker("follow", scenario, *OPTIONS, input="\n".join(map(json.dumps, rows)))
    assert_same(done.stdout, tmp_path / "out" / "track.csv")
    assert "heading" in done.stdout


def test_an_estimate_comes_while_the_input_is_open_and_a_closed_output_ends_quietly():
    command = [sys.executable, "-m", "tracker", "follow", SIMULATED / "toa.yaml"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with ThreadPoolExecutor() as pool, subprocess.Popen(command, text=True, **pipes) as process:
        try:
            print("1.0,A1,20", file=process.stdin, flush=True)
            assert json.loads(pool.submit(process.stdout.readline).result(120))["time"] == 1.0
            process.stdout.close()
            print("2.0,A1,20", file=process.stdin, flush=True)
            assert process.wait(120) == 0
            assert "Error" not in process.stderr.read()
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("options", "message"),
    [((), "no usable reading"), (("--estimator", "smoother"), "Unknown estimator")],
)
def test_bad_input_exits_with_2(run_tracker, options, message):
    done = run_tracker("follow", SIMULATED / "toa.yaml", *options, input="a;b\n" * 500, exits=2)
    assert message in done.stderr
    assert len(done.stderr.splitlines()) < 30


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs /dev/full")
def test_a_full_output_is_a_clear_error_and_a_full_log_stops_nothing(commands):
    command = [commands / "tracker", "follow", SIMULATED / "toa.yaml", "--particles", "100"]
    given = {"input": "damaged\n1.0,A1,20\n", "text": True}
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, **given)
        unlogged = subprocess.run(command, stdout=subprocess.PIPE, stderr=full, **given)
    assert done.returncode == 2
    assert done.stderr.endswith("Standard output cannot be written: No space left on device.\n")
    assert json.loads(unlogged.stdout)["time"] == 1.0
