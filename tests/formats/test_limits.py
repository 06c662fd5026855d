"""Past a limit comes a refusal that names it."""

import gzip
import io

import numpy as np
import pytest
from PIL import Image

from tracker.errors import InputError
from tracker.formats import limits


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


def test_deep_nesting(load):
    for name in ("plan.geojson", "plan.yaml"):
        with pytest.raises(InputError, match="limit of 32 levels"):
            load({name: "[" * 200}, map={"file": name})


def test_aliases_count_in_full(load):
    text = "a0: &a0 [x, x, x]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(30)
    )
    with pytest.raises(InputError, match="limit of 2,000,000 values"):
        load({"plan.yaml": text}, map={"file": "plan.yaml"})


def test_an_image_is_judged_by_its_header_before_it_is_decoded(load):
    with pytest.raises(InputError, match="limit of 100,000,000 pixels"):
        load({"plan.png": b"P5 60000 60000 255\n"}, **IMAGE)
