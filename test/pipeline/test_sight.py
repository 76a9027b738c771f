"""The pipeline among terrain and buildings: who is called OK, and where the vehicle is sent."""

import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import GLOBE, Bench, SlowWorker, World, fix_at, served
from world.site_files import mesa_m, rectangle, write_shapes, write_terrain

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import Fix, Report
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.tools.sim.landscape import Landscape
from uav_robust_bf.tools.sim.score import Scorer, Transmission, Truth

USERS = {"far": (200.0, 0.0), "near": (-60.0, 0.0)}
STILL = {"ground_z_m": 0.0, "max_range_m": 300.0, "fence_radius_m": 280.0, "placement": False}


@pytest.fixture(scope="module")
def mesa(tmp_path_factory):
    """Settings for a mesa 60 m high, 100 m to the east, which hides the user "far"."""
    return STILL | {"terrain_file": write_terrain(tmp_path_factory.mktemp("mesa"), GLOBE, mesa_m)}


def walls(tmp_path, *outlines, height_m=60):
    shapes = [(outline, {"height": height_m}) for outline in outlines]
    return STILL | {"buildings_file": write_shapes(tmp_path / "walls.json", GLOBE, shapes)}


def test_a_blocked_user_gets_no_slot_until_the_vehicle_has_climbed(mesa):
    bench = Bench(USERS, **mesa)
    decisions = bench.run(1)
    assert {tuple(served(each)) for each in decisions} == {("near",)}
    reason = decisions[-1].unserved["far"]
    assert reason.startswith("blocked: behind the ground") and decisions[-1].blocked == {"far"}
    for up_m in np.linspace(100, int(reason.split("altitude of ")[1].split()[0]), 150):
        bench.pose, decision = Pose(altitude_m=up_m), bench.slot()
        assert up_m > 140 or decision.blocked == {"far"}
    assert {name for each in bench.run(2)[-5:] for name in served(each)} == {"far", "near"}
    assert not bench.planner.bugs


def test_the_weights_are_for_the_height_of_the_terrain(mesa):
    bench = Bench({"top": (100.0, 0.0)}, **mesa)
    (user,) = (decision := bench.run(0.5)[-1]).beams.users
    assert decision.status is Status.OK and user.up_m == pytest.approx(61.5, abs=0.1)


def test_nobody_is_ok_until_the_site_is_loaded_and_the_height_is_known(mesa):
    bench = Bench(USERS, worker := SlowWorker(), **mesa)
    assert {each.status for each in bench.run(0.5)} == {Status.STALE_INPUT}
    worker.catch_up()
    assert bench.run(0.2)[-1].status is Status.OK
    unknown = Bench(USERS, **(mesa | {"ground_z_m": None})).run(0.5)[-1]
    assert unknown.status is Status.STALE_INPUT and "height" in unknown.reason
    missing = Bench(USERS, **(mesa | {"terrain_file": "nowhere.tif"})).run(0.5)[-1]
    assert missing.status is Status.STALE_INPUT and "nowhere.tif" in missing.reason


def test_with_nobody_in_sight_the_slot_says_so(mesa):
    decision = Bench({"far": USERS["far"]}, **mesa).run(0.5)[-1]
    assert (decision.status, decision.reason) == (Status.INFEASIBLE, "no user is in sight")


def test_best_effort_turns_are_never_ok(mesa):
    decisions = Bench(USERS, serve_blocked=True, **mesa).run(1)
    turns = {(each.status, *served(each)) for each in decisions}
    assert turns == {(Status.OK, "near"), (Status.UNCERTIFIED, "far")}
    assert sum(each.status is Status.OK for each in decisions) == 5
    assert all(each.unserved["far"].startswith("blocked") for each in decisions)


def test_the_vehicles_position_error_counts_against_sight(tmp_path):
    """The wall's corner is 6 m beside the ray, near the vehicle."""
    for variance_m2, status in ((0.1, Status.OK), (9.0, Status.INFEASIBLE)):
        bench = Bench(
            {"a": (250.0, 0.0)}, **walls(tmp_path, rectangle(20, 6, 30, 40), height_m=150)
        )
        bench.silent = (Fix,)
        for _ in range(5):
            bench.send(fix_at(bench.now_s, 0, 0, variance_m2))
            decision = bench.slot()
        assert decision.status is status


def test_a_wrong_altitude_does_not_lift_a_user_over_the_mesa(mesa):
    for user_heights, blocked in (("both", {"far"}), ("reports", set())):
        bench = Bench({}, user_heights=user_heights, **mesa)
        bench.silent = (Fix,)
        for _ in range(5):
            ours, theirs = fix_at(bench.now_s, 0, 0), fix_at(bench.now_s, 200, 0)
            bench.send(replace(ours, altitude_m=500.0, up_variance_m2=1.0))
            bench.send(Report("far", replace(theirs, altitude_m=490.0, up_variance_m2=1.0)))
            decision = bench.slot()
        assert decision.blocked == blocked and not decision.snapshot.rising_ground
        assert "above the ground of terrain_file" in bench.planner.take_warnings()["user height"]


def test_small_margins_get_advice(mesa):
    for settings, advised in (({}, True), ({"fade_margin_db": 10, "response_error": 0.2}, False)):
        (bench := Bench(USERS, **mesa, **settings)).slot()
        assert ("use at least 10 and 0.2" in bench.planner.notes.get("margins", "")) == advised


def test_the_score_counts_a_blocked_ray_as_a_miss():
    for blocked, met in (((), 1), (("a",), 0)):
        scorer = Scorer(Bench().planner.array, -110)
        truth = Truth(0.0, Pose(), {"a": (0.0, 0.0)}, blocked=blocked)
        scorer.add(Transmission(("a",), (10.0,), np.ones((6, 1), complex), 0.1, True), truth)
        scorer.withdraw()
        assert (scorer.score.ok_slots, scorer.score.ok_slots_met) == (1, met)


def test_the_goal_does_not_hop_between_users_who_cannot_both_be_seen(tmp_path):
    """Each user walks about in a deep yard, so one of them is always blocked."""
    yards = [
        rectangle(east_m + west, south, east_m + east, north)
        for east_m in (-130, 130)
        for west, south, east, north in (
            (-35, -40, -30, 40),
            (30, -40, 35, 40),
            (-35, 35, 35, 40),
            (-35, -40, 35, -35),
        )
    ]
    bench = Bench({}, **(walls(tmp_path, *yards) | {"placement": True}))
    goals = []
    for step in range(300):
        turn = step / 25
        bench.users = {"a": (-130 + 8 * math.cos(turn), 8 * math.sin(turn))}
        bench.users["b"] = (130, 25 * math.sin(turn / 3))
        if goal := bench.slot().goal:
            goals.append(goal.east_m)
    assert len(goals) > 200 and len(set(np.sign(goals))) == 1 and min(map(abs, goals)) > 60


def test_in_a_closed_loop_the_vehicle_finds_everyone_and_no_ok_ray_is_blocked(tmp_path):
    settings = walls(tmp_path, rectangle(20, -8, 24, 8)) | {"placement": True}
    world = World({"behind": (40.0, 0.0), "open": (0.0, 60.0)}, walk_m_s=0.5, **settings)
    landscape, decisions = Landscape(world.planner.settings, GLOBE, 300), []
    for _ in range(250):
        decisions.append(decision := world.slot())
        truth = world.truth()
        hidden = landscape.blocked(truth.pose, truth.places_m, dict.fromkeys(truth.places_m, 1.5))
        assert not hidden & set(served(decision))
    assert any(each.blocked == {"behind"} for each in decisions[:30])
    assert not any(each.blocked for each in decisions[-20:]) and not world.planner.bugs
