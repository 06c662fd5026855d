"""Each parser, fed seeded damage, gives a finite result or an `InputError`, and nothing else.

Set TRACKER_DAMAGE_ROUNDS for a longer search.
"""

import gzip
import io
import json
import os
import random
import re

import numpy as np
import pytest
from PIL import Image

from tracker.checks.warnings import warnings_for
from tracker.errors import InputError
from tracker.formats.config.model_file import load_model, save_model
from tracker.formats.logs.stream import LineReader
from tracker.formats.scenario import load_scenario

ROUNDS = int(os.environ.get("TRACKER_DAMAGE_ROUNDS", "40"))
JUNK = [
    *(b"", b"nan", b"-inf", b"1e308", b"1e-30", b"-1", b"0", b"9" * 400, b"1e9", b"null", b"true"),
    *(b"[]", b"{}", b'"', b"[", b"{", b"\n", b",", b";", b":", b"#", b"*a", b"\x00", b"\xff\xfe"),
    *(b"\\ud800", b"[[1]]", "²".encode(), b"0001-01-01T00:00:00+23:00", b"x,y"),
]


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, junk = rng.randrange(len(content) + 1), rng.choice(JUNK)
        how, words = rng.randrange(8), list(re.finditer(rb'[\w.+-]+|"[^"]*"', content))
        if how < 4 and words:
            start, end = rng.choice(words).span()
            content = content[:start] + junk + content[end:]
        elif how == 4:
            content = content[:at] + rng.randbytes(1) + content[at + 1 :]
        elif how == 5:
            content = content[:at] + junk + content[at + rng.randrange(30) :]
        elif how == 6:
            content = content[:at]
        elif lines := content.splitlines(keepends=True):
            lines[rng.randrange(len(lines))] = rng.choice(lines)
            content = b"".join(lines)
    return content


def table(header, row):
    return (header + "\n" + "".join(row.format(i) + "\n" for i in range(1, 8))).encode()


def geojson(scale, shift):
    def feature(kind, points, **about):
        coordinates = (np.array(points) * scale + shift).tolist()
        return {"properties": about, "geometry": {"type": kind, "coordinates": coordinates}}

    features = [
        feature("Polygon", [[(0, 0), (9, 0), (9, 8), (0, 8), (0, 0)]], type="room", name="Hall"),
        feature("Polygon", [[(1, 1), (2, 1), (2, 2), (1, 1)]], indoor="room", level=1),
        feature("LineString", [(4, 0), (4, 8)], type="wall", thickness=0.2, material="brick"),
        feature("Point", (4, 3), type="door"),
    ]
    return json.dumps({"crs": "EPSG:4326", "features": features}).encode()


def image(kind):
    content = io.BytesIO()
    Image.fromarray(np.pad(np.full((20, 30), 254, np.uint8), 1)).save(content, kind)
    return content.getvalue()


def dxf():
    pairs = (
        "0 SECTION 2 BLOCKS 0 BLOCK 2 B 10 0 20 0 0 CIRCLE 8 0 10 1 20 1 40 0.3 0 ENDBLK 0 ENDSEC "
        "0 SECTION 2 ENTITIES 0 LINE 8 WALL 10 0 20 0 11 9 21 0 "
        "0 LINE 8 WALL 10 0 20 0.2 11 8 21 0.2 "
        "0 ARC 8 WALL 10 4 20 0 40 5 50 0 51 180 0 INSERT 8 WALL 2 B 10 2 20 1 41 2 70 2 44 2 "
        "0 ENDSEC 0 EOF"
    )
    return "\n".join(pairs.split()).encode()


def workbook():
    book, content = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for row in (["time", "anchor", "value"], [1, "0090", 2.5]):
        book.active.append(row)
    book.save(content)
    return content.getvalue()


LOG = table("time,anchor,value,tag", "{0}.5,0090,{0}.25,T")
ROS = (
    b"image: map.pgm\nresolution: 0.2\norigin: [1, 2, 0.5]\nnegate: 0\nfree_thresh: 0.2\nmode: raw"
)
PATHS = {"columns": {"anchor": "r[].id", "value": "r[].m"}}
POINT = {"geometry": {"type": "Point", "coordinates": [1, 2]}}
POINTS = json.dumps(
    {"features": [POINT | {"properties": {"id": name}} for name in ("0090", "1E10", "Küche")]}
).encode()
METRES = {"anchors": {"file": "anchors.csv", "unit": "m"}}
SAMPLES = {
    "log.csv": ("log", LOG, {}),
    "log.csv.gz": ("log", gzip.compress(LOG, mtime=0), {}),
    "dated.csv": ("log", table("Run\ntime;id;range", '2024-01-01 10:00:0{0};"0090";{0},5'), {}),
    "wide.txt": ("log", table("t r_0090 r_1E10", "{0} 1.5 2.5"), {"wide": "r_{anchor}"}),
    "log.jsonl": ("log", table("", '{{"t": {0}, "r": [{{"id": "0090", "m": 2.5}}]}}'), PATHS),
    "log.json": (
        "log",
        json.dumps([{"t": i, "id": "0090", "range": 2} for i in (1, 2)]).encode(),
        {},
    ),
    "log.xlsx": ("log", workbook, {}),
    "lec.txt": ("log", table("dwm> lec", "{0}.5 DIST,1,AN0,0090,0.50,0.25,2.00,3.14"), {}),
    "les.txt": ("log", table("dwm> les", "0090[0.50,0.25,2.00]=3.1{0}"), {"rate": 10}),
    "dw1000.txt": ("log", table("### TAG", "10:00:0{0}.5 -> from: 90\t Range: {0}.25 m"), {}),
    "mauwb.txt": (
        "log",
        table("OK", "AT+RANGE=tid:3,mask:01,seq:{0},range:(288,0),rssi:(-7,0),ancid:(90,-1)"),
        {"rate": 5},
    ),
    "dwm3001.txt": (
        "log",
        table(
            "ok",
            'SESSION_INFO_NTF: {{n={0}\n [mac_address=0x90, status="SUCCESS", distance[cm]=7]}}',
        ),
        {"rate": 5},
    ),
    "blocks.txt": (
        "log",
        table("", '{{"Block":{0},"results":[{{"Addr":"0x90","Status":"Ok","D_cm":301}}]}}'),
        {"rate": 5},
    ),
    "links.txt": ("log", table("", '{{"links":[{{"A":"90","R":"2.{0}"}}]}}'), {"rate": 1}),
    "mqtt.txt": (
        "log",
        table("", '{0} espresense/devices/k/0090 {{"rssi":-6{0}}}'),
        {"kind": "rss"},
    ),
    "pretty.json": (
        "log",
        json.dumps([{"t": 1, "id": "0090", "range": 2}] * 2, indent=1).encode(),
        {},
    ),
    "pattern.txt": (
        "log",
        table("boot", "id=0090 d={0}.5"),
        {"pattern": r"id=(?P<anchor>\w+) d=(?P<value>\S+)", "rate": 2},
    ),
    "untimed.csv": ("log", table("r_0090,r_1E10", "{0},0"), {"wide": "r_{anchor}", "rate": 2}),
    "anchors.csv": (
        "anchors",
        b"id,x,y,z,max_range\n0090,1,1,2,9\n1E10,9,1,2,\nK\xc3\xbcche,5,7,,",
        {},
    ),
    "anchors.geojson": ("anchors", POINTS, {}),
    "truth.tum": ("truth", table("# timestamp tx ty tz qx qy qz qw", "{0} {0} 2 0 0 0 0 1"), {}),
    "odometry.csv": ("odometry", table("time,speed,yaw_rate", "{0},0.5,0.1"), {}),
    "walls.csv": ("map", table("x1,y1,x2,y2,thickness", "{0},0,{0}.5,8,0.2"), {}),
    "outline.csv": ("map", b"x,y\n0,0\n10,0\n10,8\n5,9\n0,8\n", {}),
    "metres.geojson": ("map", geojson(1, 0), {}),
    "degrees.geojson": ("map", geojson(1e-5, 45), {}),
    "plan.dxf": ("map", dxf(), {}),
    "ros.yaml": ("map", ROS.replace(b"raw", b"trinary"), {}),
    "plan.png": ("map", image("PNG"), {"resolution": 0.2}),
    "plan.pgm": ("map", image("PPM"), {"resolution": 0.2}),
}


def survives(content, read):
    read(content)
    for seed in range(ROUNDS):
        spoilt = damaged(content, random.Random(seed))
        try:
            read(spoilt)
        except InputError:
            continue
        except Exception as error:
            error.add_note(f"Seed {seed}: {spoilt[:2000]!r}")
            raise


def use(scenario):
    warnings_for(scenario)
    assert np.isfinite(scenario.site.plan.bounds).all()
    for recording in scenario.recordings.values():
        assert np.isfinite([recording.log.time, recording.log.value]).all()
        assert (np.diff(recording.log.time) >= 0).all()
        assert recording.odometry is None or np.isfinite(recording.odometry.pose).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [name for name in SAMPLES if re.search(r"\.(txt|jsonl?)$", name)])
def test_streams(load, name):
    _, content, options = SAMPLES[name]
    reader = LineReader(load({name: content}, {"file": name} | options), lambda _: None)
    for seed in range(3 * ROUNDS):
        text = damaged(content, random.Random(seed)).decode(errors="replace")
        for event in reader.read(text, topic=["", "kit/ranges"][seed % 2]):
            assert isinstance(event.content.anchor, str)
            assert np.isfinite([event.time, event.content.value]).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_files(load, name):
    key, content, options = SAMPLES[name]
    keys = METRES | {key: {"file": name} | options}
    survives(
        content() if callable(content) else content,
        lambda spoilt: use(load({"map.pgm": image("PPM"), name: spoilt}, **keys)),
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_scenario_files(load, tmp_path):
    load(
        {"truth.csv": table("time,x,y,yaw", "{0},1,2,0")},
        {"unit": "m", "time_offset": 0.5, "missing": [0], "columns": {"time": 0}},
        map={"file": "plan.csv", "doors": [[1, 2]], "outline": [[0, 0], [9, 0], [9, 8]]},
        truth={"file": "truth.csv"}, odometry={"file": "truth.csv"}, span=[0, 9],
        agent={"height": 1.2, "offset": [0.1, 0]}, epoch_window=0.1,
    )  # fmt: skip
    path = tmp_path / "scenario.yaml"
    survives(path.read_bytes(), lambda text: (path.write_bytes(text), use(load_scenario(path))))


def test_model_files(tmp_path):
    path = tmp_path / "model.yaml"
    save_model(load_model("uwb"), path)
    survives(path.read_bytes(), lambda text: (path.write_bytes(text), load_model(path)))
