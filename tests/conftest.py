"""Fixtures for the tests that read public recordings."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCENARIOS = Path(__file__).parents[1] / "scenarios"


@pytest.fixture(scope="session")
def data_dir() -> Path:
    """The folder of public recordings and plans."""
    if not os.environ.get("TRACKER_DATA"):
        pytest.skip("set TRACKER_DATA to the folder of public recordings")
    return Path(os.environ["TRACKER_DATA"]).absolute()


@pytest.fixture(scope="session")
def public_scenarios(data_dir: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    """A copy of scenarios/, with the Intel plan extracted."""
    copy = shutil.copytree(SCENARIOS, tmp_path_factory.mktemp("public") / "scenarios")
    subprocess.run([sys.executable, copy / "intel" / "extract_plan.py"], check=True)
    return copy
