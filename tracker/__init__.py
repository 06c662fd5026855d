"""Indoor tracking by radio that counts the walls on the floor plan.

The names in `__all__` are the public interface, and docs/python.md describes them. Each is
imported on first use, so that `import tracker` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Anchor",
    "Building",
    "Estimate",
    "Floor",
    "FloorPlan",
    "InputError",
    "MapAwareLikelihood",
    "MeasurementModel",
    "Model",
    "MotionModel",
    "Reading",
    "Tracker",
    "load_model",
    "load_plan",
    "load_scenario",
    "save_model",
]

_HOMES = {
    "Anchor": "models.readings",
    "Building": "maps.building",
    "Estimate": "estimators.base",
    "Floor": "maps.building",
    "FloorPlan": "maps.plan",
    "InputError": "errors",
    "MapAwareLikelihood": "api.likelihood",
    "MeasurementModel": "estimators.particle.plugins",
    "Model": "models.parameters",
    "MotionModel": "estimators.particle.plugins",
    "Reading": "models.readings",
    "Tracker": "api.online",
    "load_model": "formats.config.model_file",
    "load_plan": "formats.plans",
    "load_scenario": "formats.scenario",
    "save_model": "formats.config.model_file",
}

if TYPE_CHECKING:
    from tracker.api.likelihood import MapAwareLikelihood
    from tracker.api.online import Tracker
    from tracker.errors import InputError
    from tracker.estimators.base import Estimate
    from tracker.estimators.particle.plugins import MeasurementModel, MotionModel
    from tracker.formats.config.model_file import load_model, save_model
    from tracker.formats.plans import load_plan
    from tracker.formats.scenario import load_scenario
    from tracker.maps.building import Building, Floor
    from tracker.maps.plan import FloorPlan
    from tracker.models.parameters import Model
    from tracker.models.readings import Anchor, Reading
else:  # Hidden from type checkers, so that they still catch a misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'tracker' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"tracker.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
