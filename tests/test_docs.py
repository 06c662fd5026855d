"""The manual's `console` and `python` blocks run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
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
def test_the_samples_run(page, tmp_path):
    write_demo(tmp_path / "demo")
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    typed = "".join(blocks(page, "console")).replace("\\\n", " ")
    commands = [
        ["bash", "-o", "pipefail", "-c", line] for line in re.findall(r"(?m)^\$ (.*)", typed)
    ]
    for command in [*commands, [sys.executable, "-c", "\n".join(blocks(page, "python"))]]:
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
            capture_output=True, text=True,
        )  # fmt: skip
        assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert heading in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
