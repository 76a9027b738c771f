"""Moving recorded flights and tracks, and playing them in a loop."""

from itertools import islice

import numpy as np
import pytest
from synthetic_logs import walk, write_flight

from uav_robust_bf.adapters.logs.playback import move_flight, move_track, play_flight, play_track
from uav_robust_bf.adapters.logs.recordings import Track
from uav_robust_bf.adapters.logs.ulog import read_flight
from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.world.globe import TangentPlane

TIME_S = np.arange(10.0, 15.0)
ELSEWHERE = TangentPlane(-70.0, 179.999)


def track_of(fixes):
    return Track("walk.log", tuple(Fix(*fix) for fix in fixes))


def test_a_moved_track_keeps_its_metres_at_any_latitude():
    moved = move_track(track_of(walk(0, 5, east_m_s=10)), 300, -40, ELSEWHERE)
    points = [ELSEWHERE.to_map(fix.latitude_deg, fix.longitude_deg) for fix in moved.fixes]
    assert np.allclose(points, [(east, -40) for east in range(300, 341, 10)], atol=0.2)


def test_the_longest_stretch_of_a_broken_track_is_kept():
    moved = move_track(track_of(walk(0, 2) + walk(1000, 4) + walk(2000, 3)), 0, 0, ELSEWHERE)
    assert [fix.time_s for fix in moved.fixes] == [1000, 1001, 1002, 1003]
    assert "4 of 9 fixes" in moved.notes[0]


@pytest.mark.parametrize(("count", "order"), [(3, [0, 1, 2, 1, 0, 1]), (1, [0] * 6)])
def test_a_short_track_goes_there_and_back_or_holds(count, order):
    track = track_of(walk(0, count))
    played = list(islice(play_track(track, 50), 6))
    assert [fix.time_s for fix in played] == [50, 51, 52, 53, 54, 55]
    assert [fix.longitude_deg for fix in played] == [track.fixes[i].longitude_deg for i in order]


def test_a_flight_is_moved_and_its_resets_are_flagged_in_both_directions(tmp_path):
    path = write_flight(tmp_path / "f.ulg", TIME_S, ned=(0, TIME_S, -2), resets=TIME_S > 12)
    played = list(islice(play_flight(move_flight(read_flight(path), 50, 60, 100), 0), 9))
    assert [at.east_m for _, at in played] == [48, 49, 50, 51, 52, 51, 50, 49, 48]
    assert {(at.north_m, at.up_m) for _, at in played} == {(60, 100)}
    assert [attitude.time_s for attitude, _ in played if attitude.reset] == [3, 6]


def test_a_flight_without_a_position_is_held(tmp_path):
    path = write_flight(tmp_path / "f.ulg", TIME_S, ned=(0, TIME_S * 99, -2), valid=0)
    moved = move_flight(read_flight(path), 50, 60, 100)
    assert {(at.east_m, at.north_m, at.up_m) for at in moved.positions} == {(50, 60, 100)}
    assert "no valid position" in moved.notes[-1]
