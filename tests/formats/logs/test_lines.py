"""Kits' lines, patterns and JSON in their ordinary variants, each as a file and as a stream."""

import json

import pytest

from tracker.errors import InputError
from tracker.formats.logs.stream import LineReader

ANCHORS = {"anchors.csv": "id,x,y\n0,1,1\n2,9,1\n0082,5,7\n1a81,5,1\nhall,2,7\n"}
ONE, TWO = ({"t": t, "anchor": "1A81", "range": t + 1} for t in (1, 2))
A, B = json.dumps(ONE), json.dumps(TWO)
REPORT = '{"mac":"02b0","id":"keys","rssi@1m":-59,"rssi":-70.5,"distance":2.5}'
TOPIC = "espresense/devices/keys/hall"


@pytest.fixture
def both(load, rows):
    def readings(text, **keys):
        scenario = load(ANCHORS | {"log.csv": text}, keys)
        reader = LineReader(scenario, lambda _: None)
        live = [(e.time, *e.content[:2]) for line in text.split("\n") for e in reader.read(line)]
        assert list(dict.fromkeys(live)) == rows(scenario)
        return live

    return readings


@pytest.mark.parametrize(
    "text",
    [
        A + B,
        f"{A}\0{B}\0",
        f"[{A}, {B}]",
        f"[{A}]\n[{B}]",
        f"[\n{A},\n{B}\n]",
        json.dumps([ONE, TWO], indent=2),
        json.dumps([ONE, TWO], indent=0),
        json.dumps(ONE, indent=4) + "\n" + json.dumps(TWO, indent="\t"),
        f"data: {A}\n\ndata: {B}\n\n",
        f"uwb/ranges {A}\nuwb/status online\nuwb/ranges {B}",
        f"10:00:00.1 -> {A}\n10:00:00.2 -> {B}",
        f"b'{A}'\nb'{B}'",
        f"{ONE}\n{TWO}",
        f'{A[9:]}\n{A}\n{A[:8]}\n{{"battery": 90}}\n{A[:18]}3{B}',
        "\n".join(json.dumps({"topic": "uwb", "qos": 0, "payload": p}) for p in (ONE, B)),
    ],
)
def test_json_however_it_is_dumped(both, text):
    assert both(text) == [(1, "1a81", 2), (2, "1a81", 3)]


def test_megabytes_of_json_with_no_line_end(load):
    records = [
        {"t": t, "r": [{"id": "0090", "m": 2}, {"id": "1E10", "m": 3}]} for t in range(20_000)
    ]
    keys = {"columns": {"anchor": "r[].id", "value": "r[].m"}}
    for text in (json.dumps(records), "".join(map(json.dumps, records))):
        scenario = load({"log.csv": text}, keys)
        assert (len(scenario.recording.log), scenario.notes) == (40_000, ())


def test_a_list_deep_in_an_array_on_each_line(both):
    heard = [{"anchorId": "2", "rss": -80.5}, {"anchorId": "0", "rss": -70}]
    lines = [[{"tagId": "7", "timestamp": t, "data": {"anchorData": heard[:t]}}] for t in range(3)]
    columns = {"anchor": "data.anchorData[].anchorId", "value": "data.anchorData[].rss"}
    found = both("\n".join(map(json.dumps, lines)), kind="rss", columns=columns)
    assert found == [(1, "2", -80.5), (2, "2", -80.5), (2, "0", -70)]


def test_stray_bytes_spoil_no_header_and_change_no_number(load):
    for text in (
        b"\xff\xfe\x01time,anchor,range\n0,2,12.5\n1,2,1\xff.5\n2,2,1\x01.5\n",
        b"\xe0from: 2\t Range: 12.5 m\nfrom: 2\t Range: 1\xff.5 m\nfrom: 2\t Range: 1\x01.5 m\n",
    ):
        scenario = load(ANCHORS | {"log.csv": text}, {"rate": 1})
        live = LineReader(scenario, lambda _: None).read(text.decode(errors="replace"))
        assert [(e.time, e.content) for e in live] == list(scenario.recording.log)
        assert scenario.recording.log.value.tolist() == [12.5]


def test_a_stray_number_is_no_clock(load):
    line = "from: 2\t Range: 1.5 m\n"
    text = line * 3 + "5 " + line * 2
    with pytest.raises(InputError, match="Set `rate`"):
        load(ANCHORS | {"log.csv": text})
    scenario = load(ANCHORS | {"log.csv": "1,2,3"})
    reader = LineReader(scenario, pytest.fail)
    assert sum(len(reader.read(one)) for one in text.split("\n")) == 5


def test_failed_rows_may_lack_a_time_but_not_nearly_all_rows(load, rows):
    text = "time,anchor,range\n1,0090,2\n"
    assert rows(load({"log.csv": text + ",0090,0\n" * 5})) == [(1, "0090", 2)]
    with pytest.raises(InputError, match="50 rows with no time"):
        load({"log.csv": text + ",0090,3\n" * 50})


def test_json_in_a_cell_leaves_a_table_a_table(both):
    assert both('time\tanchor\trange\tmore\n1\t2\t3\t{"id": 0, "range": 9}') == [(1, "2", 3)]


@pytest.mark.parametrize(
    "line",
    [
        "AT+RANGE=tid:1,mask:05,seq:7,range:(150,0,250,0,0,0,0,0)",
        "AT+RANGE=tid:1,mask:0x05,seq:7,range:(150,77,250,0),rssi:(-77.9,0.00,-80.2,0.00)",
        "AT+RANGE=tid:1, mask:03, seq: 7, range: (150,250,0), rssi:(-7,-8,0), ancid:(0,2,-1)",
        '{"id":1,"range":[150,0,250,0,0,0,0,0]}',
        'SESSION_INFO_NTF: {n_measurements=2 [mac_address=0x0000, status="SUCCESS", '
        'distance[cm]=150]; [mac_address=0x0002, status="SUCCESS", distance[cm]=250]}',
        "SESSION_INFO_NTF: {session_handle=1, n_measurements=3\n [mac_address=0x0000, "
        'status="SUCCESS", distance[cm]=150, RSSI[dBm]=-62.0];\n'
        ' [mac_address=0x0082, status="RX_TIMEOUT"];\n'
        ' [mac_address=0x0002, status="SUCCESS", distance[cm]=250]}',
        '{"links":[{"A":"0","R":"1.5"},{"A":"82","R":"0.0"},{"A":"2","R":"2.5"}]}',
        '[{"id": 0, "range": 1.5}, {"id": 2, "range": 2.5}]',
    ],
)
def test_a_round_of_two_ranges(both, line):
    expected = [(time, *pair) for time in (0, 0.5) for pair in (("0", 1.5), ("2", 2.5))]
    assert both(f"OK\n{line}\nok\n{line}\n", rate=2) == expected
    assert both(f"[00:01:00.250] {line}\n") == [(60.25, "0", 1.5), (60.25, "2", 2.5)]


@pytest.mark.parametrize(
    "line",
    [
        "from: 1A81\t Range: 12.25 m\t RX power: -73.98 dBm",
        "AT+RANGE=tid:1,mask:01,seq:7,range:(1225,0),rssi:(-70,0),ancid:(2,-1)",
        'SESSION_INFO_NTF: {n=1 [mac_address=0x1a81, status="SUCCESS", distance[cm]=1225]}',
        '{"links":[{"A":"1A81","R":"12.25"}]}',
    ],
)
def test_no_cut_or_splice_yields_a_wrong_range(both, line):
    damaged = [text for at in range(len(line)) for text in (line[:at], line[at:], line[:at] + line)]
    found = both("\n".join([line] * 50 + damaged), rate=1, ignore=["*"])
    assert {value for _, _, value in found} == {12.25}


def test_makerfabs_smoothed_links_give_way_to_the_ranges(both):
    text = '{"links":[]}\nfrom: 82\t Range: 1.25 m\n{"links":[{"A":"82","R":"1.2"}]}\n' * 2
    assert both(text, rate=1) == [(0, "0082", 1.25), (1, "0082", 1.25)]
    columns = {"anchor": "links[].A", "value": "links[].R"}
    assert both(text, rate=1, columns=columns) == [(1, "0082", 1.2), (3, "0082", 1.2)]


@pytest.mark.parametrize(
    "line",
    [
        f"1700000000.000000000 {TOPIC} {REPORT}",
        f"2023-11-14T23:13:20+0100 {TOPIC} {REPORT}",
        f"1700000000 espresense/rooms/hall {REPORT}",
        f'{{"tst":"2023-11-14T22:13:20.000000Z+0000","topic":"{TOPIC}","payload":{REPORT}}}',
        json.dumps({"tst": 1700000000, "topic": TOPIC, "payload": REPORT}),
    ],
)
def test_espresense(both, line):
    other = f'espresense/rooms/hall/telemetry {{"rssi":-40}}\n{TOPIC}/battery {{"rssi":-3}}\n'
    assert both(other + line, kind="rss") == [(1.7e9, "hall", -70.5)]
    assert both(other + line) == [(1.7e9, "hall", 2.5)]


@pytest.mark.parametrize(
    "pattern",
    [
        None,
        r'devices/(?P<tag>[^/]+)/(?P<anchor>\S+) .*"rssi":(?P<value>-?[\d.]+)',
        r'^(?P<time>[\d.]+) \S+/(?P<tag>[^/]+)/(?P<anchor>\w+) .*"rssi":(?P<value>-?[\d.]+)',
    ],
)
def test_a_brokers_messages_are_timed_on_arrival(load, pattern):
    keys = {"kind": "rss", "rate": 4, "pattern": pattern}
    reader = LineReader(load(ANCHORS | {"log.csv": f"1 {TOPIC} {REPORT}"}, keys), pytest.fail)
    status = "online", "espresense/rooms/hall/status", 6.0
    events = reader.read_many([(REPORT, TOPIC, 5.5), status, (REPORT, TOPIC, 7.0)])
    assert [(e.time, e.tag, *e.content[:2]) for e in events] == [
        (time, "keys", "hall", -70.5) for time in (5.5, 7)
    ]


def test_two_logs_of_one_file_both_read_a_line(load):
    logs = [{"file": "log.csv", "kind": kind, "rate": 1} for kind in ("range", "rss")]
    line = "from: 1A81\t Range: 2.5 m\t RX power: -74.00 dBm"
    scenario = load(ANCHORS | {"log.csv": line}, measurements=logs)
    live = [(e.time, e.content) for e in LineReader(scenario, pytest.fail).read(line)]
    assert live == list(scenario.recording.log)
    assert len(live) == 2


def test_a_pattern_may_match_often_and_name_a_unit(both):
    pattern = r"(?P<anchor>\w+)=(?P<range_cm>\d+)(?=;)"
    assert both("boot\n0=150;2=250;\n2=100;0=1", pattern=pattern, rate=2) == [
        (0, "0", 1.5),
        (0, "2", 2.5),
        (0.5, "2", 1),
    ]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("(?P<anchor>", "not a regular expression"),
        (r"(\w+) (\d+)", "needs named groups"),
        ("(?P<anchor>b)", "none of its lines fits `pattern`"),
        ("(?P<anchor>a)", "no column gives the value"),
        ("(?P<anchor>((a{999}b){999}c){999})", "limit of 10,000 counted repeats"),
        (r"(?P<anchor>(a|aa)+)(?P<value>\1)$", "line 1: `pattern` takes too long"),
    ],
)
def test_a_pattern_that_cannot_serve(load, pattern, message):
    with pytest.raises(InputError, match=message):
        load({"log.csv": "a" * 200 + "!\n"}, {"pattern": pattern, "rate": 1})


def test_rate_counts_a_round_that_heard_nothing(both):
    assert both("0,2\n1.5,\n,\nrebooting\n# again\n,2.5", wide="{anchor}", rate=1) == [
        (0, "0", 1.5),
        (2, "2", 2.5),
    ]
    assert both("hall,1.5\nhall,nan\nhall,2.5", rate=1) == [(0, "hall", 1.5), (2, "hall", 2.5)]


@pytest.mark.parametrize("name", ["1A81", "0x1a81", "0X1A81", "001a81", "1a:81"])
def test_hexadecimal_ids(both, name):
    assert both(f"1,{name},2\n2,hall,3") == [(1, "1a81", 2), (2, "hall", 3)]
    assert both(f"1,{name},2\n2,hall,3", ignore=["*"])[0] == (1, "1a81", 2)
    assert both("1,1A81,2\n2,hall,3", ignore=["0x1a81"]) == [(2, "hall", 3)]
