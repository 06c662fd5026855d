"""Pages of a PDF, drawn by matplotlib at a known scale."""

import zlib

import numpy as np
import pytest
import yaml
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Rectangle
from PIL import Image

from tracker.checks.draft import draft_scenario
from tracker.checks.warnings import plan_warnings
from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.plans import load_plan

pytest.importorskip("pypdfium2")

AT_100 = 100 * 0.0254 / 72


def sheet(width):
    """At 1:100, in a frame: two rooms from (4, 4), 5 m deep, with a door and a word on a wall."""
    figure = Figure(figsize=(180 / 25.4, 130 / 25.4))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 18), ylim=(0, 13))
    axes.axis("off")
    for box in ((0.5, 0.5, 17, 12), (12, 0.5, 5.5, 1.5)):
        axes.add_patch(Rectangle(box[:2], *box[2:], fill=False, linewidth=2))
    outer = [(3.8, 3.8, width + 0.4, 0.2), (3.8, 9, width + 0.4, 0.2), (3.8, 4, 0.2, 5)]
    for box in (*outer, (4 + width, 4, 0.2, 5), (7, 4, 0.2, 2), (7, 6.9, 0.2, 2.1)):
        axes.add_patch(Rectangle(box[:2], *box[2:], color="black", linewidth=0))
    axes.add_patch(Arc((7.2, 6), 1.8, 1.8, theta1=0, theta2=90, linewidth=0.5))
    axes.plot([7.2, 8.1], [6, 6], "k", linewidth=0.5)
    axes.text(3.9, 7.5, "HALL", fontsize=28, fontweight="bold")
    axes.text(12.5, 1, "Scale 1:100")
    return figure


@pytest.fixture(scope="module")
def pdf(tmp_path_factory):
    with PdfPages(path := tmp_path_factory.mktemp("pdf") / "plans.pdf") as pages:
        pages.savefig(sheet(10))
        pages.savefig(sheet(8))
    return path


@pytest.mark.parametrize(("page", "width"), [(1, 10), (2, 8)])
def test_a_page_gives_its_floor_without_the_frame_or_the_text(pdf, page, width):
    plan = load_plan(pdf, resolution=AT_100, level=page, origin=(-4, -4))
    assert plan.bounds == pytest.approx((0, 0, width, 5), abs=0.04)
    assert plan.support.area == pytest.approx(5 * width - 0.82, rel=0.02)
    assert [plan.count_walls([(1, y)], (5, y))[0] for y in (1, 2.45)] == [1, 0]
    assert (len(plan.doors), plan_warnings(plan)) == (1, [])


def test_a_scan_is_read_as_an_image(tmp_path):
    pixels = np.pad(np.pad(np.full((100, 160), 255, np.uint8), 4), 20, constant_values=255)
    Image.fromarray(pixels).convert("1").save(tmp_path / "scan.pdf", resolution=72)
    plan = load_plan(tmp_path / "scan.pdf", resolution=0.05)
    assert plan.bounds == pytest.approx((1.2, 1.2, 9.2, 6.2), abs=0.04)


def test_the_page_and_the_scale_are_asked_for(pdf):
    with pytest.raises(InputError, match=r"levels 1, 2\. Choose one with `level`"):
        load_plan(pdf, resolution=AT_100)
    with pytest.raises(InputError, match=r"0.035278 at 1:100.* The page says 1:100\."):
        load_plan(pdf, level=1)


def test_init_takes_the_scale_that_the_page_states(pdf, tmp_path):
    draft = draft_scenario(pdf, [], tmp_path / "anchors.csv", {"level": "2"})
    keys = yaml.safe_load("\n".join(draft.lines))["map"]
    assert (keys["level"], keys["resolution"]) == (2, pytest.approx(AT_100, rel=1e-5))
    assert "original size" in draft.doubts[0]


def bare_pdf(content):
    """One page that draws `content`. PDFium finds the objects without their table."""
    packed = zlib.compress(content)
    return (
        b"%%PDF-1.4\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n"
        b"2 0 obj<</Type/Pages/Kids[3 0 R]/Count 1>>endobj\n"
        b"3 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 99 99]/Contents 4 0 R>>endobj\n"
        b"4 0 obj<</Filter/FlateDecode/Length %d>>stream\n%s\nendstream endobj\n"
        b"trailer<</Root 1 0 R>>" % (len(packed), packed)
    )


@pytest.mark.parametrize(
    ("content", "lowered", "message"),
    [
        (b"%PDF-1.7 cut short", {}, "is damaged"),
        (bare_pdf(b""), {}, "page 1 has no drawing"),
        (bare_pdf(b"1 1 m 9 9 l S " * 101), {"SEGMENTS": 100}, "limit of 100 segments"),
    ],
    ids=["damaged", "blank", "large"],
)
def test_refusals(tmp_path, monkeypatch, content, lowered, message):
    for name, limit in lowered.items():
        monkeypatch.setattr(limits, name, limit)
    (tmp_path / "plan.pdf").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path / "plan.pdf", resolution=0.1)


@pytest.mark.skipif("sys.platform != 'linux'", reason="only Linux limits a process's memory")
def test_a_page_that_takes_too_much_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PDF_MEMORY", 100_000_000)
    (tmp_path / "plan.pdf").write_bytes(bare_pdf(b"1 1 m 9 9 l S " * 900_000))
    with pytest.raises(InputError, match="cannot be drawn within the limit"):
        load_plan(tmp_path / "plan.pdf", resolution=0.1)
