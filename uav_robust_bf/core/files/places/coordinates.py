"""Decides whether a table's coordinates are local metres, degrees or a projected system's.

Degrees and projected coordinates are converted to decimal WGS84 degrees. Where the file leaves the
unit or the order of the axes in doubt, it is refused or a note says what was assumed.
"""

import math
import re
from contextlib import suppress
from statistics import median

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.numbers import normalise, plain_degrees
from uav_robust_bf.core.files.places.columns import (
    COMBINED,
    DEGREES,
    HEMISPHERE_COLUMNS,
    HEMISPHERES,
    METRES,
    Column,
    hemisphere,
)
from uav_robust_bf.core.files.places.feature import Position, naming, plain, position
from uav_robust_bf.core.files.places.systems import is_projected, may_name_north_x, to_degrees

# For each user's place in the file, such as "line 3", its filled cells by key.
Users = dict[str, dict[str, str]]

_WKT = re.compile(
    r"(?:SRID=(\d+);)? ?(?:MULTI)?POINT ?(Z?M?) ?\(\(?([^(),]*)\)?\)", re.IGNORECASE | re.ASCII
)
_SEPARATORS = (" ?[;/|] ?", ", ", " ?, ?", "(?<=[NSEW]) ?(?=.)", "(?<=.) ?(?=[NSEW])", " ")
# A judgement: two people stand over 0.8 m apart, and the users of one cell under 0.8° (90 km).
_CLUSTER_RADIUS = 0.4


def resolve_coordinates(
    users: Users, columns: dict[str, Column], system: str, notes: list[str]
) -> None:
    """Leave each user with east_m and north_m in the local map, or with WGS84 degrees.

    `system` is the coordinate system that the user named, or empty. Adds to `notes`.
    """
    if key := next(iter(COMBINED & columns.keys()), None):
        _from_one_column(users, key, columns[key].heading, system, notes)
    elif "east_m" in columns:
        _from_plane(users, columns, system, notes)
    else:
        _from_angles(users, "" if not system or is_projected(system) else system, notes)


def looks_like_degrees(points: list[tuple[float, float]]) -> bool:
    """Whether the points fit on the globe, and are too close together or too precise for metres."""
    places = set(points)
    if not places or any(max(map(abs, at)) > 360 or min(map(abs, at)) > 90 for at in places):
        return False
    if len(places) == 1:
        return all(map(_is_finer_than_cm, points[0]))
    middle = [median(values) for values in zip(*places, strict=True)]
    near = sum(math.dist(at, middle) < _CLUSTER_RADIUS for at in places)
    return near > 1 and 2 * near >= len(places)


def has_height(at: Position, keys: set[str]) -> bool:
    """Whether a point's third number is the user's elevation, given the other columns' `keys`.

    An explicit elevation outranks it. A bare `height` may be a mast's, so it outranks only zero.
    """
    if len(at) < 3 or keys & {"up_m", "elevation_m"}:
        return False
    return bool(at[2]) or "height_m" not in keys


def _is_finer_than_cm(value: float) -> bool:
    return round(value, 2) != value


def _from_angles(users: Users, system: str, notes: list[str]) -> None:
    for where, user in users.items():
        for side_key, key in HEMISPHERE_COLUMNS.items():
            side = user.pop(side_key, "")
            if key not in user:
                continue
            has_own_sign = re.search(r"^[-+NSEW]|[NSEW]$", normalise(user[key]))
            user[key], letter = plain_degrees(user[key], HEMISPHERES[key]), hemisphere(side, key)
            is_negative = letter == HEMISPHERES[key][1]
            if is_negative and not has_own_sign and not user[key].startswith("-"):
                user[key] = f"-{user[key]}"
                if (note := f"{key} takes its sign from the column of hemispheres") not in notes:
                    notes.append(note)
            elif side and (not letter or is_negative != user[key].startswith("-")):
                notes.append(f"{where}: ignoring the hemisphere {side!r:.20}; {key} is {user[key]}")
        if system and user.keys() >= DEGREES:
            with naming(where):
                _set_degrees(user, position([user["longitude_deg"], user["latitude_deg"]]), system)


def _from_plane(users: Users, columns: dict[str, Column], system: str, notes: list[str]) -> None:
    try:
        places = [(float(user["east_m"]), float(user["north_m"])) for user in users.values()]
    except (KeyError, ValueError):
        return  # the scenario's own check names the cell
    east, north = (columns[key].heading for key in ("east_m", "north_m"))
    in_doubt = is_projected(system) if system else not plain(east).endswith("m")
    if in_doubt and looks_like_degrees(places):
        advice = "head them longitude and latitude or give --crs EPSG:4326"
        # One point, or points given to the centimetre, may well be metres.
        is_precise = any(_is_finer_than_cm(value) for at in places for value in at)
        if system or (len(set(places)) > 1 and is_precise):
            raise InputError(
                f"{east} and {north} look like degrees, not metres; {advice}, "
                "or if they are metres head them east_m and north_m"
            )
        notes.append(f"{east} and {north} are read as metres; if they are degrees, {advice}")
    elif in_doubt and not system and all(max(map(abs, at)) <= 180 for at in places):
        notes.append(f"{east} and {north} are read as metres, not degrees")
    if not system:
        return
    # ArcGIS's POINT_X is always the easting.
    is_swapped = plain(east) in ("x", "xm", "xcoord") and _is_north_first(
        list(places), system, east, notes
    )
    for (where, user), at in zip(users.items(), places, strict=True):
        with naming(where):
            _set_degrees(user, at[::-1] if is_swapped else at, system)


def _is_north_first(places: list[Position], system: str, first: str, notes: list[str]) -> bool:
    """Whether the first coordinate, which messages call `first`, is the northing.

    The system's area of use often allows only one order. Raises InputError if it allows both.
    """
    if not may_name_north_x(system):
        return False
    readings = {}
    for axis, order in (("easting", 1), ("northing", -1)):
        with suppress(InputError):
            (longitude, latitude), *_ = (to_degrees(at[::order], system) for at in places)
            readings[axis] = (
                f"{abs(latitude):.4f} {'NS'[latitude < 0]} "
                f"{abs(longitude):.4f} {'EW'[longitude < 0]}"
            )
    if len(set(readings.values())) > 1:
        raise InputError(
            f"{first} is ambiguous in {system}, whose first axis is north: the first user is at "
            f"{readings['northing']} if {first} is the northing, and at {readings['easting']} if "
            "it is the easting; give the coordinates in columns headed easting and northing"
        )
    if is_northing := list(readings) == ["northing"]:
        notes.append(
            f"{first} is read as the northing, since only that lies within {system}; "
            f"the first user is at {readings['northing']}"
        )
    return is_northing


def _from_one_column(users: Users, key: str, heading: str, system: str, notes: list[str]) -> None:
    unitless = []  # the places whose unit neither the file nor the user states
    unordered = {}  # projected pairs whose order nothing states, by their place in the file
    for where, user in users.items():
        with naming(f"{where}: {heading:.40}"):
            cell = " ".join(normalise(user.pop(key, "")[:200]).split())
            if wkt := _WKT.fullmatch(cell):
                at = position(wkt[3].split()[: 2 if wkt[2].upper() == "M" else 3])
                own, is_marked = wkt[1] or system, False
            else:
                own, is_marked = system, key != "point" or bool(re.search("[NSEW°]", cell.upper()))
                is_plane = key == "point" and bool(system) and is_projected(system)
                at = _split_pair(cell, key, is_plane, notes)
                if is_plane:
                    unordered[where] = at
                    continue
            if not own and max(abs(at[0]), abs(at[1])) > 360:
                raise InputError("looks projected; name the system with crs or --crs")
            if not own and not is_marked:
                unitless.append((at[0], at[1]))
            _set_degrees(user, at, own)
    if unitless and not looks_like_degrees(unitless):
        raise InputError(
            f"{heading:.40}: may be metres or degrees; give --crs EPSG:4326 for degrees, "
            "or columns east_m and north_m"
        )
    if unordered:
        is_swapped = _is_north_first(list(unordered.values()), system, "the first number", notes)
        for where, at in unordered.items():
            with naming(f"{where}: {heading:.40}"):
                _set_degrees(users[where], at[::-1] if is_swapped else at, system)


def _split_pair(cell: str, key: str, is_plane: bool, notes: list[str]) -> Position:
    """Longitude then latitude from a cell that holds both, or a plane's two numbers as written."""
    if key == "point" and cell.startswith("["):
        raise InputError("may have either coordinate first; head the column lat_lon or lon_lat")
    for separator in _SEPARATORS:
        if len(halves := re.split(separator, cell.strip("()[] ").upper())) != 2:
            continue
        if is_plane:
            return position(halves)
        readings = []
        for north, east in (
            (halves[::-1], halves) if key == "longitude_first" else (halves, halves[::-1])
        ):
            with suppress(InputError):  # its letters say that the order is the other one
                readings.append(position([plain_degrees(east, "EW"), plain_degrees(north, "NS")]))
        note = "two coordinates in one column are read as latitude, then longitude"
        if len(readings) > 1 and key == "point" and note not in notes:
            notes.append(note)
        if readings:
            return readings[0]
    raise InputError(f"not a point or two coordinates: {cell!r:.60}")


def _set_degrees(user: dict[str, str], at: Position, system: str) -> None:
    for key in METRES:
        user.pop(key, None)
    user["longitude_deg"], user["latitude_deg"] = map(repr, to_degrees(at, system)[:2])
    if has_height(at, set(user)):
        user["elevation_m"] = repr(at[2])
