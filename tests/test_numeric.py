import os
import subprocess
import sys

KERNEL = """
import logging
from tracker.numeric import kernel

logging.basicConfig(level=logging.INFO)
__name__ = "tracker.numeric"
print(kernel(lambda: 42)())
"""


def test_with_nowhere_to_cache_a_kernel_runs_and_the_note_names_the_mend(tmp_path):
    """A file stands where each folder would be, since root may write anywhere."""
    (script := tmp_path / "script.py").write_text(KERNEL)
    (blocked := tmp_path / "__pycache__").touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked))
    for cache, note in (("", "set NUMBA_CACHE_DIR"), (str(tmp_path / "cache"), "Later runs skip")):
        given = os.environ | homes | {"NUMBA_CACHE_DIR": cache}
        done = subprocess.run([sys.executable, script], env=given, capture_output=True, text=True)
        assert done.stdout == "42\n"
        assert note in done.stderr
