"""Puts a flight and its users on one map and one clock: a scenario's, or the logs' own."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timezone

from scipy.spatial import KDTree

from uav_robust_bf.beamforming.model import MAX_USERS, User
from uav_robust_bf.errors import InputError
from uav_robust_bf.files.output import printable
from uav_robust_bf.files.text import file_error
from uav_robust_bf.geo.globe import Projection, TangentPlane
from uav_robust_bf.logs.tracks.nmea import DAY_S
from uav_robust_bf.logs.playback import LONGEST_GAP_S, move_flight, move_track, play_track
from uav_robust_bf.logs.recordings import Flight, Track
from uav_robust_bf.planner.settings import PlannerSettings
from uav_robust_bf.scenario import Scenario
from uav_robust_bf.schema import validate
from uav_robust_bf.sensing.fixes import SIGMAS_99
from uav_robust_bf.sensing.samples import Fix

_LONGEST_FLIGHT_S = DAY_S / 2
_STANDING_PERIOD_S = 0.2
_ADVICE = "--scenario moves logs to one place and time"


@dataclass(frozen=True, eq=False)
class StagedUser:
    id: str
    sinr_db: float
    noise_dbm: float
    fixes: tuple[Fix, ...]  # on the flight's clock
    points_m: tuple[tuple[float, float], ...]  # each fix in the map
    log: str | None  # None for a scenario's user who has no track, and stands still


@dataclass(frozen=True, eq=False)
class Stage:
    """Everything that a replay feeds the planner."""

    settings: PlannerSettings
    flight: Flight
    users: tuple[StagedUser, ...]
    moved: bool  # to a scenario's places
    notes: tuple[str, ...]


def stage_scenario(
    flight: Flight, tracks: Mapping[str, Track], scenario: Scenario, settings: PlannerSettings
) -> Stage:
    """Move the flight and the tracks to the scenario's places. Its array replaces the settings'."""
    _check_length(flight)
    cell, pose, plane = scenario.cell(), scenario.pose(), TangentPlane(0.0, 0.0)
    ids = [user.id for user in cell.users]
    if strangers := [name for name in tracks if name not in ids]:
        known = ", ".join(ids)
        raise InputError(printable(f"--gnss {strangers[0]}: the scenario's users are {known:.200}"))

    flight = move_flight(flight, pose.east_m, pose.north_m, pose.altitude_m)
    flight = replace(flight, origins=((-math.inf, plane),))
    users, notes = [], list(flight.notes)
    for user in cell.users:
        if user.id not in tracks:
            users.append(_standing(user, flight, plane))
            continue
        track = move_track(tracks[user.id], user.east_m, user.north_m, plane)
        users.append(_walking(user, track, flight))
        notes += track.notes
        if track.fixes[-1].time_s - track.fixes[0].time_s < flight.end_s - flight.start_s:
            notes.append(f"{track.name}: shorter than the flight, so it repeats, there and back.")
    if len({user.noise_dbm for user in cell.users}) > 1:
        notes.append("The node has one noise level, so it plans every user for the highest.")
    return Stage(_with_scenario(settings, scenario), flight, tuple(users), True, tuple(notes))


def stage_as_logged(
    flight: Flight, tracks: Mapping[str, Track], settings: PlannerSettings
) -> Stage:
    """Take the logs at face value. Raises InputError if they do not overlap in place and time."""
    _check_length(flight)
    if len(tracks) > MAX_USERS:
        raise InputError(f"--gnss: at most {MAX_USERS} users, got {len(tracks)}")
    users, notes = [], list(flight.notes)
    for name, track in tracks.items():
        fixes = _overlap(flight, track, settings.max_range_m)
        points = _in_map(flight, fixes)
        users.append(
            StagedUser(name, settings.sinr_db, settings.noise_dbm, fixes, points, track.name)
        )
        notes += track.notes
        if not track.dated:
            notes.append(f"{track.name}: has no date, so it is taken to be from the flight's day.")
    if not flight.positions:
        notes.append(f"{flight.name}: no valid position; --scenario plays it at a fixed place.")
    if not tracks:
        notes.append("There are no users, so only α is scored. Add some with --scenario or --gnss.")
    return Stage(settings, flight, tuple(users), False, tuple(notes))


def _check_length(flight: Flight) -> None:
    hours = (flight.end_s - flight.start_s) / 3600
    if hours > _LONGEST_FLIGHT_S / 3600:
        limit = f"the limit is {_LONGEST_FLIGHT_S / 3600:.0f} h"
        raise file_error(flight.name, f"its clock spans {hours:,.0f} h; {limit}")


def _with_scenario(settings: PlannerSettings, scenario: Scenario) -> PlannerSettings:
    array = scenario.array.model_dump(include={*PlannerSettings.model_fields, "axis"})
    array["array_axis"] = array.pop("axis")
    place = {"ground_z_m", "height_error_m", "max_range_m", "fence_radius_m", "fence_polygon_m"}
    values = {
        **settings.model_dump(include=set(PlannerSettings.model_fields)),
        **array,
        **scenario.model_dump(include=place),
        "noise_dbm": max(user.noise_dbm for user in scenario.users),
    }
    return validate(PlannerSettings, values, "--scenario")


def _standing(user: User, flight: Flight, plane: Projection) -> StagedUser:
    """A user whose receiver reports its true place, with the scenario's radius as its 99% disc."""
    variance = (max(user.radius_m, 0.1) / SIGMAS_99) ** 2
    place, covariance = plane.to_globe(user.east_m, user.north_m), (variance, 0.0, variance)
    count = math.ceil((flight.end_s - flight.start_s) / _STANDING_PERIOD_S) + 2
    fixes = (Fix(flight.start_s + n * _STANDING_PERIOD_S, *place, covariance) for n in range(count))
    points = ((user.east_m, user.north_m),) * count
    return StagedUser(user.id, user.sinr_db, user.noise_dbm, tuple(fixes), points, None)


def _walking(user: User, track: Track, flight: Flight) -> StagedUser:
    end_s = flight.end_s + LONGEST_GAP_S
    fixes = tuple(
        itertools.takewhile(lambda f: f.time_s <= end_s, play_track(track, flight.start_s))
    )
    points = _in_map(flight, fixes)
    return StagedUser(user.id, user.sinr_db, user.noise_dbm, fixes, points, track.name)


def _in_map(flight: Flight, fixes: tuple[Fix, ...]) -> tuple[tuple[float, float], ...]:
    return tuple(flight.origin_at(f.time_s).to_map(f.latitude_deg, f.longitude_deg) for f in fixes)


def _overlap(flight: Flight, track: Track, max_range_m: float) -> tuple[Fix, ...]:
    """The track's fixes around the flight, on the flight's clock."""
    if not flight.origins or flight.utc_offset_s is None:
        lacks = "UTC time" if flight.origins else "valid position on the globe"
        cause = f"has no {lacks}, so it cannot overlap {track.name} in place and time"
        raise file_error(flight.name, f"{cause}; {_ADVICE}")
    offset_s, first_s, last_s = flight.utc_offset_s, track.fixes[0].time_s, track.fixes[-1].time_s
    if not track.dated:
        offset_s -= DAY_S * round((flight.start_s + offset_s - (first_s + last_s) / 2) / DAY_S)
    fixes = tuple(
        replace(fix, time_s=fix.time_s - offset_s)
        for fix in track.fixes
        if flight.start_s - LONGEST_GAP_S <= fix.time_s - offset_s <= flight.end_s + LONGEST_GAP_S
    )

    apart = []
    if not any(flight.start_s <= fix.time_s <= flight.end_s for fix in fixes):
        flown = _span(flight.start_s + offset_s, flight.end_s + offset_s, track.dated)
        logged = _span(first_s, last_s, track.dated)
        apart.append(f"in time (flight {flown}, track {logged} with no fix during the flight)")
    places = _in_map(flight, fixes or track.fixes[:: 1 + len(track.fixes) // 1000])
    flown_m = [(at.east_m, at.north_m) for at in flight.positions]
    nearest_m = float(KDTree(flown_m).query(places)[0].min())
    if nearest_m > max_range_m:
        apart.append(f"in place ({nearest_m / 1e3:,.1f} km apart)")
    if apart:
        cause = f"does not overlap {flight.name} {' or '.join(apart)}"
        raise file_error(track.name, f"{cause}; {_ADVICE}")
    return fixes


def _span(first_s: float, last_s: float, dated: bool) -> str:
    first, last = (datetime.fromtimestamp(at, timezone.utc) for at in (first_s, last_s))
    return f"{first:%Y-%m-%d} " * dated + f"{first:%H:%M:%S} to {last:%H:%M:%S} UTC"
