"""Record what a release promises: its flags, signatures, file keys, samples and files.

Usage: PYTHONPATH=CHECKOUT python freeze.py NAME, with a checkout of the release. It writes the
folder NAME beside this script. A folder that is there is never written again.
"""

import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys
from enum import EnumType
from pathlib import Path
from typing import get_args

import yaml
from pydantic import TypeAdapter
from typer.main import get_command

import tracker
from tracker.cli.app import app

PUBLIC = {
    "tracker": " ".join(tracker.__all__),
    "tracker.adapters.filterpy": "Measurement",
    "tracker.adapters.stonesoup": "MapAwareMeasurementModel",
    "tracker.estimators.ekf": "Ekf",
    "tracker.estimators.track": "Track",
    "tracker.evaluation.oracle": "ErringDetector",
    "tracker.evaluation.simulation": "Radio simulate_along simulate_survey simulate_walk",
    "tracker.formats.scenario": "load_setup",
    "tracker.report.figures": "plot_error_distribution plot_error_map plot_error_over_time "
    "plot_residuals plot_tracks",
}
RUNS = [
    "simulate ../scenarios/simulated/toa.yaml --seconds 8 -o walk",
    "calibrate walk/scenario.yaml -o robust.yaml",
    "replay walk/scenario.yaml --model robust.yaml -o replay",
    "batch walk/scenario.yaml --estimator ekf -o batch.csv",
    # A kit whose delays the preset lacks, so that there is something to learn.
    "simulate walk/scenario.yaml --model kit.yaml --seconds 20 --rate 2 -o delayed",
    "replay delayed/scenario.yaml --model uwb --save-model learned.yaml -o scratch",
    "replay delayed/scenario.yaml --model learned.yaml -o delayed/replay",
    "follow delayed/scenario.yaml --model uwb --state state.json < delayed/toa.csv",
    "simulate ../scenarios/house/house.yaml --seconds 40 --rate 1 -o house",
    "replay house/scenario.yaml -o house/replay",
    "simulate house/scenario.yaml --kind rss --model wifi --seconds 400 --rate 1 -o survey",
    "simulate house/scenario.yaml --kind rss --model wifi --seconds 40 --rate 1 --seed 1 -o scans",
    "calibrate survey/no_anchors.yaml -o maps.yaml",
    "replay scans/no_anchors.yaml --model maps.yaml -o scans/replay",
]
KIT = {"noise": 0.1, "anchors": {f"A{n}": {"offset": n / 4} for n in range(1, 9)}}


def flags():
    """Each command's parameters, by each spelling. Arguments go by their position."""
    root, found = get_command(app), {}
    for name, command in {"": root, **root.commands}.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        found[name] = {
            spelling: {
                "required": p.required, "values": p.nargs, "repeats": p.multiple,
                "switch": getattr(p, "is_flag", False), "default": plain(p.default),
                "choices": choices(command, p.name),
            }
            for p in command.params
            for spelling in ([str(arguments.index(p))] if p in arguments else spellings(p))
        }  # fmt: skip
    return found


def spellings(option):
    return option.opts + option.secondary_opts


def choices(command, name):
    """The words that a parameter allows, or none if it takes any."""
    kind = inspect.signature(command.callback).parameters[name].annotation
    while get_args(kind):
        kind = get_args(kind)[0]
    return [word.value for word in kind] if isinstance(kind, EnumType) else []


def plain(value):
    """A default as JSON holds it. Objects that have no stable text count only as present."""
    return json.loads(json.dumps(value, default=lambda other: "an object"))


def parameters(function):
    """The name, kind and default of each. One that is required has no default."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [plain(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def member(path):
    """The object at `module:name.attribute`."""
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def signatures():
    """The parameters of every public function, class and method; None for a property."""
    found = {}
    for path in (f"{module}:{name}" for module, names in PUBLIC.items() for name in names.split()):
        public = member(path)
        if not (inspect.isclass(public) and issubclass(public, Exception)):
            found[path] = parameters(public)
        for owner in getattr(public, "__mro__", ()):
            for name in vars(owner) if owner.__module__.startswith("tracker") else ():
                if not name.startswith("_") and hasattr(public, name):
                    own = getattr(public, name)
                    found[f"{path}.{name}"] = parameters(own) if inspect.isroutine(own) else None
    return found


def keys(kind):
    """The dotted path of every key that a file of that kind may hold, and each word it allows."""
    schema = TypeAdapter(kind).json_schema()

    def under(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        yield from (f"{path}={word}" for word in node.get("enum", ()))
        for key, inner in node.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from under(inner, f"{path}.{key}")
        for inner in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
            if isinstance(inner, dict):
                yield from under(inner, path)

    return sorted({key.removeprefix(".") for key in under(schema, "")})


def file_keys():
    """Those of scenarios and of models."""
    scenario = member("tracker.formats.scenario:ScenarioSpec")
    return {"scenario": keys(scenario), "model": keys(tracker.Model)}


def samples(root):
    """Each page's commands that run, its Python blocks, and the commands that it only shows."""
    found = {}
    for page in [root / "README.md", *sorted((root / "docs").glob("*.md"))]:
        console, python, shown = (
            re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())
            for language in ("console", "python", "sh")
        )
        found[page.name] = {
            "console": re.findall(r"(?m)^\$ (.*)", "".join(console).replace("\\\n", " ")),
            "python": python,
            "shown": re.findall(r"(?m)^tracker .*", "".join(shown).replace("\\\n", " ")),
        }
    return {name: page for name, page in found.items() if any(page.values())}


def run(line, root, folder):
    """One of `RUNS`. A file no_anchors.yaml is the scenario beside it, less its anchors."""
    line, _, given = line.partition(" < ")
    arguments = [word.replace("..", str(root)) for word in line.split()]
    if (path := folder / arguments[1]).name == "no_anchors.yaml":
        scenario = yaml.safe_load(path.with_name("scenario.yaml").read_text())
        del scenario["anchors"]
        path.write_text(yaml.safe_dump(scenario, sort_keys=False))
    lines = (folder / given).read_bytes() if given else b""
    command = [sys.executable, "-m", "tracker", *arguments]
    subprocess.run(command, cwd=folder, input=lines, check=True)


def main(release):
    root, folder = Path(tracker.__file__).parents[1], Path(__file__).with_name(release)
    folder.mkdir()
    records = {"flags": flags(), "signatures": signatures(), "keys": file_keys()}
    for name, record in (records | {"samples": samples(root)}).items():
        rows = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    (folder / "kit.yaml").write_text(yaml.safe_dump({"version": 1, "range": KIT}))
    for line in RUNS:
        run(line, root, folder)
    for name in "scratch", "survey":
        shutil.rmtree(folder / name)
    for path in [*folder.rglob("*.png"), *folder.rglob("*.html"), *folder.rglob("*.pdf")]:
        path.unlink()


if __name__ == "__main__":
    main(*sys.argv[1:])
