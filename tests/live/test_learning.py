"""The learner that tags share in real time."""

from dataclasses import replace

import numpy as np
import pytest
import trials
from shapely import box

from tracker.estimators.catalogue import Estimators
from tracker.live import learning
from tracker.live.learning import BackgroundLearner
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import AwareModel, Model
from tracker.models.presets import PRESETS
from tracker.simulation.demo import ANCHORS, office_site
from tracker.simulation.radio import Radio, simulate_walk


@pytest.mark.parametrize("kind", ["range", "tdoa"])
def test_many_tags_teach_the_delays_in_few_refits_that_then_grow_rare(monkeypatch, kind):
    rests = []
    monkeypatch.setattr(learning, "sleep", rests.append)
    monkeypatch.setattr(learning, "thread_time", lambda: 0.0)
    hall = replace(office_site(), plan=FloorPlan(outline=box(0, 0, 30, 20)))
    kit = trials.with_delays(Model(range=AwareModel(noise=0.08)), ANCHORS, -0.5, 1.7)
    estimators = Estimators(hall, PRESETS["uwb"], 200)
    learner = BackgroundLearner(estimators.likelihood, PRESETS["uwb"])
    walks = [simulate_walk(hall, kit, Radio(kind, 3), seconds=25, seed=n) for n in range(20)]
    tags = [estimators.online("pf", 0, learner) for _ in walks]

    class Held:
        """A thread that works only when it is told to."""

        def __init__(self, **_):
            pass

        start = is_alive = lambda self: True

    monkeypatch.setattr(learning, "Thread", Held)
    monkeypatch.setattr(learning, "_NICENESS", 0)
    for number, epochs in enumerate(zip(*(walk.epochs() for walk in walks), strict=False)):
        for tag, epoch in zip(tags, epochs, strict=True):
            tag.update(epoch)
        if number % 6 == 5:
            learner._fit()

    true, found = (
        np.array([known.offset for known in model.range.anchors.values()])
        for model in (kit, learner.model())
    )
    assert found - found.mean() == pytest.approx(true - true.mean(), abs=0.15)
    assert learner.version < 15
    assert rests[0] < 0.1
    assert max(rests) >= 4
