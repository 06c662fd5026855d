"""Model files: a `Model` as YAML that people can read and edit."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from pydantic import TypeAdapter

from tracker.errors import InputError, suggestion
from tracker.formats.config.survey_file import SURVEY_SUFFIX, read_survey, write_survey
from tracker.formats.config.yaml_file import read_yaml
from tracker.formats.load_report import LoadReport
from tracker.formats.results.output import atomic_write
from tracker.models.parameters import Model
from tracker.models.presets import PRESETS


def load_model(name_or_path: str | Path) -> Model:
    """The preset of that name, or else the model in that file."""
    return read_model(name_or_path, LoadReport())


def read_model(name_or_path: str | Path, report: LoadReport) -> Model:
    """As `load_model`, recording the file in `report`."""
    if isinstance(name_or_path, str) and name_or_path in PRESETS:
        return PRESETS[name_or_path]
    path = Path(name_or_path)
    if not path.suffix and not path.exists():
        raise InputError(
            f"The model {path.name!r} is neither a preset nor a file. "
            + suggestion(path.name, PRESETS)
        )
    document = read_yaml(path, report)
    document.take_version()
    model = document.validated(Model)
    if model.radio_map is None or model.radio_map.file is None:
        return model
    survey = read_survey(path.parent / model.radio_map.file, report)
    return replace(model, radio_map=replace(model.radio_map, survey=survey))


def survey_path(model_path: str | Path) -> Path:
    """Where `save_model` puts the arrays of a model's radio maps."""
    return Path(model_path).with_name(Path(model_path).stem + SURVEY_SUFFIX)


def save_model(model: Model, path: str | Path, comment: str = "") -> None:
    """Write every value of `model`, so that a later change of defaults cannot alter it.

    The arrays of radio maps go into a second file, beside the first.
    """
    survey = model.radio_map and model.radio_map.survey
    if model.radio_map and survey:
        model = replace(model, radio_map=replace(model.radio_map, file=survey_path(path).name))
    values = TypeAdapter(Model).dump_python(model, mode="json", exclude_none=True)
    for side in (values, values["unaware"]):
        if not side["others"]:
            del side["others"]
    content = _longest_last({"version": 1} | values)
    heading = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    body = yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=math.inf)
    with ExitStack() as files:
        files.enter_context(atomic_write(path)).write_text(heading + body, encoding="utf-8")
        if survey:
            write_survey(survey, files.enter_context(atomic_write(survey_path(path))))


def _longest_last(section: Any) -> Any:
    """The same content, with each anchor's long corrections below the values that people edit."""
    if not isinstance(section, dict):
        return section
    keys = sorted(section, key=lambda key: key in ("range", "rss", "anchors", "losses"))
    return {key: _longest_last(section[key]) for key in keys}


class _Dumper(yaml.SafeDumper):
    """Puts a list of numbers, such as a knot, on one line."""

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        flat = not any(isinstance(item, list | dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)


_Dumper.add_representer(list, _Dumper.represent_list)
