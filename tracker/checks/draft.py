"""A first scenario for a plan and some logs, with a comment on each guess."""

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from tracker.checks.guess_names import Keys
from tracker.checks.guesses import LogGuess, guess_log
from tracker.errors import InputError
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.spec import ImuSpec, OdometrySpec, PositionsSpec
from tracker.formats.config.yaml_file import Document
from tracker.formats.config.yaml_text import flow
from tracker.formats.load_report import LoadReport, counted, listed
from tracker.formats.logs.columns import AnchorIds
from tracker.formats.logs.imu import read_imu
from tracker.formats.logs.odometry import read_odometry
from tracker.formats.logs.positions import read_anchors, read_truth
from tracker.formats.plans import plan_anchors, read_plan, survey_plan
from tracker.formats.tables.opening import column_names
from tracker.formats.text import require_file
from tracker.models.readings import Anchor, Log

_USUAL_REACH = 40.0
"""Metres across a plan whose scale is not yet known."""
_SAMPLE = 5


@dataclass
class Draft:
    """The text of a scenario, and what is left to the user."""

    lines: list[str] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)
    """Labels, and what was found under each."""
    doubts: list[str] = field(default_factory=list)
    """What could not be guessed, a sentence each."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed while reading."""
    samples: dict[str, list[tuple[str, ...]]] = field(default_factory=dict)
    """For each log, the time, tag, anchor and value of its first readings."""
    to_survey: Counter[str] = field(default_factory=Counter)
    """The readings of each anchor, if no file gives the anchors' positions."""

    def add(self, indent: str, key: str, value: object = None, comment: str = "") -> None:
        """A line of YAML."""
        line = f"{indent}{key}:" + ("" if value is None else f" {flow(value)}")
        shown = "".join(c if c.isprintable() else "?" for c in comment[:300])
        self.lines.append(f"{line:<30}  # {shown}" if comment else line)


def draft_scenario(
    plan: Path, files: Sequence[Path], table: Path, map_keys: Mapping[str, object]
) -> Draft:
    """`table` is where the anchors are to be filled in, beside the scenario.

    Among the `files` may be a truth, odometry or a phone's sensors, and the anchors.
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
        if logs[path].nameless and _role_of(path):
            logs[path].heard.clear()
        if not anchors:
            anchors, anchor_keys = _anchors_in(path, logs[path])
            source = path if anchors else None
            if anchors and logs[path].nameless:
                logs[path].heard.clear()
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
        for key, value in anchor_keys.items():
            draft.add("  ", key, value)
    if source is not None:
        draft.facts.append(("anchors", f"{len(anchors):,}, with positions from {source.name}"))
    draft.add("", "measurements")
    for path, guess in logs.items():
        _add_log(draft, path, guess, folder, AnchorIds(anchors) if anchors else None)
    if not logs:
        draft.doubts.append(
            "No file holds ranges or signal strengths. Add a log under `measurements`."
        )
    if {"odometry", "imu"} <= others.keys():
        draft.doubts.append(f"{others['imu'].name} is left out, as `odometry` takes its place.")
    for role in ("truth", "odometry" if "odometry" in others else "imu"):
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
    survey, report = survey_plan(plan, str(given.get("level"))), LoadReport()
    keys = {**survey.keys, **given}
    levels = [level.name or level.id for level in survey.levels]
    comments = {
        "layers": f"the walls, of: {', '.join(survey.layers)}",
        "level": f"of: {', '.join(levels)}",
        "resolution": "metres a pixel, or a point of a PDF",
        "unit": "check the plan's size against the building's",
    }
    draft.add("", "map")
    draft.add("  ", "file", _relative(plan, folder), survey.format)
    for key, value in keys.items():
        draft.add("  ", key, value, comments.get(key, ""))
    if len(levels) > 1 and "level" not in given:
        draft.doubts.append(f"{plan.name} has the {listed('level', levels)}. Check `level`.")
    if "resolution" in survey.keys and "resolution" not in given:
        draft.doubts.append(
            f"`resolution` is from the scale that {plan.name} states, which holds only if the page "
            "has its original size. Check the plan's size against the building's."
        )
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
    anchors = plan_anchors(spec, report)
    draft.doubts += [*floor.warnings, *report.warnings]
    return math.hypot(right - left, top - bottom), anchors


def _guessed(path: Path, reach: float) -> LogGuess:
    try:
        return guess_log(path, reach)
    except InputError as error:
        comment = (
            "or rss, toa, tdoa. Add `columns`, `wide`, `header` or `pattern`: see docs/logs.md"
        )
        return LogGuess({"kind": "range"}, {"kind": comment}, [f"No guess fits a log. {error}"])


def _anchors_in(path: Path, log: LogGuess) -> tuple[dict[str, Anchor], Keys]:
    """Those in a table of anchors, or in a log that carries their positions, and its keys."""
    with suppress(InputError):
        names, tried = column_names(path), [Keys()]
        if column := log.keys.get("columns", {}).get("anchor"):
            beside = {axis: column[: column.rfind(".") + 1] + axis for axis in "xyz"}
            tried.append(
                {"columns": {"id": column} | {k: v for k, v in beside.items() if v in names}}
            )
        for keys in tried if names else ():
            with suppress(InputError):
                anchors = read_anchors(PositionsSpec(file=path, **keys), None, LoadReport())
                if len({(anchor.x, anchor.y) for anchor in anchors.values()}) > 1:
                    return anchors, keys
    return {}, {}


def _role_of(path: Path) -> str | None:
    named = "truth" in path.name.lower()
    with suppress(InputError):
        if named or column_names(path):
            with suppress(InputError):
                read_imu(ImuSpec(file=path), LoadReport())
                return "imu"
            with suppress(InputError):
                read_odometry(OdometrySpec(file=path), LoadReport())
                return "truth" if named else "odometry"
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
        guess.keys["ignore"] = [*guess.keys.get("ignore", ()), "*"]
        guess.comments["ignore"] = "leaves out every id that the anchors do not list"
    draft.add("  - ", "file", _relative(path, folder), guess.form)
    for key, value in guess.keys.items():
        draft.add("    ", key, value, guess.comments.get(key, ""))
    draft.doubts += guess.doubts
    draft.notes += guess.notes
    if guess.heard:
        counts = counted(guess.heard.total(), "reading"), counted(len(guess.heard), "anchor")
        form = f"{guess.form}, " if guess.form else ""
        seconds = np.ptp([log.time[[0, -1]] for log in guess.logs.values()])
        held = f"{guess.keys['kind']}, {' of '.join(counts)} over {seconds:,.1f} s"
        draft.facts.append(("log", f"{path.name}: {form}{held}"))
        draft.samples[path.name] = _first_readings(guess.logs)


def _first_readings(logs: Mapping[str | None, Log]) -> list[tuple[str, ...]]:
    first = [(t, tag or "-", r) for tag, log in logs.items() for t, r in log.select(slice(_SAMPLE))]
    rows: list[tuple[str, ...]] = []
    for time, tag, reading in sorted(first, key=lambda row: row[0])[:_SAMPLE]:
        when = f"{time:z.3f} s"
        if 9e8 < time < 4.2e9:
            when = f"{datetime.fromtimestamp(round(time, 3), UTC):%Y-%m-%d %H:%M:%S.%f}"[:-3]
        anchor = " - ".join(filter(None, (reading.anchor, reading.reference)))
        unit = "dBm" if reading.kind == "rss" else "m"
        rows.append((when, tag, anchor, f"{round(reading.value, 3):g} {unit}"))
    return rows


def _add_agent_and_model(draft: Draft, logs: list[LogGuess], anchors: Mapping[str, Anchor]) -> None:
    tags = sorted({tag for guess in logs for tag in guess.logs if tag is not None})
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
