"""Lines from a pipe or a device, with notice of how long it has been quiet."""

import os
import re
from collections.abc import Iterator
from queue import Empty, Queue
from threading import Thread
from time import monotonic, time

from tracker.errors import InputError
from tracker.formats import limits
from tracker.live.messages import BATCH, Message

_CHUNK, _CHUNKS_AHEAD = 1 << 16, 8
_TICK = 0.02
_JSON_MARKS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|[{}]')


def lines_and_pauses(descriptor: int) -> Iterator[list[Message] | float]:
    """Lines as they arrive and, between them, the seconds spent waiting for more.

    A thread does the reading, since not every system can poll a pipe. Bytes that are not UTF-8
    are replaced, and a line without end is cut short, so that memory stays bounded.
    """
    chunks: Queue[bytes | OSError] = Queue(_CHUNKS_AHEAD)
    Thread(target=_fill, args=(descriptor, chunks), daemon=True).start()
    rest, owed = b"", b""  # `owed` is what may yet come of the end of a line that was given.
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
        chunk = chunk.replace(b"\0", b"")
        text = rest + chunk.removeprefix(owed[:-1]).removeprefix(owed[-1:])
        lines, owed = text.splitlines(), b"\n" * chunk.endswith(b"\r")
        ended = not lines or text.endswith((b"\n", b"\r"))
        rest = b"" if ended else lines.pop()[: 4 * limits.LINE_CHARACTERS + 1]
        if whole := _whole_objects(rest):
            lines, rest = [*lines, whole], rest[len(whole) :]
            owed = b"" if rest else b"\r\n"
        for first in range(0, len(lines), BATCH):
            yield _messages(lines[first : first + BATCH])
    if rest:
        yield _messages([rest])


def _messages(lines: list[bytes]) -> list[Message]:
    return [Message(line.decode(errors="replace"), "", time()) for line in lines]


def _whole_objects(unended: bytes) -> bytes:
    """The complete JSON objects that begin a line. Some kits never send a line's end."""
    depth = end = 0
    for mark in _JSON_MARKS.finditer(unended) if unended.startswith(b"{") else ():
        depth += (mark[0] == b"{") - (mark[0] == b"}")
        end = end if depth or mark[0] != b"}" else mark.end()
    return unended[:end]


def _fill(descriptor: int, chunks: "Queue[bytes | OSError]") -> None:
    try:
        while chunk := os.read(descriptor, _CHUNK):
            chunks.put(chunk)
        chunks.put(b"")
    except OSError as error:
        chunks.put(error)
