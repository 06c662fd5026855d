import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

SYSTEM_PYTHON = Path("/usr/bin/python3")


@pytest.fixture(scope="session")
def tf2():
    """Gives (n, 3) poses that tf2 finds for lookups among some transforms."""
    command = [SYSTEM_PYTHON, "-I", "-c", "import tf2_py, geometry_msgs.msg"]
    if not SYSTEM_PYTHON.exists() or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("Debian's python3-tf2 is not installed")

    def look_up(transforms, lookups):
        command = [SYSTEM_PYTHON, "-I", Path(__file__).with_name("tf2_lookup.py")]
        asked = json.dumps([transforms, lookups])
        done = subprocess.run(command, input=asked, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return np.array(json.loads(done.stdout))

    return look_up
