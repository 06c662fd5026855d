"""Lines from a pipe or a device, with notice of how long it has been quiet."""

import os
from collections.abc import Iterator
from queue import Empty, Queue
from threading import Thread
from time import monotonic

from tracker.errors import InputError
from tracker.formats import limits

_CHUNK, _CHUNKS_AHEAD = 1 << 16, 8
_TICK = 0.02


def lines_and_pauses(descriptor: int) -> Iterator[str | float]:
    """Each line as it arrives and, between lines, the seconds spent waiting for more.

    A thread does the reading, since not every system can poll a pipe. Bytes that are not UTF-8
    are replaced, and a line without end is cut short, so that memory stays bounded.
    """
    chunks: Queue[bytes | OSError] = Queue(_CHUNKS_AHEAD)
    Thread(target=_fill, args=(descriptor, chunks), daemon=True).start()
    rest, after_return = b"", False
    while True:
        waiting_since, starved = monotonic(), chunks.empty()
        try:
            chunk = chunks.get(timeout=_TICK)
        except Empty:
            yield _TICK
            continue
        if isinstance(chunk, OSError):
            raise InputError(f"The input cannot be read: {chunk.strerror}.")
        if not chunk:
            break
        if starved:
            yield min(monotonic() - waiting_since, _TICK)
        text = rest + (chunk.removeprefix(b"\n") if after_return else chunk)
        lines, after_return = text.splitlines(), chunk.endswith(b"\r")
        ended = not lines or text.endswith((b"\n", b"\r"))
        rest = b"" if ended else lines.pop()[: 4 * limits.LINE_CHARACTERS + 1]
        for line in lines:
            yield line.decode(errors="replace")
    if rest:
        yield rest.decode(errors="replace")


def _fill(descriptor: int, chunks: "Queue[bytes | OSError]") -> None:
    try:
        while chunk := os.read(descriptor, _CHUNK):
            chunks.put(chunk)
        chunks.put(b"")
    except OSError as error:
        chunks.put(error)
