"""The points of a GeoJSON file, as a table of their properties and coordinates."""

from pathlib import Path

from tracker.errors import InputError
from tracker.formats.json_file import read_json
from tracker.formats.load_report import LoadReport, counted
from tracker.formats.tables.source import TableSource, cell_text, in_blocks


def points_source(path: Path, report: LoadReport) -> TableSource:
    """A row for each Point feature, with the columns x, y and z beside its properties."""
    document = read_json(path, report, numbers_as_text=True)
    records = {}
    try:
        for number, feature in enumerate(document["features"], start=1):
            if (geometry := feature["geometry"]) and geometry["type"] == "Point":
                place = dict(zip("xyz", geometry["coordinates"], strict=False))
                records[number] = dict(feature.get("properties") or {}) | place
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path}: it is not a GeoJSON FeatureCollection. Export it again."
        ) from None
    if not records:
        raise InputError(f"{path}: it has no Point features. Add one for each position.")
    if others := len(document["features"]) - len(records):
        report.note(
            path, f"its points were read as a table, and not {counted(others, 'other feature')}."
        )
    names = list({str(name): None for record in records.values() for name in record})
    rows = ((at, [cell_text(record.get(name)) for name in names]) for at, record in records.items())
    return TableSource(in_blocks(rows), names, "feature")
