import pytest

from tracker.calibration import tuning
from tracker.calibration.aware import Hyperparameters
from tracker.calibration.training import Training
from tracker.calibration.tuning import Fitters, Tuner
from tracker.models.presets import PRESETS
from tracker.simulation.demo import WORLD, office_site
from tracker.simulation.radio import Radio, simulate_walk


@pytest.fixture(scope="module")
def training():
    walk = simulate_walk(office_site(), WORLD, Radio(rate=2), seconds=120, seed=0)
    return Training([walk], PRESETS["uwb"])


def test_the_number_of_processes_changes_no_error(training, monkeypatch):
    monkeypatch.setattr(tuning, "_EPOCHS_PER_PROCESS", 1)
    errors = []
    for workers in (1, 2):
        with Tuner(training, Fitters(training, 0), 0, workers) as tuner:
            errors.append(
                [tuner.trial("pf", Hyperparameters(walls=walls)).error for walls in (True, False)]
            )
    assert errors[0] == errors[1]
    assert errors[0][0] < errors[0][1]


def test_only_a_clearly_worse_candidate_is_dropped_early(training):
    with Tuner(training, Fitters(training, 0), 0, 1) as tuner:
        good, blind = Hyperparameters(), Hyperparameters(walls=False, field=None)
        assert tuner._is_clearly_worse("pf", blind, good)
        assert not tuner._is_clearly_worse("pf", good, blind)
        assert not tuner._is_clearly_worse("pf", good, good)
