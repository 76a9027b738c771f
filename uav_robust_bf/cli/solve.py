"""`uav-bf solve`: computes the vehicle's goal and the beam weights for scenario files."""

import importlib
import json
import logging
import math
import time
from pathlib import Path
from typing import Any, Literal

import click

from uav_robust_bf.beamforming.model import Solver
from uav_robust_bf.beamforming.paper.scheme import DEFAULT_MARGIN_DB
from uav_robust_bf.cli.rates import comparison
from uav_robust_bf.cli.solve_geojson import check_geojson, write_geojson
from uav_robust_bf.cli.solve_table import globe_position, table
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import check_outputs, check_picture, printable
from uav_robust_bf.scenario import Scenario
from uav_robust_bf.scenario.loading import open_scenario
from uav_robust_bf.scenario.model import site_of
from uav_robust_bf.solving import Result, solve

_MOST_MARGIN_DB = 30  # only to catch a mistyped value: the paper uses 0.3 dB

_log = logging.getLogger(__name__)


@click.command("solve")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--scheme",
    type=click.Choice(["exact", "paper", "zf", "mrt", "nonrobust"]),
    default="exact",
    show_default=True,
    help="exact holds on the true geometry. The others are the paper's SDP and its baselines.",
)
@click.option("--hold", is_flag=True, help="Stay at the scenario's pose; do not choose a goal.")
@click.option(
    "--json", "as_json", is_flag=True, help="Print one line of JSON a file, with weights."
)
@click.option(
    "--compare",
    is_flag=True,
    help="Also serve the users with one omnidirectional element, zero forcing, and one at a time.",
)
@click.option("--timing", is_flag=True, help="Add the time from scenario to certified result.")
@click.option("--plot", metavar="PNG", help="Draw the map and the beams, for one FILE.")
@click.option(
    "--geojson",
    metavar="OUT",
    help="Write the vehicle, its route, the users' discs and the fence, for one FILE.",
)
@click.option("--crs", metavar="EPSG:CODE", help="The system of a file's projected coordinates.")
@click.option(
    "--solver",
    type=click.Choice(["direct", "clarabel", "scs"]),
    default="direct",
    show_default=True,
    help="For exact and paper: the built-in way, or a solver through CVXPY, which is slower.",
)
@click.option(
    "--margin-db",
    metavar="NUMBER|auto",
    help="For paper: what it adds to each target. auto raises it until the nonlinear array "
    f"response meets the target.  [default: {DEFAULT_MARGIN_DB}]",
)
def command(
    files: tuple[str, ...],
    scheme: str,
    hold: bool,
    as_json: bool,
    compare: bool,
    timing: bool,
    plot: str | None,
    geojson: str | None,
    crs: str | None,
    solver: Solver,
    margin_db: str | None,
) -> None:
    """Choose the vehicle's goal and the beam weights for scenarios.

    Each FILE is a scenario in YAML or JSON, or users in CSV, .xlsx, GeoJSON, KML, KMZ or GPX. All
    are checked before any is solved.
    """
    margin = _margin(margin_db, scheme)
    if solver != "direct" and scheme not in ("exact", "paper"):
        raise InputError(f"--solver {solver} applies only to --scheme exact and paper")
    for flag, output in (("--plot", plot), ("--geojson", geojson)):
        if output is not None and len(files) > 1:
            raise InputError(f"{flag} draws one FILE, and {len(files)} were given")
    scenarios = [open_scenario(Path(file), crs) for file in files]
    check_outputs([plot, geojson], scenarios[0].files)
    if plot is not None:
        check_picture(plot)
    if geojson is not None:
        check_geojson(Path(geojson), scenarios[0])
    if solver != "direct":
        importlib.import_module("cvxpy")  # now, so that --timing leaves the import out
    for index, (file, scenario) in enumerate(zip(files, scenarios, strict=True)):
        began = time.perf_counter()
        result = solve(scenario, scheme, hold=hold, solver=solver, margin_db=margin)
        solve_ms = 1e3 * (time.perf_counter() - began) if timing else None
        for warning in result.warnings:
            _log.warning("%s: %s", printable(file), printable(warning))
        compared = comparison(scenario, result) if compare else None
        if as_json:
            click.echo(_json_line(scenario, result, solve_ms, compared))
        else:
            click.echo("\n" * bool(index) + table(file, scenario, result, solve_ms, compared))
        if geojson is not None:
            write_geojson(Path(geojson), scenario, result)
        if plot is not None:
            _draw(Path(plot), scenario, result)
    if any(scenario.cell().array.response_error == 0 for scenario in scenarios):
        _log.warning(
            "A perfect array is assumed. For a real one set array.response_error: "
            "chains calibrated to 0.3 dB and 3 degrees need about 0.06."
        )


def _margin(text: str | None, scheme: str) -> float | Literal["auto"]:
    """The value of --margin-db, in dB. Raises InputError."""
    if text is None:
        return DEFAULT_MARGIN_DB
    if scheme != "paper":
        raise InputError("--margin-db applies only to --scheme paper")
    if text == "auto":
        return "auto"
    try:
        margin_db = float(text)
    except ValueError:
        margin_db = math.nan
    if not 0 <= margin_db <= _MOST_MARGIN_DB:
        raise InputError(f"--margin-db must be auto, or 0 to {_MOST_MARGIN_DB}, got {text!r:.60}")
    return margin_db


def _json_line(
    scenario: Scenario,
    result: Result,
    solve_ms: float | None,
    compared: dict[str, dict[str, Any]] | None,
) -> str:
    values = result.to_dict()
    if degrees := globe_position(scenario, result):
        values["position"] = {"latitude_deg": degrees[0], "longitude_deg": degrees[1]}
    if solve_ms is not None:
        values["solve_ms"] = solve_ms
    if compared:
        values["comparison"] = compared
    return json.dumps(values, allow_nan=False)


def _draw(path: Path, scenario: Scenario, result: Result) -> None:
    from uav_robust_bf.tools.pictures.cell import draw_cell
    from uav_robust_bf.tools.pictures.site import SitePicture

    fence, start = scenario.geofence(), scenario.pose()
    site = SitePicture(site_of(scenario), result.route, result.unserved)
    draw_cell(path, result.cell, result.pose, result.slots, fence=fence, start=start, site=site)
