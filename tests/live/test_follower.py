from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tracker.estimators.catalogue import Estimators
from tracker.formats.logs.events import Event
from tracker.formats.scenario import load_scenario
from tracker.live import follower as live
from tracker.live.follower import Follower, LiveOptions
from tracker.models.readings import group_into_epochs
from tracker.models.steps import ImuSample, StepDetector

SCENARIO = load_scenario(Path(__file__).parents[2] / "scenarios" / "simulated" / "toa.yaml")
# The readings of each round are spread in time, so that epochs end in every possible way.
LOG = [
    (t + 0.02 * (i % 7) * (i % 3), r) for i, (t, r) in enumerate(SCENARIO.recording.log) if t < 15
]
LOG.sort(key=lambda pair: pair[0])
EVENTS = [Event(time, None, reading) for time, reading in LOG]


def replayed(log):
    return list(Estimators(SCENARIO.site, SCENARIO.model, 200).run("pf", group_into_epochs(log), 4))


def new(setup=SCENARIO, **options):
    warnings = []
    return Follower(setup, LiveOptions(seed=4, particles=200, **options), warnings.append), warnings


def followed(events, tag=None, **options):
    follower, warnings = new(**options)
    done = [pair for event in events for pair in follower.add(event)] + follower.flush()
    return [estimate for name, estimate in done if name == tag], warnings


@pytest.mark.parametrize("wait", [0, 0.05, 0.5])
def test_estimates_are_those_of_a_replay(wait):
    assert followed(EVENTS, wait=wait) == (replayed(LOG), [])


def test_late_readings_are_put_in_order():
    rng = np.random.default_rng(0)
    delays = {time: rng.uniform(0, 0.45) for time, _ in LOG}
    shuffled = sorted(EVENTS, key=lambda event: event.time + delays[event.time])
    assert shuffled != EVENTS
    assert followed(shuffled) == (replayed(LOG), [])


@pytest.mark.parametrize(
    ("stray", "reason"),
    [
        (EVENTS[3], "too late"),
        (EVENTS[99], "repeats"),
        (EVENTS[99]._replace(time=1e9), "far ahead"),
    ],
)
def test_a_stray_reading_is_reported_and_changes_nothing(stray, reason):
    estimates, (warning,) = followed([*EVENTS[:100], stray, *EVENTS[100:]])
    assert reason in warning
    assert estimates == replayed(LOG)


def test_tracking_resumes_after_the_clock_is_set_back():
    estimates, warnings = followed([e._replace(time=e.time + 1000) for e in EVENTS] + EVENTS)
    expected = replayed(LOG)[-1]
    assert "set back" in warnings[-1]
    assert estimates[-1].time == expected.time
    assert (estimates[-1].x, estimates[-1].y) == pytest.approx((expected.x, expected.y), abs=0.7)


def test_each_tag_is_tracked_as_if_alone_on_a_clock_of_its_own():
    other = [(time + 5000, reading) for time, reading in LOG[::-1]]
    other = [(time, reading) for (time, _), (_, reading) in zip(other[::-1], other, strict=True)]
    events = [
        e
        for one, two in zip(LOG, other, strict=True)
        for e in (Event(one[0], "a", one[1]), Event(two[0], "b", two[1]))
    ]
    assert followed(events, "a", forget=3)[0] == replayed(LOG)
    assert followed(events, "b", forget=3)[0] == replayed(other)
    assert followed(events, "b", setup=replace(SCENARIO, tag="a"))[0] == []


def test_a_silent_tag_gives_its_last_estimate_and_is_forgotten():
    follower, _ = new(forget=5)
    done = follower.add(EVENTS[0]._replace(tag="gone"))
    done += [pair for event in EVENTS for pair in follower.add(event._replace(tag="here"))]
    assert [name for name, _ in done].count("gone") == 1
    assert len(follower) == 1


def test_the_number_of_tags_is_bounded(monkeypatch):
    monkeypatch.setattr(live, "MOST_TAGS", 3)
    follower, _ = new()
    done = [pair for tag in "abcdefgh" for pair in follower.add(EVENTS[0]._replace(tag=tag))]
    assert len(follower) == 3
    assert [name for name, _ in done + follower.flush()] == list("abcdefgh")


def test_a_pause_in_the_input_releases_what_waits():
    follower, _ = new()
    assert follower.add(EVENTS[0]) == follower.idle(0.3) == []
    assert [estimate.time for _, estimate in follower.idle(0.3)] == [EVENTS[0].time]


def test_in_real_time_no_reading_is_held_past_the_wait():
    follower, warnings = new(real_time=True)
    now, done = LOG[0][0], []
    for event in EVENTS:
        while now + 0.01 <= event.time:
            now += 0.01
            done += [(now, estimate) for _, estimate in follower.idle(0.01)]
        done += [(now, estimate) for _, estimate in follower.add(event)]
    assert ([estimate for _, estimate in done], warnings) == (replayed(LOG)[: len(done)], [])
    delays = [at - estimate.time for at, estimate in done]
    assert len(delays) > 50
    assert delays == pytest.approx([0.5] * len(delays), abs=0.021)


@pytest.mark.parametrize("wait", [0, 0.5])
def test_a_phones_steps_make_the_epochs_of_a_replay(wait):
    time = np.arange(0, 15, 0.02)
    samples = [ImuSample(t, 0, 0, 9.8 + 3 * np.sin(11 * t), 0, 0, 0.1) for t in time.tolist()]
    recording = SCENARIO.recording
    scans = recording.log.select((recording.log.time < 12) & (recording.log.time % 3 == 2))
    steps = StepDetector().steps(np.array(samples))
    epochs = replace(recording, log=scans, steps=steps).epochs()
    expected = list(Estimators(SCENARIO.site, SCENARIO.model, 200).run("pf", epochs, 4))
    assert len(expected) > 2 * len(set(scans.time))
    events = [Event(t, "phone", reading) for t, reading in scans]
    events += [Event(sample.time, None, sample) for sample in samples]
    assert followed(sorted(events, key=lambda e: e.time), "phone", wait=wait) == (expected, [])


def test_silence_is_the_time_listened_also_of_a_forgotten_tag():
    follower, _ = new(real_time=True, forget=5)
    follower.idle(1000)
    for tag in ("gone", "here"):
        follower.add(EVENTS[0]._replace(tag=tag))
    assert len(follower.idle(600, listened=0)) == len(follower) == 2
    assert follower.silence("gone") == 0
    follower.idle(6)
    assert (len(follower), follower.silence("gone")) == (1, 6)
