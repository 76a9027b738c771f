"""bf_node's setpoint is always a waypoint that can be flown to in a straight line."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import GLOBE, Bench, SlowWorker, distance_m, goals
from world.random_sites import along, site_that_is_free_at_the_origin
from world.site_files import mesa_m, rectangle, write_shapes, write_terrain

from uav_robust_bf.core.frames import Pose

PLANE = f"+proj=aeqd +lat_0={GLOBE.latitude_deg} +lon_0={GLOBE.longitude_deg} +ellps=WGS84"


@pytest.fixture(scope="module")
def mesa(tmp_path_factory):
    return write_terrain(tmp_path_factory.mktemp("mesa"), GLOBE, mesa_m)


def hovering(height_m, users=(), **settings):
    bench = Bench(users, **{"ground_z_m": 0.0, "fence_radius_m": 300, **settings})
    bench.pose = Pose(altitude_m=height_m)
    bench.run(0.3)
    return bench


def fly(bench, slots):
    """Go straight for each setpoint at up to 10 m/s, and return the decisions."""
    decisions = []
    for _ in range(slots):
        decisions.append(bench.slot())
        to, at = decisions[-1].setpoint, bench.pose
        share = 1 / max(distance_m(to, at), 1)
        east_m, north_m = (to.east_m - at.east_m) * share, (to.north_m - at.north_m) * share
        bench.pose = replace(at, east_m=at.east_m + east_m, north_m=at.north_m + north_m)
    assert not bench.planner.bugs
    return decisions


def legs(decisions):
    for decision in decisions:
        ends = decision.snapshot.vehicle.pose, decision.setpoint
        yield [(pose.east_m, pose.north_m) for pose in ends]


@pytest.mark.parametrize("number", range(3))
def test_the_line_to_the_setpoint_never_enters_a_keep_out(number, tmp_path):
    site = site_that_is_free_at_the_origin(number)
    ground_m = site.ground_m(np.zeros((1, 2)))[0]
    bench = hovering(site.level_m - ground_m, **site.write(tmp_path, GLOBE, PLANE))
    flown_m = 0.0
    for pin_m in site.points(6):
        bench.planner.placement.pin(*pin_m)
        start = bench.pose
        for leg in list(legs(fly(bench, 60)))[::12]:
            assert not site.breaches(along(np.array(leg), 3.0), margin_m=2.0).any()
        flown_m += distance_m(start, bench.pose)
    assert flown_m > 50


def test_a_pin_behind_a_hill_is_reached_round_it_with_warnings_about_the_way_home(mesa):
    bench = hovering(50, terrain_file=mesa)
    bench.planner.placement.pin(190, 5, 1.0)
    decisions = fly(bench, 250)
    last, waypoints = decisions[-1], [goal[:2] for goal in goals(decisions)]
    assert math.dist((bench.pose.east_m, bench.pose.north_m), (190, 5)) < 0.01
    assert (last.setpoint.yaw_rad, last.goal_reason, last.alarm) == (1.0, "pinned by goal_pose", "")
    assert len(set(waypoints)) == len(waypoints) > 2
    assert set(waypoints) <= set(decisions[0].route)
    assert max(mesa_m(along(np.array(leg))).max() for leg in legs(decisions)) == 400
    assert re.search("Return needs an altitude of at least 8[05] m", last.way_home[0])
    assert "out of sight of the take-off point" in bench.planner.notes["way home"]


def test_placement_itself_routes_round_a_no_fly_zone(tmp_path):
    zone = rectangle(20, -30, 40, 15), {"name": "No-fly"}
    fence_file = write_shapes(tmp_path / "zone.geojson", GLOBE, [zone])
    quick = {"user_settle_s": 0, "fixed_jitter_rad": 0.05}
    bench = hovering(50, {"a": (150.0, 0.0)}, fence_file=fence_file, **quick)
    decisions = fly(bench, 160)
    assert bench.pose.east_m > 100 and 20 < max(leg[0][1] for leg in legs(decisions)) < 30
    assert "crosses the no-fly zone" in decisions[-1].way_home[0]


@pytest.mark.parametrize("has_terrain, pin_m", [(True, (100, 0)), (False, (400, 0))])
def test_a_forbidden_pin_holds_with_an_alarm_until_it_is_released(has_terrain, pin_m, mesa):
    bench = hovering(50, terrain_file=mesa * has_terrain)
    bench.planner.placement.pin(*pin_m)
    decisions = fly(bench, 15)
    assert all("goal_pose cannot be reached" in decision.alarm for decision in decisions)
    assert goals(decisions) == [(0, 0, 0)]
    assert bench.planner.placement.unpin() and not bench.slot().alarm


def test_the_keep_outs_follow_the_pilots_height(mesa):
    bench = hovering(100, terrain_file=mesa)
    bench.planner.placement.pin(190, 0)
    assert bench.slot().route == ((190, 0),)
    for _ in range(57):
        bench.pose = replace(bench.pose, altitude_m=bench.pose.altitude_m - 1.5)
        decision = bench.slot()
        if 21 < bench.pose.altitude_m < 79:
            assert decision.setpoint.east_m < 110 and len(decision.route) > 1
    assert "too close to the ground" in decision.alarm and goals([decision]) == [(0, 0, 0)]


def test_without_its_height_over_the_terrain_it_holds_with_an_alarm(mesa):
    bench = hovering(50, terrain_file=mesa, ground_z_m=None)
    bench.planner.placement.pin(-50, 0)
    decision = bench.slot()
    assert "height above the ground is unknown" in decision.alarm and decision.setpoint.east_m == 0


def test_a_slot_waits_for_neither_the_files_nor_the_route(mesa):
    bench = hovering(50, terrain_file=mesa, executor=(worker := SlowWorker()))
    bench.planner.placement.pin(190, 0)
    for _ in ("the files", "the route"):
        assert goals(bench.run(0.3)) == [(0, 0, 0)]
        worker.catch_up()
    assert len(bench.slot().route) > 1


def test_a_hold_point_behind_a_keep_out_is_given_up(mesa):
    bench = hovering(50, terrain_file=mesa)
    for east_m, north_m in along(np.array([(0, 0), (80, 80), (170, 50)])):
        bench.pose = Pose(east_m, north_m, 50)  # The pilot flies it.
        (leg,) = legs([bench.slot()])
        assert mesa_m(along(np.array(leg))).max() < 430
    assert leg[1] != (0, 0)


def test_a_landing_ends_the_pin():
    bench = hovering(12)
    bench.planner.placement.pin(50, 0)
    assert bench.slot().setpoint.east_m == 50
    for height_m in (*np.arange(12, -0.1, -0.5), *np.arange(0, 13, 0.5)):
        bench.pose = Pose(altitude_m=height_m)
        decision = bench.slot()
    assert decision.snapshot.vehicle.is_airborne and decision.setpoint.east_m == 0
