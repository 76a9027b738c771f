"""`uav-bf replay`."""

import json
from pathlib import Path

import click
from rich.console import Console
from rich.table import Table
from tqdm import tqdm

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.output import check_outputs, printable
from uav_robust_bf.logs.gnss import read_track
from uav_robust_bf.logs.ulog import read_flight
from uav_robust_bf.ros.beams.settings import BfSettings
from uav_robust_bf.ros.parameters.overrides import read_overrides, settle
from uav_robust_bf.scenario import read_scenario
from uav_robust_bf.studies.replay import words
from uav_robust_bf.studies.replay.run import replay, slot_times_s
from uav_robust_bf.studies.replay.staging import stage_as_logged, stage_scenario
from uav_robust_bf.studies.replay.summary import Summary, summarise, write_csv

_FILE = click.Path(path_type=Path)


@click.command("replay")
@click.argument("flight", metavar="FLIGHT.ulg", type=_FILE)
@click.option("--scenario", type=_FILE, help="Move the flight and the tracks to its places.")
@click.option(
    "--gnss", metavar="ID=LOG", multiple=True, help="A user's NMEA or GnssLogger file. Repeatable."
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
    params_file: Path | None,
    compare: bool,
    csv_path: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Run a PX4 flight log through the planner, and score each slot.

    Without --scenario the logs are taken at face value, and must overlap in place and time.
    """
    logs = _logs_by_user(gnss)
    places, table = read_scenario(scenario) if scenario else (None, None)
    check_outputs([csv_path, report], [flight, scenario, table, params_file, *logs.values()])
    settings = _settings(params_file)
    flown = read_flight(flight, settings.gyro_drift_rad_s)
    tracks = {name: read_track(log) for name, log in logs.items()}
    if places:
        stage = stage_scenario(flown, tracks, places, settings)
    else:
        stage = stage_as_logged(flown, tracks, settings)

    schemes = ("exact", "paper", "nonrobust") if compare else ("exact",)
    total = len(slot_times_s(stage)) * len(schemes)
    with tqdm(total=total, unit="slot", leave=False, disable=None) as bar:
        runs = [replay(stage, scheme, bar.update) for scheme in schemes]
    summary = summarise(stage, runs)
    if csv_path:
        write_csv(csv_path, stage, runs)
    if report:
        from uav_robust_bf.studies.replay.report import write_report  # matplotlib loads slowly

        write_report(report, stage, runs, summary)
    if as_json:
        click.echo(json.dumps(summary, allow_nan=False))
    else:
        _show(summary)


def _logs_by_user(pairs: tuple[str, ...]) -> dict[str, Path]:
    logs = {}
    for pair in pairs:
        name, _, log = pair.partition("=")
        if not name or not log:
            raise InputError(printable(f"--gnss {pair}: write it as ID=LOG"))
        if name in logs:
            raise InputError(printable(f"--gnss {name}: duplicate id"))
        logs[name] = Path(log).expanduser()
    return logs


def _settings(params_file: Path | None) -> BfSettings:
    options = [("--params-file", str(params_file))] if params_file else []
    overrides, unaddressed = read_overrides(options, "/bf_node", BfSettings)
    if unaddressed:
        raise InputError(unaddressed[0])
    return settle(BfSettings, overrides)


def _show(summary: Summary) -> None:

    def paragraph(lines: list[str]) -> None:
        if lines:
            click.echo("\n".join(lines) + "\n")

    paragraph([words.heading(summary)])
    paragraph(words.jitter_lines(summary))
    paragraph(words.scheme_lines(summary))
    if rows := words.user_rows(summary):
        table = Table(box=None, pad_edge=False)
        for number, heading in enumerate(words.USER_HEADINGS):
            table.add_column(heading, justify="left" if number < 2 else "right")
        for row in rows:
            table.add_row(*row)
        Console(markup=False, emoji=False, highlight=False, width=4000).print(table, "")
    paragraph([f"Note: {printable(note)}" for note in summary["notes"]])
    click.echo(summary["caveat"])
