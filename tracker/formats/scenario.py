"""Scenario files: a plan, its anchors, logs, truth and model, named in one place."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from tracker.errors import InputError, suggestion
from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.model_file import read_model
from tracker.formats.config.sections import resolve_path
from tracker.formats.config.spec import (
    ImuSpec,
    MeasurementSpec,
    OdometrySpec,
    PlanOnlySpec,
    ScenarioSpec,
)
from tracker.formats.config.yaml_file import Document, read_yaml
from tracker.formats.floors import anchors_in_plans, read_floors
from tracker.formats.load_report import LoadReport, counted, listed
from tracker.formats.logs.columns import AnchorIds
from tracker.formats.logs.imu import read_imu
from tracker.formats.logs.measurements import read_logs
from tracker.formats.logs.odometry import read_odometry
from tracker.formats.logs.positions import (
    UnplacedAnchor,
    read_anchor_table,
    read_anchors,
    read_truth,
)
from tracker.formats.logs.span import within_span
from tracker.formats.plans import is_plan
from tracker.formats.plans.kinds import kind_of
from tracker.formats.plans.projection import Projection
from tracker.formats.text import suffix_of
from tracker.maps.plan import FloorPlan
from tracker.models.materials import MATERIALS, material_named
from tracker.models.odometry import Odometry
from tracker.models.parameters import Model
from tracker.models.presets import DEFAULT_PRESET, PRESETS, combine
from tracker.models.readings import Log, sensor_of
from tracker.models.recording import Recording, Site, Trajectory
from tracker.models.steps import Step

_Series = TypeVar("_Series", Trajectory, Odometry, tuple[Step, ...])


@dataclass(frozen=True)
class Setup:
    """A scenario without its logs: all that is known before the first reading."""

    name: str
    path: Path
    site: Site
    model: Model
    model_name: str
    measurements: tuple[MeasurementSpec, ...]
    epoch_window: float
    tag: str | None
    """The tag that `agent.tag` chooses."""
    simulated: bool
    projection: Projection | None
    """Between the plan's metres and longitude and latitude, if the plan was drawn in those."""
    notes: tuple[str, ...]
    """What was skipped or assumed while reading, a sentence each."""
    inputs: tuple[Path, ...]
    """Every file that was read."""
    odometry: OdometrySpec | None
    imu: ImuSpec | None = field(default=None, kw_only=True)

    @property
    def transmitters(self) -> tuple[str, ...] | None:
        """Those of the radio maps, which may be none yet. None if every id must be an anchor."""
        maps = self.model.radio_map
        return (
            maps.survey.transmitters if maps and maps.survey else None if self.site.anchors else ()
        )


@dataclass(frozen=True)
class Scenario(Setup):
    """A setup, and what was recorded in it."""

    recordings: dict[str | None, Recording]
    """One for each tag. The key is None if the logs name no tags."""
    skipped: int
    """How many rows were unusable or repeated."""
    warnings: tuple[str, ...] = ()
    """What looked wrong while the files were read. `checks` finds the rest."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit in which each kind of reading was written."""
    unplaced: dict[str, UnplacedAnchor] = field(default_factory=dict)
    """The anchors that `load_unsurveyed` leaves to be found."""

    @property
    def recording(self) -> Recording:
        """The only recording."""
        if len(self.recordings) > 1:
            raise InputError(
                f"{self.path}: the log holds the {listed('tag', list(self.recordings))}. "
                "Choose one with the scenario key `agent.tag`."
            )
        return next(iter(self.recordings.values()))


def load_setup(path: str | Path, model: str | Path | None = None) -> Setup:
    """Read a scenario file, but not its logs or truth. `model` overrides the file's."""
    path, report = Path(path), LoadReport()
    spec = _read_spec(path, report)
    return _setup(path, spec, model, *read_site(path, spec, report), report)


def load_scenario(path: str | Path, model: str | Path | None = None) -> Scenario:
    """Read a scenario file and all that it names. `model` overrides the file's."""
    return _load(Path(path), model, surveyed=True)


def load_unsurveyed(path: str | Path, model: str | Path | None = None) -> Scenario:
    """A scenario in which anchors may have blank positions, or the `anchors` key be absent.

    Those anchors are in `unplaced` and not in `site.anchors`. Their readings are kept, and their
    ids follow the others in `Log.anchor_ids`.
    """
    return _load(Path(path), model, surveyed=False)


def _load(path: Path, model: str | Path | None, *, surveyed: bool) -> Scenario:
    report = LoadReport()
    spec = _read_spec(path, report)
    if not spec.measurements:
        raise InputError(f"{path}: it names no log. Add `measurements`, with `file` and `kind`.")
    site, projection, unplaced = _site(path, spec, report, surveyed=surveyed)
    setup = _setup(path, spec, model, site, projection, report)
    named = [*site.anchors, *unplaced]
    if setup.model.mapped if named else _scans_alone(spec):
        logs = _chosen(read_logs(spec.measurements, named, report, setup.transmitters or ()), setup)
        _note_strangers(logs, setup, report)
    else:
        logs = _chosen(read_logs(spec.measurements, named or None, report), setup)
        heard = next(iter(logs.values())).anchor_ids[len(site.anchors) :]
        unplaced = unplaced or dict.fromkeys(heard, UnplacedAnchor())
    walks: dict[str | None, tuple[Step, ...]] = {}
    truths: dict[str | None, Trajectory] = {}
    odometries: dict[str | None, Odometry] = {}
    if spec.truth is not None:
        truths = read_truth(spec.truth, setup.projection, report, site.plan)
        truths = _matched(truths, logs, "truth", spec.truth.file, report)
    if spec.odometry is not None:
        odometries = read_odometry(spec.odometry, report)
        odometries = _matched(odometries, logs, "odometry", spec.odometry.file, report)
    if spec.imu is not None:
        walks = _matched(read_imu(spec.imu, report), logs, "imu", spec.imu.file, report)
    recordings = {
        tag: Recording(
            setup.site,
            log,
            truths.get(tag),
            spec.epoch_window,
            odometries.get(tag),
            walks.get(tag, ()),
        )
        for tag, log in logs.items()
    }
    if spec.span is not None:
        recordings = within_span(recordings, spec.span, path, report)
    setup = replace(setup, notes=report.notes, inputs=tuple(report.inputs))
    return Scenario(
        **vars(setup),
        recordings=recordings,
        skipped=report.skipped,
        warnings=tuple(report.warnings),
        units=report.units,
        unplaced=unplaced,
    )


def load_as_far_as_given(
    path: Path, map_keys: Mapping[str, object] | None = None
) -> tuple[Scenario | Setup | FloorPlan, LoadReport]:
    """A scenario; or its setup, if it has no logs; or its plan, if it has no anchors either.

    `path` may also be a plan itself, which takes `map_keys`. The report is that of a lone plan.
    """
    report = LoadReport()
    if is_plan(path):
        spec = PlanOnlySpec(
            map=Document(path, {"file": path, **(map_keys or {})}, {}).validated(MapSpec)
        )
    elif map_keys:
        raise InputError(f"{path}: it is a scenario, so set `{next(iter(map_keys))}` under `map`.")
    else:
        document = read_yaml(path, report)
        content = document.content
        if not is_plan_only(document):
            return (load_scenario if content.get("measurements") else load_setup)(path), report
        document.take_version()
        spec = document.validated(PlanOnlySpec, context=path.parent)
    return read_floors(spec, report)[0], report


def is_plan_only(document: Document) -> bool:
    """Whether a scenario file names its plan and no more."""
    return document.content.keys() - {"version", "name"} in ({"map"}, {"floors"})


def _scans_alone(spec: ScenarioSpec) -> bool:
    """Whether the scenario can do without anchors, given radio maps."""
    return spec.anchors is None and all(log.kind == "rss" for log in spec.measurements)


def _note_strangers(logs: dict[str | None, Log], setup: Setup, report: LoadReport) -> None:
    known = len({*setup.site.anchors, *(setup.transmitters or ())})
    total = sum(map(len, logs.values()))
    new = sum(int((log.anchor >= known).sum()) for log in logs.values())
    if setup.model.mapped and new == total:
        raise InputError(
            f"{setup.path}: the radio maps know none of the log's transmitters. Check that the "
            "model is of this site, and that the ids are written as in its training logs."
        )
    if setup.model.mapped and new:
        ids = counted(len(next(iter(logs.values())).anchor_ids) - known, "transmitter")
        share = f"{new / total:.1%} of the readings"
        report.note(setup.path, f"the radio maps lack {ids}, so {share} tell nothing.")


def _read_spec(path: Path, report: LoadReport) -> ScenarioSpec:
    # A plan is not parsed, lest an error quote the password in an ESPresense configuration.
    if suffix_of(path) in (".yaml", ".yml") and is_plan(path):
        what = "a ROS map" if (kind := kind_of(path)) == "ROS map" else f"an {kind} plan"
        raise InputError(f"{path}: this is {what}. Name it under `map: file:` in a scenario.")
    return spec_of(read_yaml(path, report))


def spec_of(document: Document) -> ScenarioSpec:
    """The checked content of a scenario file."""
    path = document.path
    document.take_version()
    return document.validated(ScenarioSpec, context=path.parent)


def _setup(
    path: Path, spec: ScenarioSpec, model: str | Path | None, site: Site,
    projection: Projection | None, report: LoadReport,
) -> Setup:  # fmt: skip
    chosen, model_name = read_models(path, spec, model, report)
    for remark in _plan_remarks(site.plan, chosen):
        report.note(path, remark)
    return Setup(
        name=spec.name or path.stem,
        path=path,
        site=site,
        model=chosen,
        model_name=model_name,
        measurements=spec.measurements,
        epoch_window=spec.epoch_window,
        tag=spec.agent.tag,
        simulated=spec.simulated,
        projection=projection,
        notes=report.notes,
        inputs=tuple(report.inputs),
        odometry=spec.odometry,
        imu=spec.imu,
    )


def _plan_remarks(plan: FloorPlan, model: Model) -> Iterator[str]:
    """What the tracker will assume of the plan."""
    parts, named = model.links.values(), {wall.material for wall in plan.walls if wall.material}
    named = named.difference(*(part.materials for part in parts))
    unknown = sorted(name for name in named if not material_named(name))
    if unknown and parts and all(part.typical_materials for part in parts):
        yield (
            f"the model does not know the {listed('material', unknown)}, so such a wall counts as "
            f"a plain one. It knows {', '.join(MATERIALS)}. `tracker calibrate` fits any."
        )
    if plan.outdoors:
        yield (
            f"{sum(area.area for area in plan.outdoors):,.0f} m2 of the map's free space lies "
            "outside its outer walls. A tag is followed there, but is seldom looked for there."
        )


def read_site(path: Path, spec: ScenarioSpec, report: LoadReport) -> tuple[Site, Projection | None]:
    """A scenario's plan and anchors, and the plan's projection if it has one."""
    return _site(path, spec, report, surveyed=True)[:2]


def _site(
    path: Path, spec: ScenarioSpec, report: LoadReport, *, surveyed: bool
) -> tuple[Site, Projection | None, dict[str, UnplacedAnchor]]:
    plan, projection = read_floors(spec, report)
    unplaced: dict[str, UnplacedAnchor] = {}
    if spec.anchors is None or suffix_of(spec.anchors.file) in (".yaml", ".yml"):
        nodes = MapSpec(file=spec.anchors.file) if spec.anchors else None
        anchors = anchors_in_plans(spec, report, nodes)
        if spec.anchors and not anchors:
            raise InputError(
                f"{spec.anchors.file}: it is no ESPresense configuration with nodes on this "
                "floor. Give the anchors as a table of id,x,y."
            )
        if (
            surveyed
            and not anchors
            and not (_scans_alone(spec) and (spec.measurements or spec.model))
        ):
            raise InputError(
                f"{path}: the key `anchors` is missing. Add it, or run `tracker calibrate` to "
                "find the anchors."
            )
    elif surveyed:
        anchors = read_anchors(spec.anchors, projection, report, plan)
    else:
        anchors, unplaced = read_anchor_table(spec.anchors, projection, report, plan)
    return Site(plan, anchors, spec.agent.height, spec.agent.offset), projection, unplaced


def read_models(
    path: Path, spec: ScenarioSpec, override: str | Path | None, report: LoadReport
) -> tuple[Model, str]:
    """A scenario's models as one, with a preset for each sensor that they lack, and its name."""
    own = [name if name in PRESETS else resolve_path(name, path.parent) for name in spec.model]
    sources = own if override is None else [override]
    named = [(Path(source).name, read_model(source, report)) for source in sources]
    sensors = dict.fromkeys(sensor_of(log.reading_kind) for log in spec.measurements)
    for sensor in sensors or ([] if named else DEFAULT_PRESET):
        if sensor == "rss" and _scans_alone(spec) and any(m.radio_map for _, m in named):
            continue
        aware = any(getattr(model, sensor) for _, model in named)
        if not aware or not any(getattr(model.unaware, sensor) for _, model in named):
            preset = DEFAULT_PRESET[sensor]
            part = f"unaware.{sensor}" if aware else sensor
            report.note(path, f"no model describes `{part}`, so the preset {preset} stands in.")
            named.append((preset, PRESETS[preset]))
    return combine(model for _, model in named), " + ".join(name for name, _ in named)


def _chosen(logs: dict[str | None, Log], setup: Setup) -> dict[str | None, Log]:
    if setup.tag is None:
        return logs
    if None in logs:
        return {setup.tag: logs[None]}
    tags = list(map(str, logs))
    if (index := AnchorIds(tags).index(setup.tag, from_sheet=True)) is None:
        hint = suggestion(setup.tag, tags)
        raise InputError(f"{setup.path}: `agent.tag` is {setup.tag!r}, which no log has. {hint}")
    return {setup.tag: logs[tags[index]]}


def _matched(
    series: dict[str | None, _Series],
    logs: dict[str | None, Log],
    what: str,
    path: Path,
    report: LoadReport,
) -> dict[str | None, _Series]:
    """The series of each log's tag. Where one side names no tags, there must be one of each."""
    if None in series or None in logs:
        if len(series) > 1 or len(logs) > 1:
            raise InputError(
                f"{path}: only one of the log and the {what} has a tag column, and it holds "
                "several tags. Give both a tag column, or choose one with `agent.tag`."
            )
        return dict(zip(logs, series.values(), strict=True))
    ids, found = AnchorIds(map(str, series)), list(series.values())
    series = {
        tag: found[at] for tag in logs if (at := ids.index(str(tag), from_sheet=True)) is not None
    }
    if lacking := [tag for tag in logs if tag not in series]:
        report.note(path, f"it has no {what} for the {listed('tag', lacking)}.")
    return series
