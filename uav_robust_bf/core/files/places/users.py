"""Reads users from a CSV file, a workbook or a map file.

A map's points are first turned into a table, so every format has the same column names.
"""

import math
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.kinds import refuse_other_kinds
from uav_robust_bf.core.files.numbers import decimal_marks, plain_number
from uav_robust_bf.core.files.places import columns as keys
from uav_robust_bf.core.files.places.coordinates import Users, has_height, resolve_coordinates
from uav_robust_bf.core.files.places.feature import Feature, naming, plain
from uav_robust_bf.core.files.places.maps import MAP_SUFFIXES, notes_for_users, read_map
from uav_robust_bf.core.files.places.spreadsheet import MAX_COLUMNS, Table, read_csv, read_workbook
from uav_robust_bf.core.files.places.unusable_columns import has_repeats, usable_header

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
USER_SUFFIXES = (".csv", ".tsv", ".ods", ".xls", *_WORKBOOK_SUFFIXES, *MAP_SUFFIXES)

_POSITION = keys.METRES | keys.DEGREES | keys.COMBINED | keys.HEMISPHERE_COLUMNS.keys()
_TEXT = {"id"} | _POSITION - keys.METRES
_UNIT = re.compile(r"\s?(m|dbm|db)$", re.IGNORECASE)
_FOOT_M = 0.3048  # the international foot
_NO_VALUE = ("nan", "null", "none", "na", "n/a", "-")
_DRAWN = ("disc", "fence", "part flown")  # roles in the GeoJSON that `solve` writes


def read_users(path: Path, max_users: int, system: str = "") -> tuple[Users, list[str]]:
    """The users, and notes on how the file was understood. Raises InputError.

    `system` names the coordinate system of a file that does not name its own.
    """
    refuse_other_kinds(path)
    suffix = path.suffix.lower()
    with naming(path):
        if suffix in (".ods", ".xls"):
            raise InputError("is a workbook of another kind; save it as .xlsx or CSV")
        if suffix in (*MAP_SUFFIXES, ".json", ".xml", ".zip"):
            table, system = _as_table(*read_map(path, system), max_users), ""
        else:
            table = (read_workbook if suffix in _WORKBOOK_SUFFIXES else read_csv)(path, max_users)
        columns = keys.find_columns(usable_header(table, system))
        if not 0 < len(table.rows) <= max_users:
            raise InputError(f"users: there must be 1 to {max_users} rows under the header")
        users = {
            where: {key: cells[c.at] for key, c in columns.items() if any(cells[c.at : c.at + 1])}
            for where, cells in table.rows
        }
        notes = [*table.notes, *keys.ignored_note(table.header, columns)]
        notes += _parse_numbers(users, columns, set(table.marks))
        resolve_coordinates(users, columns, system, notes)
        if "height_m" in columns and any("east_m" in user for user in users.values()):
            notes.append(
                f"{columns['height_m'].heading!r:.40} is read as up_m, the height in the map; "
                "head it elevation if it is above sea level"
            )
        if "above_ground_m" in columns:
            heading = columns["above_ground_m"].heading
            notes.append(f"{heading!r:.40} is read as the height above the ground")
    return users, notes


def _as_table(kind: str, features: list[Feature], max_users: int) -> Table:
    if kind == "plan":
        raise InputError("is a flight plan, with no users; name it as a scenario's fence_file")
    features = [feature for feature in features if not _is_our_drawing(feature)]
    count = sum(len(feature.points) for feature in features)
    if not count:
        advice = (
            "`uav-bf replay --gnss` plays a track" if kind == "gpx" else "fence_file takes areas"
        )
        raise InputError(f"holds no {'waypoints' if kind == 'gpx' else 'points'}; {advice}")
    if count > max_users:
        raise InputError(f"users: at most {max_users} points, got {count}")
    points = [feature for feature in features if feature.points]
    names = sorted(keys.ID_HEADINGS, key=lambda name: has_repeats([f.get(name) for f in points]))
    records = dict(record for feature in points for record in _records(feature, names).items())
    notes = _number_namesakes(list(records.values()))
    header = {plain(name): name for record in records.values() for name in record}
    if len(header) > MAX_COLUMNS:
        raise InputError(f"more than {MAX_COLUMNS} different properties")
    rows = []
    for where, record in records.items():
        cells = {plain(name): value for name, value in record.items()}
        rows.append((where, [cells.get(name, "") for name in header]))
    notes += notes_for_users(features)
    return Table(list(header.values()), rows, notes=tuple(notes))


def _is_our_drawing(feature: Feature) -> bool:
    """Whether `solve --geojson` drew this feature as something other than a user.

    In another tool's file, a point with the role of vehicle has no yaw, and is a user who drives.
    """
    if feature.points:
        return feature.get("role") == "vehicle" and bool(feature.get("yawrad"))
    return feature.get("role") in _DRAWN


def _number_namesakes(records: list[dict[str, str]]) -> list[str]:
    """Number the points that share a name, as Google Earth's Untitled Placemarks do."""
    times = Counter(record["id"] for record in records)
    shared = [name for name in times if name and times[name] > 1]
    for name in shared:
        for number, record in enumerate([each for each in records if each["id"] == name], 1):
            record["id"] = f"{name} #{number}"
    return [f"several points are named {name!r:.40}, so they are numbered" for name in shared]


def _records(feature: Feature, names: list[str]) -> dict[str, dict[str, str]]:
    """A row for each point. Its geometry outranks any coordinates among its properties."""
    given = {k: v for k, v in feature.properties.items() if v and not keys.keys_of([k]) & _POSITION}
    name = feature.get(*names)
    given = {k: v for k, v in given.items() if plain(k) not in names}
    heights = keys.keys_of(list(given))
    records = {}
    for number, at in enumerate(feature.points, 1):
        record = given | {"longitude": repr(at[0]), "latitude": repr(at[1])}
        if has_height(at, heights):
            record["elevation"] = repr(at[2])
        tail = f" #{number}" * (len(feature.points) > 1)
        records[feature.where + tail] = record | {"id": name and name + tail}
    return records


def _parse_numbers(users: Users, columns: dict[str, keys.Column], likely: set[str]) -> list[str]:
    """Rewrite each numeric cell as Python reads it, with lengths in metres, and return notes.

    `likely` has the decimal marks to assume if no cell shows one. A height or an accuracy that is
    not a number is removed.
    """
    numbers = [(where, key) for where, user in users.items() for key in user if key not in _TEXT]
    for where, key in numbers:
        cell = users[where][key].removeprefix("±").lstrip()
        unit = _UNIT.search(cell)
        is_own = unit and key.endswith(f"_{unit[1].lower()}") and not columns[key].in_feet
        users[where][key] = cell[: unit.start()] if unit and is_own else cell
    angles = [user[key] for user in users.values() for key in keys.DEGREES & user.keys()]
    marks = decimal_marks([*angles, *(users[where][key] for where, key in numbers)]) or likely
    notes = []
    for where, key in numbers:
        cell, column = users[where].pop(key), columns[key]
        if key not in keys.OPTIONAL:
            with naming(f"{where}: {key}"):
                users[where][key] = plain_number(cell, marks)
        elif cell.lower() not in _NO_VALUE:
            try:
                scale = _FOOT_M if column.in_feet else 1
                users[where][key] = repr(scale * _finite(plain_number(cell, marks)))
            except InputError as error:
                notes.append(f"{where}: ignoring its {column.heading!r:.40}: {error}")
    return notes


def _finite(cell: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(cell)):
            return value
    raise InputError(f"{cell!r:.60} is not a number")
