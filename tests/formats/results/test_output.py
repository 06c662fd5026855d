"""Outputs are whole or absent, and never replace an input."""

import pytest

from tracker.errors import InputError
from tracker.formats.results.output import atomic_write


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "new/track.csv"
    with atomic_write(target) as temporary:
        temporary.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in target.parent.iterdir()] == ["old"]


def test_inputs_and_folders_are_refused(tmp_path):
    log, link = tmp_path / "log.csv", tmp_path / "link.csv"
    log.write_text("readings")
    link.symlink_to(log)
    for path, message in (
        (link, "is an input"),
        (tmp_path, "folder"),
        (log / "x", "a file stands"),
    ):
        with pytest.raises(InputError, match=message), atomic_write(path, [log]):
            pass
    assert log.read_text() == "readings"
