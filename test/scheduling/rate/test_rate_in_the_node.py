"""The rate objective in the planner that bf_node and the replay run."""

import pytest
from closed_loop import GLOBE, THREE, Bench, SlowWorker, World, goals, longest_wait, served
from world.site_files import mesa_m, write_terrain

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.scheduling.decision import Status

MODES = (10, 1.5, 16, 3.0, 25, 5.0)
BITS = dict(zip(MODES[::2], MODES[1::2], strict=True))
RATE = {"objective": "rate", "modes": MODES, "bandwidth_hz": 5e6, "max_eirp_dbm": 36}
FIVE = THREE | {"d": (10.0, -40.0), "e": (160.0, -90.0)}


def mean_bits(decisions, name):
    users = (user for each in decisions if each.beams for user in each.beams.users)
    return sum(BITS[user.sinr_db] for user in users if user.id == name) / len(decisions)


def test_it_beats_one_at_a_time_keeps_the_wait_and_reports_what_was_sent():
    bench = Bench(FIVE, placement=False, max_wait_s=0.3, **RATE)
    bench.run(3)
    decisions = bench.run(12)
    assert {each.status for each in decisions} == {Status.OK}
    for name in FIVE:
        service = decisions[-1].service[name]
        assert mean_bits(decisions, name) > 1.1 * 5.0 / len(FIVE)
        assert service.rate_bps == pytest.approx(5e6 * mean_bits(decisions, name))
        assert service.longest_wait_s == pytest.approx(0.1 * (longest_wait(decisions, name) - 1))
        assert service.longest_wait_s <= 0.3
    assert not bench.planner.bugs
    assert "wait" not in bench.planner.notes


def test_no_slot_waits_for_a_plan_and_a_newcomer_is_served_without_one():
    bench = Bench(executor=(worker := SlowWorker()), placement=False, **RATE)
    decisions = bench.run(2)[5:]
    assert all(len(served(each)) == 1 for each in decisions)
    worker.catch_up()
    assert any(len(served(each)) > 1 for each in bench.run(1))
    bench.users = {name: at for name, at in FIVE.items() if name != "a"}
    decisions = bench.run(3)
    assert all(longest_wait(decisions, name) <= 7 for name in bench.users)


def test_modes_fall_when_the_plan_stops_holding_and_the_unreachable_are_named():
    bench = Bench(executor=(worker := SlowWorker()), placement=False, **RATE)
    bench.run(1)
    worker.catch_up()
    before = bench.run(1)
    bench.planner.configure(PlannerSettings(placement=False, noise_dbm=-69, **RATE))
    after = bench.run(2)
    assert {each.status for each in after} == {Status.OK}
    assert all(0 < mean_bits(after, name) < mean_bits(before, name) for name in THREE)
    bench.planner.configure(PlannerSettings(placement=False, noise_dbm=-40, **RATE))
    last = bench.run(1)[-1]
    assert (last.status, set(last.unserved)) == (Status.INFEASIBLE, set(THREE))
    bench.planner.configure(PlannerSettings(placement=False, **RATE))
    assert not bench.run(1)[-1].unserved


def test_in_flight_the_goal_moves_for_rate_and_every_mode_is_truly_met():
    world = World(walk_m_s=1.0, **RATE)
    decisions = world.run(12)
    assert "raise the slowest rate" in decisions[-1].goal_reason
    assert len(goals(decisions)) <= 3
    assert not world.planner.bugs
    assert world.scorer.score.ok_slots_met == world.scorer.score.ok_slots > 100


def test_a_user_who_goes_out_of_sight_leaves_the_plan_at_once(tmp_path):
    site = {"terrain_file": write_terrain(tmp_path, GLOBE, mesa_m), "ground_z_m": 0.0}
    users = {"far": (200.0, 0.0), "near": (-60.0, 0.0)}
    bench = Bench(users, max_range_m=300, fence_radius_m=280, placement=False, **site, **RATE)
    far_blocked = set()
    for up_m in range(220, 100, -1):
        bench.pose = Pose(altitude_m=up_m)
        decision = bench.slot()
        far_blocked.add(("far" in served(decision), "far" in decision.blocked))
    assert {(True, False), (False, True)} <= far_blocked and (True, True) not in far_blocked
    assert served(decision) == ["near"]


def test_the_operator_is_warned_of_an_unset_limit_a_long_wait_and_the_squint():
    bench = Bench(FIVE, placement=False, objective="rate", bandwidth_hz=20e6, max_wait_s=0)
    bench.run(2)
    notes = bench.planner.notes
    assert "max_eirp_dbm is unset" in notes["eirp"]
    assert "longer than max_wait_s" in notes["wait"]
    assert "squint across bandwidth_hz is 0.0224" in notes["squint"]
    assert bench.slot().problem.array.response_error == pytest.approx(0.0224, abs=1e-4)
    with pytest.raises(ValueError, match="objective rate needs exact"):
        PlannerSettings(objective="rate", scheme="paper")
