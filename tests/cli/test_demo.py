"""`tracker demo`."""

import json


def test_the_demo_compares_and_keeps_an_edited_scenario(run_tracker, tmp_path):
    printed, demo = run_tracker("demo", cwd=tmp_path).stdout, tmp_path / "demo"
    assert "Demo office (simulated)" in printed
    assert "Simulated data" in (demo / "report.html").read_text("utf-8")
    for name in ("pf", "smoother", "ekf", "mapbe"):
        files = sorted(path.name for path in (demo / name).iterdir())
        assert files == ["metrics.json", "track.csv", "track.png", "track.tum"]
        assert json.loads((demo / name / "metrics.json").read_text())["accuracy"]["median"] < 1

    shortened = "".join((demo / "ranges.csv").read_text().splitlines(keepends=True)[:51])
    (demo / "ranges.csv").write_text(shortened)
    done = run_tracker("demo", demo)
    assert "run as it stands" in done.stderr
    assert "50 readings" in done.stdout
    assert (demo / "ranges.csv").read_text() == shortened


def test_the_demo_replaces_no_file_of_the_user(run_tracker, tmp_path):
    (tmp_path / "anchors.csv").write_text("mine")
    assert "anchors.csv exists" in run_tracker("demo", tmp_path, exits=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
