"""Moves a recording to a chosen place, and plays it for as long as is needed.

A recording that runs out is played backwards, then forwards again, so that nothing ever jumps.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from uav_robust_bf.geo.globe import Projection, TangentPlane
from uav_robust_bf.logs.recordings import Flight, Track
from uav_robust_bf.sensing.samples import Attitude, Fix, Position

LONGEST_GAP_S = 30.0
_HOLD_PERIOD_S = 1.0


def move_flight(flight: Flight, east_m: float, north_m: float, up_m: float) -> Flight:
    """Shift the flight so that its median position is the place given. Headings stay as flown.

    A flight with no valid position is held at that place.
    """
    if not flight.positions:
        held = tuple(Position(sample.time_s, east_m, north_m, up_m) for sample in flight.attitudes)
        note = f"{flight.name}: no valid position; its attitude is played at a fixed place."
        return replace(flight, positions=held, origins=(), notes=(*flight.notes, note))
    median = np.median([(p.east_m, p.north_m, p.up_m) for p in flight.positions], axis=0)
    east, north, up = (np.array([east_m, north_m, up_m]) - median).tolist()
    moved = tuple(
        replace(p, east_m=p.east_m + east, north_m=p.north_m + north, up_m=p.up_m + up)
        for p in flight.positions
    )
    return replace(flight, positions=moved, origins=())


def move_track(track: Track, east_m: float, north_m: float, projection: Projection) -> Track:
    """Shift the track so that it starts at that place in `projection`'s map.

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
    points = (plane.to_map(fix.latitude_deg, fix.longitude_deg) for fix in fixes)
    moved = tuple(
        Fix(fix.time_s, *projection.to_globe(*point), fix.covariance_m2)
        for fix, point in zip(fixes, points, strict=True)
    )
    return replace(track, fixes=moved, notes=notes)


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
