"""Reads a scenario and the files that it names, and logs whatever had to be assumed."""

import logging
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from uav_robust_bf.antenna.entry import resolve_array_paths
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.document import read_document
from uav_robust_bf.core.files.kinds import refuse_other_kinds
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.files.places.coordinates import looks_like_degrees
from uav_robust_bf.core.files.places.maps import is_map
from uav_robust_bf.core.files.places.users import USER_SUFFIXES
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.schema import validate
from uav_robust_bf.scenario.model import Scenario, sight_of
from uav_robust_bf.scenario.user_file import user_entries
from uav_robust_bf.scheduling.margins import margin_advice
from uav_robust_bf.world.sight.region import height_warnings

# Users who are all this far from the vehicle are taken to be in a projected system such as UTM. It
# is a judgement: five times the default max_range_m, and far below any UTM easting.
_PROJECTED_M = 10_000
_SITE_FILES = ("fence_file", "terrain_file", "buildings_file")

_log = logging.getLogger(__name__)


def load_scenario(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Return the scenario in a mapping, a YAML or JSON file, or a file of users.

    Assumptions, and what a fence file allows and forbids, are logged as warnings.
    Raises InputError.
    """
    if isinstance(source, Mapping):
        return _scenario(dict(source), None)
    return open_scenario(Path(source))


def open_scenario(path: Path, crs: str | None = None) -> Scenario:
    """Read a scenario or a file of users. `crs` overrides the scenario's key of that name."""
    refuse_other_kinds(path)
    suffix = path.suffix.lower()
    if suffix == ".ulg":
        raise file_error(path, "is a flight log, not a scenario; uav-bf replay plays it")
    values = {} if suffix in USER_SUFFIXES else read_document(path)
    if not isinstance(values, dict):
        raise file_error(path, "users: missing; a scenario is YAML or JSON, or a file of users")
    if suffix in USER_SUFFIXES or is_map(values):
        values = {"users": path.name}
    return _scenario(values | ({"crs": crs} if crs else {}), path)


def _scenario(values: dict[str, Any], path: Path | None) -> Scenario:
    folder = path.parent if path else Path()
    named = {key: _resolved(folder, values.get(key)) for key in ("array", "users", *_SITE_FILES)}
    notes: list[str] = []
    if "array" in values:
        values["array"] = named["array"].absolute() if named["array"] else values["array"]
        values["array"] = resolve_array_paths(values["array"], folder)
    values |= {key: str(file.absolute()) for key in _SITE_FILES if (file := named[key])}
    if table := named["users"]:
        crs = values.get("crs")
        values["users"], remarks = user_entries(table, str(crs).strip() if crs else "")
        notes += [f"{table}: {remark}" for remark in remarks]
    scenario = validate(Scenario, values, str(path or ""))
    if table and _looks_projected(scenario):
        raise file_error(
            table,
            "the coordinates look projected, such as UTM; name their system with crs or --crs, "
            "as in EPSG:32632",
        )
    if scenario.crs and not (table or scenario.fence_file or scenario.buildings_file):
        line = "crs: applies only to a file of users, a fence_file or a buildings_file"
        raise file_error(path, line) if path else InputError(line)
    scenario.came_from(tuple(file for file in (path, *named.values()) if file))
    for note in notes + [f"{path or 'scenario'}: {note}" for note in _warnings(scenario)]:
        _log.warning("%s", printable(note))
    return scenario


def _resolved(folder: Path, name: object) -> Path | None:
    """Return the path that a key's value names, relative to `folder`, or None if it names none."""
    if isinstance(name, str | os.PathLike) and str(name) and "\0" not in str(name):
        return folder / os.path.expanduser(name)  # noqa: PTH111 (Path's raises for an unknown user)
    return None


def _looks_projected(scenario: Scenario) -> bool:
    start, far_m = scenario.pose(), max(scenario.max_range_m, _PROJECTED_M)
    return all(
        user.east_m is not None
        and user.north_m is not None
        and math.hypot(user.east_m - start.east_m, user.north_m - start.north_m) > far_m
        for user in scenario.users
    )


def _warnings(scenario: Scenario) -> Iterator[str]:
    """Yield what was assumed about a valid scenario, and what looks like a mistake in it."""
    users, altitude_m = scenario.cell().users, scenario.uav.altitude_m
    places = [(user.east_m, user.north_m) for user in users]
    if scenario.projection() is None and len(users) > 1 and looks_like_degrees(places):
        yield "the users are within 1 m of each other; degrees go in latitude_deg, longitude_deg"
    elevations = [user.elevation_m for user in scenario.users if user.elevation_m is not None]
    if sight := sight_of(scenario):
        yield from height_warnings(sight.line.surface, list(sight.regions.values()))
        yield from filter(None, [margin_advice(scenario.cell().array, scenario.fade_margin_db)])
    if elevations and scenario.ground_elevation_m is None and not scenario.terrain_file:
        yield (
            f"heights are read as above sea level, and the lowest, {min(elevations):g} m, as the "
            "ground under uav.altitude_m; ground_elevation_m sets another"
        )
    some_lack_heights = any(u.elevation_m is None and u.up_m is None for u in scenario.users)
    if elevations and some_lack_heights and not sight:
        yield "a user with no height is covered at every height from the lowest to the highest"
    high = [user.id for user in users if user.up_m is not None and user.up_m >= altitude_m]
    if high and not scenario.terrain_file:
        yield (
            f"{high[0]} is not below the vehicle; raise uav.altitude_m, "
            "or give a height above sea level as elevation_m"
        )
    yield from scenario.fence_notes()
