"""A sheet of an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from tracker.errors import InputError, require_extra, suggestion
from tracker.formats import limits
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.tables.header import ColumnLayout, is_header
from tracker.formats.tables.source import TableSource, cell_text, in_blocks
from tracker.formats.text import guarded, read_bytes

_HEADER_ROWS = 50
_LAST_ROW = 1_048_576
_DAMAGED = "the workbook is damaged, or has a password. Save it again, or as CSV."


def workbook_source(spec: TableSpec, layout: ColumnLayout, report: LoadReport) -> TableSource:
    """The `sheet` that is named, or else the only one with the right header, or the only one."""
    openpyxl = require_extra("openpyxl", "xlsx")
    path, content = spec.file, io.BytesIO(read_bytes(spec.file, report))
    with guarded(path, _DAMAGED), warnings.catch_warnings(action="ignore"):
        size = sum(member.file_size for member in zipfile.ZipFile(content).infolist())
        limits.require_at_most(size, limits.WORKBOOK_BYTES, "bytes unzipped", path, "Use CSV.")
        book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        heads = {name: list(_rows(sheet, _HEADER_ROWS)) for name, sheet in sheets.items()}
    if spec.sheet is not None and spec.sheet not in sheets:
        raise InputError(
            f"{path}: there is no sheet {spec.sheet!r}. {suggestion(spec.sheet, sheets)}"
        )
    filled = [name for name, head in heads.items() if any(any(row) for _, row in head)]
    headed = [n for n in filled if any(is_header(layout, spec.columns, row) for _, row in heads[n])]
    fitting = [spec.sheet] if spec.sheet is not None else headed or filled
    if len(fitting) > 1:
        raise InputError(f"{path}: it has the sheets {', '.join(fitting)}. Choose with `sheet`.")
    if not fitting:
        raise InputError(f"{path}: the workbook holds no rows.")
    if spec.sheet is None and len(filled) > 1:
        report.note(path, f"the sheet {fitting[0]!r} was read. Set `sheet` to confirm.")
    with guarded(path, _DAMAGED), warnings.catch_warnings(action="ignore"):
        blocks = list(in_blocks(_rows(sheets[fitting[0]], _LAST_ROW)))
    return TableSource(iter(blocks), place="row")


def _rows(sheet: Any, most: int) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # Some writers state a size of one cell.
    for number, row in zip(range(1, most + 1), sheet.iter_rows(values_only=True), strict=False):
        cells = [cell_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells
