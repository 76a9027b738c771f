"""The paper's scheme against closed forms, CVXPY, and its own linearised model."""

from dataclasses import replace

import numpy as np
import pytest
from truth import random_cell

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import BeamformingProblem, Outcome, User
from uav_robust_bf.beamforming.paper import scheme as paper
from uav_robust_bf.beamforming.paper.reference import paper_relaxation
from uav_robust_bf.beamforming.paper.scheme import fixed_angle_sinr_db, paper_model, solve_paper
from uav_robust_bf.beamforming.paper.sdp import relax
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import dbm

USERS = (User("a", -90, 20), User("b", 5, -40, 10, 6, -105), User("c", 110, 60, 15, 13))
CELL = BeamformingProblem(Array(), USERS, jitter_rad=0.05)
MODEL = paper_model(CELL, Pose(10, 30, 100, 0.1, 0.1))


def loads_w(solution):
    return np.sum(np.abs(solution.weights) ** 2, axis=1)


def linear_model_sinr_db(model, solution):
    """The worst SINR over Δθ with a = ā + Δθ·a⁽¹⁾, the derivative taken numerically."""

    def response(angle):
        return np.exp(-1j * model.array.phase_per_u * np.cos(angle) * np.arange(6))

    worst = []
    for k, angle in enumerate(model.angle_rad):
        slope = (response(angle + 1e-6) - response(angle - 1e-6)) / 2e-6
        channels = response(angle) + np.outer(np.linspace(-1, 1, 101) * model.jitter_rad[k], slope)
        heard = np.abs(channels.conj() @ solution.weights) ** 2
        ground_m = abs(model.places_m[k] - complex(*solution.position_m)) + model.radius_m[k]
        noise = model.noise_w_m2[k] * (ground_m**2 + 100**2)
        worst.append((heard[:, k] / (heard.sum(axis=1) - heard[:, k] + noise)).min())
    return 10 * np.log10(worst)


def test_one_certain_user_is_served_from_overhead_at_the_closed_form_plus_the_margin():
    solution = solve_paper(
        paper_model(BeamformingProblem(Array(), (User("a", 70, -30, 0),)), Pose())
    )
    assert solution.position_m == pytest.approx((70, -30), abs=0.1)
    assert dbm(loads_w(solution).sum()) == pytest.approx(-27.729 + 0.3, abs=0.002)


@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_the_direct_path_matches_cvxpy(hold, solver):
    direct, stated = solve_paper(MODEL, hold=hold), solve_paper(MODEL, hold=hold, solver=solver)
    assert dbm(loads_w(direct).sum()) == pytest.approx(dbm(loads_w(stated).sum()), abs=0.01)
    assert direct.position_m == pytest.approx((10, 30) if hold else stated.position_m, abs=0.5)


def test_the_reduction_to_the_responses_span_loses_nothing():
    model = paper_model(replace(CELL, array=Array(9), users=USERS[:2]), Pose())
    powers = [
        np.einsum("kii->", found.covariances).real
        for found in (relax(model, False), paper_relaxation(model, False, "clarabel"))
    ]
    assert powers[0] == pytest.approx(powers[1], rel=1e-4)


def test_weights_meet_the_raised_targets_in_the_papers_model():
    assert np.all(linear_model_sinr_db(MODEL, solve_paper(MODEL)) >= np.array([10, 6, 13]) + 0.299)


def test_a_binding_element_limit_matches_cvxpy():
    free = loads_w(solve_paper(MODEL))
    model = replace(MODEL, array=Array(max_element_power_dbm=dbm(free.max()) - 0.3))
    direct, stated = solve_paper(model), solve_paper(model, solver="clarabel")
    assert loads_w(direct).max() <= model.array.element_limit_w < free.max()
    assert loads_w(direct).sum() == pytest.approx(loads_w(stated).sum(), rel=2e-3)


def test_an_auto_margin_meets_the_nonlinear_response_where_the_default_does_not():
    users = (User("a", 297, -245), User("b", 42, 288), User("c", -224, -219))
    model = paper_model(BeamformingProblem(Array(), users, 0.08), Pose(38, -59, 100, -2.5))
    for margin, meets in ((0.3, False), ("auto", True)):
        solution = solve_paper(model, margin)
        reached = fixed_angle_sinr_db(model, solution.weights, solution.position_m)
        assert np.all(reached >= 10) == meets


def test_an_optimum_of_higher_rank_is_recovered(monkeypatch):
    least_w, found = loads_w(solve_paper(MODEL)).sum(), relax(MODEL.raised(0.3), False)
    blurred = found.covariances + 1e-3 * least_w * np.eye(6)
    monkeypatch.setattr(paper, "relax", lambda *_: replace(found, covariances=blurred))
    solution = solve_paper(MODEL)
    assert "not rank one" in solution.detail
    assert loads_w(solution).sum() == pytest.approx(least_w, rel=0.01)
    assert np.all(linear_model_sinr_db(MODEL, solution) >= np.array([10, 6, 13]) + 0.299)


def test_infeasible_cells_are_not_reported_as_solver_failures():
    rng, outcomes = np.random.default_rng(5), set()
    for _ in range(5):
        cell, pose = random_cell(rng)
        neighbour = replace(cell.users[0], id="neighbour", east_m=cell.users[0].east_m + 5)
        model = paper_model(replace(cell, users=(*cell.users[:2], neighbour)), pose)
        outcomes.add(solve_paper(model).outcome)
    assert outcomes == {Outcome.INFEASIBLE}
