import copy
import pickle

import numpy as np

from tracker.models.readings import Reading, group_into_epochs
from tracker.models.recording import Trajectory


def test_a_reading_keeps_its_age_when_it_is_changed_or_copied():
    aged = Reading("a", 1).aged(2)
    changed = aged._replace(value=3)
    assert (changed, changed.age) == (Reading("a", 3), 2)
    for copied in copy.copy(aged), copy.deepcopy(aged), pickle.loads(pickle.dumps(aged)):
        assert (copied, copied.age) == (aged, 2)
    assert aged._make(("b", 1, "rss", None)).age is None


def test_epochs_lose_no_reading_and_never_wait_for_the_future():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.choice([0, 0.01, 0.04, 0.5], 500))
    stream = [(t, Reading(str(rng.integers(6)), float(i))) for i, t in enumerate(times)]
    epochs = list(group_into_epochs(stream, 0.1))
    assert [r for epoch in epochs for r in epoch.readings] == [r for _, r in stream]
    assert (np.diff([epoch.time for epoch in epochs]) > 0).all()
    for epoch in epochs:
        ages = epoch.time - times[[int(r.value) for r in epoch.readings]]
        assert ages.min() == 0
        assert ages.max() < 0.1


def test_the_truth_is_not_invented_across_a_gap_or_beyond_its_ends():
    time = np.array([0.0, 1, 2, 3, 60, 61])
    truth = Trajectory(time, np.column_stack([time, -time]))
    found = truth.at(np.array([-1, 0, 2.5, 30, 60, 62]))[:, 0]
    np.testing.assert_array_equal(found, [np.nan, 0, 2.5, np.nan, 60, np.nan])
