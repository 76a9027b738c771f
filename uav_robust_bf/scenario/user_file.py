"""Converts the rows of a file of users to a scenario's entries.

Stated accuracies become 99% bounds, and the various kinds of height become `up_m` or `elevation_m`.
"""

import math
from pathlib import Path
from statistics import NormalDist

from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.core.files.places.users import read_users
from uav_robust_bf.core.schema import validate
from uav_robust_bf.scenario.entries import ELEVATIONS_M, HEIGHTS_M, MAX_ERROR_M, UserEntry

# For each accuracy, the bound that it sizes and the factor between them. Phones and receivers state
# what holds 68% of errors, and a bound holds 99%. The horizontal factor is the ratio of those
# quantiles of a Rayleigh distribution, and the vertical one that of a normal distribution.
_BOUNDS = {
    "accuracy_m": ("radius_m", math.sqrt(math.log(0.01) / math.log(0.32))),
    "vertical_accuracy_m": ("height_error_m", NormalDist().inv_cdf(0.995)),
}
# Tools write an elevation of 0 for "unknown". It is taken so if all other users are higher than
# this. A judgement: one cell seldom spans both the shore and such a height.
_INLAND_M = 100.0


def user_entries(path: Path, system: str) -> tuple[list[UserEntry], list[str]]:
    """The users in a file, and notes on how it was understood. Raises InputError.

    `system` names the coordinate system of a file that does not name its own, or is empty.
    """
    rows, notes = read_users(path, MAX_USERS, system)
    for where, row in rows.items():
        notes += [f"{where}: {note}" for note in _resolve_height(row)]
        notes += [note for note in _size_bounds(row) if note not in notes]
    entries = [validate(UserEntry, row, f"{path}: {where}") for where, row in rows.items()]
    lowest_m = min((user.elevation_m for user in entries if user.elevation_m), default=math.inf)
    return [
        user.model_copy(update={"elevation_m": None})
        if user.elevation_m == 0 and lowest_m > _INLAND_M
        else user
        for user in entries
    ], notes


def _resolve_height(row: dict[str, str]) -> list[str]:
    """Reduce the row's heights to the keys of UserEntry. Returns a note for each that is absurd."""
    if "height_m" in row:  # it is in the same frame as the coordinates beside it
        row.setdefault("up_m" if "east_m" in row else "elevation_m", row.pop("height_m"))
    if above_m := float(row.pop("above_ground_m", 0)):
        # Over ground of unknown height, the user is somewhere between the plane and that far up.
        key = "elevation_m" if "elevation_m" in row else "height_error_m"
        row[key] = repr(
            float(row.get(key, 0)) + (above_m if "elevation_m" in row else abs(above_m))
        )
    ranges_m = {"up_m": HEIGHTS_M, "elevation_m": ELEVATIONS_M, "height_error_m": (0, math.inf)}
    return [
        f"ignoring its {key} of {float(row.pop(key)):g}, which is out of range"
        for key, (low_m, high_m) in ranges_m.items()
        if key in row and not low_m <= float(row[key]) <= high_m
    ]


def _size_bounds(row: dict[str, str]) -> list[str]:
    """Replace the row's accuracies with bounds, unless it states those itself. Returns notes."""
    notes = []
    for key, (bound, factor) in _BOUNDS.items():
        stated_m = float(row.pop(key, 0))
        if stated_m > 0 and bound not in row:  # apps write 0 or -1 for none
            row[bound] = repr(min(factor * stated_m, MAX_ERROR_M))
            notes.append(
                f"{key} is taken to hold 68% of errors, so {bound} is {factor:.1f} times it"
            )
    if "height_error_m" in row:
        row["height_error_m"] = repr(min(float(row["height_error_m"]), MAX_ERROR_M))
    return notes
