"""Past a limit comes a refusal that names it."""

import gzip
import io
import zipfile

import numpy as np
import pytest
from PIL import Image

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.plans import xml_file


def png(pixels):
    content = io.BytesIO()
    Image.fromarray(pixels).save(content, "PNG")
    return content.getvalue()


LONG = "time,anchor,value\n" + "".join(f"{time},0090,1\n" for time in range(500))
IMAGE = {"map": {"file": "plan.png", "resolution": 0.1}}
NOISE = {"plan.png": png(np.random.default_rng(0).random((60, 60)) > 0.3)}


@pytest.mark.parametrize(
    ("name", "limit", "files", "keys"),
    [
        ("TABLE_BYTES", 3000, {"log.csv": LONG}, {}),
        ("TABLE_BYTES", 3000, {"log.csv": gzip.compress(LONG.encode())}, {}),
        ("READINGS", 400, {"log.csv": LONG}, {}),
        ("LINE_CHARACTERS", 400, {"log.csv": "1," * 500}, {}),
        ("SEGMENTS", 3, {}, {}),
        ("SEGMENTS", 400, NOISE, IMAGE),
        ("PIXELS", 3000, NOISE, IMAGE),
        ("DOCUMENT_BYTES", 100, NOISE, IMAGE),
    ],
)
def test_lowered_limits(load, monkeypatch, name, limit, files, keys):
    monkeypatch.setattr(limits, name, limit)
    with pytest.raises(InputError, match=f"more than the limit of {limit:,} "):
        load(files, **keys)


def test_a_log_that_is_counted_first_gives_the_same(load, rows, monkeypatch):
    files = {"log.csv": LONG + "500,0090,far\n"}
    whole = load(files)
    monkeypatch.setattr(limits, "READINGS_UNCOUNTED", 100)
    assert (rows(again := load(files)), again.notes) == (rows(whole), whole.notes)


def test_deep_nesting(load):
    for name in ("plan.geojson", "plan.yaml"):
        with pytest.raises(InputError, match="limit of 32 levels"):
            load({name: "[" * 200}, map={"file": name})


def zipped(unit):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("level.geojson", '{"features": []}')
        archive.writestr("unit.geojson", unit)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "what"),
    [
        ("plan.osm", "<osm>" + '<node id="1"/>' * 101, "100 elements"),
        ("plan.zip", zipped("[1,2]," * 101), "100 segment ends"),
        ("plan.zip", zipped("[]," * 100_001), "100,000 arrays"),
        ("plan.zip", zipped("[" * 90_000), "32 levels"),
        ("plan.geojson", "[1,2]," * 101, "100 segment ends"),
        ("plan.svg", f'<svg><path d="?{"L1 2" * 51}"/></svg>', "50 segments"),
        ("plan.dxf", "0\nLINE\n8\nWALL\n10\n0\n11\n1\n" * 51, "100 segment ends"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_plan_is_counted_before_it_is_parsed(load, monkeypatch, name, content, what):
    """Each is damaged too, which parsing it would show first."""
    pytest.importorskip("svgelements")
    monkeypatch.setattr(limits, "SEGMENTS", 50)
    monkeypatch.setattr(limits, "JSON_PARTS", 100_000)
    monkeypatch.setattr(xml_file, "MOST_ELEMENTS", 100)
    keys = {"resolution": 1} if "svg" in name else {}
    with pytest.raises(InputError, match=f"more than the limit of {what}"):
        load({name: content}, map={"file": name, **keys})


def test_aliases_count_in_full(load):
    text = "a0: &a0 [x, x, x]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(30)
    )
    with pytest.raises(InputError, match="limit of 2,000,000 values"):
        load({"plan.yaml": text}, map={"file": "plan.yaml"})


def test_an_image_is_judged_by_its_header_before_it_is_decoded(load):
    with pytest.raises(InputError, match="limit of 100,000,000 pixels"):
        load({"plan.png": b"P5 60000 60000 255\n"}, **IMAGE)
