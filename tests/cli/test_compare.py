"""`tracker compare`."""

import json
import re
from pathlib import Path
from urllib.parse import unquote

import yaml

SIMULATED = Path(__file__).parents[2] / "scenarios" / "simulated"


def write_tagged(folder, rows_by_tag):
    """A scenario without truth, in which each tag has the first rows of the simulated RSS log."""
    header, *lines = (SIMULATED / "rss.csv").read_text().splitlines()
    tagged = [f"{line},{tag}" for tag, rows in rows_by_tag.items() for line in lines[:rows]]
    (folder / "rss.csv").write_text("\n".join([f"{header},tag", *tagged]), "utf-8")
    content = {
        "version": 1,
        "map": {"file": str(SIMULATED / "plan.geojson")},
        "anchors": {"file": str(SIMULATED / "anchors.csv")},
        "measurements": [{"file": "rss.csv", "kind": "rss"}],
        "model": "ble",
    }
    (folder / "scenario.yaml").write_text(yaml.safe_dump(content))
    return folder / "scenario.yaml"


def test_chosen_estimators_with_figures_and_a_gif(run_tracker, tmp_path):
    scenario, output = write_tagged(tmp_path, {"T": 60}), tmp_path / "out"
    chosen = "--estimator", "ekf", "--estimator", "pf", "--estimator", "ekf"
    done = run_tracker("compare", scenario, "-o", output, *chosen, "--figures", "PDF", "--gif")
    names = sorted(path.name for path in output.iterdir())
    assert names == ["ekf", "figures", "pf", "replay.gif", "report.html"]
    assert [path.read_bytes()[:4] for path in (output / "figures").iterdir()] == [b"%PDF"] * 6
    assert re.findall(r"^(ekf|pf) ", done.stdout, re.MULTILINE) == ["ekf", "pf"]
    assert "simulated" not in done.stdout
    metrics = json.loads((output / "ekf" / "metrics.json").read_text())
    assert (metrics["estimator"], metrics["tag"], metrics["particles"]) == ("ekf", "T", None)


def test_several_tags_get_a_report_each_and_a_page_that_links_them(run_tracker, tmp_path):
    scenario, output = write_tagged(tmp_path, {"<b>Zoë": 40, "one row": 1}), tmp_path / "out"
    run_tracker("compare", scenario, "-o", output, "--estimator", "pf")
    page = (output / "report.html").read_text("utf-8")
    links = sorted(map(unquote, re.findall(r'<a href="(.*?)"', page)))
    assert links == ["_b_Zoë/report.html", "one_row/report.html"]
    assert all((output / link).exists() for link in links)
    assert "Tag &lt;b&gt;Zoë" in page


def test_a_folder_in_the_place_of_the_report_is_refused_first(run_tracker, tmp_path):
    (tmp_path / "report.html").mkdir()
    done = run_tracker("compare", SIMULATED / "toa.yaml", "-o", tmp_path, exits=2)
    assert "report.html is a folder" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
