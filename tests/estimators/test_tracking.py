"""What the filter, the smoother and the EKF promise, on simulated walks."""

from dataclasses import replace

import numpy as np
import pytest
import trials
from shapely import LineString, box

from tests.seeds import typical
from tracker.errors import InputError
from tracker.estimators.catalogue import Estimators
from tracker.estimators.particle import smoother
from tracker.estimators.track import Track
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import FilterSettings
from tracker.models.presets import PRESETS
from tracker.models.readings import Anchor, Epoch, Reading
from tracker.models.recording import Site
from tracker.simulation.demo import WORLD, office_site
from tracker.simulation.radio import Radio, simulate_walk

UWB = PRESETS["uwb"]


@pytest.fixture(scope="module")
def walk():
    return simulate_walk(office_site(), WORLD, Radio(), seconds=90, seed=3)


@pytest.fixture(scope="module")
def estimators(walk):
    return Estimators(walk.site, UWB, 1000)


def test_the_map_helps_and_the_future_helps_more(walk, estimators):
    found = {name: trials.score(estimators, name, [walk], 0) for name in ("smoother", "pf", "ekf")}
    assert found["smoother"].rmse < found["pf"].rmse < found["ekf"].rmse < 1
    assert found["pf"].right_room > 0.9


@pytest.mark.parametrize("name", ["pf", "smoother"])
def test_a_seed_fixes_the_track_and_every_estimate_is_in_the_support(walk, estimators, name):
    epochs = list(walk.epochs())[:80]
    first, again, other = (list(estimators.run(name, epochs, seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert walk.site.plan.contains(Track.of(first).position).all()


@pytest.mark.parametrize("name", ["pf", "ekf"])
def test_cutting_the_log_short_does_not_change_the_past(walk, estimators, name):
    whole = list(estimators.run(name, walk.epochs()))
    short = replace(walk, log=walk.log.select(walk.log.time < 20), truth=None)
    assert list(estimators.run(name, short.epochs())) == whole[:100]


def test_no_particle_leaves_a_sealed_room_however_hard_the_readings_pull():
    plan = FloorPlan([LineString([(3, 0), (3, 4)])], outline=box(0, 0, 8, 4))
    anchors = {"A": Anchor(0.5, 0.5), "B": Anchor(0.5, 3.5), "C": Anchor(2.5, 2, max_range=1e3)}
    site = Site(plan, anchors | {"here": Anchor(1.5, 2, max_range=1)})
    model = replace(UWB, filter=FilterSettings(kidnap_rate=0, slip_rate=0))
    estimator = Estimators(site, model).particle_filter()
    estimator.update(Epoch(0, (Reading("here", 0.5),)))
    for time in np.cumsum(np.random.default_rng(0).exponential(0.7, 60)):
        estimator.update(Epoch(time, tuple(map(Reading, anchors, (6.2, 6.2, 4.0)))))
        assert plan.contains(estimator.cloud.positions).all()
        assert (estimator.cloud.positions[:, 0] < 3).all()


@pytest.mark.parametrize("name", ["pf", "smoother", "ekf"])
@pytest.mark.parametrize("preset", ["uwb", "paper-uwb"])
def test_readings_that_nothing_explains_give_no_nan(name, preset):
    anchors = {"A": Anchor(0, 0, max_range=3), "B": Anchor(20, 0, max_range=3), "C": Anchor(9, 9)}
    site = Site(FloorPlan(outline=box(0, 0, 20, 10)), anchors)
    kinds = [
        (Reading("A", 1.0), Reading("B", 1.0)), (Reading("C", 1e9),), (Reading("C", -50.0),),
        (Reading("C", np.nan),), (), (Reading("C", 0.0),),
    ]  # fmt: skip
    epochs = [Epoch(i / 2, kinds[i % len(kinds)]) for i in range(30)]
    track = Track.of(Estimators(site, PRESETS[preset], 200).run(name, epochs))
    assert np.isfinite(track.position).all()
    assert np.isfinite(track.covariance).all()


@pytest.mark.parametrize("name", ["pf", "ekf"])
@pytest.mark.parametrize("gap", [0.0, 8.0, 1e7])
def test_an_estimator_finds_the_agent_after_a_jump(walk, estimators, name, gap):
    epochs = list(walk.epochs())
    truth = walk.truth.at(np.array([epoch.time for epoch in epochs]))
    resume = np.hypot(*(truth[:-60] - truth[50]).T).argmax()
    assert np.hypot(*(truth[resume] - truth[50])) > 10
    shift = epochs[50].time - epochs[resume].time + gap
    later = [epoch._replace(time=epoch.time + shift) for epoch in epochs[resume : resume + 60]]
    track = Track.of(estimators.run(name, epochs[:50] + later))
    assert np.hypot(*(track.position[-1] - truth[resume + 59])) < 1.5
    assert track.status[49] == track.status[-1] == "tracking"
    if name == "pf" and gap == 0:
        assert "lost" in track.status[50:]


def test_a_vague_belief_is_searching_and_has_more_particles(walk, estimators):
    estimator, epochs = estimators.particle_filter(), list(walk.epochs())
    for epoch in epochs[:4]:
        estimate = estimator.update(epoch._replace(readings=epoch.readings[:1]))
    assert estimate.status == "searching"
    assert len(estimator.cloud) > 2000
    for epoch in epochs[4:18]:
        estimate = estimator.update(epoch)
    assert estimate.status == "tracking"
    assert len(estimator.cloud) == 1000


def test_smoothing_in_blocks_is_as_good_and_reads_only_a_block_ahead(walk, monkeypatch):
    estimators = Estimators(walk.site, UWB, 1000, learn=False)
    whole = typical(estimators, "smoother", [walk])
    monkeypatch.setattr(smoother, "BLOCK", 100)
    monkeypatch.setattr(smoother, "RUN_UP", 50)
    assert typical(estimators, "smoother", [walk]).rmse == pytest.approx(whole.rmse, 0.1)
    source = walk.epochs()
    next(estimators.run("smoother", source))
    assert len(list(source)) == len(list(walk.epochs())) - 150


def test_a_wall_hardly_pushes_the_estimate_of_a_walk_beside_it():
    push, with_wall, without = trials.wall_push("uwb", gap=0.2, walks=3)
    assert 0 < push < 0.1
    assert with_wall < 1.05 * without


def test_time_that_runs_backwards_and_unknown_anchors_are_named(estimators):
    estimator = estimators.particle_filter()
    estimator.update(Epoch(5.0, ()))
    with pytest.raises(InputError, match="backwards"):
        estimator.update(Epoch(4.0, ()))
    with pytest.raises(InputError, match="Did you mean 'A1'"):
        estimator.update(Epoch(6.0, (Reading("a1", 3.0),)))
