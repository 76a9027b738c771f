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
from uav_robust_bf.scenario.model import site_of
from uav_robust_bf.scheduling.rate.settings import LinkSettings
from uav_robust_bf.tools.replay.inputs import ReplayInputs, ReplayUser
from uav_robust_bf.world.globe import TangentPlane
from uav_robust_bf.world.site.settings import SurfaceSettings

_STANDING_PERIOD_S = 0.2  # often enough that a disc hardly grows between two reports
# A scenario has these only if it sets them, and they then replace the parameters of their name.
_SHARED_KEYS = {*LinkSettings.model_fields, "slot_s", "serve_blocked"}


def inputs_for_scenario(
    flight: Flight, tracks: Mapping[str, Track], scenario: Scenario, settings: PlannerSettings
) -> ReplayInputs:
    """The inputs for a replay of the flight over a scenario's users, with `tracks` by user id.

    The scenario's antenna, ground, margins and site replace those of the settings.
    """
    problem, pose = scenario.cell(), scenario.pose()
    plane = (scenario.has_surface and scenario.projection()) or TangentPlane(0.0, 0.0)
    ids = [user.id for user in problem.users]
    if unknown := [name for name in tracks if name not in ids]:
        known = ", ".join(ids)
        raise InputError(printable(f"--gnss {unknown[0]}: the scenario's users are {known:.200}"))

    flight = move_flight(flight, pose.east_m, pose.north_m, pose.altitude_m)
    flight = replace(flight, origins=((-math.inf, plane),))
    users, notes = [], list(flight.notes)
    for user in problem.users:
        if user.id not in tracks:
            users.append(_standing(user, problem, flight, plane))
            continue
        track = _moved(tracks[user.id], user, problem, plane, settings.user_heights != "ground")
        played = play_track(track, flight.start_s)
        fixes = tuple(takewhile(lambda f: f.time_s <= flight.end_s + LONGEST_GAP_S, played))
        users.append(ReplayUser(user.id, user.sinr_db, user.noise_dbm, fixes, track.name))
        notes += track.notes
        if track.fixes[-1].time_s - track.fixes[0].time_s < flight.end_s - flight.start_s:
            notes.append(f"{track.name}: shorter than the flight, so it repeats, there and back.")
    if len({user.noise_dbm for user in problem.users}) > 1:
        notes.append("The node has one noise level, so it plans every user for the highest.")
    if any(user.priority != 1 for user in scenario.users):
        notes.append("The scenario's priorities are not used; the parameter roster_file sets them.")
    array = problem.array
    if settings.stated_power_limit_dbm < array.max_element_power_dbm:
        array = replace(array, max_element_power_dbm=settings.stated_power_limit_dbm)
        notes.append(
            f"The parameter max_element_power_dbm is {array.max_element_power_dbm:g}, which is "
            f"below the scenario's {problem.array.max_element_power_dbm:g}, so it applies."
        )
    settings = _with_scenario(settings, scenario)
    fence, site = scenario.geofence(), site_of(scenario)
    return ReplayInputs(settings, array, flight, tuple(users), tuple(notes), fence, site=site)


def _with_scenario(settings: PlannerSettings, scenario: Scenario) -> PlannerSettings:
    problem = scenario.cell()
    values = settings.model_dump(include=set(PlannerSettings.model_fields), exclude_unset=True) | {
        "ground_z_m": problem.ground_z_m,
        "height_error_m": problem.height_error_m,
        "heading_error_rad": max(problem.heading_error_rad, settings.heading_error_rad),
        "fade_margin_db": max(problem.fade_margin_db, settings.fade_margin_db),
        "max_range_m": scenario.max_range_m,
        "noise_dbm": max(user.noise_dbm for user in problem.users),
        "user_heights": "reports",
        "fence_file": "",
    }
    values |= scenario.model_dump(
        include={*SurfaceSettings.model_fields, *(_SHARED_KEYS & scenario.model_fields_set)}
    )
    return validate(PlannerSettings, values, "--scenario")


def _altitude_m(user: User, problem: BeamformingProblem) -> float:
    """The altitude that the user reports, or NaN for a user who is simply on the ground."""
    is_own = user.up_m is not None or user.height_error_m
    return MOVED_DATUM_M + problem.up_m(user) if is_own else math.nan


def _up_variance_m2(user: User, problem: BeamformingProblem) -> float:
    return (max(problem.height_error_m + user.height_error_m, 0.1) / SIGMAS_99_ONE_AXIS) ** 2


def _standing(
    user: User, problem: BeamformingProblem, flight: Flight, plane: TangentPlane
) -> ReplayUser:
    """A user whose receiver reports its true place, with the scenario's bounds as its 99% ones."""
    variance = (max(user.radius_m, 0.1) / SIGMAS_99) ** 2
    place = *plane.to_globe(user.east_m, user.north_m), (variance, 0.0, variance)
    height = _altitude_m(user, problem), _up_variance_m2(user, problem)
    count = math.ceil((flight.end_s - flight.start_s) / _STANDING_PERIOD_S) + 2
    times_s = (flight.start_s + n * _STANDING_PERIOD_S for n in range(count))
    fixes = tuple(Fix(time_s, *place, True, *height) for time_s in times_s)
    return ReplayUser(user.id, user.sinr_db, user.noise_dbm, fixes, None)


def _moved(
    track: Track, user: User, problem: BeamformingProblem, plane: TangentPlane, may_climb: bool
) -> Track:
    """The track, moved to start at the user's place and height."""
    if may_climb and any(altitude_m(fix) is not None for fix in track.fixes):
        return move_track(
            track, user.east_m, user.north_m, plane, MOVED_DATUM_M + problem.up_m(user)
        )
    variance = _up_variance_m2(user, problem)
    level = tuple(replace(f, altitude_m=math.nan, up_variance_m2=variance) for f in track.fixes)
    start = user.east_m, user.north_m, plane, _altitude_m(user, problem)
    return move_track(replace(track, fixes=level), *start)
