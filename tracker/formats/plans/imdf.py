"""IMDF, Apple's Indoor Mapping Data Format: a folder or a zip archive of GeoJSON files."""

import json
import zipfile
from pathlib import Path, PurePosixPath

from tracker.errors import InputError
from tracker.formats import limits
from tracker.formats.load_report import LoadReport, listed
from tracker.formats.plans.features import (
    Feature,
    features_of,
    read_plan_json,
    require_few_positions,
)
from tracker.formats.plans.levels import Level, no_such_level, plain_number
from tracker.formats.text import require_file

_KINDS = ("level", "unit", "opening")
"""The feature types that make a plan. No other file of the folder or archive is opened."""


def read_imdf(path: Path, report: LoadReport) -> list[Feature]:
    """The levels, units and openings in a folder or an archive."""
    documents = _from_folder(path, report) if path.is_dir() else _from_archive(path, report)
    return [
        feature._replace(about=feature.about | {"feature_type": kind})
        for kind, (source, document) in documents.items()
        for feature in features_of(document, source, report)
    ]


def _members(names: list[str], path: Path) -> dict[str, str]:
    """The file of each feature type, in whichever one folder has the levels."""
    found: dict[PurePosixPath, dict[str, str]] = {}
    for name in names:
        file = PurePosixPath(name.replace("\\", "/").lower())
        if file.stem.removesuffix("s") in _KINDS and file.suffix in (".geojson", ".json"):
            found.setdefault(file.parent, {})[file.stem.removesuffix("s")] = name
    whole = [files for files in found.values() if {"level", "unit"} <= files.keys()]
    if len(whole) != 1:
        held = "several sets of" if whole else "no"
        raise InputError(
            f"{path}: a folder or a zip archive is read as IMDF, but this holds {held} "
            "level.geojson and unit.geojson. Name the plan's own file, unzipped."
        )
    return {kind: whole[0][kind] for kind in _KINDS if kind in whole[0]}


def _from_folder(path: Path, report: LoadReport) -> dict[str, tuple[Path, object]]:
    files = _members(sorted(file.name for file in path.glob("*")), path)
    return {
        kind: (path / name, read_plan_json(path / name, report)) for kind, name in files.items()
    }


def _from_archive(path: Path, report: LoadReport) -> dict[str, tuple[Path, object]]:
    """Members are read into memory, so that their names never touch the disk."""
    require_file(report.read(path), limits.DOCUMENT_BYTES)
    documents: dict[str, tuple[Path, object]] = {}
    try:
        with zipfile.ZipFile(path) as archive:
            for kind, name in _members(archive.namelist(), path).items():
                if archive.getinfo(name).compress_type not in (0, zipfile.ZIP_DEFLATED):
                    raise InputError(f"{path}: its compression is unusual. Unzip it.")
                with archive.open(name) as member:
                    content = member.read(limits.DOCUMENT_BYTES + 1)
                most = limits.DOCUMENT_BYTES
                limits.require_at_most(len(content), most, "bytes unzipped", path, "Split it.")
                require_few_positions(content, path)
                document = json.loads(content, parse_int=float, strict=False)
                documents[kind] = path / f"{kind}.geojson", document
    except InputError:
        raise
    except RecursionError:
        raise InputError(
            f"{path}: it has more than the limit of {limits.NESTING} levels. Flatten it."
        ) from None
    except Exception as error:  # zipfile, zlib and json each have errors of their own.
        raise InputError(
            f"{path}: the archive is damaged or locked ({error!s:.80}). Unzip it, or copy it again."
        ) from None
    return documents


def is_imdf(features: list[Feature]) -> bool:
    """Whether the features, perhaps merged into one file, have IMDF's levels."""
    return any(f.text("feature_type") == "level" and f.text("ordinal") for f in features)


def plan_features(features: list[Feature]) -> list[Feature]:
    """Neither a footprint nor the venue is a floor."""
    return [feature for feature in features if feature.text("feature_type") in _KINDS]


def imdf_levels(features: list[Feature]) -> list[Level]:
    """One for each ordinal, though each building has a level of its own there."""
    names: dict[float, dict[str, None]] = {}
    for level in _furnished(_of_kind(features, "level"), features):
        names.setdefault(_ordinal(level), {})[level.text("name", "short_name")] = None
    return [
        Level(f"{ordinal:zg}", " / ".join(filter(None, names[ordinal])) or f"{ordinal:zg}", ordinal)
        for ordinal in sorted(names)
    ]


def on_imdf_level(
    features: list[Feature], wanted: str | None, path: Path, report: LoadReport
) -> list[Feature]:
    """The features of the levels with that ordinal, id or name."""
    levels, known = _of_kind(features, "level"), imdf_levels(features)
    if wanted is None and len(known) > 1:
        raise no_such_level(known, None)
    wanted = known[0].id if wanted is None else wanted
    chosen = [level for level in levels if f"{_ordinal(level):zg}" == plain_number(wanted)]
    chosen = chosen or [level for level in levels if wanted.casefold() in _names(level)]
    if not chosen:
        raise no_such_level(known, wanted)
    if len(ordinals := sorted({f"{_ordinal(level):zg}" for level in chosen})) > 1:
        raise InputError(f"{wanted!r} names the {listed('ordinal', ordinals)}. Give one of those.")
    ids = {level.text("id") for level in _furnished(chosen, features)}
    if empty := [level.text("name", "id") for level in chosen if level.text("id") not in ids]:
        report.note(path, f"left out the {listed('level', empty)}, with no units.")
    every = {level.text("id") for level in levels}
    if lost := [f.number for f in _of_kind(features, "unit") if f.text("level_id") not in every]:
        report.note(path, f"passed over the {listed('unit', lost)}, whose `level_id` is unknown.")
    return [
        f
        for f in features
        if f.text("id" if f.text("feature_type") == "level" else "level_id") in ids
    ]


def _of_kind(features: list[Feature], kind: str) -> list[Feature]:
    return [feature for feature in features if feature.text("feature_type") == kind]


def _furnished(levels: list[Feature], features: list[Feature]) -> list[Feature]:
    """The levels that have units, or all if none has."""
    used = {unit.text("level_id") for unit in _of_kind(features, "unit")}
    return [level for level in levels if level.text("id") in used] or levels


def _ordinal(level: Feature) -> float:
    try:
        return int(level.text("ordinal")[:9])
    except ValueError:
        raise InputError(f"level {level.number} has no whole `ordinal`. Give it one.") from None


def _names(level: Feature) -> set[str]:
    names = [level.about.get(key) for key in ("id", "name", "short_name")]
    texts = [each for name in names for each in (name.values() if type(name) is dict else [name])]
    return {text.strip().casefold() for text in texts if isinstance(text, str)}
