from dataclasses import replace

import numpy as np
import pytest
from oracles import sdp_bound_w
from truth import assert_holds, random_cell

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.certificate import certify, element_power_w
from uav_robust_bf.beamforming.exact import exact_slot, solve_exact
from uav_robust_bf.beamforming.geometry import pose_vector, user_table
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import BeamformingProblem, Outcome, Slot, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import dbm

SPREAD = (User("a", -90, 20, 10), User("b", 5, -40, 10, 6, -105), User("c", 110, 60, 15, 13))
CELL = BeamformingProblem(Array(), SPREAD, jitter_rad=0.03)


def power_dbm(solution):
    return dbm(element_power_w(solution.weights).sum())


def sdp_bound_dbm(cell, pose):
    return dbm(sdp_bound_w(cell, pose))


@pytest.mark.parametrize("solver", ["direct", "clarabel", "scs"])
def test_one_certain_user_needs_the_closed_form(solver):
    solution = solve_exact(BeamformingProblem(Array(), (User("a", 0, 0, 0),)), Pose(), solver)
    closed_form_w = 10 * 1e-14 * 100**2 / ((299_792_458 / 2.4e9 / (4 * np.pi)) ** 2 * 6)
    assert power_dbm(solution) == pytest.approx(dbm(closed_form_w), abs=1e-4)
    assert round(power_dbm(solution), 1) == -27.7


@pytest.mark.parametrize(
    ("cell", "pose"),
    [
        (CELL, Pose()),
        (replace(CELL, array=Array(7, 0.04, 3.5e9), height_error_m=3), Pose(pitch_rad=0.2)),
        (replace(CELL, array=Array(5, axis=(0, 0.8, 0.6))), Pose(0, 0, 90, -1.4, 0.1, -0.5)),
        (replace(CELL, users=SPREAD[::2], array=Array(2), jitter_rad=0.01), Pose(altitude_m=170)),
    ],
)
def test_weights_hold_and_meet_the_sdp_bound(cell, pose):
    solution = solve_exact(cell, pose)
    assert_holds(cell, pose, certify(cell, pose, solution.weights))
    assert -0.001 <= power_dbm(solution) - sdp_bound_dbm(cell, pose) <= 0.06


def test_a_binding_element_limit_is_met_at_least_cost():
    free = element_power_w(solve_exact(CELL, Pose()).weights)
    limit_dbm = dbm(free.max()) - 0.2
    cell = replace(CELL, array=Array(max_element_power_dbm=limit_dbm))
    solution = solve_exact(cell, Pose())
    assert_holds(cell, Pose(), certify(cell, Pose(), solution.weights))
    assert power_dbm(solution) == pytest.approx(sdp_bound_dbm(cell, Pose()), abs=0.06)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_the_cvxpy_back_ends_agree(solver):
    solution = solve_exact(CELL, Pose(), solver)
    assert_holds(CELL, Pose(), certify(CELL, Pose(), solution.weights))
    assert power_dbm(solution) == pytest.approx(power_dbm(solve_exact(CELL, Pose())), abs=0.06)


def test_random_cells_are_certified_or_mostly_proved_infeasible():
    rng, outcomes = np.random.default_rng(3), []
    for _ in range(60):
        cell, pose = random_cell(rng, int(rng.integers(1, 5)), int(rng.integers(2, 11)), 10.0)
        solution = solve_exact(cell, pose)
        outcomes.append(solution.outcome)
        if solution.weights is not None:
            assert_holds(cell, pose, certify(cell, pose, solution.weights))
    assert outcomes.count(Outcome.SOLVED) >= 40  # of 60; the others are crowded
    # A barely infeasible group gets no proof, because the proof samples only a few of its channels.
    assert outcomes.count(Outcome.INFEASIBLE) >= 3 * outcomes.count(Outcome.FAILED)


@pytest.mark.parametrize("shift_db", [-60, 60])
def test_scaling_noise_and_limit_scales_the_same_beams(shift_db):
    users = tuple(replace(user, noise_dbm=user.noise_dbm + shift_db) for user in SPREAD)
    scaled = replace(CELL, users=users, array=Array(max_element_power_dbm=20 + shift_db))
    expected = solve_exact(CELL, Pose()).weights * 10 ** (shift_db / 20)
    np.testing.assert_allclose(solve_exact(scaled, Pose()).weights, expected, rtol=1e-5)


@pytest.mark.parametrize("elements", [1, 2, 6, 7])
def test_a_lone_user_is_served_whatever_the_jitter(elements):
    cell = BeamformingProblem(Array(elements), (User("a", 50, 0),), jitter_rad=3.0)
    assert_holds(cell, Pose(), certify(cell, Pose(), solve_exact(cell, Pose()).weights))


def test_users_on_one_cone_are_infeasible():
    cell = BeamformingProblem(Array(), (User("a", 100, 80, 1), User("b", 100, -80, 1)))
    assert solve_exact(cell, Pose()).outcome is Outcome.INFEASIBLE


def test_the_estimate_is_near_the_certified_power():
    rng, gaps = np.random.default_rng(4), []
    while len(gaps) < 30:
        cell, pose = random_cell(rng)
        solution = solve_exact(cell, pose)
        if solution.weights is not None and power_dbm(solution) < 0:
            found = core.estimate(cell.array, user_table(cell), pose_vector(pose)[None], np.ones(1))
            gaps.append(dbm(found[0]) - power_dbm(solution))
    assert min(gaps) > -0.5 and np.median(np.abs(gaps)) < 0.1 and max(gaps) < 0.2


def test_barely_separable_users_cost_what_the_sdp_says():
    places = [(120, 40), (-60, 150), (-90, -130)]
    users = tuple(User(str(place), *place, 9.4) for place in places)
    cell = BeamformingProblem(Array(), users, jitter_rad=0.032, height_error_m=3)
    slot = exact_slot(cell, Pose())
    assert_holds(cell, Pose(), slot)
    apart_w = sum(exact_slot(cell.among([user]), Pose()).power_w for user in range(3))
    assert slot.power_w > 100 * apart_w
    assert 0 < dbm(slot.power_w) - sdp_bound_dbm(cell, Pose()) < 0.15


def test_a_group_is_found_right_up_to_where_the_sdp_finds_none():
    low, high = 0.03, 0.3
    while high - low > 1e-4:
        middle = (low + high) / 2
        served = isinstance(exact_slot(replace(CELL, jitter_rad=middle), Pose()), Slot)
        low, high = (middle, high) if served else (low, middle)
    assert sdp_bound_w(replace(CELL, jitter_rad=high + 3e-4), Pose()) == np.inf


@pytest.mark.parametrize("moved", [Pose(0.3, 0.2, pitch_rad=0.01), Pose(0, 0, 100, 3.0)])
def test_a_warm_start_ends_where_a_cold_one_does(moved):
    warm = exact_slot(CELL, moved, last=exact_slot(CELL, Pose()))
    assert_holds(CELL, moved, warm)
    assert dbm(warm.power_w) == pytest.approx(dbm(exact_slot(CELL, moved).power_w), abs=0.02)


def test_weights_are_reused_until_they_need_a_twentieth_of_a_decibel_more():
    first = slot = exact_slot(CELL, Pose())
    reused = 0
    for step in range(1, 40):
        pose = Pose(altitude_m=100 + 0.05 * step)
        slot = exact_slot(CELL, pose, last=slot)
        assert_holds(CELL, pose, slot)
        assert dbm(slot.power_w) - dbm(exact_slot(CELL, pose).power_w) < 0.06
        reused += np.allclose(
            slot.weights / slot.weights[0, 0], first.weights / first.weights[0, 0]
        )
    assert 2 <= reused < 39


@pytest.mark.parametrize("steps", [2, 40])
def test_a_broad_beam_narrows_again_as_its_region_shrinks(steps):
    slot = None
    for radius_m in np.linspace(25, 5, steps):
        below = replace(SPREAD[0], east_m=0, north_m=0, radius_m=radius_m)
        slot = exact_slot(cell := replace(CELL, users=(below,)), Pose(), last=slot)
        assert dbm(slot.power_w) - dbm(exact_slot(cell, Pose()).power_w) < 0.7
    assert dbm(slot.power_w) == pytest.approx(dbm(exact_slot(cell, Pose()).power_w), abs=0.06)


def test_weights_with_margin_to_spare_are_not_reused():
    easier = replace(CELL, users=(replace(SPREAD[0], sinr_db=5), *SPREAD[1:]))
    warm = exact_slot(easier, Pose(), last=exact_slot(CELL, Pose()))
    assert dbm(warm.power_w) == pytest.approx(dbm(exact_slot(easier, Pose()).power_w), abs=0.02)
