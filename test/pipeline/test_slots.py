"""Statuses, sizing and turns, with the vehicle held still."""

import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import GLOBE, THREE, Bench, fix_at, goals, longest_wait, served
from truth import assert_holds

from uav_robust_bf.beamforming.model import Outcome, Solution
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import Attitude, Fix, Position, Report
from uav_robust_bf.nodes.beamforming.slot_timer import SlotTimer
from uav_robust_bf.scheduling import scheduler
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.world.globe import Px4Sphere


def user_of(decision, name):
    return next(user for user in decision.problem.users if user.id == name)


def test_weights_are_for_the_pose_the_vehicle_has_and_the_places_reported():
    bench = Bench()
    bench.pose = Pose(130, -20, 80, 0.4, 0.1, -0.2)
    decision = bench.run(5)[-1]
    assert decision.status is Status.OK and decision.setpoint.east_m != 130
    assert decision.snapshot.valid_until_s == pytest.approx(bench.now_s + 0.11)
    for user in decision.beams.users:
        assert (user.east_m, user.north_m) == pytest.approx(THREE[user.id], abs=0.01)
    assert_holds(decision.problem, bench.pose, decision.beams)


@pytest.mark.parametrize(
    ("kind", "name"), [(Attitude, "attitude"), (Position, "position"), (Fix, "origin")]
)
def test_a_silent_input_is_named_and_service_resumes_with_it(kind, name):
    bench = Bench()
    bench.run(1)
    bench.silent = (kind,)
    decision = bench.run(4)[-1]
    assert decision.status is Status.STALE_INPUT and decision.beams is None
    assert decision.reason.startswith(f"{name}: stale")
    assert (decision.setpoint is None) == (kind is Position)
    bench.silent = ()
    assert bench.slot().status is Status.OK


def test_near_the_ground_there_are_no_weights_and_no_goal():
    bench = Bench()
    bench.pose = Pose(5, 6, 4)
    decisions = bench.run(6)
    assert {decision.status for decision in decisions} == {Status.TOO_LOW}
    assert goals(decisions) == [(5, 6, 0)]


def test_alpha_starts_cautious_then_follows_the_shaking():
    bench = Bench()
    assert bench.slot().problem.jitter_rad == pytest.approx(0.03 + 0.15)
    assert 0.03 < bench.run(3)[-1].problem.jitter_rad < 0.04
    for step in range(20):
        bench.pose = Pose(pitch_rad=0.05 * (step % 2))
        decision = bench.slot()
    assert 0.03 + 0.05 <= decision.problem.jitter_rad < 0.2


def test_floors_and_overrides_apply():
    floored = Bench(min_jitter_rad=0.2, min_radius_m=40).run(2)[-1]
    assert floored.problem.jitter_rad == 0.2 and 40 < user_of(floored, "a").radius_m < 43
    fixed = Bench(fixed_jitter_rad=0, fixed_radius_m=7).slot()
    assert fixed.problem.jitter_rad == 0 and user_of(fixed, "a").radius_m == 7


def test_a_disc_holds_the_error_ellipse_and_grows_until_its_user_times_out():
    bench = Bench({})
    bench.slot()
    covariance = np.array([[30.0, 20.0], [20.0, 25.0]])
    bench.send(Report("a", replace(fix_at(bench.now_s, 50, 0), covariance_m2=(30.0, 20.0, 25.0))))
    decisions = bench.run(10.5)
    first, later = (user_of(decisions[n], "a").radius_m for n in (0, 50))
    ellipse_m = math.sqrt(9.21 * np.linalg.eigvalsh(covariance).max())
    assert ellipse_m < first < ellipse_m + 3
    assert later - first == pytest.approx(2.0 * 5)
    assert decisions[95].status is Status.OK and decisions[-1].status is Status.NO_USERS


def test_a_disc_grows_with_the_vehicles_speed_and_error():
    still, moving = Bench(), Bench()
    for step in range(10):
        moving.pose = Pose(east_m=0.1 * step * 20)
        decisions = still.slot(), moving.slot()
    slow, fast = (user_of(decision, "a").radius_m for decision in decisions)
    assert fast - slow == pytest.approx(20 * 0.11, rel=0.25)
    still.silent = (Fix,)
    still.send(fix_at(still.now_s + 0.01, 0, 0, variance_m2=9))
    assert user_of(still.slot(), "a").radius_m - slow == pytest.approx(3.035 * 3 - 2, abs=0.1)


def test_px4s_projection_matches_its_test_vectors_and_inverts():
    sphere = Px4Sphere(47.397742, 8.545594)
    assert sphere.to_map(47.402242, 8.545594) == pytest.approx((0, 500.377), abs=1e-3)
    assert sphere.to_map(47.397742, 8.552194) == pytest.approx((496.771, 0.021), abs=1e-3)
    for globe in (sphere, GLOBE):
        assert globe.to_map(*globe.to_globe(-400, 900)) == pytest.approx((-400, 900), abs=1e-3)
        antipode = -globe.latitude_deg, globe.longitude_deg - 180
        assert math.hypot(*globe.to_map(*antipode)) > 1e7


def test_targets_and_scheme_change_while_running():
    bench = Bench({"a": (-90, 20), "b": (5, -40), "c": (110, 60)}, fixed_radius_m=20)
    bench.run(2)
    bench.planner.configure(bench.planner.settings.model_copy(update={"sinr_db": 14.0}))
    assert min(bench.slot().beams.worst_sinr_db) == pytest.approx(14, abs=0.01)
    bench.planner.configure(bench.planner.settings.model_copy(update={"scheme": "paper"}))
    decision = bench.run(0.5)[-1]
    assert decision.status is Status.UNCERTIFIED and served(decision) == ["a", "b", "c"]
    assert min(decision.beams.worst_sinr_db) < 14


def test_a_user_may_ask_for_its_own_target_and_is_told_if_it_is_out_of_reach():
    bench = Bench({"a": (100, 0)})
    for _ in range(30):
        bench.send(Report("keen", fix_at(bench.now_s, -100, 0), 17.0))
        bench.send(Report("greedy", fix_at(bench.now_s, 0, 0), 90.0))
        decision = bench.slot()
    assert {user.id: user.sinr_db for user in decision.beams.users} == {"keen": 17, "a": 10}
    assert decision.unserved["greedy"].startswith("unreachable")
    assert decision.shares == pytest.approx({"keen": 1, "greedy": 0, "a": 1}, abs=0.1)


def test_infeasible_failed_and_broken_are_statuses(monkeypatch):
    assert Bench(max_element_power_dbm=-80).slot().status is Status.INFEASIBLE
    gave_up = Solution(Outcome.FAILED, detail="gave up")
    monkeypatch.setattr(scheduler, "exact_slot", lambda *_: gave_up)
    bench = Bench()
    assert {(d.status, d.reason, d.beams) for d in bench.run(1)} == {
        (Status.FAILED, "gave up", None)
    }
    monkeypatch.setattr(scheduler, "exact_slot", lambda *_: 1 / 0)
    decision = bench.slot()
    assert decision.status is Status.FAILED and "ZeroDivision" in decision.reason
    assert decision.setpoint is not None
    monkeypatch.undo()
    assert bench.slot().status is Status.OK


def test_two_users_on_one_spot_alternate():
    decisions = Bench({"a": (80, 10), "b": (80, 10)}).run(4)
    assert longest_wait(decisions, "a") == longest_wait(decisions, "b") == 2
    last = decisions[-1]
    assert last.cycle_slots == 2 and last.shares == {"a": 0.5, "b": 0.5}
    assert {*served(last), *last.waiting} == {"a", "b"}


def test_nobody_starves_as_users_come_and_go():
    rng = np.random.default_rng(0)
    bench = Bench({f"u{n}": tuple(rng.uniform(-350, 350, 2)) for n in range(30)}, user_timeout_s=1)
    stayers, decisions = list(bench.users)[:20], bench.run(3)
    for visitor in range(20):
        del bench.users[list(bench.users)[20]]
        bench.users[f"v{visitor}"] = tuple(rng.uniform(-350, 350, 2))
        decisions += bench.run(0.5)
    assert max(decision.cycle_slots for decision in decisions[30:]) <= 12
    assert max(longest_wait(decisions[30:], name) for name in stayers) <= 16
    assert {f"v{n}" for n in range(15)} <= {name for d in decisions for name in served(d)}


def test_a_missed_slot_is_counted_and_not_made_up_for():
    pacer = SlotTimer(0.1)
    for now_s in (5.0, 5.101):
        assert pacer.wait_s(now_s) <= 0
        pacer.begin(now_s)
    assert pacer.wait_s(5.15) == pytest.approx(0.05) and pacer.missed == 0
    pacer.begin(5.55)
    assert pacer.missed == 3 and pacer.wait_s(5.56) == pytest.approx(0.09)
    assert pacer.rate_hz() == pytest.approx(2 / 0.55)
    assert pacer.wait_s(1.0) <= 0


def test_a_lead_moves_the_expiry_and_widens_the_bounds():
    prompt, early = Bench(), Bench(lead_s=0.2)
    for step in range(30):
        prompt.pose = early.pose = Pose(east_m=step, yaw_rad=0.03 * step)
        now, ahead = prompt.slot(), early.slot()
    assert ahead.snapshot.valid_until_s == pytest.approx(now.snapshot.valid_until_s + 0.2)
    assert ahead.snapshot.measured_jitter_rad >= 0.3 * 0.31 > now.snapshot.measured_jitter_rad
    assert user_of(ahead, "a").radius_m >= user_of(now, "a").radius_m + (10 + 2) * 0.2
