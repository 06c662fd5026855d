"""The paper's experiment."""

from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, box

from tracker.errors import InputError
from tracker.estimators.static.estimators import Mapbe
from tracker.evaluation.oracle import ErringDetector
from tracker.maps.plan import FloorPlan
from tracker.models.presets import PRESETS
from tracker.models.radio.likelihood import Likelihood
from tracker.models.readings import Anchor, Epoch, Reading
from tracker.models.recording import Site
from tracker.simulation.radio import Radio, simulate_sites, simulate_walk
from tracker.study.experiment import Design, run_study
from tracker.study.scores import Scores

RSS, UWB = PRESETS["paper-rss"], PRESETS["paper-uwb"]
WALLS = [LineString([(x, y), (x, y + 4)]) for x in (4, 8, 12) for y in (0, 6)]
FLOOR = Site(FloorPlan(WALLS, outline=box(0, 0, 16, 10)), {})
RIGGED = replace(FLOOR, anchors={f"{x}-{y}": Anchor(x, y) for x in (1, 7, 15) for y in (1, 9)})
SURVEY = simulate_sites(FLOOR, RSS, Radio("rss", dropouts=0, outliers=0), 10, rounds=10)


@pytest.fixture(scope="module")
def study():
    return run_study(SURVEY, RSS, Design(runs=1000, error_rates=(0, 0.1, 0.3)))


def test_each_run_draws_recorded_readings_of_five_other_sites(study):
    assert study.sites.names == list(SURVEY.site.anchors)
    assert np.bincount(study.site).min() > 70
    places = SURVEY.truth.at(SURVEY.log.time)
    for run in study.runs[:100]:
        assert len(set(run.anchors) - {study.sites.names[run.site]}) == 5
        here = SURVEY.log.select((places == run.position).all(axis=1))
        recorded = {(reading.anchor, reading.value) for _, reading in here}
        assert set(zip(run.anchors, run.heard.value, strict=True)) <= recorded
        anchors = [SURVEY.site.anchors[name] for name in run.anchors]
        links = [LineString([run.position, (a.x, a.y)]) for a in anchors]
        assert run.blocked.tolist() == [link.intersects(WALLS).any() for link in links]


def test_its_mapbe_is_the_static_estimator(study):
    mapbe = Mapbe(Likelihood(SURVEY.site, RSS), window=0)
    for time, run in enumerate(study.runs[:20]):
        readings = (
            Reading(n, value, "rss") for n, value in zip(run.anchors, run.heard.value, strict=True)
        )
        found = mapbe.update(Epoch(time, tuple(readings)))
        assert study.estimates[time, 0] == pytest.approx((found.x, found.y), abs=0.002)


def test_the_scores_are_means_over_sites_and_the_map_helps(study):
    scores = Scores.of(study)
    medians = np.mean([np.median(study.errors[study.site == k], axis=0) for k in range(10)], axis=0)
    assert medians[0] < medians[1] < medians[3]
    for (ratio, _), median in zip(scores.ratios, medians[1:], strict=True):
        assert ratio.low < ratio.value == pytest.approx(median / medians[0])
        assert ratio.value < ratio.high


def test_the_result_depends_neither_on_the_workers_nor_on_the_other_rates(study):
    spread = run_study(SURVEY, RSS, Design(runs=1000, error_rates=(0.3,)), workers=2)
    assert (spread.estimates == study.estimates[:, [0, 3]]).all()


def test_a_dask_cluster_gives_the_same_result(study):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "protocol": "tcp://"}
    with distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as cluster:
        design = Design(runs=1000, error_rates=(0.1,))
        spread = run_study(SURVEY, RSS, design, scheduler=cluster.scheduler_address)
    assert (spread.estimates == study.estimates[:, [0, 2]]).all()


def test_a_fitted_study_draws_no_training_link():
    fitted = run_study(SURVEY, UWB, Design(runs=400, fit=True))
    links = {
        frozenset((fitted.sites.names[r.site], name)) for r in fitted.runs for name in r.anchors
    }
    assert 28 <= len(links) <= 45 * 0.75
    assert fitted.contest.model.rss.path_loss.slope == pytest.approx(0.79, rel=0.4)


@pytest.mark.parametrize("kind", ["range", "tdoa"])
def test_a_moving_log_is_shared_among_sites(kind):
    walk = simulate_walk(RIGGED, UWB, Radio(kind, outliers=0))
    done = run_study(walk, UWB, Design(runs=150, sites=6, error_rates=(0.1,)))
    assert len(done.sites.names) == 6 and done.contest.form == "softened"
    assert np.median(done.errors, axis=0) == pytest.approx([0.5, 0.7], abs=0.3)


def test_the_detector_errs_at_its_rate():
    names, time = list(SURVEY.site.anchors)[1:], SURVEY.log.time[0]
    point = SURVEY.truth.position[0]
    true = [FLOOR.plan.count_walls(point, (a.x, a.y))[0] > 0 for a in SURVEY.site.anchors.values()]
    detector = ErringDetector(SURVEY, 0.3)
    said = np.array([detector.detect(time, "rss", names, np.zeros(9)) for _ in range(300)])
    assert np.mean(said != true[1:]) == pytest.approx(0.3, abs=0.03)
    assert (detector.detect(-50, "rss", names, np.zeros(9)) == 0.5).all()


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="needs the truth"):
        run_study(replace(SURVEY, truth=None), RSS)
    with pytest.raises(InputError, match=r"unaware\.rss"):
        run_study(SURVEY, UWB)
    with pytest.raises(InputError, match="nothing to study"):
        run_study(replace(SURVEY, log=SURVEY.log.select(SURVEY.log.anchor < 2)), RSS)
    for wrong in ({"runs": 0}, {"error_rates": (1.5,)}, {"error_rates": ()}, {"most_anchors": 2}):
        with pytest.raises(InputError):
            Design(**wrong)
