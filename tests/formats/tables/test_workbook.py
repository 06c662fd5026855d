"""Workbooks written by openpyxl."""

from datetime import UTC, datetime

import pytest

from tracker.errors import InputError

openpyxl = pytest.importorskip("openpyxl")

HEADER = ["Time", "Anchor", "Range"]


def save(path, **sheets):
    book = openpyxl.Workbook()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(path)


def test_the_sheet_with_the_header_is_read_with_its_dates_and_ids(load, rows, tmp_path):
    moment = datetime(2024, 3, 1, 9, 30, 0, 250_000)
    run = [["Run 3"], [], HEADER, [moment, "0090", 3.125], [moment, "1E10", "#DIV/0!"]]
    save(tmp_path / "log.xlsx", notes=[["Read me", "first"]], run=run)
    scenario = load(log={"file": "log.xlsx"})
    assert rows(scenario) == [(moment.replace(tzinfo=UTC).timestamp(), "0090", 3.125)]
    assert "not a number (row 5)" in scenario.notes[0]


def test_typed_dates_and_text_in_a_time_format_may_mix(load, rows, tmp_path):
    run = [HEADER, [datetime(1970, 1, 2), "0090", 2], ["02/01/1970 00:01", "0090", 3]]
    save(tmp_path / "log.xlsx", run=run)
    scenario = load(log={"file": "log.xlsx", "time_format": "%d/%m/%Y %H:%M"})
    assert rows(scenario) == [(86_400, "0090", 2), (86_460, "0090", 3)]


def test_two_fitting_sheets_need_a_choice(load, rows, tmp_path):
    save(tmp_path / "log.xlsx", one=[HEADER, [1, "0090", 2]], two=[HEADER, [1, "0090", 3]])
    with pytest.raises(InputError, match="sheets one, two"):
        load(log={"file": "log.xlsx"})
    with pytest.raises(InputError, match="Did you mean 'two'"):
        load(log={"file": "log.xlsx", "sheet": "twoo"})
    assert rows(load(log={"file": "log.xlsx", "sheet": "two"})) == [(1, "0090", 3)]
