"""Finds the columns that have a known heading, but whose cells show that they must not be read.

Examples are a GIS layer's `id` that is 0 for every feature, a `location` that holds a town's name,
and X and Y that repeat the longitude and latitude beside them.
"""

import math

from uav_robust_bf.core.files.places.columns import (
    COMBINED,
    DEGREES,
    HEMISPHERE_COLUMNS,
    MAX_ID_LENGTH,
    METRES,
    STANDARD_HEADINGS,
    hemisphere,
    keys_of,
)
from uav_robust_bf.core.files.places.feature import plain
from uav_robust_bf.core.files.places.spreadsheet import Table
from uav_robust_bf.core.files.places.systems import may_name_north_x

_SAME_DEG = 1e-4  # about 10 m, which allows for two columns that are rounded differently
_PROJECTED_M = 1e4  # a judgement: five times the default range, so no local map reaches this far


def usable_header(table: Table, system: str) -> list[str]:
    """The table's header, with an empty heading over each column that must not be read.

    `system` is the coordinate system that the user named, or empty.
    """
    names = [plain(heading) for heading in table.header]
    cells = [["".join(row[at : at + 1]) for _, row in table.rows] for at in range(len(names))]

    def columns(keys: set[str]) -> set[int]:
        return {at for at, name in enumerate(names) if keys_of([name]) & keys}

    # Tools that know no heights write 0 for every user.
    heights = columns({"height_m", "elevation_m"})
    unusable = {at for at in heights if not "".join(cells[at]).strip("0.,")}
    # A column headed `ns` may hold ROS namespaces instead of hemispheres.
    for key, angle in HEMISPHERE_COLUMNS.items():
        sides = columns({key})
        unusable |= {at for at in sides if not any(hemisphere(c, angle) for c in cells[at])}
    bad_ids = {at for at in columns({"id"}) if not _are_ids(cells[at])}
    unusable |= {at for at in bad_ids if names[at] not in STANDARD_HEADINGS}
    bad_points = {at for at in columns(COMBINED) if not any(map(_has_numbers, cells[at]))}
    # With no other column to turn to, these stay, so that the error names the faulty cell.
    for keys, bad in (({"id"}, bad_ids), (COMBINED, bad_points)):
        unusable |= bad if columns(keys) - bad else set()
    plane, degrees = columns(METRES), columns(DEGREES)
    is_local = any(names[at] in ("eastm", "northm") for at in plane)
    if len(plane) == len(degrees) == 2 and not is_local:
        if system:
            unusable |= plane if may_name_north_x(system) else degrees
        elif _is_same_place(*([cells[at] for at in pair] for pair in (plane, degrees))):
            unusable |= plane
    return ["" if at in unusable else heading for at, heading in enumerate(table.header)]


def has_repeats(names: list[str]) -> bool:
    """Whether a name occurs twice. Empty names do not count."""
    given = list(filter(None, names))
    return len(set(given)) < len(given)


def _are_ids(cells: list[str]) -> bool:
    return any(cells) and not has_repeats(cells) and max(map(len, cells)) <= MAX_ID_LENGTH


def _has_numbers(cell: str) -> bool:
    return sum(map(str.isdigit, cell[:200])) > 3


def _is_same_place(plane: list[list[str]], degrees: list[list[str]]) -> bool:
    """Whether X and Y are those degrees again, or a projection of them, and not local metres."""
    try:
        return all(
            math.hypot(*_pair(xy)) > _PROJECTED_M or math.dist(_pair(xy), _pair(angles)) < _SAME_DEG
            for xy, angles in zip(zip(*plane, strict=True), zip(*degrees, strict=True), strict=True)
        )
    except ValueError:
        return False


def _pair(cells: tuple[str, ...]) -> list[float]:
    return sorted(float(cell.replace(",", ".")) for cell in cells)
