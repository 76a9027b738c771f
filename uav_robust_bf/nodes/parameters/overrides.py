"""Reads a node's parameters from `--params-file` and `-p`. Imports no ROS.

ROS's own parser refuses UTF-16, empty lists and lists such as `[0, 1.5]`, and passes over a
misspelt key or a section that lacks the node's namespace. So the nodes read the same syntax here.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import TypeAdapter, ValidationError

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.document import read_document
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.schema import Schema, validate
from uav_robust_bf.nodes.parameters.catalogue import NODES, settings_of
from uav_robust_bf.nodes.parameters.mock_keys import MOCK_KEYS
from uav_robust_bf.world.fence import FenceSettings

S = TypeVar("S", bound=Schema)

_PARAMETERS = "ros__parameters"
_OPTIONS = ("--params-file", "-p", "--param")
_ROS_OWN = re.compile(r"use_sim_time|start_type_description_service|qos_overrides(\..*)?")
_NULLS = ("", "~", "null", "Null", "NULL")
# These name a different thing in each node. Any other key that two nodes have, such as the fence,
# is one fact about the vehicle, so stating it for one node states it for the others.
_NOT_SHARED = {"vehicle"}
_FENCE = set(FenceSettings.model_fields)


@dataclass(frozen=True)
class Override:
    """A value that the user gave for a parameter, and where."""

    value: Any
    source: str  # a file's name, or empty for the command line


def split_arguments(argv: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """The arguments that do not set parameters, and each (option, value) that does."""
    rest, options, in_ros_args = [], [], False
    arguments = iter(argv)
    for argument in arguments:
        if in_ros_args and argument in _OPTIONS:
            if (value := next(arguments, None)) is None:
                raise InputError(f"{argument} needs a value")
            options.append((argument, value))
            continue
        if argument in _OPTIONS:
            raise InputError(f"{argument} must come after --ros-args")
        in_ros_args = argument == "--ros-args" or (in_ros_args and argument != "--")
        rest.append(argument)
    return rest, options


def read_overrides(
    options: Sequence[tuple[str, str]], node: str, schema: type[Schema]
) -> tuple[dict[str, Override], list[str]]:
    """What `options` set for the node whose full name is `node`, and warnings. Later ones win."""
    overrides: dict[str, Override] = {}
    warnings = []
    for option, text in options:
        source = text if option == "--params-file" else ""
        sections = list(_read_file(Path(text))) if source else [_read_rule(text)]
        values = _select(sections, node, schema, source)
        if values is None:
            warnings.append(printable(f"{text}: nothing in it is addressed to {node}"))
        for key, value in (values or {}).items():
            is_path = key.endswith("_file") and value and isinstance(value, str)
            overrides[key] = Override(_locate(value, source) if is_path else value, source)
    return overrides, warnings


def _locate(name: str, source: str) -> str:
    """A file beside the parameter file that names it, unless only the working folder has it."""
    name = os.path.expanduser(name)  # noqa: PTH111 - unlike Path's, it never raises
    beside = Path(source).parent / name
    return name if os.path.lexists(name) and not os.path.lexists(beside) else str(beside)


def settle(schema: type[S], overrides: Mapping[str, Override]) -> S:
    """The checked settings, or an InputError that names the key and the file it came from."""
    values = {}
    for key, override in overrides.items():
        if not _ROS_OWN.fullmatch(key):
            optional = key in schema.model_fields and schema.model_fields[key].default is None
            values[key] = None if optional and override.value in _NULLS else override.value
    try:
        return validate(schema, values)
    except InputError as error:
        named = [overrides[word] for word in re.findall(r"\w+", str(error)) if word in values]
        source = named[0].source if named else ""
        raise (file_error(source, str(error)) if source else error) from None


def sim_time(overrides: Mapping[str, Override]) -> bool:
    """The value of ROS's own parameter `use_sim_time`."""
    given = overrides.get("use_sim_time", Override(False, ""))
    try:
        return TypeAdapter(bool).validate_python(given.value)
    except ValidationError:
        raise _error(given.source, "use_sim_time: must be true or false") from None


Section = tuple[str, dict[str, Any]]  # a pattern of node names, and the values for those nodes


def _read_rule(rule: str) -> Section:
    """`name:=value`, or `node:name:=value`."""
    target, found, text = rule.partition(":=")
    if not found:
        raise _error("", f"-p {rule}: write it as name:=value")
    node, _, key = target.rpartition(":")
    try:
        value = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        raise _error("", f"{key}: {text!r:.60} is not a YAML value") from None
    return f"/{node.lstrip('/') or '**'}", {key: "" if value is None else value}


def _read_file(path: Path) -> Iterator[Section]:
    def walk(names: str, content: object) -> Iterator[Section]:
        if not isinstance(content, dict):
            where = names.lstrip("/").replace("/", ".") or "its values"
            raise file_error(path, f"{where}: must stand under a node's name and {_PARAMETERS}")
        for key, inner in content.items():
            if key != _PARAMETERS and get_close_matches(key, [_PARAMETERS], cutoff=0.7):
                raise file_error(path, f"{key}: unknown key (did you mean {_PARAMETERS}?)")
            if key != _PARAMETERS:
                yield from walk(f"{names}/{key.strip('/')}", inner)
            elif not names:
                raise file_error(path, f"{key}: must stand under a node's name, or under /**")
            elif isinstance(inner, dict) or not inner:
                yield names, inner or {}
            else:
                raise file_error(path, f"{key}: expected keys with values")

    return walk("", read_document(path) or {})


def _select(
    sections: list[Section], node: str, schema: type[Schema], source: str
) -> dict[str, Any] | None:
    """The values for `node`, the most specific section winning; None if no section is for it."""
    namespace, _, name = node.rpartition("/")
    others = [other for other, home in NODES.items() if home.settings != schema.__name__]
    own_keys = set(schema.model_fields)
    general: dict[str, Any] = {}
    shared: dict[str, Any] = {}
    own: dict[str, Any] = {}
    addressed = False
    for pattern, values in sorted(sections, key=lambda section: section[0] == node):
        last = pattern.rpartition("/")[2]
        if last == name and _matches(pattern, node):
            own |= values
        elif _matches(pattern, node):
            foreign = {k for k in values.keys() - own_keys if any(k in _keys(o) for o in others)}
            general |= {key: value for key, value in values.items() if key not in foreign}
        elif last in others and _matches(pattern, f"{namespace}/{last}"):
            common = (own_keys & _keys(last)) - _NOT_SHARED
            shared |= {key: value for key, value in values.items() if key in common}
        else:
            continue
        addressed = True
    if not own:
        _refuse_misspelt_name(sections, name, source)
    if own.keys() & _FENCE:  # another node's polygon must not replace this one's circle
        shared = {key: value for key, value in shared.items() if key not in _FENCE}
    return general | shared | own if addressed else None


def _keys(node: str) -> set[str]:
    """A node's parameters. The mock's come from a list, so that no other node loads the mock."""
    return set(MOCK_KEYS if node == "mock_node" else settings_of(node).model_fields)


def _matches(pattern: str, node: str) -> bool:
    """ROS's wildcards, and more: a name with no namespace matches in every namespace."""
    if pattern.count("/") == 1 and "*" not in pattern:
        pattern = f"/**{pattern}"
    wild = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    parts = (wild.get(part, f"/{re.escape(part)}") for part in pattern.split("/")[1:])
    return re.fullmatch("".join(parts), node) is not None


def _refuse_misspelt_name(sections: list[Section], name: str, source: str) -> None:
    for pattern, _ in sections:
        last = pattern.rpartition("/")[2]
        is_numbered = last.rstrip("_0123456789") == name.rstrip("_0123456789")
        if not is_numbered and get_close_matches(last.lower(), [name], cutoff=0.82):
            raise _error(source, f"{last}: unknown node (did you mean {name}?)")


def _error(source: str, cause: str) -> InputError:
    return file_error(source, cause) if source else InputError(printable(cause))
