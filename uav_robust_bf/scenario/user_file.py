"""Turns the rows of a file of users into a scenario's entries: accuracies and heights."""

import math
from pathlib import Path
from statistics import NormalDist

from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.files.places.feature import naming
from uav_robust_bf.files.places.users import number, read_users
from uav_robust_bf.scenario.entries import UserEntry
from uav_robust_bf.schema import validate

# Phones and receivers state what holds 68% of errors, and a bound here holds 99%.
_BOUNDS = {
    "accuracy_m": ("radius_m", math.sqrt(math.log(0.01) / math.log(0.32))),
    "vertical_accuracy_m": ("height_error_m", NormalDist().inv_cdf(0.995)),
}
_COAST_M = 100.0  # beside users who are all higher than this, an elevation of 0 means none


def user_entries(path: Path, system: str) -> tuple[list[UserEntry], list[str]]:
    """The users, and notes on how the file was understood. Raises InputError."""
    rows, notes = read_users(path, MAX_USERS, system)
    for where, row in rows.items():
        with naming(path), naming(where):
            _settle_height(row)
            notes += [note for note in _size_bounds(row) if note not in notes]
    entries = {where: validate(UserEntry, row, f"{path}: {where}") for where, row in rows.items()}
    lowest_m = min((u.elevation_m for u in entries.values() if u.elevation_m), default=math.inf)
    return [
        user.model_copy(update={"elevation_m": None})
        if user.elevation_m == 0 and lowest_m > _COAST_M
        else user
        for user in entries.values()
    ], notes


def _take(row: dict[str, str], key: str) -> float:
    with naming(key):
        return number(row.pop(key, "0"))


def _settle_height(row: dict[str, str]) -> None:
    for key in ("height_m", "elevation_m", *_BOUNDS):
        if row.get(key, "").lower() in ("nan", "null", "none", "na", "n/a", "-"):
            del row[key]
    if "height_m" in row:  # in the same frame as the coordinates beside it
        row.setdefault("up_m" if "east_m" in row else "elevation_m", row.pop("height_m"))
    if above_m := _take(row, "above_ground_m"):
        # Over ground of unknown height, the user is somewhere between the plane and that far up.
        key = "elevation_m" if "elevation_m" in row else "height_error_m"
        row[key] = repr(_take(row, key) + (above_m if key == "elevation_m" else abs(above_m)))


def _size_bounds(row: dict[str, str]) -> list[str]:
    notes = []
    for key, (bound, factor) in _BOUNDS.items():
        if (stated_m := _take(row, key)) > 0 and bound not in row:  # apps write 0 or -1 for none
            row[bound] = repr(factor * stated_m)
            notes.append(
                f"{key} is taken to hold 68% of errors, so {bound} is {factor:.1f} times it"
            )
    return notes
