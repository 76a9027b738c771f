"""Reads users from a table, a workbook or a map file. All go through the same columns."""

import math
import re
from pathlib import Path

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.kinds import refuse_other_kinds
from uav_robust_bf.files.numbers import decimal_marks, plain_number
from uav_robust_bf.files.places import columns as keys
from uav_robust_bf.files.places.coordinates import Users, settle
from uav_robust_bf.files.places.feature import Feature, naming, plain
from uav_robust_bf.files.places.maps import MAP_SUFFIXES, read_map
from uav_robust_bf.files.places.spreadsheet import MAX_COLUMNS, Table, read_csv, read_workbook

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
USER_SUFFIXES = (".csv", ".tsv", ".ods", ".xls", *_WORKBOOK_SUFFIXES, *MAP_SUFFIXES)

_POSITION = keys.METRES | keys.DEGREES | keys.BOTH | keys.SIDES.keys()
_TEXT = {"id"} | _POSITION - keys.METRES
_NAMES = (*keys.ID_HEADINGS, "title")
_UNIT = re.compile(r"\s?(m|dbm|db)$", re.IGNORECASE)
_FOOT_M = 0.3048
_NOT_USERS = ("vehicle", "disc", "fence", "part flown")  # roles in the GeoJSON that `solve` writes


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
        columns = _without_blank_heights(keys.find_columns(table.header), table)
        if not 0 < len(table.rows) <= max_users:
            raise InputError(f"users: there must be 1 to {max_users} rows under the header")
        users = {
            where: {key: cells[c.at] for key, c in columns.items() if any(cells[c.at : c.at + 1])}
            for where, cells in table.rows
        }
        notes, used = list(table.notes), {column.at for column in columns.values()}
        if unused := [f"{n!r:.40}" for at, n in enumerate(table.header) if n and at not in used]:
            notes.append(f"ignoring the columns {', '.join(unused)}")
        _respell_numbers(users, columns, set(table.marks))
        settle(users, columns, system, notes)
    return users, notes


def _without_blank_heights(columns: dict[str, keys.Column], table: Table) -> dict[str, keys.Column]:
    """Tools that know no heights write 0 for every user."""

    def is_blank(at: int) -> bool:
        return not any("".join(cells[at : at + 1]).strip("0.,") for _, cells in table.rows)

    heights = ("height_m", "elevation_m")
    return {
        k: column for k, column in columns.items() if not (k in heights and is_blank(column.at))
    }


def _as_table(kind: str, features: list[Feature], max_users: int) -> Table:
    if kind == "plan":
        raise InputError("is a flight plan, with no users; name it as a scenario's fence_file")
    features = [feature for feature in features if feature.get("role") not in _NOT_USERS]
    count = sum(len(feature.points) for feature in features)
    if not count:
        advice = (
            "`uav-bf replay --gnss` plays a track" if kind == "gpx" else "fence_file takes areas"
        )
        raise InputError(f"holds no {'waypoints' if kind == 'gpx' else 'points'}; {advice}")
    if count > max_users:
        raise InputError(f"users: at most {max_users} points, got {count}")
    records = dict(record for feature in features for record in _records(feature).items())
    header = {plain(name): name for record in records.values() for name in record}
    if len(header) > MAX_COLUMNS:
        raise InputError(f"more than {MAX_COLUMNS} different properties")
    rows = []
    for where, record in records.items():
        cells = {plain(name): value for name, value in record.items()}
        rows.append((where, [cells.get(name, "") for name in header]))
    others = sum(not feature.points for feature in features)
    note = f"ignoring what is not a point: {others} of {len(features)} features"
    return Table(list(header.values()), rows, notes=(note,) * bool(others))


def _records(feature: Feature) -> dict[str, dict[str, str]]:
    """A row for each point. Its geometry outranks any coordinates among its properties."""
    given = {k: v for k, v in feature.properties.items() if v and not keys.keys_of([k]) & _POSITION}
    name = feature.get(*_NAMES)
    given = {k: v for k, v in given.items() if v != name or plain(k) not in _NAMES}
    heights = keys.keys_of(list(given)) & {"up_m", "elevation_m", "height_m"}
    records = {}
    for number, at in enumerate(feature.points, 1):
        record = given | {"longitude": repr(at[0]), "latitude": repr(at[1])}
        if at[2:] and not heights:
            record["elevation"] = repr(at[2])
        tail = f" #{number}" * (len(feature.points) > 1)
        records[feature.where + tail] = record | {"id": name and name + tail}
    return records


def _respell_numbers(users: Users, columns: dict[str, keys.Column], likely: set[str]) -> None:
    numbers = [(where, key) for where, user in users.items() for key in user if key not in _TEXT]
    for where, key in numbers:
        cell = users[where][key].removeprefix("±").lstrip()
        unit = _UNIT.search(cell)
        is_own = unit and key.endswith(f"_{unit[1].lower()}") and not columns[key].in_feet
        users[where][key] = cell[: unit.start()] if unit and is_own else cell
    angles = [user[key] for user in users.values() for key in keys.DEGREES & user.keys()]
    marks = decimal_marks([*angles, *(users[where][key] for where, key in numbers)]) or likely
    for where, key in numbers:
        with naming(f"{where}: {key}"):
            cell = plain_number(users[where][key], marks)
            users[where][key] = repr(number(cell) * _FOOT_M) if columns[key].in_feet else cell


def number(cell: str) -> float:
    try:
        if math.isfinite(value := float(cell)):
            return value
    except ValueError:
        pass
    raise InputError(f"must be a number, got {cell!r:.60}")
