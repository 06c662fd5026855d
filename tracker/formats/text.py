"""Opening a user's file: the one place that unzips, decodes and checks sizes."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tracker.errors import InputError, suggestion
from tracker.formats import limits
from tracker.formats.load_report import LoadReport

_CHUNK = 1 << 20
_JOINT = r'\},?(?=\s{0,2}\{")'
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unzip it, or name a workbook .xlsx",
    b"\xd0\xcf\x11\xe0": "an old Office file. Save it as .xlsx or CSV",
    b"%PDF": "a PDF, which can only be a plan, named .pdf",
    b"\x89PNG": "an image",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it or, for a ROS 2 bag, name its folder",
    b"#ROSBAG": "a ROS bag. Name it .bag, and give its `topic`",
    b"{\\rtf": "rich text. Save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`",
}


_AS_WESTERN = "tracker-cp1252"


def _as_western(error: Any) -> tuple[str, int]:
    """A stray byte in UTF-8 is most often a letter that was pasted from a Windows file."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WESTERN, _as_western)


def suffix_of(path: Path) -> str:
    """The lower-case suffix that tells a file's format, looking past `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def require_file(path: Path, most_bytes: float) -> None:
    """Refuse a `path` that is missing, is not a file, or is too large."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if not path.exists():
            if unset := re.search(r"\$\{(\w+)\}.*", str(path)):
                raise InputError(f"{unset[0]}: the environment has no {unset[1]}. Set it.")
            if not path.parent.is_dir():
                raise InputError(f"{path}: no such file; the folder {path.parent} does not exist.")
            beside = sorted(entry.name for entry in path.parent.iterdir())
            hint = suggestion(path.name, beside) if beside else ""
            raise InputError(f"{path}: no such file. {hint if '?' in hint else 'Check the path.'}")
        if not path.is_file():
            raise InputError(f"{path}: this is a pipe or a device. Save its content to a file.")
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    limits.require_at_most(size, most_bytes, "bytes", path, "Split it or crop it.")


@contextmanager
def guarded(path: Path, fault: str) -> Iterator[None]:
    """Refuse `path` for a `fault` if a library raises, as on a damaged file it may in any way."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: {fault.format(error)}") from None


@contextmanager
def _opened(path: Path, most_bytes: int) -> Iterator[io.BufferedIOBase]:
    require_file(path, most_bytes)
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip data is damaged or cut short. Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _chunks(path: Path, most_bytes: int) -> Iterator[bytes]:
    with _opened(path, most_bytes) as file:
        while chunk := file.read(_CHUNK):
            limits.require_at_most(file.tell(), most_bytes, "bytes unzipped", path, "Split it.")
            yield chunk


def read_bytes(path: Path, report: LoadReport) -> bytes:
    """The whole of a file, unzipped if it is gzip."""
    return b"".join(_chunks(report.read(path), limits.DOCUMENT_BYTES))


def read_text(path: Path, report: LoadReport, most_bytes: int = limits.DOCUMENT_BYTES) -> str:
    """The whole of a text file, with its line ends as `\\n`."""
    return "".join(_decoded(path, report, most_bytes, None))


def read_chunks(path: Path, report: LoadReport, encoding: str | None = None) -> Iterator[str]:
    """A text file in runs of whole lines, about a megabyte each, less the last line's end."""
    unfinished = ""
    for text in _decoded(path, report, limits.TABLE_BYTES, encoding):
        lines, end, unfinished = (unfinished + _without(text, "\0")).rpartition("\n")
        if len(unfinished) > _CHUNK // 2 and '{"' in unfinished:  # JSON with no line ends.
            *objects, unfinished = re.sub(_JOINT, r"\g<0>\n ", unfinished).split("\n")
            lines, end = "\n".join([lines] * len(end) + objects), end or "\n" * bool(objects)
        longest = max(len(unfinished), (lines + end).find("\n"))
        limits.require_at_most(
            longest, limits.LINE_CHARACTERS, "characters in a line", path, "Write a row a line."
        )
        if end:
            yield lines
    if unfinished:
        yield unfinished


def _decoded(
    path: Path, report: LoadReport, most_bytes: int, encoding: str | None
) -> Iterator[str]:
    encoding = encoding or _encoding_of(path, report, most_bytes)
    # A byte that does not decode becomes some letter, which spoils its own cell and no other.
    errors = _AS_WESTERN if encoding.startswith("utf-8") else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    try:
        for chunk in _chunks(report.read(path), most_bytes):
            # Joined files hold marks midway, and DOS ends a file with Ctrl-Z.
            yield _without(decoder.decode(chunk), "\ufeff\x1a")
        yield decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(f"{path}: it is not {encoding} text. Correct `encoding`.") from None


def _without(text: str, characters: str) -> str:
    for character in characters:
        if character in text:  # Looking is quicker than replacing nothing.
            text = text.replace(character, "")
    return text


def _encoding_of(path: Path, report: LoadReport, most_bytes: int) -> str:
    with _opened(path, most_bytes) as file:
        head = file.read(_CHUNK)
    # A serial port's stray bytes may look like anything, but lines of plain text surround them.
    plain = sum(map(len, re.findall(rb"[\t -~]{6,}", head[:100_000]))) > len(head[:100_000]) / 3
    for mark, encoding in _MARKS.items():
        if head.startswith(mark) and (not plain or encoding == "utf-8-sig"):
            return encoding
    for mark, what in _NOT_TEXT.items():
        if head.startswith(mark):
            raise InputError(f"{path}: text was expected, but this is {what}.")
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if not plain and abs(even - odd) > len(head[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if plain and re.search(rb"[\x00-\x08]", head):
        return "utf-8"
    if sum(byte < 9 for byte in head[:2000]) > 20:
        raise InputError(f"{path}: text was expected, but this is a binary file. Check the path.")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    stray, foreign = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    if 4 * stray <= foreign:
        return "utf-8"
    encoding = _code_page(head)
    report.note(path, f"it is not UTF-8, and was read as {encoding}.")
    return encoding


def _code_page(head: bytes) -> str:
    """A guess at a legacy encoding. Digits and separators are the same in all that it offers."""
    from charset_normalizer import from_bytes

    foreign = b"\n".join([line for line in head.splitlines() if not line.isascii()][:200])
    # Accents stand alone among Latin letters, too few to tell one Western code page from another.
    high = [byte >= 0x80 for byte in foreign]
    if sum(map(min, high, high[1:])) < sum(high) / 3:
        return "cp1252"
    common = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "big5"]
    best = from_bytes(foreign, cp_isolation=common).best()
    return best.encoding if best else "cp1252"
