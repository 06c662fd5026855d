"""Topics of ROS 1 and ROS 2 bags, read through rosbags without ROS."""

from collections.abc import Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tracker.errors import InputError, require_extra, suggestion
from tracker.formats import limits
from tracker.formats.config.spec import TableSpec
from tracker.formats.load_report import LoadReport
from tracker.formats.logs.field_paths import FieldMap, fields_of, require_field
from tracker.formats.tables.frame import chooser
from tracker.formats.tables.header import ColumnLayout, name_and_unit
from tracker.formats.tables.source import TableSource, cell_text, in_blocks
from tracker.formats.text import guarded, read_text, require_file

_SUFFIXES = (".bag", ".db3", ".mcap")
_TRANSFORMS = {"tf2_msgs/TFMessage": "transforms[].", "geometry_msgs/TransformStamped": ""}
"""Types whose messages may be of any pair of frames, and the path to their transforms."""
_LOOK_AHEAD = 200
_ZSTD = b"\x28\xb5\x2f\xfd"
_COMPRESSED = (
    "it is compressed with zstd, which only the bag's metadata.yaml says. Name the bag's folder."
)
_DAMAGED = (
    "the bag cannot be read ({!s:.200}). If its recording was cut short, "
    "run `rosbag reindex` or `ros2 bag reindex` on it."
)


def is_bag(path: Path) -> bool:
    """Whether `path` is a bag file, or the folder of a ROS 2 bag."""
    try:
        return (
            Path(path.name.removesuffix(".zstd")).suffix in _SUFFIXES
            or (path / "metadata.yaml").is_file()
        )
    except OSError:
        return False


def bag_topics(path: Path) -> dict[str, str]:
    """The type of each topic."""
    highlevel = require_extra("rosbags.highlevel", "bags")
    with (
        guarded(path, _DAMAGED),
        highlevel.AnyReader([path], default_typestore=_standard_types()) as bag,
    ):
        return {connection.topic: connection.msgtype for connection in bag.connections}


def bag_fields(path: Path, topics: list[str]) -> list[str]:
    """The paths of the values in the first message of `topics`, which share a type."""
    with closing(_messages(TableSpec(file=path, topic=tuple(topics)), LoadReport())) as messages:
        return [field for found in islice(messages, 1) for field in fields_of(found[2])]


def bag_source(spec: TableSpec, layout: ColumnLayout, report: LoadReport) -> TableSource:
    """A row for each message of the chosen topics, or for each item of a list in it."""
    messages = _messages(spec, report)
    first = next(messages, None)
    if first is None:
        raise InputError(f"{spec.file}: {', '.join(spec.topic)} holds no readable messages.")
    _, type_name, message, _, _ = first
    try:
        fields = MessageRows(spec, layout, type_name, message)
    except InputError as error:
        messages.close()
        raise InputError(f"{spec.file}: {error}") from None
    # A stamp of zero was never set, unless the next ones show that time is simulated from zero.
    ahead = [first, *islice(messages, _LOOK_AHEAD)]
    stamps = ((fields.stamp(message), received) for _, _, message, _, received in ahead)
    simulated = next((stamp < received / 1000 for stamp, received in stamps if stamp), False)

    def rows() -> Iterator[tuple[int, list[str]]]:
        for number, _, message, topic, received in chain(ahead, messages):
            try:
                for row in fields.rows(message, topic, 0.0 if simulated else received):
                    yield number, row
            except InputError as error:
                report.skip(spec.file, str(error), [number], "message")
        if len(fields.frames) > 1:
            pairs = ", ".join(f"{parent} → {child}" for parent, child in fields.frames)
            raise InputError(
                f"{spec.file}: the topic mixes the frames {pairs:.1000}. Choose one pair, as in "
                f'`where: {{"{fields.child}": {next(iter(fields.frames))[1]}}}`.'
            )

    return replace(fields.shape, blocks=in_blocks(rows()))


class MessageRows:
    """The columns of messages like the `first`, in a bag or live, and each message's rows."""

    def __init__(self, spec: TableSpec, layout: ColumnLayout, type_name: str, first: object):
        fields, kind = (
            FieldMap.of(type_name, first, layout, spec.columns),
            type_name.replace("/msg/", "/"),
        )
        for path in spec.where:
            require_field(first, path, type_name)
        # Columns go by their roles, so that a field called `range_mm` or `x` means nothing.
        columns = {role: f"{role} field" for role in fields.paths}
        paths = {p: p for p in spec.where} | {columns[role]: p for role, p in fields.paths.items()}
        self._within = _TRANSFORMS.get(kind) if "tag" not in columns else None
        self.child = f"{self._within}child_frame_id"
        if self._within is not None:
            paths |= {"parent frame": f"{self._within}header.frame_id", "child frame": self.child}
        self._fields, self._time = (
            FieldMap(paths),
            FieldMap({"time": fields.paths["time"]} if "time" in columns else {}),
        )
        self._limited = kind == "sensor_msgs/Range" and fields.paths.get("value") == "range"
        self._chooses = chooser(spec, list(paths), "")
        unit = fields.unit or name_and_unit(fields.paths.get("value", ""))[1]
        self.shape = TableSource(names=list(paths), place="message", columns=columns, unit=unit)
        self.frames: dict[tuple[str, str], None] = {}
        """The parent and child of each transform that has been read."""

    def stamp(self, message: object) -> float:
        """The message's own time in seconds, or 0."""
        time = next((row.get("time") for row in self._time.rows(message)), 0)
        return time if isinstance(time, float) else 0

    def rows(self, message: Any, topic: str, received: float) -> list[list[str]]:
        """The rows that fit `where`. If there can be none, the error's words follow "a row"."""
        limited = self._limited and message.min_range < message.max_range
        if limited and not message.min_range <= message.range <= message.max_range:
            raise InputError("outside `min_range` and `max_range`")
        try:
            found = self._fields.rows(message, topic, received)
        except InputError:
            raise InputError("whose lists differ in length") from None
        rows = list(filter(self._chooses, (list(map(cell_text, row.values())) for row in found)))
        if self._within is not None:
            self.frames |= {(row[-2].lstrip("/"), row[-1].lstrip("/")): None for row in rows}
        return rows


def _messages(spec: TableSpec, report: LoadReport) -> Any:
    """Yield each message's number, type, content, topic and time of arrival in seconds."""
    highlevel = require_extra("rosbags.highlevel", "bags")
    path = spec.file
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if not file.is_dir():
            require_file(report.read(file), limits.BAG_BYTES)
    with guarded(path, _DAMAGED), nullcontext() if path.is_dir() else path.open("rb") as bare:
        if bare and bare.read(4) == _ZSTD:
            raise InputError(f"{path}: {_COMPRESSED}")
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
                if raw[:4] == _ZSTD:
                    raise InputError(f"{path}: {_COMPRESSED}") from None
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
