"""Builds a replay's inputs by moving logs from anywhere to a scenario's places."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile

from uav_robust_bf.adapters.logs.playback import (
    LONGEST_GAP_S,
    MOVED_DATUM_M,
    move_flight,
    move_track,
    play_track,
)
from uav_robust_bf.adapters.logs.recordings import Flight, Track
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.schema import validate
from uav_robust_bf.estimation.fixes import SIGMAS_99, SIGMAS_99_ONE_AXIS, altitude_m
from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.scenario import Scenario
from uav_robust_bf.tools.replay.inputs import ReplayInputs, ReplayUser
from uav_robust_bf.world.globe import TangentPlane

_STANDING_PERIOD_S = 0.2  # often enough that a disc hardly grows between two reports
_PLANE = TangentPlane(0.0, 0.0)


def inputs_for_scenario(
    flight: Flight, tracks: Mapping[str, Track], scenario: Scenario, settings: PlannerSettings
) -> ReplayInputs:
    """The inputs for a replay of the flight over a scenario's users, with `tracks` by user id.

    The scenario's antenna, ground, margins and fence replace those of the settings.
    """
    cell, pose = scenario.cell(), scenario.pose()
    ids = [user.id for user in cell.users]
    if unknown := [name for name in tracks if name not in ids]:
        known = ", ".join(ids)
        raise InputError(printable(f"--gnss {unknown[0]}: the scenario's users are {known:.200}"))

    flight = move_flight(flight, pose.east_m, pose.north_m, pose.altitude_m)
    flight = replace(flight, origins=((-math.inf, _PLANE),))
    users, notes = [], list(flight.notes)
    for user in cell.users:
        if user.id not in tracks:
            users.append(_standing(user, cell, flight))
            continue
        track = _moved(tracks[user.id], user, cell, settings.user_heights != "ground")
        played = play_track(track, flight.start_s)
        fixes = tuple(takewhile(lambda f: f.time_s <= flight.end_s + LONGEST_GAP_S, played))
        users.append(ReplayUser(user.id, user.sinr_db, user.noise_dbm, fixes, track.name))
        notes += track.notes
        if track.fixes[-1].time_s - track.fixes[0].time_s < flight.end_s - flight.start_s:
            notes.append(f"{track.name}: shorter than the flight, so it repeats, there and back.")
    if len({user.noise_dbm for user in cell.users}) > 1:
        notes.append("The node has one noise level, so it plans every user for the highest.")
    array = cell.array
    if settings.stated_power_limit_dbm < array.max_element_power_dbm:
        array = replace(array, max_element_power_dbm=settings.stated_power_limit_dbm)
        notes.append(
            f"The parameter max_element_power_dbm is {array.max_element_power_dbm:g}, which is "
            f"below the scenario's {cell.array.max_element_power_dbm:g}, so it applies."
        )
    settings = _with_scenario(settings, scenario)
    return ReplayInputs(settings, array, flight, tuple(users), tuple(notes), scenario.geofence())


def _with_scenario(settings: PlannerSettings, scenario: Scenario) -> PlannerSettings:
    cell = scenario.cell()
    values = settings.model_dump(include=set(PlannerSettings.model_fields), exclude_unset=True) | {
        "ground_z_m": cell.ground_z_m,
        "height_error_m": cell.height_error_m,
        "heading_error_rad": max(cell.heading_error_rad, settings.heading_error_rad),
        "fade_margin_db": max(cell.fade_margin_db, settings.fade_margin_db),
        "clearance_m": scenario.clearance_m,
        "max_range_m": scenario.max_range_m,
        "noise_dbm": max(user.noise_dbm for user in cell.users),
        "user_heights": "reports",
        "fence_file": "",
    }
    return validate(PlannerSettings, values, "--scenario")


def _altitude_m(user: User, cell: BeamformingProblem) -> float:
    """The altitude that the user reports, or NaN for a user who is simply on the ground."""
    is_own = user.up_m is not None or user.height_error_m
    return MOVED_DATUM_M + cell.up_m(user) if is_own else math.nan


def _up_variance_m2(user: User, cell: BeamformingProblem) -> float:
    return (max(cell.height_error_m + user.height_error_m, 0.1) / SIGMAS_99_ONE_AXIS) ** 2


def _standing(user: User, cell: BeamformingProblem, flight: Flight) -> ReplayUser:
    """A user whose receiver reports its true place, with the scenario's bounds as its 99% ones."""
    variance = (max(user.radius_m, 0.1) / SIGMAS_99) ** 2
    place = *_PLANE.to_globe(user.east_m, user.north_m), (variance, 0.0, variance)
    height = _altitude_m(user, cell), _up_variance_m2(user, cell)
    count = math.ceil((flight.end_s - flight.start_s) / _STANDING_PERIOD_S) + 2
    times_s = (flight.start_s + n * _STANDING_PERIOD_S for n in range(count))
    fixes = tuple(Fix(time_s, *place, True, *height) for time_s in times_s)
    return ReplayUser(user.id, user.sinr_db, user.noise_dbm, fixes, None)


def _moved(track: Track, user: User, cell: BeamformingProblem, may_climb: bool) -> Track:
    """The track, moved to start at the user's place and height."""
    if may_climb and any(altitude_m(fix) is not None for fix in track.fixes):
        return move_track(track, user.east_m, user.north_m, _PLANE, MOVED_DATUM_M + cell.up_m(user))
    variance = _up_variance_m2(user, cell)
    level = tuple(replace(f, altitude_m=math.nan, up_variance_m2=variance) for f in track.fixes)
    start = user.east_m, user.north_m, _PLANE, _altitude_m(user, cell)
    return move_track(replace(track, fixes=level), *start)
