"""`uav-bf replay`: runs a recorded flight through the planner, and prints its score."""

import json
from contextlib import ExitStack
from pathlib import Path

import click
from rich.console import Console
from rich.table import Table
from tqdm import tqdm

from uav_robust_bf.adapters.logs.bags.bag import Bag, bag_files, is_bag, open_bag
from uav_robust_bf.adapters.logs.bags.recording import Recording
from uav_robust_bf.adapters.logs.bags.topics import KINDS, choose_topics
from uav_robust_bf.adapters.logs.gnss import read_track
from uav_robust_bf.adapters.logs.ulog import read_flight
from uav_robust_bf.antenna.entry import load_antenna
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.kinds import Kind, refuse_other_kinds
from uav_robust_bf.core.files.output import check_outputs, printable
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.nodes.beamforming.settings import BfSettings
from uav_robust_bf.nodes.parameters.overrides import read_overrides, settle
from uav_robust_bf.scenario import load_scenario
from uav_robust_bf.tools.replay import text
from uav_robust_bf.tools.replay.as_logged import inputs_as_logged
from uav_robust_bf.tools.replay.at_scenario import inputs_for_scenario
from uav_robust_bf.tools.replay.inputs import ReplayInputs
from uav_robust_bf.tools.replay.published_weights import score_published
from uav_robust_bf.tools.replay.run import Run, replay
from uav_robust_bf.tools.replay.scorer import Scorer
from uav_robust_bf.tools.replay.slots import slot_times_s
from uav_robust_bf.tools.replay.summary import Summary, summarise, write_csv

_FILE = click.Path(path_type=Path)
_LONGEST_FLIGHT_H = 12  # a judgement: a longer span is a clock that jumped, not a flight


@click.command("replay")
@click.argument("flight", metavar="FLIGHT", type=_FILE)
@click.option("--scenario", type=_FILE, help="Move the flight and the tracks to its places.")
@click.option(
    "--gnss",
    metavar="ID=LOG",
    multiple=True,
    help="A user's NMEA, GnssLogger, GPX or CSV track. Repeatable.",
)
@click.option("--namespace", metavar="NS", help="The vehicle to replay, of a bag with several.")
@click.option(
    "--topic",
    metavar="NAME=TOPIC",
    multiple=True,
    help="A bag's topic for one of the node's, such as pose=/odom or user:ana=/fix. Repeatable.",
)
@click.option("--params-file", type=_FILE, help="The parameters of bf_node, as ROS takes them.")
@click.option("--compare", is_flag=True, help="Run paper and nonrobust beside exact. Slower.")
@click.option("--csv", "csv_path", metavar="OUT", type=_FILE, help="Write a row for each slot.")
@click.option("--report", metavar="HTML", type=_FILE, help="Write a page with plots.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as one line of JSON.")
def command(
    flight: Path,
    scenario: Path | None,
    gnss: tuple[str, ...],
    namespace: str | None,
    topic: tuple[str, ...],
    params_file: Path | None,
    compare: bool,
    csv_path: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Run a PX4 ULog or a ROS 2 bag through the planner, and score each slot.

    Without --scenario the logs are taken at face value, and must overlap in place and time.
    """
    logs = {name: Path(log).expanduser() for name, log in _pairs("--gnss", "ID=LOG", gnss).items()}
    named = _pairs("--topic", "NAME=TOPIC", tuple(each.replace(":=", "=", 1) for each in topic))
    places = load_scenario(scenario) if scenario else None
    read = [*bag_files(flight), params_file, *logs.values(), *(places.files if places else ())]
    check_outputs([csv_path, report], read)
    with ExitStack() as stack:
        if is_bag(flight):
            bag = stack.enter_context(open_bag(flight, KINDS))
            settings, recording = _recording(bag, named, namespace, params_file)
            flown = recording.flight
        elif named or namespace is not None:
            raise file_error(flight, "is not a bag, so it takes no --topic or --namespace")
        else:
            refuse_other_kinds(flight, Kind.ULOG)
            settings, recording = _settings(params_file), None
            flown = read_flight(flight, settings.gyro_drift_rad_s)
        # A computer with no battery clock steps by years when it learns the time. A bag's replay
        # can bear that, as its work depends only on its messages. A scenario's users would report
        # all through those years.
        hours = (flown.end_s - flown.start_s) / 3600
        if hours > _LONGEST_FLIGHT_H and (places or not recording):
            cause = f"its clock spans {hours:,.0f} h; the limit is {_LONGEST_FLIGHT_H} h"
            raise file_error(flown.name, cause)
        check_outputs([csv_path, report], _named_files(settings))
        tracks = {name: read_track(log) for name, log in logs.items()}
        if places:
            inputs = inputs_for_scenario(flown, tracks, places, settings)
        else:
            inputs = inputs_as_logged(flown, tracks, settings, recording)
        runs = _runs(inputs, compare)
    if places and recording:
        runs[0].notes.append("With --scenario, a bag gives only the vehicle: no users or weights.")

    summary = summarise(inputs, runs)
    if csv_path:
        write_csv(csv_path, inputs, runs)
    if report:
        from uav_robust_bf.tools.replay.report import write_report  # matplotlib loads slowly

        write_report(report, inputs, runs, summary)
    if as_json:
        click.echo(json.dumps(summary, allow_nan=False))
    else:
        _show(summary)


def _pairs(flag: str, form: str, pairs: tuple[str, ...]) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE option, by name."""
    values = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if not name or not value:
            raise InputError(printable(f"{flag} {pair}: write it as {form}"))
        if name in values:
            raise InputError(printable(f"{flag} {name}: duplicate {form.split('=')[0].lower()}"))
        values[name] = value
    return values


def _settings(params_file: Path | None, namespace: str = "") -> BfSettings:
    """bf_node's parameters. The file may address the node in the bag's namespace, or in none."""
    options = [("--params-file", str(params_file))] if params_file else []
    for node in (f"{namespace}/bf_node", "/bf_node"):
        overrides, unaddressed = read_overrides(options, node, BfSettings)
        if not unaddressed:
            return settle(BfSettings, overrides)
    raise InputError(unaddressed[0])


def _named_files(settings: BfSettings) -> list[str | Path]:
    """The files that the parameters name, which no output may replace."""
    patterns = load_antenna(settings.array_file).files() if settings.array_file else ()
    keys = "array_file", "fence_file", "terrain_file", "buildings_file", "roster_file"
    return [*filter(None, (getattr(settings, key) for key in keys)), *patterns]


def _recording(
    bag: Bag, named: dict[str, str], namespace: str | None, params_file: Path | None
) -> tuple[BfSettings, Recording]:
    try:
        namespace = choose_topics(bag.kinds, named, namespace, "ros").namespace
    except InputError as error:
        damage = f" ({bag.notes[0].rstrip('.')})" if bag.notes else ""
        raise file_error(bag.name, f"{error}{damage}") from None
    settings = _settings(params_file, namespace)
    topics = choose_topics(bag.kinds, named, namespace, settings.vehicle)
    return settings, Recording(bag, topics, settings, settings.user_fix_topics)


def _runs(inputs: ReplayInputs, compare: bool) -> list[Run]:
    """A run for each scheme, then one for the recorded node's own weights if the bag has them."""
    if compare and not inputs.array.is_ideal_row:
        raise InputError(
            "--compare: paper and nonrobust take only an ideal uniform linear array (ULA)"
        )
    schemes = ("exact", "paper", "nonrobust") if compare else ("exact",)
    scorer, slots_s = Scorer(inputs), slot_times_s(inputs)
    with tqdm(total=len(slots_s) * len(schemes), unit="slot", leave=False, disable=None) as bar:
        runs = [replay(inputs, scorer, scheme, slots_s, bar.update) for scheme in schemes]
    if inputs.recording and len(inputs.recording.published.decided_s):
        runs.append(score_published(inputs, scorer, inputs.recording.published))
    return runs


def _show(summary: Summary) -> None:
    def paragraph(lines: list[str]) -> None:
        if lines:
            click.echo("\n".join(lines) + "\n")

    paragraph([text.heading(summary)])
    paragraph(text.jitter_lines(summary))
    paragraph(text.scheme_lines(summary))
    if rows := text.user_rows(summary):
        table = Table(box=None, pad_edge=False)
        for number, heading in enumerate(text.USER_HEADINGS):
            table.add_column(heading, justify="left" if number < 2 else "right")
        for row in rows:
            table.add_row(*row)
        Console(markup=False, emoji=False, highlight=False, width=4000).print(table, "")
    paragraph([printable(line) for line in summary["site"]])
    paragraph([f"Note: {printable(note)}" for note in summary["notes"]])
    click.echo(summary["caveat"])
