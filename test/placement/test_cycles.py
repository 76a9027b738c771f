"""Scheduling, placement and the fence, mostly through `solve`."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from truth import as_mapping, assert_holds, random_cell

from uav_robust_bf import InputError, certify, load_scenario, solve
from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.exact import solve_exact
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import dbm
from uav_robust_bf.world.fence import Fence


def plan(cell, pose, hold=False, scheme="exact", **keys):
    return solve(load_scenario(as_mapping(cell, pose, **keys)), scheme, hold)


def assert_everyone_has_one_turn(result):
    assert result.status == "ok"
    turns = sorted(user.id for slot in result.slots for user in slot.users)
    assert turns == sorted(user.id for user in result.cell.users)
    for slot in result.slots:
        assert_holds(result.cell, result.pose, slot)


def partitions(items):
    if not items:
        yield []
    for size in range(len(items)):
        for mates in combinations(items[1:], size):
            for rest in partitions([item for item in items[1:] if item not in mates]):
                yield [(items[0], *mates), *rest]


@pytest.mark.parametrize("seed", range(6))
def test_small_cycles_are_as_short_as_exhaustive_search_finds(seed):
    cell, pose = random_cell(np.random.default_rng(seed), users=6, elements=4)
    groups = (group for size in range(1, 5) for group in combinations(cell.users, size))
    fit = {g for g in groups if solve_exact(replace(cell, users=g), pose).weights is not None}
    shortest = min(len(cycle) for cycle in partitions(cell.users) if fit.issuperset(cycle))
    result = plan(cell, pose, hold=True)
    assert_everyone_has_one_turn(result)
    assert len(result.slots) == shortest


@pytest.mark.parametrize(("seed", "hold"), list(product(range(2), (False, True))))
def test_thirty_users_take_at_most_twelve_slots(seed, hold):
    result = plan(*random_cell(np.random.default_rng(seed), 30, radius_m=6.0), hold)
    assert_everyone_has_one_turn(result)
    assert len(result.slots) <= 12


def test_the_largest_cell_is_served():
    assert_everyone_has_one_turn(plan(*random_cell(np.random.default_rng(0), 64, 32, 6.0), True))


def test_two_users_on_one_spot_take_turns_from_overhead():
    result = plan(
        BeamformingProblem(Array(), (User("a", 200, 50), User("b", 200, 50)), 0.05), Pose()
    )
    assert_everyone_has_one_turn(result)
    assert result.to_dict()["share"] == {"a": 0.5, "b": 0.5}
    assert math.dist((result.pose.east_m, result.pose.north_m), (200, 50)) < 25


def test_users_out_of_range_or_reach_are_unserved_and_do_not_move_the_goal():
    cell, pose = random_cell(np.random.default_rng(1))
    extra = (User("far", 50_000, 0), User("greedy", 0, 0, sinr_db=90))
    alone, result = plan(cell, pose), plan(replace(cell, users=cell.users + extra), pose)
    assert result.status == "partial" and len(result.slots) == 1
    assert result.unserved["far"].startswith("out of range")
    assert result.unserved["greedy"].startswith("unreachable")
    assert dbm(result.slots[0].power_w) == pytest.approx(dbm(alone.slots[0].power_w), abs=0.3)


def test_needs_that_differ_by_hundreds_of_decibels_are_still_met():
    users = (User("a", 0, 0, 0, -100, -250), User("b", 50, 0, 0), User("c", 0, 90, 0, 30, -80))
    assert_everyone_has_one_turn(
        plan(BeamformingProblem(Array(4, max_element_power_dbm=150), users), Pose())
    )


def test_the_vehicle_moves_to_reach_a_user_before_saving_anything():
    users = (User("near", 0, 0, 5), User("edge", 500, 0, 5))
    cell = BeamformingProblem(Array(max_element_power_dbm=-25), users, 0.02)
    assert list(plan(cell, Pose(), hold=True).unserved) == ["edge"]
    assert_everyone_has_one_turn(plan(cell, Pose()))


@pytest.mark.parametrize("seed", range(3))
def test_placement_beats_a_grid_survives_drift_and_repeats(seed):
    cell, pose = random_cell(np.random.default_rng(seed))
    result = plan(cell, pose)
    assert_everyone_has_one_turn(result)
    assert len(result.slots) == 1 and plan(cell, pose).to_dict() == result.to_dict()
    assert abs(math.remainder(result.pose.yaw_rad - pose.yaw_rad, math.tau)) <= math.pi / 2

    grid = product(*[np.linspace(-300, 300, 7)] * 2, [100], np.arange(8) * np.pi / 8)
    found = (solve_exact(cell, Pose(*at)).weights for at in grid)
    least_w = min(np.sum(np.abs(weights) ** 2) for weights in found if weights is not None)
    assert dbm(result.slots[0].power_w) <= dbm(least_w) + 0.1

    at = result.pose
    for east, north, yaw, pitch in product((-1, 1), (-1, 1), (-0.03, 0.03), (-0.1, 0.1)):
        drifted = Pose(at.east_m + east, at.north_m + north, 100, at.yaw_rad + yaw, pitch)
        assert solve_exact(cell, drifted).weights is not None


def test_placement_keeps_to_a_polygon_and_to_a_fixed_yaw():
    cell, pose = random_cell(np.random.default_rng(2))
    corners = [[400, 400], [400, 500], [550, 400]]
    result = plan(cell, pose, fence_polygon_m=corners, search_yaw=False)
    assert_everyone_has_one_turn(result)
    east, north = result.pose.east_m - 400, result.pose.north_m - 400
    assert east > 0 and north > 0 and east / 150 + north / 100 < 1
    assert result.pose.yaw_rad == pytest.approx(pose.yaw_rad)


@pytest.mark.parametrize(
    "corners",
    [[0, 0, 1, 1], [0, 0, 1, 1, 2, 2], [0, 0, 4, 0, 1, 1, 0, 4], [0, 0, 1, 1, 1, 0, 0, 1]],
    ids=["two corners", "a line", "concave", "crossed"],
)
def test_a_fence_must_be_convex(corners):
    with pytest.raises(ValueError, match="fence"):
        Fence(corners_m=corners)


def test_a_fence_measures_clearance_and_pulls_points_in():
    square = Fence(corners_m=[0, 0, 0, 10, 10, 10, 10, 0, 0, 0])
    assert square.clearance_m([[5, 3], [12, 5]]) == pytest.approx([3, -2])
    assert square.pull_inside([[25, 5], [4, 4]], 1).tolist() == [[9, 5], [4, 4]]
    assert Fence(100).pull_inside([0, -300], 5) == pytest.approx([0, -95])


def test_the_papers_result_is_certified_on_the_true_geometry():
    cell = BeamformingProblem(
        Array(), (User("a", -90, 20), User("b", 5, -40), User("c", 110, 60)), 0.05
    )
    result = plan(cell, Pose(pitch_rad=0.1), scheme="paper")
    assert result.status == "uncertified" and result.pose.pitch_rad == 0.1
    there = load_scenario(as_mapping(cell, result.pose))
    # `certify` refines the quick bound that the slot carries.
    gains_db = np.subtract(certify(there, result.slots[0].weights), result.slots[0].worst_sinr_db)
    assert np.all((gains_db >= 0) & (gains_db < 1))


def test_bad_arguments_are_named():
    scenario = load_scenario({"users": [{"east_m": 0, "north_m": 0}]})
    for key, value in (("scheme", "best"), ("solver", "mosek"), ("margin_db", math.nan)):
        with pytest.raises(InputError, match=key):
            solve(scenario, **{key: value})
    with pytest.raises(InputError, match="elements x users"):
        certify(scenario, np.ones((1, 6)))


def users_at(*places, **keys):
    return [{"east_m": east, "north_m": north, "radius_m": 5, **keys} for east, north in places]


GRID = {"grid": {"rows": 4, "columns": 4}, "element": "patch", "response_error": 0.05}


def test_a_grid_serves_at_once_the_users_on_one_cone_of_a_row():
    users = users_at((60, 70), (60, -70))
    row, grid = (solve(load_scenario({"users": users, "array": a}), hold=True) for a in ({}, GRID))
    assert (len(row.slots), len(grid.slots)) == (2, 1)


def test_a_grid_gives_twenty_users_one_turn_each():
    places = np.random.default_rng(0).uniform(-150, 150, (20, 2)).tolist()
    result = solve(load_scenario({"users": users_at(*places), "array": GRID}), hold=True)
    turns = [user.id for slot in result.slots for user in slot.users]
    assert result.status == "ok" and len(turns) == len(set(turns)) == 20 and len(result.slots) <= 7


@pytest.mark.parametrize("hold", [True, False])
def test_a_user_beyond_the_patterns_is_named_and_costs_the_others_nothing(hold):
    users = users_at((60, 70), (-60, -70)) + users_at((0, 200), id="peak", up_m=150)
    result = solve(load_scenario({"users": users, "array": GRID}), hold=hold)
    assert result.unserved["peak"].startswith("not covered")
    assert [len(slot.users) for slot in result.slots] == [2]


@pytest.mark.parametrize("array", [GRID, {"response_error": 0.05}])
def test_the_papers_scheme_takes_only_an_ideal_row(array):
    with pytest.raises(InputError, match="only an ideal row"):
        solve(load_scenario({"users": users_at((60, 70)), "array": array}), "paper")
