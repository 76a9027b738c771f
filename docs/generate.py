"""Writes the parts of the manual and the configuration that derive from the code.

With --check it writes nothing, and fails if any of them is out of date.
"""

import json
import sys
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Literal, get_args, get_origin

import click

from uav_robust_bf.autopilot.transitions import IN_CONTROL, SILENCED, TRANSITIONS, Event, State
from uav_robust_bf.cli.main import main
from uav_robust_bf.nodes.layout import LAUNCH_ARGUMENTS
from uav_robust_bf.nodes.parameters.catalogue import NODES, settings_of
from uav_robust_bf.nodes.parameters.fields import is_live, limits
from uav_robust_bf.nodes.topics import TOPICS

ROOT = Path(__file__).resolve().parents[1]

INTRODUCTION = """# Reference

<!-- Written by `make docs`. Edit the code or docs/generate.py instead. -->

This page lists every launch argument, topic, parameter, message and command.

[Launch](#launch) · [Parameter files](#parameter-files) · {nodes} ·
[Messages](#messages) · [Commands](#commands)

The map frame is east, north, up, and the body frame is forward, left, up. A name without a leading
`/` is in the node's namespace. Sensor streams are subscribed best effort, so any publisher matches.

SIGINT or SIGTERM ends a node within 2 s, with status 0. The exception is `offboard_node`, which
takes up to 4.3 s if [a failsafe](px4.md#failsafes) may be in play.

## Launch

```sh
ros2 launch uav_robust_bf bf.launch.py vehicle:=px4 params_file:=site.yaml
```

`vehicle` says where `bf_node` gets the vehicle's state. With `mock` it comes from `mock_node`, with
`ros` from your own topics, with `px4` from `fmu/out/*`, and with `mavros` from `mavros/*`. The last
two also start `offboard_node`.
"""

PARAMETER_FILES = """## Parameter files

[config/bf.yaml](../config/bf.yaml) has every parameter with its limits. Copy it, or write only what
differs. These nodes read a parameter file a little differently from stock ROS:

- A section that names a node without a namespace applies in every namespace.
- A key that two nodes have reaches both from either one's section, except for `vehicle`. A node's
  own section wins, and `/**` comes last.
- Launch arguments win over the file. Between `--params-file` and `-p`, the later one wins.
- A `*_file` is looked for beside the parameter file, and then in the working folder.
- Values such as `2.4e9`, `[0, 1.5]` and `[]` are accepted. The file may also be in UTF-16 or
  Windows-1252, and may have up to 1 MiB.
- An unknown key is an error, even under `/**`. Keep other packages' keys under their nodes' names.

Only the parameters that are marked *live* can be changed with `ros2 param set`. The change applies
from the next slot.
"""

COMMANDS = """## Commands

`--help` explains each option. The exit status is 0 on success, 2 for bad input and 1 otherwise.
"""

GENERATED_FROM_HERE = "<!-- From here on, written by `make docs`. -->\n"

# The sets of states that transitions start from, each with its box in the diagram and its title.
UNSILENCED = tuple(state for state in State if state not in SILENCED)
BOXES = {
    SILENCED: ("silenced", "silenced"),
    UNSILENCED: ("unsilenced", "not silenced"),
    IN_CONTROL: ("in_control", "in control"),
}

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
    """A node's topics and parameters. Those that it shares with bf_node are only named."""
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
        names = ", ".join(f"`{name}`" for name in shared)
        parts.append(f"It also has these parameters of `bf_node`: {names}.\n")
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
            INTRODUCTION.format(nodes=" · ".join(f"[{node}](#{node})" for node in NODES)),
            table(["Argument", "Default", "Meaning"], arguments),
            PARAMETER_FILES,
            *map(node_section, NODES),
            "## Messages\n",
            *messages,
            COMMANDS,
            table(["Command", "Does", "Options"], command_rows("uav-bf", main)),
        ]
    )


def state_diagram():
    """The transition table in Mermaid. Rows with the same two ends share an arrow."""
    arrows = defaultdict(list)
    for number, row in enumerate(TRANSITIONS, 1):
        if row.states in BOXES:  # Mermaid cannot draw an arrow from a box to a state inside it
            sources = [BOXES[row.states][0] + "_any" * (row.target in row.states)]
        else:
            sources = [state.name for state in row.states]
        # There is room to spell out only the main decision, which is made at each tick.
        is_main = row.event is Event.TICK and row.states == UNSILENCED
        label = f"{number}: {row.guard.text or 'otherwise'}" if is_main else str(number)
        for source in sources:
            arrows[source, row.target.name].append(label)

    def box(states, inner=()):
        name, title = BOXES[states]
        lines = [f"{state.name}([{state.value}])" for state in states if state not in inner]
        lines += [f"{name}_any((any))"] * any(source == f"{name}_any" for source, _ in arrows)
        lines += box(inner) if inner else []
        return [f"subgraph {name} [{title}]", *(f"  {line}" for line in lines), "end"]

    lines = [*box(UNSILENCED, IN_CONTROL), *box(SILENCED)]
    for (source, target), labels in arrows.items():
        lines.append(f'{source} -- "{"<br>".join(labels)}" --> {target}')
    return "```mermaid\nflowchart LR\n" + "".join(f"  {line}\n" for line in lines) + "```\n"


def architecture():
    """The page as it stands, with the state machine's diagram and table at its end."""
    text = (ROOT / "docs/architecture.md").read_text("utf-8").partition(GENERATED_FROM_HERE)[0]
    rows = [
        (
            number,
            BOXES[row.states][1]
            if row.states in BOXES
            else ", ".join(f"`{state.value}`" for state in row.states),
            row.event.value,
            row.guard.text,
            f"`{row.target.value}`",
            row.action.value,
        )
        for number, row in enumerate(TRANSITIONS, 1)
    ]
    headings = ["Row", "From", "Event", "Condition", "To", "Action"]
    return "\n".join([text + GENERATED_FROM_HERE, state_diagram(), table(headings, rows)])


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
    "docs/architecture.md": architecture,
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
