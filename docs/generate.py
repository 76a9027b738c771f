"""Writes the files that derive from the code. With --check, only compares."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Literal, get_args, get_origin

import click

from uav_robust_bf.cli.main import main
from uav_robust_bf.nodes.layout import LAUNCH_ARGUMENTS
from uav_robust_bf.nodes.parameters.catalogue import NODES, settings_of
from uav_robust_bf.nodes.parameters.fields import is_live, limits
from uav_robust_bf.nodes.topics import TOPICS

ROOT = Path(__file__).resolve().parents[1]

INTRODUCTION = """# Reference

<!-- Written by `make docs`. Edit the code or docs/generate.py instead. -->

[Launch](#launch) · [Parameter files](#parameter-files) · [bf_node](#bf_node) ·
[offboard_node](#offboard_node) · [radio_node](#radio_node) · [mock_node](#mock_node) ·
[Messages](#messages) · [Commands](#commands)

The map is ENU and the body FLU. Names without a leading `/` are in the node's namespace. Streams
are subscribed best effort, so any publisher matches. SIGINT or SIGTERM ends a node within 2 s, with
status 0.

## Launch

```sh
ros2 launch uav_robust_bf bf.launch.py vehicle:=px4 params_file:=site.yaml
```

`bf_node` takes the vehicle's state from `mock_node` (`mock`), your own topics (`ros`), `fmu/out/*`
(`px4`) or `mavros/*` (`mavros`). The last two also start `offboard_node`.
"""

PARAMETER_FILES = """## Parameter files

[config/bf.yaml](../config/bf.yaml) has every parameter with its limits. Copy it, or write only what
differs. Unlike in stock ROS:

- A node's name without a namespace applies in every namespace.
- A key that two nodes have, except `vehicle`, reaches both from either's section. A node's own
  section wins, and `/**` comes last.
- Launch arguments win over the file. Of `--params-file` and `-p`, the later wins.
- A `*_file` is looked for beside the parameter file, then in the working folder.
- `2.4e9`, `[0, 1.5]`, `[]`, UTF-16 and Windows-1252 are accepted, up to 1 MiB.
- An unknown key is an error, under `/**` too: keep other packages' keys under their nodes' names.

Only *live* parameters take `ros2 param set`, from the next slot.
"""

COMMANDS = """## Commands

`--help` explains each option. The exit status is 0 when done, 2 for bad input and 1 otherwise.
"""

CONFIG_HEADER = """\
# Every parameter, at its default. Written by `make docs`: copy it, then edit the copy.
# A key that several nodes have stands once, and reaches them all.
"""


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([str(cell).replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def as_yaml(value):
    if isinstance(value, float) and "e" in repr(value):  # YAML 1.1 wants a point in the mantissa
        return f"{value:.1e}"
    return json.dumps(value)


def is_same(field, other):
    return (field.default, field.description) == (other.default, other.description)


def parameter_row(name, field):
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    unnamed = any(str(choice) not in field.description for choice in choices)
    return (
        f"`{name}`" + " *live*" * is_live(field),
        "unset" if field.default is None else f"`{as_yaml(field.default)}`",
        field.description + f" One of {limits(field)}." * unnamed,
    )


def node_section(node):
    """A parameter that the node shares with bf_node is only named."""
    fields, first = settings_of(node).model_fields, settings_of("bf_node").model_fields
    shared = [
        n for n in fields if node != "bf_node" and n in first and is_same(fields[n], first[n])
    ]
    topics = [(f"{t.role} `{t.name}`", f"`{t.kind}`", t.meaning) for t in TOPICS[node]]
    parameters = [parameter_row(name, fields[name]) for name in fields if name not in shared]
    parts = [
        f"## {node}\n",
        table(["Topic", "Type", "Meaning"], topics),
        table(["Parameter", "Default", "Meaning"], parameters),
    ]
    if shared:
        parts.append(f"As in `bf_node`: {', '.join(f'`{name}`' for name in shared)}.\n")
    return "\n".join(parts)


def command_rows(name, command):
    if isinstance(command, click.Group):
        context = click.Context(command)
        for each in command.list_commands(context):
            yield from command_rows(f"{name} {each}", command.get_command(context, each))
        return
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    usage = "".join(f" {each.name.upper()}" + "..." * (each.nargs < 0) for each in arguments)
    options = [f"`{each.opts[-1]}`" for each in command.params if each not in arguments]
    yield f"`{name}{usage}`", command.help.strip().splitlines()[0], " ".join(options)


def reference():
    arguments = [(f"`{n}`", f"`{d}`" if d else "", why) for n, d, _, why in LAUNCH_ARGUMENTS]
    messages = [
        f"### {path.stem}\n\n```\n{path.read_text('utf-8')}```\n"
        for path in sorted(ROOT.glob("msg/*.msg"))
    ]
    return "\n".join(
        [
            INTRODUCTION,
            table(["Argument", "Default", "Meaning"], arguments),
            PARAMETER_FILES,
            *map(node_section, NODES),
            "## Messages\n",
            *messages,
            COMMANDS,
            table(["Command", "Does", "Options"], command_rows("uav-bf", main)),
        ]
    )


def config():
    fields = {node: dict(settings_of(node).model_fields) for node in NODES}
    bf, offboard = fields["bf_node"], fields["offboard_node"]
    sections = {"/**": {name: bf[name] for name in offboard if name in bf and name != "vehicle"}}
    stated = set(sections["/**"])
    for node, own in fields.items():
        sections[node] = {name: field for name, field in own.items() if name not in stated}
        stated |= set(own) - {"vehicle"}
    return CONFIG_HEADER + "".join(
        f"\n{node}:\n  ros__parameters:\n" + "".join(config_entry(*each) for each in own.items())
        for node, own in sections.items()
    )


def config_entry(name, field):
    notes = [limits(field), "live" * is_live(field), "launch sets it" * (name == "vehicle")]
    remark = f" ({'; '.join(filter(None, notes))})" if any(notes) else ""
    comment = textwrap.fill(
        field.description + remark, 100, initial_indent="    # ", subsequent_indent="    # "
    )
    # A power limit that is stated caps an antenna file's, even at its default.
    is_unset = field.default is None or name == "max_element_power_dbm"
    return f"{comment}\n    {'# ' * is_unset}{name}: {as_yaml(field.default)}\n"


def mock_keys():
    keys = "".join(f'    "{name}",\n' for name in sorted(settings_of("mock_node").model_fields))
    heading = "The names of mock_node's parameters. Written by `make docs`."
    return f'"""{heading}"""\n\nMOCK_KEYS = (\n{keys})\n'


WRITERS = {
    "docs/reference.md": reference,
    "config/bf.yaml": config,
    "uav_robust_bf/nodes/parameters/mock_keys.py": mock_keys,
}

if __name__ == "__main__":
    for name, write in WRITERS.items():
        text = write()
        if "--check" not in sys.argv:
            (ROOT / name).write_text(text, "utf-8")
        elif (ROOT / name).read_text("utf-8") != text:
            sys.exit(f"{name} no longer matches the code: run `make docs`")
