"""Moves a recorded flight or track to a chosen place, and plays it for as long as is needed.

A recording that runs out is played backwards, then forwards again, so that it never jumps.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from uav_robust_bf.adapters.logs.recordings import Flight, Track
from uav_robust_bf.estimation.fixes import altitude_m as altitude_of
from uav_robust_bf.estimation.samples import Attitude, Fix, Position
from uav_robust_bf.world.globe import Projection, TangentPlane

LONGEST_GAP_S = 30.0  # a judgement: across a longer gap in a track, the user's path is unknown
# The altitude of a moved flight's z = 0. It is arbitrary, but not 0, which means unknown in a fix.
MOVED_DATUM_M = 1000.0
_HOLD_PERIOD_S = 1.0  # between the repeats of a lone fix, as a phone would report


def move_flight(flight: Flight, east_m: float, north_m: float, up_m: float) -> Flight:
    """Shift the flight so that its median position is the place given. Headings stay as flown.

    Heights count from the flight's own ground, whatever became of its origin. A flight with no
    valid position is held at that place.
    """
    datum = MOVED_DATUM_M, 0.0
    if not flight.positions:
        held = tuple(
            Position(sample.time_s, east_m, north_m, up_m, origin_ellipsoid_m=datum)
            for sample in flight.attitudes
        )
        note = f"{flight.name}: no valid position; its attitude is played at a fixed place."
        return replace(flight, positions=held, origins=(), notes=(*flight.notes, note))
    places = np.array(
        [(p.east_m, p.north_m, p.up_m - flight.ground_up_m(p.time_s)) for p in flight.positions]
    )
    places += np.array([east_m, north_m, up_m]) - np.median(places, axis=0)
    moved = tuple(
        replace(
            p,
            east_m=east,
            north_m=north,
            up_m=up,
            reset_shift_m=p.reset_shift_m and (*p.reset_shift_m[:2], 0.0),
            landed=None,
            touching=None,
            home_up_m=math.nan,
            home_deg=None,
            below_up_m=math.nan,
            origin_sea_m=math.nan,
            origin_ellipsoid_m=datum,
        )
        for p, (east, north, up) in zip(flight.positions, places.tolist(), strict=True)
    )
    return replace(flight, positions=moved, origins=())


def move_track(
    track: Track,
    east_m: float,
    north_m: float,
    projection: Projection,
    altitude_m: float = math.nan,
) -> Track:
    """Shift the track so that it starts at that place in `projection`'s map, and that altitude.

    Of a track with long gaps, the stretch with the most fixes is kept.
    """
    gaps = np.flatnonzero(np.diff([fix.time_s for fix in track.fixes]) > LONGEST_GAP_S) + 1
    stretches = itertools.pairwise([0, *gaps, len(track.fixes)])
    fixes = max((track.fixes[first:end] for first, end in stretches), key=len)
    notes = track.notes
    if len(gaps):
        kept = f"its longest stretch is played, {len(fixes)} of {len(track.fixes)} fixes"
        notes += (f"{track.name}: has a gap of over {LONGEST_GAP_S:.0f} s; {kept}.",)

    plane = TangentPlane(fixes[0].latitude_deg, fixes[0].longitude_deg, east_m, north_m)
    altitudes_m = [altitude_of(fix) for fix in fixes]
    first_m = last_m = next((each for each in altitudes_m if each is not None), 0.0)
    moved = []
    for fix, stated_m in zip(fixes, altitudes_m, strict=True):
        last_m = last_m if stated_m is None else stated_m
        latitude, longitude = projection.to_globe(
            *plane.to_map(fix.latitude_deg, fix.longitude_deg)
        )
        up_m = altitude_m + last_m - first_m
        moved.append(replace(fix, latitude_deg=latitude, longitude_deg=longitude, altitude_m=up_m))
    return replace(track, fixes=tuple(moved), notes=notes)


def play_track(track: Track, start_s: float) -> Iterator[Fix]:
    """The track's fixes without end, the first at `start_s`. A lone fix is held."""
    fixes = track.fixes
    if len(fixes) == 1:
        fixes += (replace(fixes[0], time_s=fixes[0].time_s + _HOLD_PERIOD_S),)
    for index, _, time_s in _there_and_back([fix.time_s for fix in fixes], start_s):
        yield replace(fixes[index], time_s=time_s)


def play_flight(flight: Flight, start_s: float) -> Iterator[tuple[Attitude, Position]]:
    """Each attitude with the position at that moment, without end, the first at `start_s`.

    The flight must have a position, as it does after `move_flight`.
    """
    times_s = [sample.time_s for sample in flight.attitudes]
    rows = np.array([(p.time_s, p.east_m, p.north_m, p.up_m, p.sigma_m) for p in flight.positions])
    places = np.column_stack([np.interp(times_s, rows[:, 0], column) for column in rows.T[1:]])
    for index, before, time_s in _there_and_back(times_s, start_s):
        reset = flight.attitudes[max(index, before)].reset
        east_m, north_m, up_m, sigma_m = places[index].tolist()
        attitude = replace(flight.attitudes[index], time_s=time_s, reset=reset)
        yield attitude, Position(time_s, east_m, north_m, up_m, sigma_m)


def _there_and_back(times_s: list[float], start_s: float) -> Iterator[tuple[int, int, float]]:
    """Each sample's index, the index played before it, and its new time."""
    last = len(times_s) - 1
    before, time_s = 0, start_s
    for step in itertools.count():
        index = last - abs(last - step % (2 * last))
        time_s += abs(times_s[index] - times_s[before])
        yield index, before, time_s
        before = index
