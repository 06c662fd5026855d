import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tracker.batch import jobs as batch_jobs
from tracker.batch import runner as batch
from tracker.batch.runner import run_batch
from tracker.batch.sweep import Sweep, lay_out
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.formats.config.model_file import save_model
from tracker.formats.scenario import load_scenario
from tracker.models.presets import PRESETS

SIMULATED = Path(__file__).parents[2] / "scenarios" / "simulated"
OUT = Path("results.csv")
GRID = Sweep(["toa.yaml"], particles=[200], seeds=[0, 1, 2])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The simulated scenarios, cut to 15 s, as the working folder."""
    monkeypatch.chdir(shutil.copytree(SIMULATED, tmp_path / "site"))
    for log in map(Path, ("toa.csv", "rss.csv")):
        log.write_text("".join(log.read_text().splitlines(keepends=True)[:200]))


@pytest.fixture
def ran(monkeypatch):
    """The jobs that have been run."""
    jobs = []
    monkeypatch.setattr(batch, "run_job", lambda job: jobs.append(job) or batch_jobs.run_job(job))
    return jobs


def run(grid=GRID, output=OUT, **options):
    run_batch(grid, output, workers=1, **options)
    return table(output)


def table(path=OUT):
    with path.open(newline="") as file:
        return [row | {"ms_per_epoch": ""} for row in csv.DictReader(file)]


def add_tags(*tags):
    for path in Path("toa.csv"), Path("truth.csv"):
        header, *lines = path.read_text().splitlines()
        path.write_text("\n".join([f"{header},tag", *(f"{a},{t}" for a in lines for t in tags)]))


def test_each_row_is_the_run_that_it_names():
    parameters = {"motion.speed": ["0.5", "2"], "range.offset": ["-0.2", "0"]}
    rows = run(replace(GRID, particles=[100, 300], seeds=[4], parameters=parameters))
    scenario = load_scenario("toa.yaml")
    recording, model = scenario.recording, scenario.model
    assert len({row["rmse"] for row in rows}) == 8
    for row in rows:
        changed = replace(
            model,
            motion=replace(model.motion, speed=float(row["motion.speed"])),
            range=replace(model.range, offset=float(row["range.offset"])),
        )
        estimators = Estimators(scenario.site, changed, int(row["particles"]))
        track = np.array([(e.time, e.x, e.y) for e in estimators.run("pf", recording.epochs(), 4)])
        track = track[track[:, 0] >= track[0, 0] + 10]
        errors = np.hypot(*(track[:, 1:] - recording.truth.at(track[:, 0])).T)
        assert float(row["median"]) == pytest.approx(np.median(errors), abs=1e-4)
        assert float(row["rmse"]) == pytest.approx(np.sqrt(np.mean(errors**2)), abs=1e-4)


def test_an_estimator_that_draws_nothing_runs_once_for_each_model():
    rows = run(replace(GRID, estimators=["ekf", "ekf"], models=["uwb", "paper-uwb"]))
    labels = [(row["model"], row["particles"], row["seed"]) for row in rows]
    assert labels == [("uwb", "", ""), ("paper-uwb", "", "")]
    assert rows[0]["rmse"] != rows[1]["rmse"]


def test_tags_are_tracked_apart_and_stay_text(ran):
    add_tags("=1+1", "007")
    grid = replace(GRID, seeds=[0])
    assert {row["tag"] for row in run(grid)} == {"'=1+1", "007"}
    assert [row["tag"] for row in run(replace(grid, tags=["007"]), Path("one.csv"))] == ["007"]
    # An input changes, so that the old rows can be recognised by their labels alone.
    Path("toa.yaml").write_text(Path("toa.yaml").read_text() + "epoch_window: 0.2\n")
    assert [row["status"] for row in run(grid)] == ["ok", "ok"]
    assert len(ran) == 5


def test_a_scenario_without_truth_has_no_errors():
    Path("toa.yaml").write_text(Path("toa.yaml").read_text().replace("file: truth.csv", ""))
    row = run()[0]
    assert (row["status"], row["scored"], row["median"]) == ("ok", "0", "")
    assert int(row["epochs"]) > 20


def test_failures_leave_their_cause_and_spare_the_rest(ran):
    scenarios = ["missing.yaml", "rss.yaml", "toa.yaml"]
    grid = replace(GRID, scenarios=scenarios, seeds=[0], parameters={"range.noise": ["0.2"]})
    rows = run(grid)
    assert [row["status"] for row in rows] == ["failed", "failed", "ok"]
    assert "no such file" in rows[0]["error"]
    assert "does not describe range" in rows[1]["error"]
    ran.clear()
    assert run(grid) == rows
    assert [job.source.path.name for job in ran] == ["rss.yaml"]


def test_an_interrupted_batch_resumes(ran):
    def interrupt(task, share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    assert [row["status"] for row in table()] == ["ok", "ok", "pending"]
    resumed = run()
    assert [job.seed for job in ran] == [0, 1, 2]
    assert resumed == run(output=Path("whole.csv"))


def test_a_batch_can_grow_and_move(ran, monkeypatch):
    run()
    monkeypatch.chdir("..")
    rows = run(replace(GRID, scenarios=["site/toa.yaml"], seeds=range(4)), "site" / OUT)
    assert [job.seed for job in ran] == [0, 1, 2, 3]
    assert len(rows) == 4


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("toa.yaml", "height: 1.2", "height: 0.2"),
        ("anchors.csv", "29.5", "28.5"),
        ("toa.csv", "A1", "A2"),
        ("model.yaml", "speed: 1.0", "speed: 3.0"),
    ],
)
def test_a_changed_input_is_noticed(file, old, new):
    save_model(PRESETS["uwb"], "model.yaml")
    grid = replace(GRID, models=["model.yaml"], seeds=[0])
    (before,) = run(grid)
    Path(file).write_text(Path(file).read_text().replace(old, new))
    (after,) = run(grid)
    assert after["rmse"] != before["rmse"]
    assert [after] == run(grid, Path("fresh.csv"))


def test_a_worker_with_other_files_refuses_the_job():
    job = lay_out(GRID).entries[0].job
    Path("anchors.csv").write_text(Path("anchors.csv").read_text().replace("29.5", "28.5"))
    batch_jobs.survey(job.source)
    with pytest.raises(InputError, match="this worker has other files"):
        batch_jobs.run_job(job)


def test_a_scenario_is_read_once(monkeypatch):
    read = []
    monkeypatch.setattr(batch_jobs, "load_scenario", lambda *a: read.append(a) or load_scenario(*a))
    run()
    assert len(read) == 1


def test_finished_rows_are_dropped_only_on_request(ran):
    before, fewer = run(), replace(GRID, seeds=[1])
    with pytest.raises(InputError, match="holds 2 results that this batch does not ask for"):
        run(fewer)
    assert table() == before
    assert run(fewer, overwrite=True) == before[1:2]
    assert len(ran) == 3


def test_a_log_that_goes_missing_costs_no_results():
    grid = replace(GRID, scenarios=["toa.yaml", "rss.yaml"], seeds=[0])
    before = run(grid)
    Path("rss.csv").unlink()
    with pytest.raises(
        InputError, match=r"(?s)rss\.csv: no such file.*1 result that would be lost"
    ):
        run(grid)
    assert table() == before


@pytest.mark.parametrize(
    ("name", "message"),
    [("toa.csv", "is an input"), ("tdoa.csv", "is not a table"), ("rss.yaml", "is not a table")],
)
def test_no_other_file_is_written_over(name, message):
    content = Path(name).read_bytes()
    with pytest.raises(InputError, match=message):
        run(output=Path(name), overwrite=True)
    assert Path(name).read_bytes() == content


def test_a_later_version_is_refused():
    run()
    OUT.write_text(OUT.read_text().replace(",1,0.0,\n", ",2,0.0,\n"))
    with pytest.raises(InputError, match="version 2 is unknown"):
        run()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenarios": ["tao.yaml"]}, "no such file"),
        ({"estimators": ["smother"]}, "Did you mean 'smoother'"),
        ({"models": ["uwb", "paper-uwv"]}, "Did you mean 'paper-uwb'"),
        ({"tags": ["robot"]}, "No log has the tag 'robot'"),
        ({"particles": [100, 0]}, "from 1 to"),
        ({"seeds": []}, "no value for seeds"),
        ({"seeds": range(60_000), "particles": [1, 2]}, "Split the batch"),
        ({"parameters": {"motion.sped": ["1"]}}, "Did you mean 'speed'"),
        ({"parameters": {"motion.speed": ["1", "fast"]}}, "valid number"),
        ({"parameters": {"motion.speed": ["-1"]}}, "greater than or equal to 0"),
        ({"parameters": {"motion.speed.x": ["1"]}}, "no keys under it"),
        ({"parameters": {"rss.noise": ["1"]}}, "does not describe rss"),
    ],
)
def test_a_slip_is_told_before_any_work(change, message):
    with pytest.raises(InputError, match=message):
        run(replace(GRID, **change))
    assert not OUT.exists()
