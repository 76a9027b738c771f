"""Settles what a table's coordinates are: the map's metres, degrees, or a projected system's."""

import math
import re
from statistics import median

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.numbers import plain_degrees, tidy
from uav_robust_bf.files.places.columns import BOTH, DEGREES, METRES, SIDES, Column
from uav_robust_bf.files.places.feature import naming, plain, position
from uav_robust_bf.files.places.systems import is_projected, to_degrees

Users = dict[str, dict[str, str]]  # by place in the file, each user's filled cells by key

_WKT = re.compile(
    r"(?:SRID=(\d+);)? ?(?:MULTI)?POINT ?(Z?M?) ?\(\(?([^(),]*)\)?\)", re.IGNORECASE | re.ASCII
)
_HEMISPHERES = {"latitude_deg": "NS", "longitude_deg": "EW"}
_SEPARATORS = (" ?[;/|] ?", ", ", " ?, ?", "(?<=[NSEW]) ?(?=.)", "(?<=.) ?(?=[NSEW])", " ")


def settle(users: Users, columns: dict[str, Column], system: str, notes: list[str]) -> None:
    """Leave each user with east and north in the map, or with WGS84 degrees."""
    if key := next(iter(BOTH & columns.keys()), None):
        _from_one_column(users, key, columns[key].heading, system, notes)
    elif "east_m" in columns:
        _from_plane(users, columns, system, notes)
    else:
        _from_angles(users, "" if not system or is_projected(system) else system)


def looks_like_degrees(points: list[tuple[float, float]]) -> bool:
    """Users stand more than a metre apart, and less than a degree."""
    places = set(points)
    if not places or any(max(map(abs, at)) > 360 or min(map(abs, at)) > 90 for at in places):
        return False
    if len(places) == 1:
        return all(round(value, 2) != value for value in points[0])
    middle = [median(values) for values in zip(*places, strict=True)]
    near = sum(math.dist(at, middle) < 0.4 for at in places)
    return near > 1 and 2 * near >= len(places)


def has_height(at: tuple[float, ...], keys: set[str]) -> bool:
    """Whether a point's third number is its elevation. A bare `height` may be a mast's."""
    if len(at) < 3 or keys & {"up_m", "elevation_m"}:
        return False
    return bool(at[2]) or "height_m" not in keys


def _from_angles(users: Users, system: str) -> None:
    for where, user in users.items():
        for side, key in SIDES.items():
            if (letter := user.pop(side, "")) and key in user:
                user[key] += f" {letter[0]}"
        for key in DEGREES & user.keys():
            user[key] = plain_degrees(user[key], _HEMISPHERES[key])
        if system and user.keys() >= DEGREES:
            with naming(where):
                _put(user, position([user["longitude_deg"], user["latitude_deg"]]), system)


def _from_plane(users: Users, columns: dict[str, Column], system: str, notes: list[str]) -> None:
    try:
        places = [(float(user["east_m"]), float(user["north_m"])) for user in users.values()]
    except (KeyError, ValueError):
        return  # the scenario's own check names the cell
    east, north = (columns[key].heading for key in ("east_m", "north_m"))
    in_doubt = is_projected(system) if system else not plain(east).endswith("m")
    if in_doubt and looks_like_degrees(places):
        raise InputError(
            f"{east} and {north} look like degrees, not metres; head them longitude and latitude "
            "or give --crs EPSG:4326, or if they are metres head them east_m and north_m"
        )
    if in_doubt and not system and all(max(map(abs, at)) <= 180 for at in places):
        notes.append(f"{east} and {north} are read as metres, not degrees")
    for (where, user), at in zip(users.items(), places if system else (), strict=False):
        with naming(where):
            _put(user, at, system)


def _from_one_column(users: Users, key: str, heading: str, system: str, notes: list[str]) -> None:
    bare = []  # the places whose unit neither the file nor the user states
    for where, user in users.items():
        with naming(f"{where}: {heading:.40}"):
            cell = " ".join(tidy(user.pop(key, "")[:200]).split())
            if wkt := _WKT.fullmatch(cell):
                at = position(wkt[3].split()[: 2 if wkt[2].upper() == "M" else 3])
                own, is_marked = wkt[1] or system, False
            else:
                own, is_marked = system, key != "point" or bool(re.search("[NSEW°]", cell.upper()))
                at = _pair(cell, key, bool(system) and is_projected(system), notes)
            if not own and max(abs(at[0]), abs(at[1])) > 360:
                raise InputError("looks projected; name the system with crs or --crs")
            if not own and not is_marked:
                bare.append((at[0], at[1]))
            _put(user, at, own)
    if bare and not looks_like_degrees(bare):
        raise InputError(
            f"{heading:.40}: may be metres or degrees; give --crs EPSG:4326 for degrees, "
            "or columns east_m and north_m"
        )


def _pair(cell: str, key: str, projected: bool, notes: list[str]) -> tuple[float, ...]:
    """East then north, from two coordinates in either order."""
    if key == "point" and cell.startswith("["):
        raise InputError("may have either coordinate first; head the column lat_lon or lon_lat")
    for separator in _SEPARATORS:
        if len(halves := re.split(separator, cell.strip("()[] ").upper())) != 2:
            continue
        if projected and key == "point":
            return position(halves)
        readings = []
        for north, east in (
            (halves[::-1], halves) if key == "longitude_first" else (halves, halves[::-1])
        ):
            try:
                readings.append(position([plain_degrees(east, "EW"), plain_degrees(north, "NS")]))
            except InputError:
                continue  # its letters say that the order is the other one
        note = "two coordinates in one column are read as latitude, then longitude"
        if len(readings) > 1 and key == "point" and note not in notes:
            notes.append(note)
        if readings:
            return readings[0]
    raise InputError(f"not a point or two coordinates: {cell!r:.60}")


def _put(user: dict[str, str], at: tuple[float, ...], system: str) -> None:
    for key in METRES:
        user.pop(key, None)
    user["longitude_deg"], user["latitude_deg"] = map(repr, to_degrees(at, system)[:2])
    if has_height(at, set(user)):
        user["elevation_m"] = repr(at[2])
