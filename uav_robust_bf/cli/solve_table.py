"""Formats the result of `uav-bf solve` as plain text for the terminal."""

import math
import sys
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from rich.cells import cell_len

from uav_robust_bf.beamforming.certificate import element_power_w
from uav_robust_bf.beamforming.eirp import eirp_bound_w
from uav_robust_bf.cli.rates import comparison_rows, rate_rows
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.numeric import dbm
from uav_robust_bf.scenario import Scenario
from uav_robust_bf.solving import Result

_HEADINGS = (
    "slot",
    "user",
    "east m",
    "north m",
    "up m",
    "radius m",
    "beam dBm",
    "target dB",
    "worst dB",
)


def globe_position(scenario: Scenario, result: Result) -> tuple[float, float] | None:
    """The latitude and longitude of the result's pose, or None with no georeference."""
    plane = scenario.projection()
    return plane.to_globe(result.pose.east_m, result.pose.north_m) if plane else None


def table(
    name: str,
    scenario: Scenario,
    result: Result,
    solve_ms: float | None,
    compared: dict[str, dict[str, Any]] | None = None,
) -> str:
    """A summary of the result under the file's `name`, then a line for each user of each slot."""
    served, slots = len(result.cell.users) - len(result.unserved), len(result.slots)
    lines = [
        f"{_shown(name)}: {result.status} ({result.scheme})",
        f"users  {served} of {len(result.cell.users)}, in {slots} slot{'s' * (slots != 1)}",
        *_pose_lines(scenario, result),
        *_power_lines(result),
    ]
    if solve_ms is not None:
        lines.append(f"time   {solve_ms:.1f} ms")
    if slots:
        rows = [(*_HEADINGS, ""), *_user_rows(result)]
        if all(user.up_m is None for user in result.cell.users):
            at = _HEADINGS.index("up m")
            rows = [row[:at] + row[at + 1 :] for row in rows]
        lines += ["", *_aligned(rows)]
    if slots and (scenario.objective == "rate" or scenario.bandwidth_hz or scenario.modes):
        lines += ["", *_listed(rate_rows(scenario, result))]
    if compared:
        lines += ["", *_listed(comparison_rows(compared, scenario.bandwidth_hz is not None))]
    if result.unserved:
        lines += ["", *(f"unserved {_shown(k)}: {_shown(v)}" for k, v in result.unserved.items())]
    if names := [_shown(slot.users[0].id) for slot in result.best_effort_slots]:
        lines.append(f"best-effort slots, which promise nothing: {', '.join(names)}")
    return "\n".join(lines)


def _shown(text: str) -> str:
    """`text` without control characters, or any that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def _pose_lines(scenario: Scenario, result: Result) -> Iterator[str]:
    pose, start = result.pose, scenario.pose()
    moved_m = math.hypot(pose.east_m - start.east_m, pose.north_m - start.north_m)
    note = "as given" if pose == start else f"{moved_m:.0f} m from the start"
    yield (
        f"pose   east {pose.east_m:.1f} m, north {pose.north_m:.1f} m, "
        f"altitude {pose.altitude_m:.1f} m, yaw {pose.yaw_rad:.2f} rad ({note})"
    )
    if degrees := globe_position(scenario, result):
        yield f"       latitude {degrees[0]:.6f}, longitude {degrees[1]:.6f}"
    if len(result.route) > 2:
        length_m = sum(math.dist(*leg) for leg in pairwise(result.route))
        turns = len(result.route) - 2
        yield f"route  {length_m:.0f} m, with {turns} waypoint{'s' * (turns > 1)} on the way"


def _power_lines(result: Result) -> Iterator[str]:
    if not result.slots:
        return
    array, is_shared = result.cell.array, len(result.slots) > 1
    mean_w = sum(slot.power_w for slot in result.slots) / len(result.slots)
    peak_w = max(float(element_power_w(slot.weights).max()) for slot in result.slots)
    yield (
        f"power  {dbm(mean_w):.2f} dBm{', mean of the slots' * is_shared}; busiest element "
        f"{dbm(peak_w):.2f} dBm, {'OVER its ' * (peak_w > array.element_limit_w)}"
        f"limit {array.max_element_power_dbm:g} dBm"
    )
    if array.max_eirp_dbm < math.inf:
        eirp_w = max(eirp_bound_w(array, slot.weights) for slot in set(result.slots))
        yield f"EIRP   at most {dbm(eirp_w):.2f} dBm, limit {array.max_eirp_dbm:g} dBm"
    if array.squint:
        yield f"squint {array.squint:.3g}, of a response_error of {array.response_error:.3g}"


def _user_rows(result: Result) -> Iterator[tuple[str, ...]]:
    for number, slot in enumerate(result.slots, 1):
        beams_w = np.sum(np.abs(slot.weights) ** 2, axis=0)
        for user, beam_w, worst_db in zip(slot.users, beams_w, slot.worst_sinr_db, strict=True):
            lengths_m = user.east_m, user.north_m, result.cell.up_m(user), user.radius_m
            yield (
                str(number),
                _shown(user.id),
                *(f"{metres:.1f}" for metres in lengths_m),
                *(f"{level:.2f}" for level in (dbm(beam_w), user.sinr_db)),
                f"{math.floor(worst_db * 100) / 100:.2f}",  # a lower bound is rounded down
                "" if worst_db >= user.sinr_db else "MISSES",
            )


def _listed(rows: Iterator[tuple[str, ...]]) -> list[str]:
    """Align rows that begin with a name."""
    return [line[2:] for line in _aligned([("", *map(_shown, row)) for row in rows])]


def _aligned(rows: list[tuple[str, ...]]) -> Iterator[str]:
    """Ids to the left, numbers to the right. No line is wrapped or cut, so each can be searched."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        pads = (" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True))
        cells = (row[at] + pad if at == 1 else pad + row[at] for at, pad in enumerate(pads))
        yield "  ".join(cells).rstrip()
