"""Sequences in which a site could mislead bf_node: jumps, restarts and unread buildings."""

import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import GLOBE, Bench, fix_at, vehicle_samples
from world.site_files import mesa_m, rectangle, write_shapes, write_terrain

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import Position
from uav_robust_bf.placement.goal import GoalTracker
from uav_robust_bf.placement.review import Review, ReviewRequest
from uav_robust_bf.scheduling.decision import Status

QUICK = {"user_settle_s": 0, "fixed_jitter_rad": 0.05, "placement": False}


@pytest.fixture(scope="module")
def mesa(tmp_path_factory):
    return write_terrain(tmp_path_factory.mktemp("mesa"), GLOBE, mesa_m)


def slot_on_a_moved_map(bench, by_m, has_fix):
    """A slot in which the map's coordinates are `by_m` further east, with no flag to say so."""
    for _ in range(2):
        bench.now_s += 0.05
        moved = replace(bench.pose, east_m=bench.pose.east_m + by_m)
        samples = vehicle_samples(bench.now_s, moved)[:2]
        fix = fix_at(bench.now_s, bench.pose.east_m, bench.pose.north_m, 0.1)
        bench.planner.ingest(samples + [fix] * has_fix, bench.now_s)
    return bench.planner.decide(bench.now_s)


@pytest.mark.parametrize("has_terrain", [False, True])
def test_a_pin_stays_on_the_ground_when_the_map_jumps_unannounced(has_terrain, mesa):
    bench = Bench((), ground_z_m=0.0, fence_radius_m=300, terrain_file=mesa * has_terrain)
    bench.pose = Pose(altitude_m=50)
    bench.run(0.3)
    bench.planner.placement.pin(-20, 10)
    bench.run(0.3)
    for _ in range(3):  # Until a fix places the new map, it holds.
        assert slot_on_a_moved_map(bench, -120, False).setpoint.east_m == pytest.approx(-120)
    after = [slot_on_a_moved_map(bench, -120, True).setpoint for _ in range(8)][-1]
    assert (after.east_m, after.north_m) == pytest.approx((-140, 10), abs=0.1)


def test_no_user_is_ok_across_buildings_that_were_not_read(tmp_path):
    tower = rectangle(340, -10, 360, 10), {"height": 200}
    buildings_file = write_shapes(tmp_path / "a.geojson", GLOBE, [tower])
    small = {"fence_radius_m": 100, "max_range_m": 150, "ground_z_m": 0.0}
    bench = Bench({"a": (100.0, 0.0)}, buildings_file=buildings_file, **small, **QUICK)
    bench.pose = Pose(380, 0, 100)  # The pilot has flown it out of the fence, behind the tower.
    decision = bench.run(1)[-1]
    assert decision.status is not Status.OK and "too far outside the fence" in decision.alarm
    for east_m in np.arange(380, 240, -1.5):
        bench.pose = Pose(east_m, 0, 100)
        decision = bench.slot()
    assert bench.run(0.5)[-1].status is Status.OK


@pytest.mark.parametrize("up_m, is_on_ground", [(-60, True), (-20, False)])
def test_a_hover_over_a_valley_is_not_taken_for_a_take_off(up_m, is_on_ground, tmp_path):
    """The map's origin is on a mesa, and a node that hears no autopilot starts beside it."""
    terrain_file = write_terrain(tmp_path, GLOBE, lambda at: mesa_m(at + np.array([100, 0])))
    bench = Bench({"a": (220.0, 0.0)}, terrain_file=terrain_file, fence_radius_m=300, **QUICK)
    for climb_m in (*[0] * 10, *np.arange(0, 30, 0.5)):
        bench.pose = Pose(200, 0, up_m + climb_m)
        decision = bench.slot()
    assert (decision.status is Status.OK) == is_on_ground
    assert is_on_ground or "height above the ground is unknown" in decision.alarm


def fly_with_home(bench, home_m):
    send = bench.send
    home = {"home_up_m": 0.0, "home_deg": GLOBE.to_globe(*home_m), "landed": False}
    bench.send = lambda it: send(replace(it, **home) if isinstance(it, Position) else it)
    decision = bench.run(2.5)[-1]
    bench.send = send
    return decision


def test_the_way_home_leads_to_a_home_that_was_moved_in_flight(mesa):
    bench = Bench((), terrain_file=mesa, fence_radius_m=300, ground_z_m=0.0)
    bench.pose = Pose(altitude_m=50)
    assert not fly_with_home(bench, (0, 0)).way_home
    decision = fly_with_home(bench, (100, 0))  # on the mesa, with the altitude left as it was
    assert decision.snapshot.site.frame.site_height_m(50) == pytest.approx(450)
    (advice,) = fly_with_home(bench, (200, 0)).way_home
    assert "crosses high ground" in advice


def test_a_home_that_was_moved_in_flight_does_not_stand_for_the_ground(mesa):
    bench = Bench((), terrain_file=mesa, fence_radius_m=300)
    bench.pose = Pose(altitude_m=50)
    assert not fly_with_home(bench, (0, 0)).alarm
    assert "height above the ground is unknown" in fly_with_home(bench, (100, 0)).alarm


def test_a_take_off_from_a_roof_gets_a_warning(tmp_path):
    hall = rectangle(-10, -10, 10, 10), {"height": 30, "name": "Hall"}
    buildings_file = write_shapes(tmp_path / "a.geojson", GLOBE, [hall])
    bench = Bench((), buildings_file=buildings_file, ground_z_m=0.0)
    bench.pose = Pose(altitude_m=0)
    bench.run(0.3)
    assert "30 m too low" in bench.planner.notes["roof"]


def test_the_way_back_to_a_hold_point_keeps_a_margin(tmp_path):
    zone = rectangle(20, 1, 30, 40), {"name": "No-fly"}
    bench = Bench((), fence_file=write_shapes(tmp_path / "a.geojson", GLOBE, [zone]))
    bench.pose = Pose(altitude_m=50)
    bench.run(0.3)
    for east_m in np.arange(0, 58.1, 0.5):  # The pilot flies it past the zone, in a curve.
        bench.pose = Pose(east_m, -12 * math.sin(east_m / 58 * math.pi), 50)
        setpoint = bench.slot().setpoint
    assert setpoint.east_m > 30  # The line back to the start passes 1 m from the zone.


def test_placement_sees_a_user_blocked_when_the_vehicle_sags_below_its_level(tmp_path):
    wall = rectangle(150, -40, 155, 40), {"height": 22}
    buildings_file = write_shapes(tmp_path / "a.geojson", GLOBE, [wall])
    bench = Bench({"a": (300.0, 0.0)}, buildings_file=buildings_file, ground_z_m=0.0, **QUICK)
    for up_m in np.arange(56, 40, -0.25):
        bench.pose = Pose(altitude_m=up_m)
        if bench.slot().blocked and (decision := bench.run(0.5)[-1]).blocked:
            break
    assert up_m < 55
    level, problem = Pose(altitude_m=up_m + 1.9), decision.problem
    request = ReviewRequest(
        None, problem, None, bench.pose, level, True, None, snapshot=decision.snapshot
    )
    assert request.sight.blocked(problem.users, level) == {"a"}


def test_the_goal_waits_for_a_user_who_has_walked_out_of_sight(tmp_path):
    wall = rectangle(80, 20, 85, 60), {"height": 200}
    buildings_file = write_shapes(tmp_path / "a.geojson", GLOBE, [wall])
    decisions = []
    for north_m in (-40.0, 40.0):
        bench = Bench({"a": (100.0, north_m)}, buildings_file=buildings_file, ground_z_m=0, **QUICK)
        decisions.append(bench.run(1)[-1])
    (seen, hidden), tracker = decisions, GoalTracker(bench.planner.settings)
    assert hidden.blocked and not seen.blocked
    tracker.follow_height(bench.pose)

    def offer(decision, east_m, gain, reviews):
        for _ in range(reviews):
            if asked := tracker.request(decision.problem, None, bench.pose, decision.snapshot):
                tracker.accept(Review(asked, Pose(east_m), gain))
            if tracker._candidate is None:
                tracker.search_again()  # as it would if the user kept moving
        return tracker.target.east_m

    assert offer(seen, 5.0, "gain a user", 8) == 5
    assert offer(hidden, -50.0, "save 3.0 dB", 100) == 5
    assert offer(hidden, -50.0, "save 3.0 dB", 40) == -50
