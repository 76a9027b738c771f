import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import GLOBE, THREE, Bench, SlowWorker, World, distance_m, goals, longest_wait

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import Fix, Origin, Position


@pytest.mark.parametrize(("users", "seed"), [(3, 0), (3, 1), (12, 5)])
def test_with_standing_users_the_goal_settles_and_stays(users, seed):
    rng = np.random.default_rng(seed)
    world = World({f"u{n}": tuple(rng.uniform(-200, 200, 2)) for n in range(users)}, seed)
    decisions = world.run(110)
    assert all(decision.setpoint for decision in decisions)
    assert len(goals(decisions[100:])) == 1
    assert distance_m(world.vehicle.pose, decisions[-1].setpoint) < 3
    most_slots = 1 if users == 3 else 4
    assert max(longest_wait(decisions[-200:], walker.id) for walker in world.walkers) <= most_slots
    assert world.scorer.score.ok_slots_met == world.scorer.score.ok_slots > 1000


def test_the_goal_moves_to_save_a_slot_but_not_for_a_little_power():
    bench = Bench({"a": (150, 0), "b": (-150, 0)})
    (first,) = goals(bench.run(8)[-20:])
    bench.users = {name: (east + 8, north + 8) for name, (east, north) in bench.users.items()}
    assert goals(bench.run(10)) == [first]

    assert first == (0, 0, 0)
    bench.users["on a's cone"] = (290, 150)
    decisions = bench.run(12)
    assert len(goals(decisions)) == 2 and decisions[-1].goal_reason == "moved to save a slot"


def test_without_users_the_hold_point_is_fixed_until_offboard_is_entered():
    bench = Bench({})
    bench.pose = Pose(10, 0, 50, 1.0)
    decisions = bench.run(1)
    bench.pose = Pose(12, 1, 50, 1.2)
    assert goals(decisions + bench.run(1)) == [(10, 0, pytest.approx(1.0))]
    bench.planner.placement.retake_hold()
    assert goals(bench.run(1)) == [(12, 1, pytest.approx(1.2))]


def test_on_entry_the_goal_is_kept_only_if_it_is_a_gain_from_there():
    bench = Bench({"a": (200, 0), "b": (300, 100)})
    goal = bench.run(6)[-1].setpoint
    bench.pose = Pose(1, 1, 100, goal.yaw_rad + 3)
    bench.planner.placement.retake_hold()
    again = bench.run(3)[-1].setpoint
    assert distance_m(again, goal) == 0
    assert abs(math.remainder(again.yaw_rad - goal.yaw_rad, math.tau)) == pytest.approx(math.pi)

    mirror = Pose(500 - goal.east_m, 100 - goal.north_m, 100, goal.yaw_rad)
    bench.pose = mirror
    bench.planner.placement.retake_hold()
    assert all(distance_m(decision.setpoint, mirror) == 0 for decision in bench.run(10))


def test_hovering_at_the_lowest_height_does_not_stop_and_start_the_vehicle():
    bench, decisions = Bench({"a": (120, 40)}), []
    bench.pose = Pose(altitude_m=10.1)
    bench.run(6)
    for altitude_m in (9.85, 10.15) * 3:
        bench.pose = Pose(altitude_m=altitude_m)
        decisions += bench.run(0.5)
    ((east_m, _, _),) = goals(decisions)
    assert east_m > 100


def test_an_estimator_reset_shifts_the_hold_point_once():
    bench = Bench({})
    bench.pose = Pose(10, 0)
    bench.run(1)
    bench.pose = Pose(13, -2)
    bench.send(Position(bench.now_s + 0.01, 13, -2, 100, reset_shift_m=(3, -2, 0)))
    assert goals(bench.run(1)) == [(13, -2, 0)]
    bench.send(Position(bench.now_s + 0.01, 13, -2, 100, reset_turn_rad=-1.15))
    assert goals(bench.run(1)) == [(13, -2, -1.15)]


def test_when_the_origin_moves_the_goal_stays_on_the_globe():
    bench = Bench(fix_timeout_s=60)
    bench.planner.ingest([Origin(GLOBE)], bench.now_s)
    bench.silent = (Fix,)
    before = bench.run(6)[-1].setpoint
    bench.planner.ingest([Origin(replace(GLOBE, east_m=40))], bench.now_s)
    after = bench.slot().setpoint
    assert (after.east_m, after.north_m) == pytest.approx((before.east_m + 40, before.north_m))


def test_when_the_last_user_leaves_the_vehicle_holds_where_it_is():
    bench = Bench(user_timeout_s=1)
    assert len(goals(bench.run(6))) == 2
    bench.users, bench.pose = {}, Pose(4, 3)
    assert goals(bench.run(2))[-1] == (4, 3, 0)


def test_placement_and_yaw_can_be_switched_off():
    assert goals(Bench(placement=False).run(6)) == [(0, 0, 0)]
    (_, (east_m, north_m, yaw_rad)) = goals(Bench({"a": (200, 0)}, search_yaw=False).run(6))
    assert math.dist((east_m, north_m), (200, 0)) < 10 and yaw_rad == 0


@pytest.mark.parametrize("scheme", ["exact", "paper"])
def test_the_goal_stays_inside_the_fence(scheme):
    goal = Bench({"a": (400, 0)}, scheme=scheme, fence_radius_m=100).run(5)[-1].setpoint
    assert goal.east_m > 90 and math.hypot(goal.east_m, goal.north_m) <= 95.001


def test_a_search_in_progress_leaves_slots_as_they_would_be():
    idle, busy = Bench(THREE, placement=False), Bench(THREE)
    for one, other in zip(idle.run(6), busy.run(6), strict=True):
        np.testing.assert_array_equal(one.beams.weights, other.beams.weights)


def test_a_slot_never_waits_for_a_search_and_an_outdated_result_is_dropped():
    worker = SlowWorker()
    bench = Bench({"a": (200, 0)}, executor=worker)
    decisions = bench.run(6)
    assert all(each.beams for each in decisions) and len(goals(decisions)) == len(worker.jobs) == 1
    bench.send(Position(bench.now_s + 0.01, 0, 0, 100, reset_turn_rad=0.01))
    bench.slot()
    worker.catch_up()
    assert bench.slot().setpoint.east_m == 0
    bench.run(1.1)
    worker.catch_up()
    assert bench.slot().setpoint.east_m > 150
