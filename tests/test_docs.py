"""The manual's `console` and `python` blocks run, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

from tracker.simulation.demo import write_demo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:console|python)")], ids=lambda page: page.name
)
def test_the_samples_run(page, run_sample, tmp_path):
    with write_demo(tmp_path / "demo").open("a") as scenario:
        scenario.write("span: [0, 30]\n")  # To save time. test_demo.py runs all of it.
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    typed = "".join(blocks(page, "console")).replace("\\\n", " ")
    run_sample(re.findall(r"(?m)^\$ (.*)", typed), blocks(page, "python"), tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert heading in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
