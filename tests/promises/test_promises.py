"""Programs and files made for earlier releases still work. freeze.py recorded their promises."""

import json
import runpy
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from pydantic import TypeAdapter
from typer.main import get_command

import tracker
from tracker.cli.app import app
from tracker.formats.results.batch_table import read_results
from tracker.simulation.demo import write_demo

HERE = Path(__file__).parent
ROOT, RELEASES = HERE.parents[1], ("0.1.0", "03b8e5a")
TODAY = SimpleNamespace(**runpy.run_path(str(HERE / "freeze.py")))
FLAGS, SIGNATURES, KEYS, SAMPLES = (
    {release: json.loads((HERE / release / f"{name}.json").read_text()) for release in RELEASES}
    for name in ("flags", "signatures", "keys", "samples")
)


def each(records):
    return [(release, key) for release in RELEASES for key in records[release]]


@pytest.mark.parametrize(("release", "command"), each(FLAGS))
def test_a_command_takes_its_flags_as_it_did(release, command):
    old, new = FLAGS[release][command], TODAY.flags()[command]
    for spelling, was in old.items():
        now = new[spelling]
        assert now["required"] <= was["required"], spelling
        assert now["repeats"] >= was["repeats"], spelling
        assert now["values"] in (was["values"], -1), spelling
        assert now["switch"] == was["switch"], spelling
        assert was["required"] or now["default"] == was["default"], spelling
        assert not now["choices"] or set() < set(was["choices"]) <= set(now["choices"]), spelling
    assert not [flag for flag in new.keys() - old.keys() if new[flag]["required"]]


def broken_parameters(old, new):
    """The names of the parameters that stop a call which once worked, or change its meaning."""
    now = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    kinds = {kind for _, kind, *_ in new}
    broken = []
    for place, (name, kind, *default) in enumerate(old):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        if kind == "KEYWORD_ONLY":
            reached = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        else:
            reached = kind in kinds if "VAR" in kind else (new_place, new_kind) == (place, kind)
        if not reached or (default and new_default != default):
            broken.append(name)
    return broken + [
        n for n, (_, kind, default) in now.items() if not default and "VAR" not in kind
    ]


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, c=2, d=3, *, e=4: 0, []),
        (lambda b, a, *, c=2: 0, ["a", "b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=1, *, c=5, d: 0, ["c", "d"]),
        (lambda a, b=1: 0, ["c"]),
    ],
)
def test_a_broken_signature_would_be_seen(changed, broken):
    old = TODAY.parameters(lambda a, b=1, *, c=2: 0)
    assert broken_parameters(old, TODAY.parameters(changed)) == broken


@pytest.mark.parametrize("release", RELEASES)
def test_public_functions_take_their_arguments_as_they_did(release):
    signatures = SIGNATURES[release]
    found = {path: TODAY.member(path) for path in signatures}
    broken = {
        path: broken_parameters(old, TODAY.parameters(found[path]))
        for path, old in signatures.items()
        if old is not None
    }
    assert {path: names for path, names in broken.items() if names} == {}
    assert tracker.Reading._fields == tuple(name for name, *_ in signatures["tracker:Reading"])
    assert issubclass(tracker.InputError, ValueError)


@pytest.mark.parametrize(("release", "kind"), each(KEYS))
def test_files_may_hold_every_key_that_they_could(release, kind):
    assert set(KEYS[release][kind]) - set(TODAY.file_keys()[kind]) == set()


def test_the_commands_that_the_manual_only_showed_still_parse():
    root = get_command(app)
    for line in (
        line for release, page in each(SAMPLES) for line in SAMPLES[release][page]["shown"]
    ):
        _, name, *arguments = shlex.split(line, comments=True)
        assert root.commands[name].make_context(name, arguments).params


@pytest.mark.parametrize(("release", "name"), each(SAMPLES))
def test_the_manuals_samples_still_run(release, name, run_sample, tmp_path):
    """Those that today's manual has word for word are run by test_docs.py, and not again."""
    pages, old = TODAY.samples(ROOT).values(), SAMPLES[release][name]
    lines, blocks = (
        up_to_the_last_lost(old[kind], [sample for page in pages for sample in page[kind]])
        for kind in ("console", "python")
    )
    if blocks and any(file in "".join(blocks) for file in ("out/", "sweep.csv")):
        lines = old["console"]  # These read what the page's commands wrote.
    if not lines and not blocks:
        pytest.skip("today's manual still has them all")
    write_demo(tmp_path / "demo")
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    run_sample(lines, blocks, tmp_path)


def up_to_the_last_lost(old, kept):
    """A sample may need those before it on its page."""
    return old[: max((i for i, sample in enumerate(old, 1) if sample not in kept), default=0)]


def holds(loaded, written):
    if isinstance(written, dict):
        return all(holds(loaded[key], value) for key, value in written.items())
    return loaded == written


@pytest.mark.parametrize(
    "file",
    ["0.1.0/robust.yaml", "03b8e5a/robust.yaml", "03b8e5a/learned.yaml", "03b8e5a/maps.yaml"],
)
def test_its_model_opens_whole(file):
    written = yaml.safe_load((HERE / file).read_text())
    del written["version"]
    model = tracker.load_model(HERE / file)
    assert holds(TypeAdapter(tracker.Model).dump_python(model, mode="json"), written)


@pytest.mark.parametrize("release", RELEASES)
def test_its_calibrated_model_stays_fixed(release):
    model = tracker.load_model(HERE / release / "robust.yaml")
    assert model == model.learning(False)


def test_its_radio_maps_open_whole(tmp_path):
    tracker.save_model(tracker.load_model(HERE / "03b8e5a/maps.yaml"), tmp_path / "maps.yaml")
    with (
        np.load(HERE / "03b8e5a/maps.survey.npz") as old,
        np.load(tmp_path / "maps.survey.npz") as new,
    ):
        assert [name for name in old if not np.array_equal(old[name], new[name])] == []


@pytest.mark.parametrize("release", RELEASES)
def test_its_log_is_read_in_its_unit(release):
    rows = pd.read_csv(HERE / release / "walk/toa.csv")
    metres = tracker.load_scenario(HERE / release / "walk/scenario.yaml").recording.log.value
    assert metres == pytest.approx(0.299792458 * rows.value.to_numpy())


def distance(new, old):
    """The median metres between two tracks."""
    return np.median(np.hypot(new.x - old.x, new.y - old.y))


@pytest.mark.parametrize(
    ("release", "scenario", "model", "results", "metres"),
    [
        ("0.1.0", "walk/scenario.yaml", "robust.yaml", "replay", 0.1),
        ("03b8e5a", "walk/scenario.yaml", "robust.yaml", "replay", 0.1),
        ("03b8e5a", "delayed/scenario.yaml", "learned.yaml", "delayed/replay", 0.1),
        ("03b8e5a", "house/scenario.yaml", "uwb", "house/replay", 0.1),
        ("03b8e5a", "scans/no_anchors.yaml", "maps.yaml", "scans/replay", 0.2),
    ],
)
def test_its_scenario_and_model_give_the_results_that_they_gave(
    run_tracker, tmp_path, release, scenario, model, results, metres
):
    """Other seeds move a track by at most 0.04 ± 0.01 m, or 0.08 ± 0.02 m with radio maps."""
    run_tracker("replay", scenario, "--model", model, "-o", tmp_path, cwd=HERE / release)
    folders = HERE / release / results, tmp_path
    old, new = (pd.read_csv(folder / "track.csv") for folder in folders)
    assert list(new)[: old.shape[1]] == list(old)
    assert new.time.tolist() == old.time.tolist()
    assert distance(new, old) < metres
    assert "floor" not in old or (new.floor == old.floor).mean() > 0.9
    old, new = (
        pd.json_normalize(json.loads((folder / "metrics.json").read_text())) for folder in folders
    )
    assert set(old) - set(new) == set()


def test_its_live_state_is_resumed(run_tracker, tmp_path):
    release = HERE / "03b8e5a"
    state = Path(shutil.copy(release / "state.json", tmp_path))
    command = "follow", release / "delayed/scenario.yaml", "--model", "uwb", "--state", state
    written = json.loads(state.read_text())
    assert "going on from the state" in run_tracker(*command, input="").stderr
    assert list(tmp_path.iterdir()) == [state]
    assert holds(json.loads(state.read_text()), written)

    done = run_tracker(*command, input=(release / "delayed/toa.csv").read_text())
    track = pd.DataFrame(map(json.loads, done.stdout.splitlines()))
    # With no state, the track is 0.5 m from that of the learned model.
    assert distance(track, pd.read_csv(release / "delayed/replay/track.csv")) < 0.2


@pytest.mark.parametrize("release", RELEASES)
def test_its_batch_table_opens_whole(release):
    (row,) = read_results(HERE / release / "batch.csv")
    (written,) = pd.read_csv(HERE / release / "batch.csv").dropna(axis=1).to_dict("records")
    assert {key: str(row[key]) for key in written} == {k: str(v) for k, v in written.items()}
