"""Writes the files that derive from the code. With --check, only compares."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Literal, get_args, get_origin

import click

from uav_robust_bf.cli.main import main
from uav_robust_bf.ros.layout import LAUNCH_ARGUMENTS
from uav_robust_bf.ros.parameters.catalogue import NODES, settings_of
from uav_robust_bf.ros.parameters.fields import is_live, limits
from uav_robust_bf.ros.topics import TOPICS

ROOT = Path(__file__).resolve().parents[1]
TYPE_NAMES = {bool: "switch", int: "integer", float: "number", str: "text"}

INTRODUCTION = """# Reference

<!-- Written by `make docs`. Edit the code or docs/generate.py instead. -->

[Launch](#launch) · [Parameter files](#parameter-files) · [bf_node](#bf_node) ·
[offboard_node](#offboard_node) · [radio_node](#radio_node) · [mock_node](#mock_node) ·
[Messages](#messages) · [Commands](#commands)

The map is ENU and the body is FLU. Names without a leading `/` are in the node's namespace.
Subscriptions to streams are best effort, so they match any publisher. Every node ends within 2 s of
SIGINT or SIGTERM, with status 0.

## Launch

```sh
ros2 launch uav_robust_bf bf.launch.py vehicle:=px4 params_file:=site.yaml
```

| `vehicle` | Starts | The vehicle's state comes from |
|---|---|---|
| `mock` | `bf_node`, `mock_node` | the mock; both nodes are confined to this machine |
| `ros` | `bf_node` | `imu/data`, `pose` and `fix` |
| `px4` | `bf_node`, `offboard_node` | `fmu/out/*` |
| `mavros` | `bf_node`, `offboard_node` | `mavros/*`, by remapping |
"""

PARAMETER_FILES = """## Parameter files

Copy [config/bf.yaml](../config/bf.yaml), or write only what differs:

```yaml
/**:
  ros__parameters:
    fence_radius_m: 150
bf_node:
  ros__parameters:
    carrier_hz: 5.8e9
    spacing_m: 0.026
```

Pass it as `params_file:=`, or to a node as `--ros-args --params-file`. It differs from a stock ROS
parameter file in these ways:

- A node's name without a namespace applies in every namespace. A name with one applies only there.
- A key that two nodes have, such as the fence, reaches both when it is written under either.
  `vehicle` is the exception. A node's own section wins over that, and both win over `/**`.
- Launch arguments win over the file. Among `--params-file` and `-p`, the later one wins.
- `50`, `2.4e9`, `[0, 1.5]` and `[]` are all accepted. So are UTF-8, UTF-16, Windows-1252, a
  byte-order mark and CRLF, up to 1 MiB.
- An unknown key or an impossible value gives one line that names the file and the key, and exit
  status 2. That holds under `/**` too, so keep other packages' keys under their nodes' names.

A parameter marked *live* can be changed with `ros2 param set`, and applies from the next slot. The
others are read-only.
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


def type_name(field):
    kind = field.annotation
    if get_origin(kind) is tuple:
        return "list"
    if get_origin(kind) is Literal:
        return "choice"
    while get_args(kind):  # an optional or an annotated type
        kind = get_args(kind)[0]
    return TYPE_NAMES[kind]


def node_section(node):
    topics = [(t.role, f"`{t.name}`", f"`{t.kind}`", t.meaning) for t in TOPICS[node]]
    parameters = [
        (
            f"`{name}`" + " *live*" * is_live(field),
            "unset" if field.default is None else f"`{as_yaml(field.default)}`",
            limits(field) or type_name(field),
            field.description,
        )
        for name, field in settings_of(node).model_fields.items()
    ]
    return "\n".join(
        [
            f"## {node}\n",
            table(["Role", "Name", "Type", "Meaning"], topics),
            table(["Parameter", "Default", "Values", "Meaning"], parameters),
        ]
    )


def command_section(name, command):
    if isinstance(command, click.Group):
        context = click.Context(command)
        inner = {
            each: command.get_command(context, each) for each in command.list_commands(context)
        }
        return "\n".join(command_section(f"{name} {each}", inner[each]) for each in inner)
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    usage = "".join(f" {each.name.upper()}" + "..." * (each.nargs < 0) for each in arguments)
    options = [
        (f"`{' '.join([each.opts[-1], *value_of(each)])}`", each.help or "")
        for each in command.params
        if isinstance(each, click.Option)
    ]
    summary = command.help.strip().splitlines()[0]
    text = f"### {name}{usage}\n\n{summary}\n"
    return text + ("\n" + table(["Option", "Meaning"], options) if options else "")


def value_of(option):
    if option.is_flag:
        return []
    return [option.metavar or "|".join(getattr(option.type, "choices", [option.name.upper()]))]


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
            "## Commands\n\nThe exit status is 0 when done, 2 for bad input and 1 otherwise.\n",
            command_section("uav-bf", main),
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
    return f"{comment}\n    {'# ' * (field.default is None)}{name}: {as_yaml(field.default)}\n"


def mock_keys():
    keys = "".join(f'    "{name}",\n' for name in sorted(settings_of("mock_node").model_fields))
    heading = "The names of mock_node's parameters. Written by `make docs`."
    return f'"""{heading}"""\n\nMOCK_KEYS = (\n{keys})\n'


WRITERS = {
    "docs/reference.md": reference,
    "config/bf.yaml": config,
    "uav_robust_bf/ros/parameters/mock_keys.py": mock_keys,
}

if __name__ == "__main__":
    for name, write in WRITERS.items():
        text = write()
        if "--check" not in sys.argv:
            (ROOT / name).write_text(text, "utf-8")
        elif (ROOT / name).read_text("utf-8") != text:
            sys.exit(f"{name} no longer matches the code: run `make docs`")
