"""`header`, `{n}`, `split`, `carry`, `hex` and a topic's parts, in a file and in a stream."""

import pytest

from tracker.errors import InputError
from tracker.formats.logs.stream import LineReader

ANCHORS = {"anchors.csv": "id,x,y\n0,1,1\n1,9,1\nA,1,7\nB,9,7\n"}
SLOTS = {"columns": {"anchor": "id{n}", "value": "d{n}"}}
EITHER = {"pattern": r"to (?P<anchor>\w+)|(?P<time>\d+): (?P<value>\S+)", "carry": "anchor"}
TWO = [(1, "A", 2.5), (1, "B", 3), (2, "B", 4)]


@pytest.mark.parametrize(
    ("text", "keys", "readings", "skipped"),
    [
        ("1,x,2.5,3\n2,x,,4,", {"header": ["t", "-", "A", "B"], "wide": "{anchor}"}, TWO, 0),
        ("1 2.5 3\n1.5 9\n2 - 4", {"header": ["t", "A", "B"], "wide": "{anchor}"}, TWO, 1),
        (
            "r 1 250 A\nq 1\nr 1 300 B\nr 2 400 B",
            {"header": ["what", "time", "range_cm", "id"], "where": {"what": "r"}},
            TWO,
            0,
        ),
        ("t,id1,d1,id2,d2\n1,A,2.5,B,3\n2,,,B,4", SLOTS, TWO, 0),
        ("t,D 2 (cm),ID_1,ID_2,D 1 (cm)\n1,300,A,B,250\n2,400,,B,9", SLOTS, TWO, 1),
        ("1,A,2.5,B,3\n2,B,4", SLOTS | {"header": ["t", "id1", "d1", "id2", "d2"]}, TWO, 0),
        ('t,id,range\n1,"[A, B]","[2.5, 3]"\n1.5,"A,B",7\n2,B,4', {"split": ","}, TWO, 1),
        ("t;id;range\n1;A B;2,5 3\n2;B;4", {"split": " "}, TWO, 0),
        ("t,range\n1,2.5;3\n2,;4", {"split": ";"}, [(1, "0", 2.5), (1, "1", 3), (2, "1", 4)], 1),
        ("to A\n1: 2.5\nto A\nto B\n1: 3\nto B\n2: 4", EITHER, TWO, 0),
        ("0: 9\nto A\n1: 2.5\n1: 9\nto B\n1: 3\nto B\n2: 4", EITHER, TWO, 2),
        ("t,id,range\n1,A,2.5\n,B,3\n2,,4", {"carry": ["time", "anchor"]}, TWO, 0),
        ("t,id,range\n1,0,\n,A,2.5\n,B,3\n2,,\n,B,4", {"carry": "time"}, TWO, 1),
        (
            "t_ms,id,range_cm\n3E8,A,0xfa\n3e8,B,12C\n400,A,ffff\n500,A,1.5\n7d0,B,0190",
            {"hex": ["time", "value"], "missing": "FFFF"},
            TWO,
            2,
        ),
        ("t,id,range_mm\n1,A,21e8", {"hex": "value"}, [(1, "A", 8.68)], 0),
        (
            '1 gw/A/x {"range": 2.5}\n1 gw/B/y {"range": 3}\n2 gw/B/A {"range": 4}',
            {"columns": {"anchor": "topic[1]"}},
            TWO,
            0,
        ),
    ],
)
def test_a_file_and_a_stream_give_the_same(load, rows, text, keys, readings, skipped):
    scenario, warnings = load(ANCHORS | {"log.csv": text}, keys), []
    assert (rows(scenario), scenario.skipped) == (readings, skipped)
    reader = LineReader(scenario, warnings.append)
    events = [event for line in text.split("\n") for event in reader.read(line)]
    assert [(event.time, *event.content[:2]) for event in events] == readings
    assert len(warnings) == skipped


def test_an_anchor_on_its_own_line_serves_each_tag(load):
    pattern = r"at (?P<anchor>\w+)|(?P<time>\d+) (?P<tag>\w+) (?P<value>\S+)"
    text = "at A\n1 cat 2\n1 dog 3\nat B\n2 dog 4"
    found = load(ANCHORS | {"log.csv": text}, {"pattern": pattern, "carry": "anchor"}).recordings
    heard = {tag: [(r.anchor, r.value) for _, r in own.log] for tag, own in found.items()}
    assert heard == {"cat": [("A", 2)], "dog": [("A", 3), ("B", 4)]}


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1,0,2,3\n2,0,2,3", {"header": ["t", "A", "B"], "wide": "{anchor}"}, "3 names.* 4 cells"),
        ("1,2\n2,3", {"header": ["t", "A", "B"], "wide": "{anchor}"}, "3 names.* 2 cells"),
        (
            "1,7,2,3\n2,7,2,3",
            {"columns": {"time": 0}, "wide": "{anchor}"},
            "Name all 4, as in `header",
        ),
        ("1,A,2", {"header": ["t", "id", "range"], "pattern": "(?P<t>.)"}, "`header` is for"),
        ("t,id1,d1,d2\n1,A,2,3", SLOTS, "has a column for 2"),
        ("t,id1,d1 (m),id2,d2 (cm)\n1,A,2,B,3", SLOTS, "differ in unit"),
        ("t,id1,d\n1,A,2", {"columns": {"anchor": "id{n}", "value": "d"}}, "`value` needs it"),
        ("t,id,range\n1,A,2", {"carry": "tag"}, "`carry` names the tag"),
        ("t,A\n1,2", {"split": ";", "wide": "{anchor}"}, "not both"),
        ("t,id,range\n" + "1,A,1;2;3\n" * 5, {}, "set `split`"),
    ],
)
def test_refusals(load, text, keys, message):
    with pytest.raises(InputError, match=message):
        load(ANCHORS | {"log.csv": text}, keys)


def test_hexadecimal_values_that_mostly_pass_as_decimal_are_warned_of(load):
    text = "t,id,range_mm\n" + "".join(f"{n},A,{0x1000 + n:x}\n" for n in range(32))
    [warning] = load(ANCHORS | {"log.csv": text}).warnings
    assert "`hex: value`" in warning


def test_a_rate_that_overrides_stamps_is_noted(load):
    text = '10:00:00 {"id": "A", "range": 2}\n10:00:01 {"id": "B", "range": 2}'
    [note] = load(ANCHORS | {"log.csv": text}, {"rate": 5}).notes
    assert "overrides the logger's stamps" in note
