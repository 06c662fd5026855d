"""What can be told of a plan file before it has any keys: its levels, unit, layers and anchors."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tracker.formats.config.map_spec import MapSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.plans.kinds import kind_of, reader
from tracker.formats.plans.levels import Level
from tracker.models.readings import Anchor

_LEVELS = {
    "PDF": "pdf:pdf_levels",
    "GeoJSON": "geojson:geojson_levels",
    "IMDF": "geojson:geojson_levels",
    "OpenStreetMap": "geojson:geojson_levels",
    "Open-RMF": "rmf:rmf_levels",
    "ESPresense": "espresense:espresense_levels",
}


@dataclass(frozen=True)
class PlanSurvey:
    """The best guesses at the keys of a scenario's `map`."""

    format: str
    keys: dict[str, Any] = field(default_factory=dict)
    """Guesses at `unit`, `layers`, `level` and `resolution`."""
    layers: tuple[str, ...] = ()
    """Every layer with lines on it."""
    levels: tuple[Level, ...] = ()
    needs: tuple[str, ...] = ()
    """The keys that only the user knows."""
    has_anchors: bool = False


def survey_plan(path: Path, level: str | None = None) -> PlanSurvey:
    """Look at a plan file. Of several levels, the one nearest the ground is the guess.

    `level` is the page of a PDF whose scale is wanted.
    """
    kind = kind_of(path)
    if kind == "DXF":
        keys, layers = reader("dxf:survey_dxf")(path)
        return PlanSurvey(kind, keys, tuple(layers))
    if kind in ("image", "SVG"):
        return PlanSurvey(kind, needs=("resolution",))
    levels = tuple(plan_levels(path))
    ground = min(levels, key=lambda level: abs(level.ordinal)).id if len(levels) > 1 else None
    if kind == "PDF":
        page = next((int(each.ordinal) for each in levels if each.id == level), 1)
        scale = reader("pdf:pdf_resolution")(path, page)
        keys = ({"level": ground} if ground else {}) | ({"resolution": scale} if scale else {})
        return PlanSurvey(kind, keys, levels=levels, needs=("resolution",))
    anchors = plan_anchors(MapSpec(file=path, level=ground), LoadReport())
    keys = {"level": ground} if ground else {}
    return PlanSurvey(kind, keys, levels=levels, has_anchors=bool(anchors))


def plan_levels(path: Path) -> list[Level]:
    """A file's floors, lowest first, or none if it names none. All are read into one frame."""
    read = _LEVELS.get(kind_of(path))
    return reader(read)(path, LoadReport()) if read else []


def plan_anchors(spec: MapSpec, report: LoadReport, *, own: bool = False) -> dict[str, Anchor]:
    """The anchors that a plan file gives its level: all that serve it, or its `own` alone."""
    if spec.file is None or kind_of(spec.file) != "ESPresense":
        return {}
    return reader("espresense:espresense_anchors")(spec.file, spec, report, own)
