"""A survey's arrays, in a NumPy archive beside the model file. Nothing in it is pickled."""

import zipfile
import zlib
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from tracker.errors import InputError
from tracker.formats.load_report import LoadReport
from tracker.models.radio.grid import Grid
from tracker.models.radio_map.survey import STRONGEST, WEAKEST, SparseRows, Survey

SURVEY_VERSION = 1
SURVEY_SUFFIX = ".survey.npz"
_MOST_BYTES = 4 << 30
_MOST_CELLS = 200_000_000


def write_survey(survey: Survey, path: Path) -> None:
    """The same survey gives the same bytes. Cells are stored as steps, which pack far better."""
    starts, cells, classes = survey.strengths
    arrays: dict[str, Any] = {
        "version": SURVEY_VERSION, "transmitters": survey.transmitters, "floors": survey.floors,
        "grid": astuple(survey.grid), "walkable_grid": astuple(survey.walkable_grid),
        "strength_starts": starts, "strength_classes": classes,
        "strength_steps": np.diff(cells, prepend=0).astype(np.int32),
        "chances": survey.chances, "places": survey.places, "walkable": survey.walkable,
    }  # fmt: skip
    arrays |= {f"scan_{name}": part for name, part in survey.fingerprints._asdict().items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            member.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(member, "w", force_zip64=True) as file:
                np.save(file, np.asarray(array), allow_pickle=False)


def read_survey(path: Path, report: LoadReport) -> Survey:
    """The survey in a file, checked whole: compiled code trusts its indices."""
    try:
        with zipfile.ZipFile(path) as archive:
            _require(sum(member.file_size for member in archive.infolist()) < _MOST_BYTES)
        with np.load(path, allow_pickle=False) as arrays:
            if arrays["version"] != SURVEY_VERSION:
                raise InputError(f"{path}: a later release wrote it. Upgrade, or calibrate again.")
            survey = _survey_of(arrays)
    except OSError as error:
        raise InputError(
            f"{path}: the model's radio maps cannot be read: {error.strerror}. Keep this file "
            "beside the model file."
        ) from None
    except InputError:
        raise
    except (
        ArithmeticError, EOFError, LookupError, MemoryError, RuntimeError, SyntaxError, TypeError,
        ValueError, zipfile.BadZipFile, zlib.error,
    ):  # fmt: skip
        raise InputError(f"{path}: it is damaged, or not a survey. Calibrate again.") from None
    report.inputs.append(path)
    return survey


def _survey_of(arrays: Any) -> Survey:
    transmitters, floors = (tuple(map(str, arrays[name])) for name in ("transmitters", "floors"))
    grid, fine = _grid(arrays["grid"], len(floors)), _grid(arrays["walkable_grid"], len(floors))
    cells = np.cumsum(arrays["strength_steps"], dtype=np.int32)
    classes = arrays["strength_classes"].astype(np.uint8)
    strengths = SparseRows(arrays["strength_starts"].astype(np.int64), cells, classes)
    scans = SparseRows(
        arrays["scan_starts"].astype(np.int64),
        arrays["scan_columns"].astype(np.int64),
        arrays["scan_values"].astype(np.float32),
    )
    chances, places = arrays["chances"].astype(float), arrays["places"].astype(float)
    walkable = arrays["walkable"].astype(np.uint8)

    _require_rows(strengths, len(transmitters), len(floors) * grid.rows * grid.columns)
    _require_rows(scans, len(places), len(transmitters))
    _require(chances.ndim == 2 and len(chances) == STRONGEST - WEAKEST + 1)
    _require(classes.max(initial=0) < chances.shape[1] and ((chances > 0) & (chances <= 1)).all())
    _require(places.ndim == 2 and places.shape[1] == 3 and np.isfinite(places).all())
    _require(places[:, 2].min() >= 0 and places[:, 2].max() < len(floors))
    _require(walkable.shape == (len(floors) * fine.rows * fine.columns,) and walkable.min() > 0)
    return Survey(transmitters, floors, grid, strengths, chances, scans, places, fine, walkable)


def _grid(numbers: np.ndarray, floors: int) -> Grid:
    left, bottom, cell, columns, rows = map(float, numbers)
    _require(np.isfinite(numbers).all() and cell > 0 and min(columns, rows) >= 1)
    _require(floors * columns * rows < _MOST_CELLS)
    return Grid(left, bottom, cell, int(columns), int(rows))


def _require_rows(rows: SparseRows, count: int, width: int) -> None:
    starts, columns, values = rows
    _require(starts.shape == (count + 1,) and starts[0] == 0 and (np.diff(starts) >= 0).all())
    _require(columns.shape == values.shape == (starts[-1],) and np.isfinite(values).all())
    _require(columns.min(initial=0) >= 0 and columns.max(initial=0) < width)


def _require(sound: object) -> None:
    if not sound:
        raise ValueError
