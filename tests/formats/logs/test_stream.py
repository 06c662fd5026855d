import json
import random
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from tracker.errors import InputError
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.logs.events import Event, MessageReader
from tracker.formats.logs.stream import LineReader
from tracker.formats.scenario import load_scenario, load_setup
from tracker.models.odometry import OdometryPose, Twist
from tracker.models.readings import Anchor, Reading

SIMULATED = Path(__file__).parents[3] / "scenarios" / "simulated"
IDS = ("A1", "0090", "0E15", "7")


@pytest.fixture(scope="module")
def read():
    base = load_setup(SIMULATED / "toa.yaml")
    base = replace(base, site=replace(base.site, anchors=dict.fromkeys(IDS, Anchor(0, 0))))

    def lines(text, *logs, rate=None):
        specs = tuple(MeasurementSpec(**{"file": "x", "kind": "range"} | log) for log in logs)
        warnings = []
        reader = LineReader(replace(base, measurements=specs), warnings.append, rate)
        return [e for line in text.split("\n") for e in reader.read(line)], warnings

    return lines


def streamed(scenario, path):
    warnings = []
    reader = LineReader(scenario, warnings.append)
    return [e for line in path.read_text().splitlines() for e in reader.read(line)], warnings


@pytest.mark.parametrize("name", ["toa", "tdoa", "rss"])
def test_a_stream_gives_exactly_the_readings_of_its_file(name):
    scenario = load_scenario(SIMULATED / f"{name}.yaml")
    events, warnings = streamed(scenario, scenario.measurements[0].file)
    assert [(e.time, e.content) for e in events] == list(scenario.recording.log)
    assert not warnings


@pytest.mark.parametrize("name", ["ble-flat/robot", "intel/office3", "labyrinth/train"])
def test_so_does_a_public_recording(public_scenarios, name):
    scenario = load_scenario(public_scenarios / f"{name}.yaml")
    log = list(scenario.recording.log)
    events = streamed(scenario, scenario.measurements[0].file)[0]
    readings = [(e.time, e.content) for e in events if isinstance(e.content, Reading)]
    assert {r for r in readings if r[0] <= log[-1][0]} == set(log)
    assert (len(readings) < len(events)) == (scenario.odometry is not None)


@pytest.mark.parametrize(
    ("text", "log"),
    [
        ("1.5,A1,2.25", {}),
        ("1.5 A1 2.25", {}),
        ("\ufefftime,anchor,value\r\n1.5,A1,2.25\r\n\ntime,anchor,value", {}),
        ("# A comment\nRange (mm);Anchor ID;Time (ms)\n2250;a1;1500", {}),
        ("time,anchor,range\nms,,mm\n1500,A1,2250", {}),
        ("time,range A1 (mm)\n1.5,2250", {"wide": "range_{anchor}"}),
        ("time;anchor;value\n1,5;A1;2,25", {}),
        ('{"time": 1.5, "anchor": "A1", "value": 2.25, "other": [1]}', {}),
        ('{"time": "00:00:01.5", "anchor": "A1", "range_cm": 225}', {}),
        (
            '{"t": 1.5, "n": [{"a": "A1", "d": 2.25}]}',
            {"columns": {"anchor": "n[].a", "value": "n[].d"}},
        ),
        (
            "x,225,A1,0.5",
            {"columns": {"time": 3, "anchor": 2, "value": 1}, "unit": "cm", "time_offset": 1},
        ),
        (
            "when,who,far\n1.5,A1,2.25",
            {"columns": {"time": "when", "anchor": "who", "value": "far"}},
        ),
        ("time,anchor,value\n1.5,A1,2.25", {"columns": {"anchor": "who"}}),
        ("time,A1,7\n1.5,2.25,", {"wide": "{anchor}"}),
        ("time,7,0090,A1\n1.5,0,0,2.25", {"wide": "{anchor}", "missing": ["0"]}),
        ("1.5,A1,2.25\n1.6,B9,3", {"ignore": "B9"}),
        ("time,anchor,value,ok\n1.5,A1,2.25,y\n1.6,A1,3,n", {"where": {"ok": "y"}}),
    ],
)
def test_forms_of_one_reading(read, text, log):
    assert read(text, log) == ([Event(1.5, None, Reading("A1", 2.25))], [])


def test_tags_kinds_and_odometry_may_share_a_stream(read):
    text = """time,tag,anchor,value,kind,speed,yaw_rate
1,007,7,-60,rss,,
2,007,7,4,range,,
3,008,,,,0.5,0.25
{"time": 4, "tag": 1E10, "x": 1, "y": 2, "yaw": 3}"""
    assert read(text, {}, {"kind": "rss"}) == (
        [
            Event(1, "007", Reading("7", -60, "rss")),
            Event(2, "007", Reading("7", 4)),
            Event(3, "008", Twist(3, 0.5, 0.25)),
            Event(4, "1E10", OdometryPose(4, 1, 2, 3)),
        ],
        [],
    )


def test_dwm1001_lines_are_timed_by_a_stamp_a_rate_or_their_arrival(read):
    lec = "DIST,2,AN0,0090,0.00,0.00,2.00,3.14,AN1,0E15,5.00,0.00,2.00,2.72"
    les = "0090[0.00,0.00,2.00]=3.14 le_us=2500"
    events, warnings = read(f"dwm> \n{lec}\n{lec[:30]}\n{les}", {"unit": "mm"}, rate=10)
    assert [(e.time, *e.content[:2]) for e in events] == [
        (0, "0090", 3.14),
        (0, "0E15", 2.72),
        (0.2, "0090", 3.14),
    ]
    assert len(warnings) == 1
    assert read(f"12.5 {les}")[0][0].time == 12.5
    before = time.time()
    assert before <= read(les)[0][0].time <= time.time()


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("2,A1,far", "not a number"),
        ("2,A1,inf", "no value"),
        ("2,A1,nan", "no value"),
        ("2,A1", "no value"),
        ("soon,A1,3", "time cannot be read"),
        ("2,A2,3", "'A2' is unknown"),
        ("2,A1,3,4,5", "5 cells"),
        ("rebooting", "other text"),
        ("2,,3", "empty"),
        ('{"time": 2, "anchor": "A1"', "whole JSON"),
        ('{"anchor": "A1", "value": 3}', "no time"),
        ('{"battery": 3}', "neither"),
        pytest.param('{"a":' * 10_000, "whole JSON", id="deep"),
        pytest.param("1," * 600_000, "too long", id="long"),
    ],
)
def test_a_bad_line_is_reported_and_the_next_is_read(read, line, reason):
    events, (warning,) = read(f"time,anchor,value\n1,A1,2\n{line}\n3,A1,4")
    assert [e.time for e in events] == [1, 3]
    assert reason in warning


def test_a_batch_reads_as_its_messages_do_and_names_those_at_fault():
    setup = load_setup(SIMULATED / "rss.yaml")
    good = [{"time": t, "tag": f"t{t % 3}", "anchor": "A1", "value": -60 - t} for t in range(9)]
    bad = [good[0] | change for change in ({"value": "x"}, {"anchor": "B"}, {"time": "soon"})]
    texts = [*map(json.dumps, [*good[:4], *bad, good[4:8]]), "{", json.dumps(good[8], indent=1)]
    faulty = []
    reader = LineReader(setup, lambda _: faulty.append(reader.current))
    events = reader.read_many([(text, "ble/hall", 99.0) for text in texts])
    assert events == [Event(r["time"], r["tag"], Reading("A1", r["value"], "rss")) for r in good]
    assert sorted(faulty) == [4, 5, 6, 8]
    assert reader.origins == [0, 1, 2, 3, 7, 7, 7, 7, 9]


def test_chatter_does_not_pass_for_a_header(read):
    by_position = {"columns": {"time": 0, "anchor": 1, "value": 2}}
    events, warnings = read("the kit has booted\n1,A1,2", by_position)
    assert (len(events), len(warnings)) == (1, 1)


def test_a_missing_unit_is_named(read):
    assert "needs a `unit`" in read("1,A1,20", {"kind": "toa"})[1][0]


def test_no_damage_to_a_line_raises(read):
    rng = random.Random(0)
    whole = [
        "1.5,A1,2.25",
        json.dumps({"time": 1, "anchor": "A1", "value": [2], "a.b": {"": 1}}),
        "time,anchor,value",
        "1 0090[0.00,0.00,2.00]=3.14",
    ]
    lines = []
    for _ in range(3000):
        letters = list(rng.choice(whole))
        for _ in range(rng.randrange(3)):
            letters[rng.randrange(len(letters))] = rng.choice(
                ['"', "\0", "", ",", "[", "é", ":", "e999", " "]
            )
        lines.append("".join(letters))
    events, warnings = read("\n".join(lines))
    assert len(events) > 300
    assert len(warnings) > 300


def test_messages_are_mapped_as_in_bags():
    spec, message = (
        MeasurementSpec(file="x", kind="range"),
        SimpleNamespace(anchor_id=7, tag_id=2, range=2250),
    )
    reader = MessageReader(spec, "gtec_msgs/msg/Ranging", message, IDS)
    assert reader.read(message, "/uwb", 9.0, pytest.fail) == [Event(9.0, "2", Reading("7", 2.25))]
    with pytest.raises(InputError, match="Name its fields"):
        MessageReader(spec, "own_msgs/msg/Ranging", message, IDS)
