"""The ordinary variants of each format read alike, and damage gives a plan or an `InputError`.

Set TRACKER_DAMAGE_ROUNDS for a longer search.
"""

import gzip
import io
import json
import os
import random
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tracker.checks.warnings import plan_warnings
from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.plans import load_plan, survey_plan

CASES = Path(__file__).with_name("cases")
ROUNDS = int(os.environ.get("TRACKER_DAMAGE_ROUNDS", "30"))
JUNK = [
    b"",
    b"nan",
    b"-1",
    b"0",
    b"1e308",
    b"1e-30",
    b"1e7",
    b"9" * 400,
    b"null",
    b"[]",
    b"{}",
    b"x",
]
GROUND, SVG = {"level": 0}, {"resolution": 0.05}


def zipped(folder="", method=zipfile.ZIP_DEFLATED, **extra):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for file in sorted((CASES / "imdf").iterdir()):
            archive.writestr(zipfile.ZipInfo(folder + file.name), file.read_bytes(), method)
        for name, text in extra.items():
            archive.writestr(name, text)
    return content.getvalue()


def overpass():
    """The OpenStreetMap case as nodes and ways, with a street, a neighbour and a cut way."""
    nodes, tagged = {}, []
    features = json.loads((CASES / "osm-levels.geojson").read_text())["features"]
    near = [[11.4003, 48.2004], [11.4005, 48.2004], [11.4005, 48.2006], [11.4003, 48.2004]]
    for tags in ({"highway": "residential"}, {"building": "yes"}):
        features.append({"properties": tags, "geometry": {"coordinates": [near]}})
    for number, feature in enumerate(features, start=1000):
        points = np.reshape(feature["geometry"]["coordinates"], (-1, 2)).tolist()
        element = {"id": number, "tags": feature["properties"]}
        if len(points) == 1:
            tagged.append(element | {"type": "node", "lon": points[0][0], "lat": points[0][1]})
        else:
            refs = [nodes.setdefault(tuple(point), len(nodes) + 1) for point in points]
            tagged.append(element | {"type": "way", "nodes": refs})
    tagged.append({"type": "way", "id": 9, "nodes": [1, 999], "tags": {"railway": "rail"}})
    return [{"type": "node", "id": i, "lon": x, "lat": y} for (x, y), i in nodes.items()] + tagged


def osm_xml():
    def written(element):
        own = " ".join(f'{k}="{element[k]}"' for k in ("id", "lon", "lat") if k in element)
        inner = [f'<nd ref="{ref}"/>' for ref in element.get("nodes", ())]
        inner += [f'<tag k="{k}" v="{v}"/>' for k, v in element.get("tags", {}).items()]
        return f"<{element['type']} {own}>{''.join(inner)}</{element['type']}>\n"

    return f"<osm>{''.join(map(written, overpass()))}</osm>".encode()


SAMPLES = {
    "imdf.zip": (zipped(method=zipfile.ZIP_STORED), GROUND),
    "plan.osm": (osm_xml(), GROUND),
    "overpass.json": (json.dumps({"elements": overpass()}).encode(), GROUND),
} | {
    name: ((CASES / name).read_bytes(), keys)
    for name, keys in {
        "imdf-merged.geojson": GROUND, "osm-levels.geojson": GROUND, "espresense.yaml": GROUND,
        "workshop.building.yaml": {"level": 1}, "dashboard.svg": SVG, "strokes.svg": SVG,
    }.items()
}  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def loaded(name, content, **keys):
        if name.endswith(".svg"):
            pytest.importorskip("svgelements")
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_plan(tmp_path / name, **keys)

    return loaded


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, how = rng.randrange(len(content)), rng.randrange(8)
        if how < 6:
            words = list(re.finditer(rb"-?[\d.]+" if how < 4 else rb"[\w.+-]+", content))
            start, end = rng.choice(words).span()
            content = content[:start] + rng.choice(JUNK) + content[end:]
        else:
            content = content[:at] + rng.randbytes(1) + content[at + rng.choice((1, 30)) :]
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_damage(read, tmp_path, name):
    content, keys = SAMPLES[name]
    for seed in range(ROUNDS):
        try:
            plan = read(name, damaged(content, random.Random(seed)), **keys)
            plan_warnings(plan)
            survey_plan(tmp_path / name)
            assert np.isfinite(plan.bounds).all()
        except InputError:
            continue
        except Exception as error:
            error.add_note(f"Seed {seed}")
            raise


@pytest.mark.parametrize("name", [name for name in SAMPLES if not name.endswith("zip")])
def test_text_saved_in_other_ways(read, name):
    content, keys = SAMPLES[name]
    text, support = content.decode(), read(name, content, **keys).support
    windows = "\ufeff\r\n" + text.replace("\n", "\r\n")
    for variant in (windows, text.encode("utf-16"), gzip.compress(content)):
        assert read(name, variant, **keys).support.equals(support)


@pytest.mark.parametrize("name", ["plan.osm", "overpass.json"])
def test_openstreetmaps_own_files_read_as_their_geojson(read, name):
    plan = read(name, SAMPLES[name][0], level=0, origin=(11.4, 48.2))
    assert (plan.support.area, len(plan.doors)) == (pytest.approx(156, abs=0.1), 3)


@pytest.mark.parametrize("folder", ["", "venue/", "../../"])
def test_an_archive_reads_as_its_folder_and_writes_nothing(read, tmp_path, folder):
    content = zipped(folder, **{"__MACOSX/._level.geojson": "junk"})
    assert read("a.zip", content, level=0).support.equals(
        load_plan(CASES / "imdf", level=0).support
    )
    assert [file.name for file in tmp_path.iterdir()] == ["a.zip"]


def test_an_archive_is_bounded_once_unzipped(read, monkeypatch):
    monkeypatch.setattr(limits, "DOCUMENT_BYTES", 4500)
    with pytest.raises(InputError, match="4,500 bytes unzipped"):
        read("a.zip", zipped(), level=0)


ROOM = '<path d="M0 0H200V100H0Z" fill="none" stroke="#000" stroke-width="4"/>'


def svg(body, head=""):
    return f'{head}<svg viewBox="-10 -10 220 120">{body}</svg>'


@pytest.mark.parametrize(
    "body",
    [
        ROOM,
        ROOM.replace("#000", "steelblue"),
        '<rect x="-2" y="-2" width="204" height="104"/>'
        '<rect x="2" y="2" width="196" height="96" fill="#eee"/>',
        '<path fill-rule="evenodd" d="M-2-2H202V102H-2ZM2 2H198V98H2Z"/>',
        f'<symbol id="s" viewBox="0 0 100 50">{ROOM}</symbol>'
        '<use href="#s" width="100" height="50"/>',
        f'{ROOM}<mask><path d="M99 0h4v99h-4z"/></mask><path opacity=".1" d="M50 0h4v99h-4z"/>',
        f'<style>g .w{{stroke:none}}@media print{{path{{display:none}}}}</style>'
        f'{ROOM}<g stroke="#000" stroke-width="4"><path class="w" d="M50 0v99"/></g>',
        '<g fill="none" stroke="#000" stroke-width=".2">'
        '<path d="M-2-2H202V102H-2ZM2 2H198V98H2Z"/></g>',
    ],
)  # fmt: skip
def test_ways_to_paint_a_room(read, body):
    plan = read("a.svg", svg(body), **SVG)
    assert plan.bounds == pytest.approx((0.6, 0.6, 10.4, 5.4), abs=0.03)
    assert plan.count_walls([(10, 3)], (1, 3)).tolist() == [0]


def test_an_svg_reads_no_other_file(read, tmp_path):
    other = tmp_path / "other.svg"
    other.write_text(svg('<path id="w" d="M99 0h4v99h-4z"/>'))
    plan = read("a.svg", svg(f'{ROOM}<use href="other.svg#w"/>'), **SVG)
    assert plan.count_walls([(10, 3)], (1, 3)).tolist() == [0]
    assert "in another file" in plan.warnings[0]
    with pytest.raises(InputError, match="entity"):
        read("a.svg", svg("&e;", f'<!DOCTYPE svg [<!ENTITY e SYSTEM "{other.as_uri()}">]>'), **SVG)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (svg('<g id="g"><use href="#g"/></g>'), "limit of 100 nested"),
        (svg("&b;", '<!DOCTYPE svg [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>'), "entity"),
        (svg('<image href="a.png" width="200" height="100"/><path d="M0 0h40v4H0z"/>'), "embedded"),
    ],
)
def test_svg_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read("a.svg", text, **SVG)


@pytest.mark.parametrize("password", ["*hunter2", "!hunter2", "'hunter2", "[hunter2", "!secret x"])
def test_a_password_is_never_parsed(read, password):
    text = SAMPLES["espresense.yaml"][0].decode().replace("host:", f"password: {password}")
    assert read("a.yaml", text, level=0).support.area == 96


def test_an_open_rmf_lift_is_floor_on_the_levels_that_it_serves(read):
    lift = "{L: {x: 600, y: 175, width: 2, depth: 1.5, level_doors: {deck: [door]}}}"
    text = SAMPLES["workshop.building.yaml"][0].decode().replace("lifts: {}", f"lifts: {lift}")
    deck = read("a.yaml", text, level="deck")
    assert deck.lifts[0].bounds == pytest.approx((11, -4.25, 13, -2.75), abs=0.01)
    assert deck.contains([(12, -3.5)]).all()
    assert read("a.yaml", text, level="ground").lifts == ()


@pytest.mark.parametrize(
    ("shrink", "angle", "suffix"), [(2, 0, "jpg"), (2, 90, "png"), (3, 0, "png")]
)
def test_an_architects_image_saved_in_other_ways(tmp_path, shrink, angle, suffix):
    image = Image.open(CASES / "architect.png").convert("L").reduce(shrink)
    image.rotate(angle, expand=True).save(path := tmp_path / f"plan.{suffix}")
    plan = load_plan(path, resolution=0.01 * shrink)
    assert (len(plan.doors), plan_warnings(plan)) == (3, [])
    assert plan.support.area == pytest.approx(88, rel=0.02)
    assert load_plan(path, resolution=0.01 * shrink, tidy=False).doors == ()
