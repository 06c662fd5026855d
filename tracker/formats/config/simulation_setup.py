"""What a simulation starts from: a plan, perhaps anchors, a model and a kind of reading."""

from dataclasses import dataclass, replace
from pathlib import Path

from tracker.formats.config.map_spec import MapSpec
from tracker.formats.config.model_file import read_model
from tracker.formats.config.spec import PlanOnlySpec, PositionsSpec
from tracker.formats.config.yaml_file import read_yaml
from tracker.formats.floors import anchors_in_plans, read_floors
from tracker.formats.load_report import LoadReport
from tracker.formats.logs.positions import read_anchors
from tracker.formats.plans import is_plan
from tracker.formats.scenario import read_models, read_site, spec_of
from tracker.models.parameters import Model
from tracker.models.presets import DEFAULT_PRESET, PRESETS
from tracker.models.readings import Kind
from tracker.models.recording import Site


@dataclass(frozen=True)
class SimulationSetup:
    """A site, which may lack anchors, and what is to be measured in it."""

    name: str
    site: Site
    model: Model
    kind: str
    """As a scenario names it, so it may be `toa`."""
    notes: tuple[str, ...]

    @property
    def reading_kind(self) -> Kind:
        """The kind once readings are in metres or dBm."""
        return "rss" if self.kind == "rss" else "tdoa" if self.kind == "tdoa" else "range"

    @property
    def preset(self) -> str | None:
        """The model's name, if it is a preset."""
        return next((name for name, model in PRESETS.items() if model == self.model), None)


def load_simulation_setup(
    source: Path, anchors: Path | None = None, model: str | None = None, kind: str | None = None
) -> SimulationSetup:
    """Read a scenario, but not its logs, or a plan by itself. The other arguments override it."""
    report, name, spec = LoadReport(), source.stem, PlanOnlySpec(map=MapSpec(file=source))
    document = None if is_plan(source) else read_yaml(source, report)
    chosen = None if model is None else read_model(model, report)
    if document is not None and document.content.keys() - {"version", "name", "map", "floors"}:
        scenario = spec_of(document)
        offered = chosen or read_models(source, scenario, None, report)[0]
        name, (site, projection) = scenario.name or name, read_site(source, scenario, report)
        kinds: list[str] = [log.kind for log in scenario.measurements]
        # With no kind given, take the first logged one that the model describes.
        kind = kind or next((k for k in kinds if _describes(offered, k)), None)
        if kind is None or _describes(offered, kind):
            chosen = offered
    else:
        if document is not None:
            document.take_version()
            spec = document.validated(PlanOnlySpec, context=source.parent)
            name = spec.name or name
        plan, projection = read_floors(spec, report)
        site = Site(plan, anchors_in_plans(spec, report))
    if anchors is not None:
        site = replace(
            site, anchors=read_anchors(PositionsSpec(file=anchors), projection, report, site.plan)
        )
    chosen = chosen or PRESETS[DEFAULT_PRESET["rss" if kind == "rss" else "range"]]
    return SimulationSetup(
        name, site, chosen, kind or ("range" if chosen.range else "rss"), report.notes
    )


def _describes(model: Model, kind: str) -> bool:
    return (model.rss if kind == "rss" else model.range) is not None
