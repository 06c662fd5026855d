"""report.html, as a file and in headless Chromium."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString, Point, box

import tracker
from tests.buildings import house
from tracker.estimators.catalogue import ESTIMATORS
from tracker.evaluation.replay import MOST_FRAMES, SHOWN_PARTICLES
from tracker.maps.features import Room
from tracker.maps.plan import FloorPlan
from tracker.models.parameters import FloorLosses, LossMap
from tracker.models.recording import Trajectory
from tracker.report.webpage import write_report
from tracker.simulation.demo import WORLD, office_site
from tracker.simulation.radio import Radio, simulate_walk

CENTRE_OF_COLOUR = """([selector, colour]) => {
  const canvas = document.querySelector(selector), { width, height } = canvas;
  const pixels = canvas.getContext("2d").getImageData(0, 0, width, height).data;
  let x = 0, y = 0, count = 0;
  for (let i = 0; i < width * height; i++)
    if (colour.every((value, channel) => pixels[4 * i + channel] === value))
      [x, y, count] = [x + i % width, y + Math.floor(i / width), count + 1];
  return count ? [x / count, y / count] : null;
}"""
BLUE, VERMILION = [0x00, 0x72, 0xB2], [0xD5, 0x5E, 0x00]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (chromium := next(found, None)) is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a comparison's report. At the end, it must have had no error and asked for nothing."""
    page, path, trouble = browser.new_page(offline=True), tmp_path / "report.html", []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))

    def open_report(comparison, width=1280):
        write_report(path, comparison)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri())
        return page

    yield open_report
    text = page.inner_text("body")
    page.close()
    assert not trouble
    assert "NaN" not in text
    assert "undefined" not in text


def seek(page, seconds):
    page.eval_on_selector(
        "#time", "(input, at) => { input.value = at; input.dispatchEvent(new Event('input')) }",
        float(seconds),
    )  # fmt: skip


def test_the_slider_moves_the_tracks(show, comparison):
    page, track = show(comparison), comparison.tracks["pf"]
    for layer in ("ekf", "mapbe", "truth", "cloud", "links", "ellipses"):
        page.uncheck(f"input[name={layer}]")
    assert page.evaluate(CENTRE_OF_COLOUR, ["#stage", VERMILION]) is None
    pixels_a_metre = page.evaluate("document.querySelector('#stage').width") / (30 * 1.06)

    page.focus("#time")
    page.keyboard.press("Home")
    start = np.array(page.evaluate(CENTRE_OF_COLOUR, ["#stage", BLUE]))
    page.keyboard.press("End")
    end = np.array(page.evaluate(CENTRE_OF_COLOUR, ["#stage", BLUE]))
    moved = (end - start) * (1, -1) / pixels_a_metre
    trail = LineString(track.position[track.time >= track.time[-1] - 15])
    assert np.hypot(*moved) > 2
    assert trail.centroid.distance(Point(track.position[0] + moved)) < 1.5
    assert page.inner_text("#clock") == "0:30 / 0:30"


def test_the_player_shows_each_error_reading_and_wall_count(show, comparison):
    page, recording, index = show(comparison), comparison.recording, 50
    epoch = list(recording.epochs())[index]
    (truth,) = recording.truth.at(np.array([epoch.time]))
    seek(page, epoch.time - comparison.tracks["pf"].time[0] + 0.01)
    for name, track in comparison.tracks.items():
        error = np.hypot(*(track.position[index] - truth))
        assert page.inner_text(f"[data-run={name}] b") == f"{error:.2f} m"
    links = page.locator("#links li").all_text_contents()
    for reading in epoch.readings:
        anchor = recording.site.anchors[reading.anchor]
        (walls,) = recording.site.plan.count_walls(truth, (anchor.x, anchor.y))
        wanted = f"{reading.anchor}{reading.value:.1f} m · {walls} wall"
        assert any(text.startswith(wanted) for text in links)


def test_a_tdoa_reference_is_a_link_too(show, compare_on):
    walk = simulate_walk(office_site(), WORLD, Radio("tdoa", dropouts=0), seconds=2)
    links = show(compare_on(walk, ["pf"])).locator("#links li").all_text_contents()
    assert len(links) == len(walk.site.anchors)
    assert sum("reference" in text for text in links) == 1


def test_playing_and_clicking_the_chart_move_the_slider(show, comparison):
    page = show(comparison)
    page.click("#over-time svg", position={"x": 60, "y": 60})
    assert float(page.input_value("#time")) < 1
    page.select_option("#speed", "100")
    page.click("#play")
    page.wait_for_function("document.querySelector('#clock').textContent === '0:30 / 0:30'")
    assert page.get_attribute("#play", "aria-label") == "Play"


def test_it_opens_with_the_verdict_and_records_the_run(show, comparison):
    page = show(comparison, width=360)
    best = min(run.accuracy.median for run in comparison.runs)
    assert f"smallest median error, {best:.2f} m" in page.inner_text(".verdict")
    medians = page.locator("td.barred").all_inner_texts()
    assert [text.strip() for text in medians] == [
        f"{run.accuracy.median:.2f} m" for run in comparison.runs
    ]
    terms, values = (page.locator(f"#record {tag}").all_text_contents() for tag in ("dt", "dd"))
    wanted = {
        "Scenario": "scenario.yaml, simulated", "Model": "uwb", "Seed": "7",
        "Version": f"mapaware-tracker {tracker.__version__}",
    }  # fmt: skip
    assert wanted.items() <= dict(zip(terms, values, strict=True)).items()
    assert page.evaluate(CENTRE_OF_COLOUR, ["#tracks figure:nth-child(2) canvas", VERMILION])
    assert page.locator(".chart > svg").count() == 4
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_without_truth_it_claims_no_error(show, without_truth):
    page = show(without_truth)
    assert "no truth" in page.inner_text(".verdict")
    assert not any("Error" in title for title in page.locator("h2").all_inner_texts())
    assert page.locator(".chart > svg").count() == 4
    assert page.locator("#links li").count() > 2


@pytest.mark.parametrize("oddity", ["one epoch", "a silence", "half the truth", "no overlap"])
def test_odd_recordings_make_a_whole_page(show, compare_on, comparison, oddity):
    log, truth = comparison.recording.log, comparison.recording.truth
    changes = {
        "one epoch": {"log": log.select(log.time == log.time[0])},
        "a silence": {"log": log.select((log.time < 4) | (log.time > 25))},
        "half the truth": {"truth": Trajectory(truth.time + 15, truth.position)},
        "no overlap": {"truth": Trajectory(truth.time + 1e6, truth.position)},
    }[oddity]
    page = show(compare_on(replace(comparison.recording, **changes), ["pf", "ekf"]))
    seek(page, 5)
    assert page.evaluate(CENTRE_OF_COLOUR, ["#stage", BLUE])
    assert page.locator(".chart > svg").count() == 4


def test_names_stay_text(show, compare_on):
    name = '</script><i id="made">&amp; {{ 1 }}</i><!--'
    site = office_site()
    plan = FloorPlan(outline=box(0, 0, 30, 20), rooms=[Room(name, box(0, 0, 30, 20))])
    site = replace(site, plan=plan, anchors={name + n: a for n, a in site.anchors.items()})
    walk = simulate_walk(site, WORLD, Radio(), seconds=3)
    comparison = compare_on(walk, ["pf"], name=name, model_name=name, notes=(name,))
    page = show(replace(comparison, warnings=[name]))
    assert page.locator("#made").count() == 0
    for selector in ("title", "h1", "#links b", "[data-run=pf] small", ".warnings li", "#record"):
        assert name in page.locator(selector).first.text_content()


def test_ten_fast_minutes_on_a_detailed_plan_stay_under_5_mb(comparison, tmp_path):
    """Every estimator at 10 Hz, among pillars that have 100,000 corners in all."""
    rng, site = np.random.default_rng(0), office_site()
    recording = simulate_walk(site, WORLD, Radio(rate=10), seconds=600)
    grid = np.mgrid[0.5:30:1.5, 0.5:20:1.0].reshape(2, -1).T
    pillars = [Point(place).buffer(0.1, quad_segs=64) for place in grid]
    site = replace(site, plan=FloorPlan(pillars, outline=box(0, 0, 30, 20)))
    time = np.unique(recording.log.time)
    track = replace(
        comparison.tracks["pf"], time=time, position=rng.uniform(0, 20, (len(time), 2)),
        covariance=np.tile([1.0, 1.0, 0.0], (len(time), 1)),
        status=("tracking",) * len(time), room=(None,) * len(time),
    )  # fmt: skip
    clouds = rng.uniform(0, 20, (MOST_FRAMES, SHOWN_PARTICLES, 2))
    runs = [
        replace(comparison.runs[0], estimator=n, track=track, clouds=clouds) for n in ESTIMATORS
    ]
    recordings = {None: replace(recording, site=site)}
    scenario = replace(comparison.scenario, site=site, recordings=recordings)
    write_report(tmp_path / "report.html", replace(comparison, scenario=scenario, runs=runs))
    assert (tmp_path / "report.html").stat().st_size < 5_000_000


def test_the_player_follows_the_floor(show, compare_on):
    walk = simulate_walk(house(), WORLD, Radio(rate=3), seconds=60, seed=1)
    page = show(compare_on(walk, ["pf"]))
    for floor, stay in list(walk.truth.stays())[:2]:
        middle = len(stay.time) // 2
        page.locator("#time").fill(f"{stay.time[middle]:.0f}")
        assert page.inner_text('[data-run="pf"] small').startswith(floor)
        x, _ = page.evaluate(CENTRE_OF_COLOUR, ["#stage", BLUE])
        assert 0 < x < page.evaluate("document.querySelector('#stage').width")


def with_losses(comparison, floor, rows):
    """The comparison with a model that was calibrated to have these pieces along y."""
    losses = LossMap(piece_sd=1.0, floors={floor: FloorLosses(along_y=rows)})
    model = comparison.scenario.model
    model = replace(model, range=replace(model.range, losses=losses))
    runs = [replace(run, learned=None) for run in comparison.runs]
    return replace(comparison, scenario=replace(comparison.scenario, model=model), runs=runs)


def colour_at(page, point, corner=(-0.9, -0.9), size=(31.8, 21.8)):
    """Of the walls' canvas, whose middle is that of the view."""
    return page.evaluate(
        """([[x, y], [left, bottom], [wide, deep]]) => {
          const canvas = document.querySelector("#walls canvas"), { width, height } = canvas;
          const scale = Math.min(width / wide, height / deep);
          const u = width / 2 + scale * (x - left - wide / 2);
          const v = height / 2 - scale * (y - bottom - deep / 2);
          return [...canvas.getContext("2d").getImageData(u, v, 1, 1).data].slice(0, 3);
        }""",
        [point, corner, size],
    )


@pytest.mark.parametrize("width", [1280, 360])
def test_walls_take_the_colour_of_their_loss_or_stay_grey(show, comparison, width):
    rows = (4, 1.7, 2.0, 0.1), (8, 1.7, -1.0, 0.1), (16, 1.7, 9.0, 17.0)
    page = show(with_losses(comparison, "", rows), width)
    heaviest, lightest, grey = [0x3F, 0x12, 0x63], [0xFD, 0xEA, 0xA0], [0xC3, 0xC8, 0xCF]
    for x, colour in ((4, heaviest), (8, lightest), (16, grey)):
        assert colour_at(page, (x, 1.7)) == pytest.approx(colour, abs=12)
    # The preset's wall of 0.25 m adds 0.5 m, and these partitions are 0.12 m thick.
    assert f"{2.0 + 0.5 * 0.12 / 0.25:.1f} m" in page.inner_text("#walls .footnote")
    assert "in the model uwb" in page.inner_text("#walls .lead")
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_only_a_model_with_losses_has_a_view_of_the_walls(show, comparison):
    calibrated = with_losses(comparison, "", ((4, 1.7, 2.0, 0.1),))
    fixed = replace(comparison, runs=calibrated.runs)
    assert show(fixed).locator("#walls").count() == 0
    taught = [replace(comparison.runs[0], learned=calibrated.scenario.model)]
    lead = show(replace(comparison, runs=taught)).inner_text("#walls .lead")
    assert "learned from this log by the particle filter" in lead


def test_a_floors_losses_are_drawn_on_that_floor(show, compare_on):
    whole = compare_on(simulate_walk(house(), WORLD, Radio(rate=1), seconds=3), ["pf"])
    rows = tuple((x, y, 1.0, 0.1) for x in range(15) for y in range(15))
    centres = []
    for floor in house().plan.names[:2]:
        page = show(with_losses(whole, floor, rows))
        centres.append(page.evaluate(CENTRE_OF_COLOUR, ["#walls canvas", [0x3F, 0x12, 0x63]]))
    assert np.hypot(*np.subtract(*centres)) > 200
