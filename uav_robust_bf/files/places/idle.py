"""Sets aside the columns that tools write with nothing to say, or that repeat other columns."""

import math

from uav_robust_bf.files.places.columns import BOTH, DEGREES, METRES, keys_of
from uav_robust_bf.files.places.feature import plain
from uav_robust_bf.files.places.spreadsheet import Table

_SAME_DEG = 1e-4
_PROJECTED_M = 1e4


def telling_header(table: Table, system: str) -> list[str]:
    """The header, with no heading over a column that must give way to another."""
    cells = [
        ["".join(row[at : at + 1]) for _, row in table.rows] for at in range(len(table.header))
    ]

    def columns(keys: set[str]) -> set[int]:
        return {at for at, heading in enumerate(table.header) if keys_of([heading]) & keys}

    # Tools that know no heights write 0 for every user.
    idle = {
        at for at in columns({"height_m", "elevation_m"}) if not "".join(cells[at]).strip("0.,")
    }
    unfit_names = {at for at in columns({"id"}) if repeats(cells[at]) or not any(cells[at])}
    # A column headed Location or Point may hold only a place's name.
    unfit_points = {at for at in columns(BOTH) if not any(map(_has_numbers, cells[at]))}
    for keys, unfit in (({"id"}, unfit_names), (BOTH, unfit_points)):
        idle |= unfit if columns(keys) - unfit else set()
    plane, degrees = columns(METRES), columns(DEGREES)
    is_map = any(plain(table.header[at]) in ("eastm", "northm") for at in plane)
    if len(plane) == len(degrees) == 2 and not is_map:
        if system:
            idle |= degrees
        elif _is_same_place(*([cells[at] for at in pair] for pair in (plane, degrees))):
            idle |= plane
    return ["" if at in idle else heading for at, heading in enumerate(table.header)]


def repeats(names: list[str]) -> bool:
    """GIS layers have an `id` that is 0 for every feature, beside the names."""
    given = list(filter(None, names))
    return len(set(given)) < len(given)


def _has_numbers(cell: str) -> bool:
    return sum(map(str.isdigit, cell[:200])) > 3


def _is_same_place(plane: list[list[str]], degrees: list[list[str]]) -> bool:
    """Whether X and Y are those degrees again, or a projection, and so not the map's metres."""
    try:
        return all(
            math.hypot(*_pair(xy)) > _PROJECTED_M or math.dist(_pair(xy), _pair(angles)) < _SAME_DEG
            for xy, angles in zip(zip(*plane, strict=True), zip(*degrees, strict=True), strict=True)
        )
    except ValueError:
        return False


def _pair(cells: tuple[str, ...]) -> list[float]:
    return sorted(float(cell.replace(",", ".")) for cell in cells)
