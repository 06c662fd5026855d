"""A short simulated walk, and its comparison."""

from dataclasses import replace

import pytest

from tracker.estimators.catalogue import Estimators
from tracker.evaluation.replay import replay
from tracker.formats.results.export import write_scenario
from tracker.formats.scenario import load_scenario
from tracker.report.comparison import Comparison
from tracker.simulation.demo import WORLD, office, office_site
from tracker.simulation.radio import Radio, simulate_walk


@pytest.fixture(scope="session")
def compare_on(tmp_path_factory):
    """Makes the comparison of a recording, in a scenario that may be changed by keywords."""
    walk = simulate_walk(office_site(), WORLD, Radio(rate=3), seconds=30, seed=4)
    folder = tmp_path_factory.mktemp("walk")
    path = write_scenario(folder, walk, name="Walk", kind="range", model="uwb", drawing=office())
    loaded = load_scenario(path)

    def compare(recording=loaded.recording, names=("pf", "ekf", "mapbe"), **changes):
        scenario = replace(loaded, site=recording.site, recordings={None: recording}, **changes)
        estimators = Estimators(recording.site, scenario.model, particles=300)
        runs = [replay(estimators, name, recording, seed=7, clouds=True) for name in names]
        return Comparison(scenario, None, runs, seed=7, particles=300)

    return compare


@pytest.fixture(scope="session")
def comparison(compare_on):
    return compare_on()


@pytest.fixture(scope="session")
def without_truth(compare_on, comparison):
    return compare_on(replace(comparison.recording, truth=None))
