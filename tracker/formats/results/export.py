"""A simulated recording, written as a scenario of plain files that a person can edit."""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import shapely
import yaml
from shapely import Geometry

from tracker.errors import InputError
from tracker.formats.config.model_file import save_model
from tracker.formats.plans.drawing import Drawing
from tracker.formats.results.output import atomic_write
from tracker.maps.building import Building
from tracker.maps.features import Wall
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Model
from tracker.models.readings import EPOCH_WINDOW, SPEED_OF_LIGHT, Anchor, Log
from tracker.models.recording import Recording, Trajectory

SCENARIO_FILE = "scenario.yaml"

_LOGS = {
    "range": ("ranges.csv", "m", 1.0, 3),
    "toa": ("toa.csv", "ns", 1e9 / SPEED_OF_LIGHT, 3),
    "tdoa": ("tdoa.csv", "m", 1.0, 3),
    "rss": ("rss.csv", "dBm", 1.0, 1),
}
"""For each kind of log: its file, its unit, that unit in a metre or a dBm, and its decimals."""


def write_scenario(
    directory: Path,
    recording: Recording,
    *,
    name: str,
    kind: str,
    model: str | Model,
    drawing: Drawing | None = None,
) -> Path:
    """Write a scenario and its files into `directory`, and return its path. Nothing is replaced.

    `kind` is the log's, as a scenario names it. `model` is a preset's name, or a model to save
    beside the rest. The `drawing` that the plan was made from is easier to edit than the plan.
    """
    site, (log_file, unit, _, _) = recording.site, _LOGS[kind]
    plans, floors = {"plan.geojson": site.plan}, None
    if isinstance(site.plan, Building):
        plans = {f"floor{n}.geojson": floor.plan for n, floor in enumerate(site.plan.floors)}
        floors = [
            {"name": floor.name, "file": file, "unit": "m", "elevation": float(floor.elevation)}
            for file, floor in zip(plans, site.plan.floors, strict=True)
        ]
    content: dict[str, Any] = {
        "version": 1,
        "name": name,
        "simulated": True,
        "map": None if floors else {"file": "plan.geojson", "unit": "m"},
        "floors": floors,
        "anchors": {"file": "anchors.csv"},
        "measurements": [{"file": log_file, "kind": kind, "unit": unit}],
        "truth": recording.truth and {"file": "truth.csv"},
        "agent": None if site.agent_height is None else {"height": site.agent_height},
        "model": model if isinstance(model, str) else "model.yaml",
        "epoch_window": None if recording.epoch_window == EPOCH_WINDOW else recording.epoch_window,
    }
    files = [SCENARIO_FILE, *plans, "anchors.csv", log_file, "truth.csv"]
    for file in files + ["model.yaml"] * isinstance(model, Model):
        if (directory / file).exists():
            raise InputError(f"{directory / file} exists already. Choose another folder.")

    for file, plan in plans.items():
        write_plan(directory / file, drawing or drawing_of(plan))
    write_anchors(directory / "anchors.csv", site.anchors)
    write_log(directory / log_file, recording.log, kind)
    if recording.truth is not None:
        write_truth(directory / "truth.csv", recording.truth)
    if isinstance(model, Model):
        save_model(model, directory / "model.yaml", "The model that the readings were drawn from.")
    # The scenario comes last: where it exists, so does all that it names.
    kept = {key: value for key, value in content.items() if value is not None}
    with atomic_write(directory / SCENARIO_FILE) as temporary:
        temporary.write_text(yaml.safe_dump(kept, sort_keys=False, allow_unicode=True), "utf-8")
    return directory / SCENARIO_FILE


def drawing_of(plan: FloorPlan) -> Drawing:
    """Parts that make the same plan again."""
    walled = FloorPlan(plan.walls, outline=plan.outline, obstacles=plan.obstacles)
    closed = shapely.get_parts(walled.support.difference(plan.support))
    keep_out = [area for area in closed if area.area > 1e-6]
    return Drawing(
        list(plan.walls), list(plan.doors), list(plan.rooms), keep_out, plan.outline,
        obstacles=list(map(Wall, plan.obstacles)), stairs=list(plan.stairs), lifts=list(plan.lifts),
    )  # fmt: skip


def write_plan(path: Path, drawing: Drawing) -> None:
    """GeoJSON in metres, a feature to a line."""

    def feature(shape: Geometry, **properties: object) -> str:
        rounded = shapely.transform(shape, lambda corners: corners.round(6))
        content = {
            "type": "Feature",
            "properties": {key: value for key, value in properties.items() if value is not None},
            "geometry": shapely.geometry.mapping(rounded),
        }
        return json.dumps(content, ensure_ascii=False)

    outlines = [] if drawing.outline is None else [drawing.outline]
    features = [
        *(feature(outline, type="building_outline") for outline in outlines),
        *(
            feature(w.geometry, type="wall", thickness=w.thickness, permittivity=w.permittivity,
                    material=w.material, permeable=w.permeable or None)
            for w in drawing.walls
        ),
        *(feature(door, type="door") for door in drawing.doors),
        *(feature(room.geometry, type="room", name=room.name) for room in drawing.rooms),
        *(feature(area, type="keep_out") for area in drawing.keep_out),
        *(feature(w.geometry, type="obstacle", thickness=w.thickness) for w in drawing.obstacles),
        *(feature(area, type="area", category="stairs") for area in drawing.stairs),
        *(feature(area, type="area", category="lift") for area in drawing.lifts),
    ]  # fmt: skip
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
    with atomic_write(path) as temporary:
        temporary.write_text(text, "utf-8")


def write_anchors(path: Path, anchors: Mapping[str, Anchor]) -> None:
    """`id,x,y`, with `z`, `max_range` and `floor` if any anchor has them."""
    columns: dict[str, list[object]] = {
        "id": list(anchors),
        "x": [round(float(a.x), 6) for a in anchors.values()],
        "y": [round(float(a.y), 6) for a in anchors.values()],
        "z": [a.z for a in anchors.values()],
        "max_range": [a.max_range if a.max_range < math.inf else None for a in anchors.values()],
        "floor": [a.floor for a in anchors.values()],
    }
    kept = {key: cells for key, cells in columns.items() if set(cells) != {None}}
    write_table(path, list(kept), zip(*kept.values(), strict=True))


def write_log(path: Path, log: Log, kind: str) -> None:
    """`time,anchor,value`, with `reference` for TDOA. Ranges written as `toa` are nanoseconds."""
    _, _, factor, decimals = _LOGS[kind]
    width = 4 if kind == "tdoa" else 3
    rows = (
        (round(time, 6), r.anchor, round(r.value * factor, decimals), r.reference)[:width]
        for time, r in log
    )
    write_table(path, ("time", "anchor", "value", "reference")[:width], rows)


def write_truth(path: Path, truth: Trajectory) -> None:
    """`time,x,y`, with `floor` in a building."""
    columns = [truth.time.round(6).tolist(), *truth.position.round(4).T.tolist()]
    columns += [truth.floor] if truth.floor else []
    write_table(path, ("time", "x", "y", "floor")[: len(columns)], zip(*columns, strict=True))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A CSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_inert(cell) for cell in row] for row in rows)


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
