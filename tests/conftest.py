"""Fixtures for the public recordings and the installed command."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

from tests import forking
from tracker.threads import collect_garbage_rarely, prefer_one_thread

prefer_one_thread()
collect_garbage_rarely()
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
def commands():
    """The folder of a `tracker` that starts at once. Only on Linux is it safe to fork for that."""
    if sys.platform != "linux":
        yield Path(sysconfig.get_path("scripts"))
        return
    with tempfile.TemporaryDirectory() as folder:
        forking.install(Path(folder), address := Path(folder, "socket"))
        command = [sys.executable, "-P", forking.__file__, address]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
            assert server.stdout.readline()
            yield Path(folder)


@pytest.fixture(scope="session")
def run_sample(commands):
    """Runs a manual's shell lines and then its Python, in a folder."""
    folders = commands, sysconfig.get_path("scripts"), os.environ["PATH"]
    given = {"PATH": os.pathsep.join(map(str, folders)), "MPLBACKEND": "agg"}

    def run(lines, blocks, folder):
        programs = [["bash", "-o", "pipefail", "-c", line] for line in lines]
        for program in programs + [[sys.executable, "-c", "\n".join(blocks)]] * bool(blocks):
            done = subprocess.run(
                program, cwd=folder, env=os.environ | given, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{program[-1]}\n{done.stderr}"

    return run


@pytest.fixture(scope="session")
def run_tracker(commands):
    """Runs the command, and checks its exit code and that it shows no traceback."""

    def run(*arguments, exits=0, **options):
        command = [commands / "tracker", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == exits, done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run
