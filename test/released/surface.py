"""The public surface, as a flat mapping from a fact's name to its value.

Each release's folder has its own in surface.txt, as a line `name = JSON` for each fact.
"""

import ast
import dataclasses
import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
import yaml
from pydantic import BaseModel

import uav_robust_bf

USERS = [{"id": "a", "east_m": -90, "north_m": 20}]
ORIGIN = {"latitude_deg": 47, "longitude_deg": 8}
RELEASES = {  # each release's folder of stored files
    "c9534a2": Path(__file__).with_name("stored"),
    "e2fe4bd": Path(__file__).with_name("stored_e2fe4bd"),
}
# It has a pattern file and a fence file, so more can be reached from it than from a plain scenario.
MEASURED = RELEASES["e2fe4bd"] / "measured.yaml"
RAYS = [(0, 0, -1), (0.6, 0, -0.8), (0, -0.28, -0.96), (-0.48, 0.36, -0.8)]  # in the body frame


def surface(root, settings, topics, launch_arguments):
    """`root` is a checkout; the rest is what its ros/ package says about the nodes."""
    facts = dict(python())
    facts |= commands(root)
    facts |= radio_block(root)
    for path in sorted(root.glob("msg/*.msg")):
        lines = (line.partition("#")[0].split() for line in path.read_text("utf-8").splitlines())
        facts[f"message {path.stem}"] = [" ".join(words) for words in lines if words]
    for node, schema in settings.items():
        facts |= fields(f"parameter {node}", schema)
        facts |= {f"topic {node} {t.role} {t.name} {t.kind}": True for t in topics[node]}
    for name, default, choices, _ in launch_arguments:
        facts[f"launch {name} default"] = default
        facts |= {f"launch {name} takes {choice}": True for choice in choices or ()}
    return json.loads(json.dumps(facts))


def to_text(facts):
    return "".join(f"{name} = {json.dumps(facts[name])}\n" for name in sorted(facts))


def from_text(text):
    pairs = (line.split(" = ", 1) for line in text.splitlines())
    return {name: json.loads(value) for name, value in pairs}


def python():
    for name in uav_robust_bf.__all__:
        thing = getattr(uav_robust_bf, name)
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            yield from arguments(f"python {name}", thing)
    for base in uav_robust_bf.InputError.__mro__:
        yield f"python InputError is a {base.__name__}", True
    scenario = uav_robust_bf.load_scenario({"users": USERS, "origin": ORIGIN})
    result = uav_robust_bf.solve(scenario, hold=True)
    entries = {"Scenario": scenario, "Scenario.users[]": scenario.users[0]}
    entries |= {f"Scenario.{key}": getattr(scenario, key) for key in ("array", "uav", "origin")}
    for name, entry in entries.items():
        yield from fields(f"python {name}", type(entry)).items()
    reachable = entries | {
        "Scenario.geofence()": scenario.geofence(),
        "Scenario.projection()": scenario.projection(),
        "Result": result,
        "Result.pose": result.pose,
        "Result.slots[]": result.slots[0],
        "Result.cell": result.cell,
        "Result.cell.array": result.cell.array,
        "Result.cell.users[]": result.cell.users[0],
    }
    for name, thing in reachable.items():
        yield from attributes(f"python {name}", thing)
    measured = uav_robust_bf.load_scenario(MEASURED)
    yield from crawl("python measured Scenario", measured)
    yield from crawl("python measured Scenario.geofence()", measured.geofence())
    yield from crawl("python measured Result", uav_robust_bf.solve(measured, hold=True))


def crawl(owner, thing, depth=3):
    """The attributes of `thing`, and of every object of this package that they lead to."""
    for name, fact in attributes(owner, thing):
        yield name, fact
        attribute = name.removeprefix(f"{owner}.")
        if attribute.isidentifier() and depth:
            value = getattr(thing, attribute)
            if type(value) in (tuple, list) and value:
                name, value = f"{name}[]", value[0]
            if type(value).__module__.startswith("uav_robust_bf"):
                yield from crawl(name, value, depth - 1)


def radio_block(root):
    """The GNU Radio block's interface. It is read as text, since only GNU Radio can import it."""
    (definition,) = root.glob("uav_robust_bf/**/uav_bf_beamformer.block.yml")
    block = yaml.safe_load(definition.read_text("utf-8"))
    facts = {f"block {block['id']} {p['id']}": p.get("default") for p in block["parameters"]}
    module = ast.parse(definition.with_name("beamformer.py").read_text("utf-8"))
    (body,) = (node.body for node in module.body if getattr(node, "name", "") == "Beamformer")
    for method in body:
        if getattr(method, "name", "") in ("__init__", "submit", "set_pilots"):
            given, owner = method.args, f"block Beamformer.{method.name}()"
            facts[f"{owner} takes"] = [each.arg for each in given.args]
            for each, default in zip(given.kwonlyargs, given.kw_defaults, strict=True):
                facts[f"{owner} argument {each.arg}"] = ast.literal_eval(default)
    return facts


def attributes(owner, thing):
    inherited = {*dir(BaseModel), *getattr(type(thing), "model_fields", ())}
    for name in dir(thing):
        if not name.startswith("_") and name not in inherited:
            if inspect.ismethod(value := getattr(thing, name)):
                yield from arguments(f"{owner}.{name}", value)
            else:
                yield f"{owner}.{name}", True


def arguments(owner, function):
    parameters = inspect.signature(function).parameters.values()
    optional = [p for p in parameters if p.default is not p.empty]
    yield f"{owner}() requires", [p.name for p in parameters if p not in optional]
    for place, each in enumerate(parameters):
        if each in optional:
            where = "keyword" if each.kind is each.KEYWORD_ONLY else place
            yield f"{owner}() argument {where} {each.name}", _plain(each.default)


def _plain(default):
    """A dataclass shows a default that comes from a factory as a marker, which is not JSON."""
    return "<factory>" if repr(default) == "<factory>" else default


def fields(owner, schema):
    facts = {}
    for name, field in schema.model_fields.items():
        limits = {
            key: getattr(limit, key)
            for limit in field.metadata
            for key in ("ge", "gt", "le", "lt", "max_length")
            if hasattr(limit, key)
        }
        simple = not (field.is_required() or field.default_factory)
        facts[f"{owner} {name}"] = ({"default": field.default} if simple else {}) | limits
        if get_origin(field.annotation) is Literal:
            facts |= {f"{owner} {name} takes {each}": True for each in get_args(field.annotation)}
        if field.json_schema_extra:
            facts[f"{owner} {name} is live"] = field.json_schema_extra.get("live")
    return facts


def commands(root):
    project = (root / "pyproject.toml").read_text()
    entry = re.search(r'^uav-bf = "(.*):(.*)"$', project, re.MULTILINE)
    main = getattr(import_module(entry[1]), entry[2])
    facts = {"entry point uav-bf": f"{entry[1]}:{entry[2]}"}
    context = click.Context(main)
    named = {name: main.get_command(context, name) for name in main.list_commands(context)}
    for name, command in {"uav-bf": main, **named}.items():
        taken = [p for p in command.params if isinstance(p, click.Argument)]
        facts[f"command {name} requires"] = [p.nargs for p in taken if p.required]
        for option in (p for p in command.params if isinstance(p, click.Option)):
            is_plain = isinstance(option.default, str | int | float) and not option.is_flag
            kind = "flag" if option.is_flag else "values" if option.multiple else "value"
            for flag in option.opts:
                facts[f"command {name} {flag}"] = (
                    {"kind": kind, "required": option.required}
                    | ({"default": option.default} if is_plain else {})
                    | {"ge": getattr(option.type, "min", None)}
                    | {"le": getattr(option.type, "max", None)}
                )
                for choice in getattr(option.type, "choices", ()):
                    facts[f"command {name} {flag} takes {choice}"] = True
    return {
        name: {k: v for k, v in fact.items() if v is not None} if isinstance(fact, dict) else fact
        for name, fact in facts.items()
    }
