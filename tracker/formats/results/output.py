"""Writing a file whole or not at all, and never over an input."""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tracker.errors import InputError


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
        temporary = target.with_name(f".{secrets.token_hex(6)}{Path(path).suffix}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        reason = "a file stands where its folder should be" if in_the_way else error.strerror
        raise InputError(f"{path} cannot be written: {reason}. Choose another output.") from None
