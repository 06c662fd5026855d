"""Fixtures for the public recordings and the installed command."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tracker.threads import prefer_one_thread

prefer_one_thread()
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


@pytest.fixture(scope="session")
def run_tracker():
    """Runs the installed command, and checks its exit code and that it shows no traceback."""

    def run(*arguments, exits=0, **options):
        command = [Path(sysconfig.get_path("scripts"), "tracker"), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == exits, done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run
