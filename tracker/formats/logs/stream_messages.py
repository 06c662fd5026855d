"""Live ROS messages as events, with fields mapped as they are for bags."""

from collections.abc import Callable, Sequence

from tracker.errors import InputError
from tracker.formats.logs.field_paths import FieldMap, require_field
from tracker.formats.logs.stream_rows import Event, RowReader, Spec, layout_of
from tracker.formats.tables.header import name_and_unit
from tracker.formats.tables.source import cell_text


class MessageReader:
    """Reads messages of the type of a `first` one. A field that it lacks is refused."""

    def __init__(self, spec: Spec, type_name: str, first: object, anchor_ids: Sequence[str]):
        fields = FieldMap.of(type_name, first, layout_of(spec), spec.columns)
        for path in spec.where:
            require_field(first, path, type_name)
        columns = {role: f"{role} field" for role in fields.paths}
        paths = {columns[role]: path for role, path in fields.paths.items()}
        self._fields = FieldMap({path: path for path in spec.where} | paths)
        names = list(self._fields.paths)
        unit = fields.unit or name_and_unit(fields.paths.get("value", ""))[1]
        by_role = spec.model_copy(update={"columns": columns})
        self._rows = RowReader(by_role, names, len(names), anchor_ids, unit)

    def read(
        self, message: object, topic: str, received: float, warn: Callable[[str], None]
    ) -> list[Event]:
        """The events in one message. `warn` is told of whatever it loses, and why."""
        events = []
        try:
            for values in self._fields.rows(message, topic, received):
                row = [cell_text(value) for value in values.values()]
                if self._rows.chooses(row):
                    events += self._rows.events(row, received, warn)
        except InputError as error:
            warn(str(error))
        return events
