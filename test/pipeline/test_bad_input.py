"""Messages as drivers and strangers send them."""

import math
from dataclasses import replace

import pytest
from closed_loop import THREE, Bench, fix_at, goals, served

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import Attitude, Position, Report
from uav_robust_bf.scheduling.decision import Status

NAN, LEVEL, TURNED = math.nan, (0, 0, 0, 1), (0, 0, 1, 0)

# Each is sent once into a healthy stream, with the word that its warning must hold.
IGNORED = {
    "no orientation": (lambda t: Attitude(t, (0, 0, 0, 0)), "orientation"),
    "NaN orientation": (lambda t: Attitude(t, (NAN, 0, 0, 1)), "orientation"),
    "future attitude": (lambda t: Attitude(t + 60, TURNED), "future"),
    "late attitude": (lambda t: Attitude(t - 60, TURNED), "old"),
    "repeated attitude": (lambda t: Attitude(t - 0.01, TURNED), "repeated"),
    "NaN position": (lambda t: Position(t, NAN, 0, 100), "finite"),
    "absurd position": (lambda t: Position(t, 1e300, 1e300, 100), "absurd"),
    "vehicle without a fix": (lambda t: replace(fix_at(t, 900, 0), has_fix=False), "no fix"),
    "user without a fix": (
        lambda t: Report("a", replace(fix_at(t, 0, 0), has_fix=False)),
        "no fix",
    ),
    "latitude": (lambda t: Report("a", replace(fix_at(t, 0, 0), latitude_deg=91)), "range"),
    "longitude": (lambda t: Report("x", replace(fix_at(t, 0, 0), longitude_deg=NAN)), "range"),
    "late report": (lambda t: Report("x", fix_at(t - 60, 0, 0)), "old"),
    "reordered report": (lambda t: Report("a", fix_at(t - 1, 125, 40)), "order"),
    "wild jump": (lambda t: Report("a", fix_at(t, -300, 300)), "jumped"),
    "empty id": (lambda t: Report("", fix_at(t, 0, 0)), "an id"),
    "endless id": (lambda t: Report("x" * 10**6, fix_at(t, 0, 0)), "an id"),
}


@pytest.fixture
def bench():
    settled = Bench(placement=False)
    settled.run(1.5)
    settled.planner.take_warnings()
    return settled


@pytest.mark.parametrize("fault", IGNORED)
def test_a_bad_message_is_warned_of_and_changes_nothing(bench, fault):
    make, word = IGNORED[fault]
    bench.now_s += 0.01
    bench.send(make(bench.now_s - 1e-9))
    decision = bench.planner.decide(bench.now_s)
    (warning,) = bench.planner.take_warnings().values()
    assert word in warning and len(warning) < 200
    assert decision.status is Status.OK and decision.pose == Pose()
    assert {u.id: (round(u.east_m), round(u.north_m)) for u in decision.problem.users} == THREE


@pytest.mark.parametrize(
    "covariance",
    [(NAN, 0, NAN), (0, 0, 0), (-1, 0, 4), (math.inf, 0, math.inf), (1e12, 0, 1e12), (1, 1e300, 1)],
)
def test_a_fix_with_bad_covariance_is_served_with_the_fallback(covariance):
    bench = Bench({})
    bench.send(Report("a", replace(fix_at(bench.now_s, 50, 0), covariance_m2=covariance)))
    decision = bench.slot()
    assert decision.status is Status.OK and 20 < decision.beams.users[0].radius_m < 23
    assert "fallback_radius_m" in bench.planner.take_warnings()["user covariance"]


def test_a_large_but_honest_covariance_is_believed():
    bench = Bench({})
    bench.send(Report("a", fix_at(bench.now_s, 50, 0, variance_m2=400**2)))
    decision = bench.slot()
    assert decision.status is Status.OK and decision.beams.users[0].radius_m > 3 * 400


def test_a_newcomer_whose_first_reports_disagree_is_not_served_at_either():
    bench = Bench({"a": (50, 0)})
    bench.slot()
    bench.users["a"] = (300, 0)
    assert [decision.status for decision in bench.run(0.2)] == [Status.NO_USERS, Status.OK]


def test_users_who_report_less_often_than_they_time_out_all_get_turns(bench):
    turns = set()
    for name in "pq" * 2:
        bench.send(Report(name, fix_at(bench.now_s, 0, 200)))
        turns.update(*map(served, bench.run(1 if name == "p" else 11)))
    assert turns >= {"p", "q"}


def test_covariance_made_up_from_hdop_meets_the_floor():
    bench = Bench({})
    bench.send(Report("a", fix_at(bench.now_s, 50, 0, variance_m2=0.0029)))
    assert bench.slot().beams.users[0].radius_m > 5


def test_a_device_with_its_clock_ahead_is_served_and_times_out():
    bench = Bench({}, user_timeout_s=1)
    bench.send(Report("a", fix_at(bench.now_s + 3600, 50, 0), NAN))
    decisions = bench.run(1.5)
    assert decisions[0].beams.users[0].sinr_db == 10 and decisions[-1].status is Status.NO_USERS


def test_a_jump_that_the_next_report_confirms_is_followed(bench):
    bench.users["a"] = (-300, 300)
    places = [round(decision.problem.users[0].east_m) for decision in bench.run(0.2)]
    assert places == [120, -300]


@pytest.mark.parametrize("wild", [lambda t: fix_at(t, 500, 0), lambda t: Position(t, 500, 0, 100)])
def test_a_jump_of_the_vehicles_own_gives_no_weights_until_it_is_settled(bench, wild):
    bench.now_s += 0.01
    bench.send(wild(bench.now_s))
    decision = bench.planner.decide(bench.now_s)
    assert decision.status is Status.STALE_INPUT and "jumped" in decision.reason
    decision = bench.run(0.7)[-1]
    assert decision.status is Status.OK and round(decision.problem.users[0].east_m) == 120


@pytest.mark.parametrize("is_first", [False, True])
def test_a_wild_position_never_stays_the_hold_point(is_first):
    bench = Bench({})
    if not is_first:
        bench.slot()
        bench.planner.placement.retake_hold()
    bench.now_s += 0.01
    bench.send(Position(bench.now_s, 0, 4000, 900, yaw_rad=0))
    setpoint = bench.planner.decide(bench.now_s).setpoint
    assert is_first or setpoint == Pose()
    assert {decision.setpoint for decision in bench.run(0.3)} == {Pose()}


def test_service_starts_over_when_the_clock_jumps_back(bench):
    bench.now_s -= 50
    assert bench.planner.decide(bench.now_s).status is Status.STALE_INPUT
    assert "clock" in bench.planner.take_warnings()
    assert bench.slot().status is Status.OK


def test_far_users_jumps_and_floods_neither_drag_the_vehicle_nor_evict_anyone():
    bench = Bench()
    settled = goals(bench.run(6)[-1:])
    bench.users["far"], decisions = (50_000, 0), []
    for step in range(100):
        if step % 10 == 0:
            bench.send(Report("a", fix_at(bench.now_s + 0.01, 500, 500)))
        for number in range(100):
            bench.send(Report(f"{step} {number}", fix_at(bench.now_s, 500, 5 * number)))
        decisions.append(bench.slot())
    assert goals(decisions) == settled
    assert max(len(decision.problem.users) for decision in decisions) <= len(THREE) + 2
    assert decisions[-1].unserved["far"].startswith("out of range")
    for name in THREE:
        assert sum(name in served(decision) for decision in decisions) >= 50


def test_a_flood_of_ids_that_keep_reporting_does_not_drag_the_vehicle_either():
    bench = Bench(max_users=8)
    settled = goals(bench.run(6)[-1:])
    bench.users |= {f"x{number}": (500, 30 * number) for number in range(12)}
    decisions = bench.run(10)
    assert goals(decisions) == settled
    assert all(decisions[-1].shares[name] > 0.1 for name in THREE)


def test_a_user_whose_reports_keep_jumping_is_unserved_until_they_agree(bench):
    for east_m in (200, 300, 400):
        bench.users["a"] = (east_m, 40)
        decision = bench.slot()
    assert decision.unserved["a"].startswith("lost") and served(decision) == ["b", "c"]
    assert "a" in served(bench.run(0.3)[-1]) + served(bench.slot())


def test_a_real_newcomer_gets_in_during_a_flood(bench):
    for step in range(20):
        if step == 5:
            bench.users["new"] = (0, 200)
        for number in range(50):
            bench.send(Report(f"{step} {number}", fix_at(bench.now_s, 500, 0)))
        decision = bench.slot()
    assert decision.shares["new"] > 0


def test_a_full_table_refuses_newcomers_but_gives_up_a_user_out_of_range():
    bench = Bench(THREE | {"far": (50_000, 0)}, max_users=4, placement=False)
    bench.run(1)
    bench.users |= {"d": (0, 200), "e": (200, 200)}
    assert {user.id for user in bench.run(1)[-1].problem.users} == {*THREE, "d"}
    assert "max_users" in bench.planner.take_warnings()["user full"]


@pytest.mark.parametrize(
    "where", ["scheduling.scheduler.exact_slot", "estimation.estimator.user_heights_m"]
)
def test_an_internal_errors_traceback_is_kept_once(monkeypatch, where):
    monkeypatch.setattr(f"uav_robust_bf.{where}", lambda *_: 1 / 0)
    bench = Bench()
    assert {decision.status for decision in bench.run(0.3)} == {Status.FAILED}
    (text,) = bench.planner.bugs
    assert "Traceback" in text and "ZeroDivisionError" in text
