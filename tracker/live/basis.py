"""The digest by which a state file knows the model and the anchors that its learning began from."""

from dataclasses import replace
from hashlib import sha256

from pydantic import TypeAdapter

from tracker.formats.scenario import Setup
from tracker.models.parameters import AwareModel, Model, Propagation
from tracker.models.presets import PRESETS


def bases_of(setup: Setup) -> tuple[str, str]:
    """Today's digest, and the one that a state of the first release has for the same scenario.

    Today's takes a preset's link model by its name, so that a better preset loses no state.
    """
    model, names = setup.model, []
    bare, first = model, model
    for name, preset in PRESETS.items():
        for side, own in ((model, preset), (model.unaware, preset.unaware)):
            for part in (part for part in own.links.values() if part in side.links.values()):
                names.append(name)
                bare = bare.with_links([_bare(part)])
                first = first.with_links([_as_first_released(part)])
    return _digest(setup, bare, " ".join(names)), _digest(setup, first, "")


def _bare(part: Propagation) -> Propagation:
    kept = {"noise": 1.0, "path_loss": part.path_loss and replace(part.path_loss, power=0, slope=1)}
    more = {} if isinstance(part, AwareModel) else {"bias": "gaussian", "bias_mean": 0.0}
    return type(part)(**kept, **more)  # type: ignore[arg-type]


def _as_first_released(part: Propagation) -> Propagation:
    if (unsure := part.uncertainty) is None:
        return part
    if isinstance(part, AwareModel):
        per_wall = 3.0 if part.path_loss else part.per_wall
        part = replace(part, per_wall=per_wall, levelling=0.0, typical_materials=False)
    if part.path_loss:
        part = replace(part, uncertainty=replace(unsure, anchor_offset=1.0, tag_offset=0.0))
    return part


def _digest(setup: Setup, model: Model, names: str) -> str:
    places = sorted((name, a.x, a.y) for name, a in setup.site.anchors.items())
    content = TypeAdapter(Model).dump_json(model, exclude_defaults=True)
    return sha256(content + (names + repr(places)).encode()).hexdigest()[:16]
