"""Reads YAML and JSON into dicts, lists and strings.

Numbers stay as they were typed, for the schema to convert. So `2.4e9` is a number where one is
wanted, while the ids `007` and `no` stay text.
"""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import file_error, read_text

# These limits bound the time and memory that a hostile file can take. They are judgements, far
# above the 64 users of the largest scenario.
MAX_BYTES = 2**20
MAX_DEPTH = 16
MAX_VALUES = 20_000  # an alias counts as everything that it stands for

_TOO_DEEP = f"nesting is more than {MAX_DEPTH} levels deep"
_TOO_MANY = f"too large: more than {MAX_VALUES} values, with aliases expanded"
# launch_ros tags every list in a parameter file as a tuple. No tag ever builds an object.
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}"
    for name in ("str", "int", "float", "bool", "seq", "map", "python/tuple")
}


def read_document(path: Path) -> Any:
    """The content of a YAML or JSON file, or None if it is empty. Raises InputError."""
    text, is_json = read_text(path, MAX_BYTES), path.suffix.lower() == ".json"
    try:
        if is_json or text.lstrip().startswith(("{", "[")):
            try:
                return parse_json(text)
            except _NotJson:
                if is_json:
                    raise
        return _from_yaml(text)
    except InputError as error:
        raise file_error(path, str(error)) from None


class _NotJson(InputError):
    """A syntax error, after which the text may still be YAML."""


def parse_json(text: str, max_values: int = MAX_VALUES) -> Any:
    """The content of a JSON text, with numbers as strings.

    Raises InputError for bad syntax, a repeated key, deep nesting or more than `max_values` values.
    """
    try:
        document = json.loads(
            text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_unique
        )
    except json.JSONDecodeError as error:
        raise _NotJson(f"line {error.lineno}: not JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    level, values = [document], 0
    for _ in range(MAX_DEPTH + 1):
        values += len(level)
        if values > max_values:
            raise InputError(f"too large: more than {max_values} values")
        level = [child for parent in level for child in _children(parent)]
    if level:
        raise InputError(_TOO_DEEP)
    return document


def _children(value: object) -> Iterable[Any]:
    if isinstance(value, dict):
        return value.values()
    return value if isinstance(value, list) else ()


def _unique(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"duplicate key {key!r:.60}")
        mapping[key] = value
    return mapping


def _from_yaml(text: str) -> Any:
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        documents = _Builder(yaml.parse(text, loader)).documents()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        is_tabbed = "".join(text.split("\n")[line : line + 1]).lstrip(" ").startswith("\t")
        cause = "indent with spaces, not tabs" if is_tabbed else error.problem
        raise InputError(f"line {line + 1}: not YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not YAML: {str(error).splitlines()[0]}") from None
    if len(documents) > 1:
        raise InputError("holds several YAML documents; keep one in each file")
    return documents[0] if documents else None


class _Builder:
    """Builds values from YAML parser events, so that parsing stops as soon as a limit is passed."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}  # name: the value, and its size
        self._values = 0

    def documents(self) -> list[Any]:
        roots = (event for event in self._events if isinstance(event, yaml.NodeEvent))
        return [value for root in roots if (value := self._value(root, 0)) != ""]

    def _value(self, event: Any, depth: int) -> Any:
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _at(event, f"*{event.anchor} has no complete anchor before it")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        if depth > MAX_DEPTH:
            raise _at(event, _TOO_DEEP)
        if event.tag not in _PLAIN_TAGS:
            raise _at(event, f"the tag {event.tag!r:.60} is not supported")
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._items()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._items():
            key, value = self._value(event, depth), self._value(next(self._events), depth)
            if not isinstance(key, str):
                raise _at(event, "a key must be plain text")
            if key in own:
                raise _at(event, f"duplicate key {key!r:.60}")
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise _at(event, "<< merges only mappings")
                merged = source | merged
        return merged | own

    def _count(self, event: Any, size: int) -> None:
        self._values += size
        if self._values > MAX_VALUES:
            raise _at(event, _TOO_MANY)


def _at(event: Any, cause: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {cause}")
