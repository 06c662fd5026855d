"""Topics of ROS 1 and ROS 2 bags, read through rosbags without ROS."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain
from pathlib import Path
from typing import Any

from tracker.errors import InputError, require_extra, suggestion
from tracker.formats import limits
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.logs.field_paths import FieldMap, require_field
from tracker.formats.tables.header import ColumnLayout, name_and_unit
from tracker.formats.tables.source import TableSource, cell_text, in_blocks
from tracker.formats.text import guarded, read_text, require_file

_SUFFIXES = (".bag", ".db3", ".mcap")
_DAMAGED = (
    "the bag cannot be read ({!s:.200}). If its recording was cut short, "
    "run `rosbag reindex` or `ros2 bag reindex` on it."
)


def is_bag(path: Path) -> bool:
    """Whether `path` is a bag file, or the folder of a ROS 2 bag."""
    try:
        return path.suffix in _SUFFIXES or (path / "metadata.yaml").is_file()
    except OSError:
        return False


def bag_source(spec: TableSpec, layout: ColumnLayout, report: LoadReport) -> TableSource:
    """A row for each message of the chosen topics, or for each item of a list in it."""
    messages = _messages(spec, report)
    first = next(messages, None)
    if first is None:
        raise InputError(f"{spec.file}: {', '.join(spec.topic)} holds no readable messages.")
    _, type_name, message, _, _ = first
    try:
        shape, every = message_shape(spec, layout, type_name, message)
    except InputError as error:
        messages.close()
        raise InputError(f"{spec.file}: {error}") from None

    def rows() -> Iterator[tuple[int, list[str]]]:
        for number, _, message, topic, received in chain([first], messages):
            try:
                found = every.rows(message, topic, received)
            except InputError:
                report.skip(spec.file, "whose lists differ in length", [number], "message")
                continue
            for row in found:
                yield number, [cell_text(value) for value in row.values()]

    return replace(shape, blocks=in_blocks(rows()))


def message_shape(
    spec: TableSpec, layout: ColumnLayout, type_name: str, first: object
) -> tuple[TableSource, FieldMap]:
    """The columns of messages like the `first`, in a bag or live, and the field behind each."""
    fields = FieldMap.of(type_name, first, layout, spec.columns)
    for path in spec.where:
        require_field(first, path, type_name)
    # Columns go by their roles, so that a field called `range_mm` or `x` means nothing by itself.
    columns = {role: f"{role} field" for role in fields.paths}
    paths = {path: path for path in spec.where} | {columns[r]: p for r, p in fields.paths.items()}
    unit = fields.unit or name_and_unit(fields.paths.get("value", ""))[1]
    return TableSource(names=list(paths), place="message", columns=columns, unit=unit), FieldMap(
        paths
    )


def _messages(spec: TableSpec, report: LoadReport) -> Any:
    """Yield each message's number, type, content, topic and time of arrival in seconds."""
    highlevel = require_extra("rosbags.highlevel", "bags")
    path = spec.file
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if not file.is_dir():
            require_file(report.read(file), limits.BAG_BYTES)
    own = _definitions(spec, report)
    with guarded(path, _DAMAGED):
        reader = highlevel.AnyReader([path], default_typestore=_standard_types())
        reader.open()
    with closing(reader), guarded(path, _DAMAGED):
        connections = _chosen(spec, reader.connections)
        type_name = connections[0].msgtype
        known = reader.typestore.fielddefs
        offered = _standard_types().fielddefs | own if reader.is2 else own
        reader.typestore.register({k: v for k, v in offered.items() if k not in known})
        try:
            reader.typestore.get_msgdef(type_name)
        except Exception as error:  # The kind of error differs between releases of rosbags.
            raise InputError(
                f"{path}: the bag does not define {type_name}, or a type in it ({error}). "
                "List the .msg files under `definitions`."
            ) from None
        for number, (connection, nanoseconds, raw) in enumerate(reader.messages(connections), 1):
            try:
                message = reader.deserialize(raw, type_name)
            except Exception:  # Wrong bytes raise whatever they happen to.
                report.skip(path, "not fitting their type's definition", [number], "message")
                continue
            yield number, type_name, message, connection.topic, nanoseconds / 10**9


def _chosen(spec: TableSpec, connections: list[Any]) -> list[Any]:
    topics = {connection.topic: connection.msgtype for connection in connections}
    wanted = set() if spec.topic or len(topics) != 1 else set(topics)
    for pattern in spec.topic:
        fitting = {name for name in topics if fnmatchcase(name.lstrip("/"), pattern.lstrip("/"))}
        if not fitting:
            raise InputError(
                f"{spec.file}: it has no topic {pattern}. {suggestion(pattern, topics)}"
            )
        wanted |= fitting
    chosen = [connection for connection in connections if connection.topic in wanted]
    if len({connection.msgtype for connection in chosen}) != 1:
        shown = ", ".join(f"{name} ({topics[name]})" for name in sorted(wanted or topics))
        raise InputError(
            f"{spec.file}: set `topic` to one topic, or to several of one type. "
            f"There are: {shown or 'none':.1500}."
        )
    return chosen


def _standard_types() -> Any:
    typesys = require_extra("rosbags.typesys", "bags")
    return typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)


def _definitions(spec: TableSpec, report: LoadReport) -> dict[str, Any]:
    """The types in `.msg` files. As in ROS, each lies at PACKAGE/msg/NAME.msg."""
    typesys = require_extra("rosbags.typesys", "bags")
    types: dict[str, Any] = {}
    for file in spec.definitions:
        text, folder = read_text(file, report, limits.YAML_BYTES), file.absolute().parent
        package = folder.parent.name if folder.name == "msg" else folder.name
        with guarded(file, "it is not a ROS message definition. Check it."):
            types |= typesys.get_types_from_msg(text, f"{package}/msg/{file.stem}")
    return types
