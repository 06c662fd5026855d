"""The filter with parts of the map taken away. Each variant is fitted and tuned on its own."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from shapely import box

from tracker.calibration.aware import AXES, AwareFitter, Hyperparameters
from tracker.calibration.choices import choose
from tracker.calibration.training import Training
from tracker.estimators.catalogue import Estimators
from tracker.estimators.track import Track
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import Model
from tracker.models.radio.likelihood import Likelihood
from tracker.models.recording import Recording, Site


class Variant(NamedTuple):
    support: bool
    walls: bool
    field: bool
    pieces: bool = False


VARIANTS = {
    "no map": Variant(False, False, False),
    "support only": Variant(True, False, False),
    "support and wall counts": Variant(True, True, False),
    "support and each piece": Variant(True, True, False, True),
    "correction field only": Variant(False, False, True),
    "all of them": Variant(True, True, True, True),
}


def ablated(variant: Variant, training: Recording, start: Model, test_site: Site) -> Estimators:
    """The variant's estimators for the test site. It is tuned without pieces, as `calibrate` is."""
    fitter = AwareFitter(data := Training([training], start))

    @cache
    def moved_in(site_is_training: bool) -> Site:
        site = training.site if site_is_training else test_site
        return (
            site
            if variant.support
            else replace(site, plan=FloorPlan(outline=box(*site.plan.bounds)))
        )

    def error_of(hyper: Hyperparameters) -> float:
        @cache
        def for_fold(fold: int) -> Estimators:
            model = fitter.model(hyper, fold)
            return Estimators(moved_in(True), model, 1000, Likelihood(training.site, model))

        runs = (for_fold(s.fold).run("pf", s.epochs) for s in data.held_back.stretches)
        return data.held_back.scored(dict(enumerate(map(Track.of, runs)))).error

    settled = {"walls", "pieces"}
    settled |= set() if variant.field else {"field"}
    settled |= set() if variant.walls else {"blur"}
    questions = [question for question in data.relevant(AXES) if question.field not in settled]
    hyper = Hyperparameters(walls=variant.walls, field=4.0 if variant.field else None)
    model = fitter.model(
        choose(hyper, questions, error_of, lambda share: None)[0]._replace(pieces=variant.pieces)
    )
    return Estimators(moved_in(False), model, likelihood=Likelihood(test_site, model))
