from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from truth import assert_holds, random_cell

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.certificate import certify, element_power_w
from uav_robust_bf.beamforming.exact import least_power, solve_exact
from uav_robust_bf.beamforming.geometry import sight
from uav_robust_bf.beamforming.model import Cell, Outcome, Pose, User
from uav_robust_bf.beamforming.paper import conic
from uav_robust_bf.beamforming.quick import estimate
from uav_robust_bf.beamforming.reference import exact_relaxation
from uav_robust_bf.numeric import dbm

SPREAD = (User("a", -90, 20, 10), User("b", 5, -40, 10, 6, -105), User("c", 110, 60, 15, 13))
CELL = Cell(Array(), SPREAD, jitter_rad=0.03)


def power_dbm(solution):
    return dbm(element_power_w(solution.weights).sum())


def sdp_bound_dbm(cell, pose):
    seen = sight(cell, pose)
    found = exact_relaxation(seen, np.linspace(seen.u_low, seen.u_high, 31).T, "clarabel")
    return dbm(np.einsum("kii->", found.covariances).real)


@pytest.mark.parametrize("solver", ["direct", "clarabel", "scs"])
def test_one_certain_user_needs_the_closed_form(solver):
    solution = solve_exact(Cell(Array(), (User("a", 0, 0, 0),)), Pose(), solver)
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


def test_random_cells_are_certified_or_infeasible_and_never_fail():
    rng, outcomes = np.random.default_rng(3), set()
    for _ in range(60):
        cell, pose = random_cell(rng, int(rng.integers(1, 5)), int(rng.integers(2, 11)), 10.0)
        solution = solve_exact(cell, pose)
        outcomes.add(solution.outcome)
        if solution.weights is not None:
            assert_holds(cell, pose, certify(cell, pose, solution.weights))
    assert outcomes == {Outcome.SOLVED, Outcome.INFEASIBLE}


@pytest.mark.parametrize("shift_db", [-60, 60])
def test_scaling_noise_and_limit_scales_the_same_beams(shift_db):
    users = tuple(replace(user, noise_dbm=user.noise_dbm + shift_db) for user in SPREAD)
    scaled = replace(CELL, users=users, array=Array(max_element_power_dbm=20 + shift_db))
    expected = solve_exact(CELL, Pose()).weights * 10 ** (shift_db / 20)
    np.testing.assert_allclose(solve_exact(scaled, Pose()).weights, expected, rtol=1e-5)


@pytest.mark.parametrize("elements", [1, 2, 6, 7])
def test_a_lone_user_is_served_whatever_the_jitter(elements):
    cell = Cell(Array(elements), (User("a", 50, 0),), jitter_rad=3.0)
    assert_holds(cell, Pose(), certify(cell, Pose(), solve_exact(cell, Pose()).weights))


def test_users_on_one_cone_are_infeasible():
    cell = Cell(Array(), (User("a", 100, 80, 1), User("b", 100, -80, 1)))
    assert solve_exact(cell, Pose()).outcome is Outcome.INFEASIBLE


@pytest.mark.parametrize("status", ["MaxIterations", "Solved", None])
def test_a_solver_that_gives_up_lies_or_panics_is_a_failure(monkeypatch, status):
    def broken(_, linear, *__):
        if status is None:
            raise BaseException("panic")
        return SimpleNamespace(solve=lambda: SimpleNamespace(status=status, x=linear + 1))

    monkeypatch.setattr(conic.clarabel, "DefaultSolver", broken)
    solution = solve_exact(CELL, Pose())
    assert solution.outcome is Outcome.FAILED and solution.weights is None and solution.detail


def test_the_quick_estimate_is_near_the_socp():
    rng, gaps = np.random.default_rng(4), []
    while len(gaps) < 30:
        cell, pose = random_cell(rng)
        solution = solve_exact(cell, pose)
        if solution.weights is not None and power_dbm(solution) < 0:
            found = estimate(sight(cell, pose).of([range(3)]), rounds=12, density=2)
            gaps.append(dbm(found.power_w[0]) - power_dbm(solution))
    assert min(gaps) > -0.3 and np.median(gaps) < 0.15 and np.mean(np.array(gaps) < 1) >= 0.9


def test_a_hurry_costs_only_crowded_cells_and_under_a_third_of_a_decibel():
    def costs_db(places):
        for radius_m in np.linspace(8.5, 9.4, 10):
            users = tuple(User(str(place), *place, radius_m) for place in places)
            cell = Cell(Array(), users, jitter_rad=0.032, height_error_m=3)
            hurried = least_power(sight(cell, Pose()), hurried=True)
            assert_holds(cell, Pose(), certify(cell, Pose(), hurried.weights))
            yield power_dbm(hurried) - power_dbm(solve_exact(cell, Pose()))

    assert 0 < max(costs_db([(120, 40), (-60, 150), (-90, -130)])) < 0.3
    assert set(costs_db([(-50, -229), (-111, 9), (127, 110)])) == {0}
