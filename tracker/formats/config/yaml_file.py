"""YAML files, read safely and checked against a schema.

The document is built from the parser's events, so no tag is ever run, and depth and aliases are
bounded before they cost anything. Every scalar stays text until the schema gives it a type:
YAML's own guesses would turn the id `0010` into 8, and the name `no` into False.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import yaml
from pydantic import TypeAdapter, ValidationError
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import ErrorDetails

from tracker.errors import InputError, suggestion
from tracker.formats import limits
from tracker.formats.load_report import LoadReport
from tracker.formats.text import read_text

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_Keys: TypeAlias = tuple[str | int, ...]
_Schema = TypeVar("_Schema")
_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)
"""Building a validator takes far longer than running it."""


@dataclass(frozen=True)
class Document:
    """The mapping in a YAML file, and the line on which each of its keys stands."""

    path: Path
    content: dict[str, Any]
    lines: dict[_Keys, int]

    def place(self, *keys: str | int) -> str:
        """The file, and the line of `keys` or of the nearest key above them."""
        while keys and keys not in self.lines:
            keys = keys[:-1]
        return f"{self.path}, line {self.lines[keys]}" if keys else str(self.path)

    def take_version(self) -> None:
        """Remove the `version` key, which must be 1 if it is there."""
        version = self.content.pop("version", "1")
        if version not in ("1", "1.0"):
            raise InputError(
                f"{self.place('version')}: version {version} is unknown. This release reads "
                "version 1: correct the key, or upgrade mapaware-tracker."
            )

    def validated(self, schema: type[_Schema], context: object = None) -> _Schema:
        """The content as a `schema`, or an `InputError` for its first fault."""
        adapter = _adapter(schema)
        try:
            return adapter.validate_python(self.content, context=context)
        except ValidationError as error:
            # A misspelt key also shows as a missing one, and the former says more.
            fault = min(error.errors(), key=lambda each: not _is_unknown_key(each))
            raise InputError(f"{self.place(*fault['loc'])}: {explain(fault, adapter)}") from None


def read_yaml(path: Path, report: LoadReport) -> Document:
    """Read a file that holds one mapping."""
    return parse_yaml(read_text(path, report, limits.YAML_BYTES), path)


def parse_yaml(text: str, path: Path) -> Document:
    """The mapping in `text`, which came from `path`."""
    text = text.replace("\xa0", " ")
    builder = _Builder(path, yaml.parse(text, _Loader))
    try:
        content = builder.document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        mend = _syntax_mend(text.split("\n")[line : line + 1])
        raise InputError(f"{path}, line {line + 1}: not YAML: {error.problem}. {mend}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{path}: it holds control characters. Save it as plain text.") from None
    if not isinstance(content, dict):
        found = "is empty" if content is None else "is not a YAML mapping"
        raise InputError(f"{path}: the file {found}. It needs lines of `key: value`.")
    return Document(path, content, builder.lines)


def explain(fault: ErrorDetails, adapter: TypeAdapter[Any]) -> str:
    """One of pydantic's faults, in words for the author of the file."""
    keys = [key for key in fault["loc"] if key != "[key]"]
    name = ".".join(key for key in keys if isinstance(key, str))
    if _is_unknown_key(fault):
        known = _keys_at(adapter.json_schema(schema_generator=_AnyClass), keys[:-1])
        return f"unknown key `{name}`. {suggestion(str(keys[-1]), known)}"
    if fault["type"] == "missing" and keys and isinstance(keys[-1], str):
        return f"the key `{name}` is missing. Add it."
    if fault["type"] == "value_error":
        reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
        return f"in `{name}`, {reason}." if name else f"{reason}."
    given = "empty" if fault["input"] is None else f"{fault['input']!r:.60}"
    if fault["type"] in ("model_type", "dataclass_type", "dict_type"):
        return f"`{name}` should hold indented lines of `key: value`, but is {given}."
    if fault["type"] in ("missing", "too_long", "too_short"):
        return f"`{name}` has too {'many' if 'long' in fault['type'] else 'few'} items: {given}."
    wanted = re.sub(r"^\w+ |, unable to .*", "", fault["msg"]).replace("valid tuple", "list")
    mend = " Write decimals with a point." if re.fullmatch(r"'-?\d+,\d+'", given) else ""
    return f"`{name}` {wanted}, but is {given}.{mend}"


class _AnyClass(GenerateJsonSchema):
    """Only the keys of a schema matter here, so a field may be of a class that JSON lacks."""

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> dict[str, Any]:
        return {}


def _is_unknown_key(fault: ErrorDetails) -> bool:
    return fault["type"] in ("extra_forbidden", "unexpected_keyword_argument")


def _keys_at(schema: dict[str, Any], keys: list[str | int]) -> list[str]:
    """The keys that a JSON schema allows in the mapping at `keys`."""

    def resolved(node: dict[str, Any]) -> dict[str, Any]:
        node = (node.get("anyOf") or node.get("allOf") or [node])[0]
        return schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node

    node = resolved(schema)
    for key in keys:
        inner = node.get("properties", {}).get(key) or node.get("items")
        node = resolved(inner or node.get("additionalProperties") or {})
    return list(node.get("properties", ()))


def _syntax_mend(lines: list[str]) -> str:
    line = "".join(lines)
    if "\t" in line:
        return "Indent with spaces, not tabs."
    if "\\" in line or "${" in line or "*" in line:
        return "Put the value in single quotes."
    return "Check the indentation, brackets and quotes on this line and the one above."


class _Builder:
    """Turns parser events into dicts, lists, text and None."""

    def __init__(self, path: Path, events: Iterator[Any]):
        self._path, self._events = path, events
        self._anchored: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self.lines: dict[_Keys, int] = {}

    def document(self) -> Any:
        content = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if content is not None and value is not None:
                    raise self._fault(event, "a second document starts. Remove the `---` above")
                content = content if value is None else value
        return content

    def _value(self, event: Any, keys: _Keys) -> Any:
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchored:
                raise self._fault(event, f"*{event.anchor} is not defined. Put text in quotes")
            value, size = self._anchored[event.anchor]
            self._values += size
        elif event.tag and not re.search(r"^!$|:(str|int|float|bool|null|map|seq)$", event.tag):
            raise self._fault(event, f"the tag {event.tag} is not allowed. Write a plain value")
        elif isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        else:
            limits.require_at_most(len(keys), limits.NESTING, "levels", self._path, "Flatten it.")
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = self._list(keys) if is_list else self._mapping(keys)
        if self._values > limits.YAML_VALUES:
            raise self._fault(event, f"past the limit of {limits.YAML_VALUES:,} values. Shorten it")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchored[event.anchor] = value, self._values - before
        return value

    def _list(self, keys: _Keys) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                self.lines[*keys, len(items)] = event.start_mark.line + 1
            items.append(self._value(event, (*keys, len(items))))
        return items

    def _mapping(self, keys: _Keys) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._fault(event, "a key must be plain text. Put it in quotes")
            key = event.value
            if key in own:
                first = self.lines[*keys, key]
                raise self._fault(event, f"`{key}` was already set on line {first}. Keep one")
            self.lines[*keys, key] = event.start_mark.line + 1  # type: ignore[union-attr]
            own[key] = self._value(next(self._events), (*keys, key))
        return own.pop("<<") | own if isinstance(own.get("<<"), dict) else own

    def _fault(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._path}, line {event.start_mark.line + 1}: {message}.")
