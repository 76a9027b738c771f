"""Builds a replay's inputs from the logs of one outing, joined by UTC and the vehicle's origin."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timezone
from statistics import median

from scipy.spatial import KDTree

from uav_robust_bf.adapters.logs.bags.recording import Recording
from uav_robust_bf.adapters.logs.gnss import ROLLOVER_NOTE, ROLLOVER_S
from uav_robust_bf.adapters.logs.playback import LONGEST_GAP_S
from uav_robust_bf.adapters.logs.recordings import Flight, Track
from uav_robust_bf.adapters.logs.tracks.nmea import DAY_S
from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.estimation.fixes import altitude_m
from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.tools.replay.inputs import ReplayInputs, ReplayUser

_ADVICE = "--scenario moves logs to one place and time"
_MOST_PLACES = 1000  # enough to draw a track, or to find its nearest approach


def inputs_as_logged(
    flight: Flight,
    tracks: Mapping[str, Track],
    settings: PlannerSettings,
    recording: Recording | None = None,
) -> ReplayInputs:
    """The inputs for a replay of the flight with its own users, and those of `tracks` by id.

    Raises InputError if a track does not overlap the flight in place and time.
    """
    users, notes = _recorded_users(recording, settings) if recording else [], list(flight.notes)
    if len(tracks) + len(users) > MAX_USERS:
        raise InputError(f"--gnss: at most {MAX_USERS} users, got {len(tracks) + len(users)}")
    if twice := [user.id for user in users if user.id in tracks]:
        raise InputError(printable(f"--gnss {twice[0]}: the bag has a user of that id"))
    for name, track in tracks.items():
        fixes, remarks = _overlap(flight, track, settings.max_range_m)
        if not track.has_datum and settings.user_heights != "ground":
            fixes = _over_the_ellipsoid(flight, fixes, remarks)
        users.append(ReplayUser(name, settings.sinr_db, settings.noise_dbm, fixes, track.name))
        notes += [*track.notes, *(f"{track.name}: {remark}." for remark in remarks)]
    if not flight.positions:
        notes.append(f"{flight.name}: no valid position; --scenario plays it at a fixed place.")
    if not users:
        notes.append("There are no users, so only α is scored. Add some with --scenario or --gnss.")
    return ReplayInputs(
        settings, settings.array(), flight, tuple(users), tuple(notes), None, recording
    )


def _recorded_users(recording: Recording, settings: PlannerSettings) -> list[ReplayUser]:
    targets_db, log = recording.targets_db, recording.flight.name
    return [
        ReplayUser(
            name, targets_db.get(name, settings.sinr_db), settings.noise_dbm, fixes, log, True
        )
        for name, fixes in recording.fixes.items()
    ]


def places_m(flight: Flight, fixes: Sequence[Fix]) -> list[tuple[float, float]]:
    """East and north in the flight's map of about a thousand of the fixes, evenly chosen."""
    some = [*fixes[:: 1 + len(fixes) // _MOST_PLACES], *fixes[-1:]]
    return [flight.origin_at(f.time_s).to_map(f.latitude_deg, f.longitude_deg) for f in some]


def _over_the_ellipsoid(flight: Flight, fixes: list[Fix], remarks: list[str]) -> list[Fix]:
    """The fixes with ellipsoidal altitudes, for an app that does not name its vertical datum."""
    if not (altitudes_m := [each for fix in fixes if (each := altitude_m(fix)) is not None]):
        return fixes
    at = flight.positions[len(flight.positions) // 2]
    geoid_m, remark = math.nan, "its heights name no datum, so they are not used"
    if at.origin_ellipsoid_m and math.isfinite(at.origin_sea_m):
        zeros_m = {"sea": at.origin_sea_m, "ellipsoid": at.origin_ellipsoid_m[0]}
        zero_m = median(altitudes_m) - flight.ground_up_m(at.time_s)
        datum = min(zeros_m, key=lambda name: abs(zeros_m[name] - zero_m))
        geoid_m = zeros_m["ellipsoid"] - zeros_m[datum]
        remark = f"its heights name no datum; the {datum} is taken, as that is nearer the ground"
    remarks.append(remark)
    return [replace(f, altitude_m=(altitude_m(f) or math.nan) + geoid_m) for f in fixes]


def _overlap(flight: Flight, track: Track, max_range_m: float) -> tuple[list[Fix], list[str]]:
    """The track's fixes around the flight, on the flight's clock, and what that assumes."""
    if not flight.origins or flight.utc_offset_s is None:
        lacks = "UTC time" if flight.origins else "valid position on the globe"
        cause = f"has no {lacks}, so it cannot overlap {track.name} in place and time"
        raise file_error(flight.name, f"{cause}; {_ADVICE}")
    offset_s, first_s, last_s = flight.utc_offset_s, track.fixes[0].time_s, track.fixes[-1].time_s
    behind_s, remarks = flight.start_s + offset_s - (first_s + last_s) / 2, []
    if not track.dated:
        offset_s -= DAY_S * round(behind_s / DAY_S)
        remarks.append("has no date, so it is taken to be from the flight's day")
    elif abs(behind_s - ROLLOVER_S) < DAY_S + last_s - first_s:
        offset_s -= ROLLOVER_S
        remarks.append(ROLLOVER_NOTE)
    fixes = [
        replace(fix, time_s=fix.time_s - offset_s)
        for fix in track.fixes
        if flight.start_s - LONGEST_GAP_S <= fix.time_s - offset_s <= flight.end_s + LONGEST_GAP_S
    ]

    apart = []
    if not any(flight.start_s <= fix.time_s <= flight.end_s for fix in fixes):
        flown = _span(flight.start_s + offset_s, flight.end_s + offset_s, track.dated)
        logged = _span(first_s, last_s, track.dated)
        apart.append(f"in time (flight {flown}, track {logged} with no fix during the flight)")
    places = places_m(flight, fixes or track.fixes)
    flown_m = [(at.east_m, at.north_m) for at in flight.positions]
    nearest_m = float(KDTree(flown_m).query(places)[0].min())
    if nearest_m > max_range_m:
        apart.append(f"in place ({nearest_m / 1e3:,.1f} km apart)")
    if apart:
        cause = f"does not overlap {flight.name} {' or '.join(apart)}"
        raise file_error(track.name, f"{cause}; {_ADVICE}")
    return fixes, remarks


def _span(first_s: float, last_s: float, dated: bool) -> str:
    first, last = (datetime.fromtimestamp(at, timezone.utc) for at in (first_s, last_s))
    return f"{first:%Y-%m-%d} " * dated + f"{first:%H:%M:%S} to {last:%H:%M:%S} UTC"
