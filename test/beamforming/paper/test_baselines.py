"""The baselines against CVXPY statements written straight from the paper's text."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import null_space

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import BeamformingProblem, Outcome, User
from uav_robust_bf.beamforming.paper.baselines import solve_baseline
from uav_robust_bf.beamforming.paper.scheme import paper_model
from uav_robust_bf.core.frames import Pose

WAVELENGTH_M = 299_792_458 / 2.4e9
PHASES = 2 * np.pi * 0.0625 / WAVELENGTH_M * np.arange(6)
UNIT_W = 1e-14 * 100**2 / (WAVELENGTH_M / (4 * np.pi)) ** 2  # σ²/ϱ at 100 m, the unit of length
JITTER_RAD, RADIUS = 0.02, 0.2


def random_places(seed):
    spread = np.random.default_rng(seed).uniform(-0.3, 0.3, (3, 2))
    return np.array([[-1.3, 1.0], [0.0, -1.5], [1.6, 1.2]]) + spread


def model_of(places, **array):
    users = tuple(User(str(k), *(100 * place), 100 * RADIUS) for k, place in enumerate(places))
    return paper_model(BeamformingProblem(Array(**array), users, JITTER_RAD), Pose())


def responses(places):
    angle = np.arccos(places[:, 0] / np.sqrt(np.sum(places**2, axis=1) + 1))
    nominal = np.exp(-1j * np.outer(np.cos(angle), PHASES))
    return nominal, 1j * np.outer(np.sin(angle), PHASES) * nominal


def least_power_w(cost, constraints, position, hold):
    problem = cp.Problem(cp.Minimize(cost), [*constraints, *([position == 0] if hold else [])])
    return problem.solve(cp.CLARABEL) * UNIT_W


def fixed_directions_w(name, places, hold):
    nominal, slope = responses(places)
    beams = nominal.copy()
    for k in range(3 if name == "zf" else 0):
        null = null_space(np.delete(nominal, k, axis=0).conj())
        beams[k] = null @ null.conj().T @ nominal[k]
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    target, position, constraints = 10**1.03, cp.Variable(2), []
    power, eta, delta = (cp.Variable(3, nonneg=True) for _ in range(3))
    for k in range(3):
        seen = np.conj([slope[k], nominal[k]]) @ beams.T
        forms = [np.outer(each, each.conj()) for each in seen.T]
        lmi = sum((1 if r == k else -target) * power[r] * forms[r] for r in range(3))
        lmi += delta[k] * np.diag([1, -(JITTER_RAD**2)]) - eta[k] * np.diag([0, 1])
        range_squared = cp.square(cp.norm(position - places[k]) + RADIUS) + 1
        constraints += [lmi >> 0, eta[k] >= target * range_squared]
    return least_power_w(cp.sum(power), constraints, position, hold)


def nonrobust_w(places, hold):
    """With perfect knowledge the problem is an SOCP in the weights themselves."""
    weights, position, ranges = cp.Variable((6, 3), complex=True), cp.Variable(2), cp.Variable(3)
    received, constraints = responses(places)[0].conj() @ weights, []
    for k in range(3):
        rest = cp.hstack([*(received[k, r] for r in range(3) if r != k), ranges[k]])
        constraints.append(cp.real(received[k, k]) >= np.sqrt(10) * cp.norm(rest))
        constraints.append(ranges[k] >= cp.norm(cp.hstack([position - places[k], [1]])))
    return least_power_w(cp.sum_squares(weights), constraints, position, hold)


@pytest.mark.parametrize("name", ["zf", "mrt", "nonrobust"])
@pytest.mark.parametrize(("seed", "hold"), [(0, False), (1, True), (2, False)])
def test_power_matches_cvxpy(name, seed, hold):
    places = random_places(seed)
    solution = solve_baseline(name, model_of(places), hold)
    if name == "nonrobust":
        expected_w = nonrobust_w(places, hold)
    else:
        expected_w = fixed_directions_w(name, places, hold)
    assert np.sum(np.abs(solution.weights) ** 2) == pytest.approx(expected_w, rel=1e-3)
    assert (solution.position_m == (0, 0)) == hold


def test_zero_forcing_leaks_nothing_at_the_estimates():
    places = random_places(3)
    received = np.abs(responses(places)[0].conj() @ solve_baseline("zf", model_of(places)).weights)
    assert np.sum(received) == pytest.approx(np.trace(received), rel=1e-9)


def test_only_the_nonrobust_scheme_has_an_element_limit():
    model = model_of(random_places(0), max_element_power_dbm=-60)
    outcomes = [solve_baseline(name, model).outcome for name in ("zf", "mrt", "nonrobust")]
    assert outcomes == [Outcome.SOLVED, Outcome.SOLVED, Outcome.INFEASIBLE]


@pytest.mark.parametrize("name", ["zf", "mrt", "nonrobust"])
def test_users_on_one_cone_are_infeasible(name):
    mirrored = np.array([[1.0, 1.0], [1.0, -1.0]])
    assert solve_baseline(name, model_of(mirrored)).outcome is Outcome.INFEASIBLE


def test_zero_forcing_needs_an_element_a_user():
    solution = solve_baseline("zf", model_of(random_places(0), elements=2))
    assert solution.outcome is Outcome.INFEASIBLE
