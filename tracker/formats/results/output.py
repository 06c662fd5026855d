"""Writing a file whole or not at all, and never over an input."""

import errno
import secrets
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tracker.errors import InputError

_NO_SPACE = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class NoSpaceError(InputError):
    """The disk is full. Unlike a wrong path, that may pass."""


def write_error(path: str | Path, error: OSError) -> InputError:
    """The error to raise for a file that could not be written."""
    if error.errno in _NO_SPACE:
        return NoSpaceError(f"{path} cannot be written: {error.strerror}. Free some space.")
    in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
    reason = "a file stands where its folder should be" if in_the_way else error.strerror
    return InputError(f"{path} cannot be written: {reason}. Choose another output.")


def require_not_input(path: str | Path, inputs: Iterable[Path]) -> None:
    """Refuse a `path` that is one of `inputs`, under any name or link."""
    for source in inputs:
        with suppress(OSError):
            if Path(path).samefile(source):
                raise InputError(f"{path} is an input of this run. Choose another output.")


@contextmanager
def atomic_write(path: str | Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a temporary file with the suffix of `path`, which replaces `path` if all goes well.

    Missing folders are made.
    """
    require_not_input(path, inputs)
    try:
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file to write.")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f"{_mark(target)}{secrets.token_hex(6)}{Path(path).suffix}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(path, error) from None


def remove_leftovers(path: Path) -> None:
    """Delete the temporary files of `path` that a killed process left. None may be writing it."""
    with suppress(OSError):
        target = path.resolve()
        for leftover in target.parent.glob(f"{_mark(target)}*"):
            leftover.unlink()


def _mark(target: Path) -> str:
    """How the names of a file's temporary files begin. Its own name may be too long for that."""
    return f".part-{zlib.crc32(target.name.encode(errors='surrogatepass')):08x}-"
