"""A first scenario for a plan and some logs, with a comment on each guess."""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tracker.checks.guesses import LogGuess, guess_log
from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.spec import OdometrySpec, PositionsSpec
from tracker.formats.config.yaml_file import Document
from tracker.formats.load_report import LoadReport, counted, listed
from tracker.formats.logs.columns import AnchorIds
from tracker.formats.logs.odometry import read_odometry
from tracker.formats.logs.positions import read_anchors, read_truth
from tracker.formats.plans import plan_anchors, read_plan, survey_plan
from tracker.formats.tables.opening import column_names
from tracker.formats.text import require_file
from tracker.models.readings import Anchor

_USUAL_REACH = 40.0
"""Metres across a plan whose scale is not yet known."""


@dataclass
class Draft:
    """The text of a scenario, and what is left to the user."""

    lines: list[str] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)
    """Labels, and what was found under each."""
    doubts: list[str] = field(default_factory=list)
    """What could not be guessed, a sentence each."""
    to_survey: Counter[str] = field(default_factory=Counter)
    """The readings of each anchor, if no file gives the anchors' positions."""

    def add(self, indent: str, key: str, value: object = None, comment: str = "") -> None:
        """A line of YAML. Users' text is quoted, so it can be nothing but text."""
        line = f"{indent}{key}:" + ("" if value is None else f" {_flow(value)}")
        shown = "".join(c if c.isprintable() else "?" for c in comment[:300])
        self.lines.append(f"{line:<30}  # {shown}" if comment else line)


def draft_scenario(
    plan: Path, files: Sequence[Path], table: Path, map_keys: Mapping[str, object]
) -> Draft:
    """`table` is where the anchors are to be filled in, beside the scenario.

    Among the `files` may be a truth, odometry and the anchors, each with its usual columns.
    """
    draft, folder = Draft(), table.parent
    draft.lines += ["# Written by `tracker init`. Run `tracker check` on it after each change."]
    draft.add("", "version", 1)
    reach, anchors = _add_map(draft, plan, folder, map_keys)
    source = plan if anchors else None
    logs: dict[Path, LogGuess] = {}
    others: dict[str, Path] = {}
    for path in dict.fromkeys(files):
        if not path.is_dir():
            require_file(path, math.inf)
        logs[path] = _guessed(path, reach)
        if logs[path].keys.get("wide") == "{anchor}" and _role_of(path):
            logs[path].heard.clear()  # Any table with a time fits that.
        if not anchors and (anchors := _anchors_in(path)):
            source = path
        if not logs[path].heard and (role := "anchors" if source == path else _role_of(path)):
            others[role] = path
            del logs[path]
    heard = sum((guess.heard for guess in logs.values()), Counter[str]())
    if source is None:
        draft.to_survey = heard
        draft.add("", "anchors")
        draft.add("  ", "file", _relative(table, folder), "fill in x and y: metres on the plan")
    elif source != plan:
        draft.add("", "anchors")
        draft.add("  ", "file", _relative(source, folder))
    if source is not None:
        draft.facts.append(("anchors", f"{len(anchors):,}, with positions from {source.name}"))
    draft.add("", "measurements")
    for path, guess in logs.items():
        _add_log(draft, path, guess, folder, AnchorIds(anchors) if anchors else None)
    for role in ("truth", "odometry"):
        if role in others:
            draft.facts.append((role, others[role].name))
            draft.add("", role)
            draft.add("  ", "file", _relative(others[role], folder))
    _add_agent_and_model(draft, list(logs.values()), anchors)
    return draft


def _add_map(
    draft: Draft, plan: Path, folder: Path, given: Mapping[str, object]
) -> tuple[float, dict[str, Anchor]]:
    """Returns the plan's diagonal in metres, and any anchors that it holds."""
    survey, report = survey_plan(plan), LoadReport()
    keys = {**survey.keys, **given}
    levels = [level.name or level.id for level in survey.levels]
    comments = {
        "layers": f"the walls, of: {', '.join(survey.layers)}",
        "level": f"of: {', '.join(levels)}",
        "unit": "check the plan's size against the building's",
    }
    draft.add("", "map")
    draft.add("  ", "file", _relative(plan, folder), survey.format)
    for key, value in keys.items():
        draft.add("  ", key, value, comments.get(key, ""))
    if len(levels) > 1 and "level" not in given:
        draft.doubts.append(f"{plan.name} has the {listed('level', levels)}. Check `level`.")
    if lacking := [key for key in survey.needs if key not in keys]:
        for key in lacking:
            draft.add("  ", key, None, "needed: the metres that one pixel or unit stands for")
            draft.doubts.append(f"{plan.name} does not give its scale. Set `{key}` under `map`.")
        return _USUAL_REACH, {}
    spec = Document(plan, {"file": plan, **keys}, {}).validated(MapSpec)
    try:
        floor = read_plan(spec, report)[0]
    except InputError as error:
        draft.doubts.append(f"The plan cannot be read yet. {error}")
        return _USUAL_REACH, {}
    left, bottom, right, top = floor.bounds
    extent = f"x from {left:z.2f} to {right:z.2f} m, y from {bottom:z.2f} to {top:z.2f} m"
    draft.facts.append(("plan", f"{plan.name}: {survey.format}, {extent}"))
    draft.doubts += floor.warnings
    return math.hypot(right - left, top - bottom), plan_anchors(spec, report)


def _guessed(path: Path, reach: float) -> LogGuess:
    try:
        return guess_log(path, reach)
    except InputError as error:
        comment = "or rss, toa, tdoa. Add `columns`, `wide` or `pattern`: see docs/logs.md"
        return LogGuess({"kind": "range"}, {"kind": comment}, [f"No guess fits a log. {error}"])


def _anchors_in(path: Path) -> dict[str, Anchor]:
    """Those in a table of anchors, or in a log that carries their positions."""
    with suppress(InputError):
        if column_names(path):
            anchors = read_anchors(PositionsSpec(file=path), None, LoadReport())
            return anchors if len({(a.x, a.y) for a in anchors.values()}) > 1 else {}
    return {}


def _role_of(path: Path) -> str | None:
    with suppress(InputError):
        if column_names(path):
            with suppress(InputError):
                read_odometry(OdometrySpec(file=path), LoadReport())
                return "truth" if "truth" in path.name.lower() else "odometry"
            read_truth(PositionsSpec(file=path), None, LoadReport())
            return "truth"
    return None


def _add_log(
    draft: Draft, path: Path, guess: LogGuess, folder: Path, known: AnchorIds | None
) -> None:
    strangers = [name for name in guess.heard if known and known.index(name) is None]
    if strangers:
        draft.doubts.append(f"{path.name}: no position is given for the {listed('id', strangers)}.")
    if strangers or guess.keys["kind"] == "rss":
        guess.keys["ignore"] = ["*"]
        guess.comments["ignore"] = "leaves out every id that the anchors do not list"
    draft.add("  - ", "file", _relative(path, folder), guess.form)
    for key, value in guess.keys.items():
        draft.add("    ", key, value, guess.comments.get(key, ""))
    draft.doubts += guess.doubts
    if guess.heard:
        counts = counted(guess.heard.total(), "reading"), counted(len(guess.heard), "anchor")
        form = f"{guess.form}, " if guess.form else ""
        draft.facts.append(
            ("log", f"{path.name}: {form}{guess.keys['kind']}, {' of '.join(counts)}")
        )


def _add_agent_and_model(draft: Draft, logs: list[LogGuess], anchors: Mapping[str, Anchor]) -> None:
    tags = sorted({tag for guess in logs for tag in guess.tags})
    draft.add("", "agent")
    if any(anchor.z for anchor in anchors.values()):
        draft.add("  ", "height", 1.0, "a guess: the tag's metres above the floor")
        draft.doubts.append("The tag's height is taken as 1 m. Check `agent.height`.")
    else:
        draft.add("  ", "height", None, "the tag's, in metres, if you give the anchors a column z")
    if len(tags) > 1:
        draft.add("  ", "tag", None, f"to follow only one of: {', '.join(tags)}")
    by_sensor = {guess.keys["kind"] == "rss": guess.preset for guess in logs if guess.preset}
    presets = list(by_sensor.values()) or ["uwb"]
    comment = "a preset: uwb, wifi-rtt, ble or wifi. `tracker calibrate` fits your own"
    draft.add("", "model", presets if len(presets) > 1 else presets[0], comment)


def _relative(path: Path, folder: Path) -> str:
    try:
        written = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return path.resolve().as_posix()
    return f"./{written}" if written.startswith("~") else written


def _flow(value: Any) -> str:
    if isinstance(value, float | int):
        return f"{value:.10g}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    plain = re.fullmatch(r"[\w./][\w./-]*", value, re.ASCII) and value.lower() != "null"
    return value if plain else json.dumps(value, ensure_ascii=not value.isprintable())
