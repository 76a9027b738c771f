"""The solver refuses only with a proof, and an easier problem never gets a worse answer."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from oracles import relaxed_power_w

from uav_robust_bf import load_scenario, solve
from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.certificate import certify, element_power_w
from uav_robust_bf.beamforming.exact import exact_slot, solve_exact
from uav_robust_bf.beamforming.geometry import channels, pose_vector, user_table
from uav_robust_bf.beamforming.infeasibility import exceeds_gain_bound, has_dual_certificate
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import NOT_FOUND, BeamformingProblem, Outcome, Slot, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import dbm

SCENARIOS = Path(__file__).with_name("scenarios")
ARRAYS = [
    {"elements": 6},
    {"elements": 16},
    {"ring": {"elements": 8}},
    {"grid": {"rows": 3, "columns": 3}, "element": "patch"},
]


@cache
def solved_problems(kind):
    """Random solvable problems, most with regions wider than a beam, and their slots."""
    rng, found = np.random.default_rng(kind), []
    array = (
        load_scenario({"array": ARRAYS[kind], "users": [{"east_m": 0, "north_m": 0}]}).cell().array
    )
    while len(found) < 15:
        users = tuple(
            User(str(n), *rng.uniform(-120, 120, 2), rng.choice([5, 30]), rng.choice([3, 10]))
            for n in range(rng.integers(1, 4))
        )
        problem = BeamformingProblem(
            replace(array, response_error=rng.choice([0, 0.06])),
            users,
            rng.choice([0.02, 0.18]),
            heading_error_rad=rng.choice([0, 0.7]),
        )
        pose = Pose(altitude_m=rng.choice([40, 100]))
        if isinstance(slot := exact_slot(problem, pose), Slot):
            found.append((problem, pose, slot))
    return found


def limited(problem, limit_dbm):
    return replace(problem, array=replace(problem.array, max_element_power_dbm=limit_dbm))


def power_dbm(slot):
    return dbm(slot.power_w) if isinstance(slot, Slot) else np.inf


@pytest.mark.parametrize("kind", range(len(ARRAYS)))
def test_smaller_bounds_never_need_more_power(kind):
    for problem, pose, slot in solved_problems(kind):
        for share in (0.99, 0.9):
            easier = replace(
                problem,
                users=tuple(replace(u, radius_m=share * u.radius_m) for u in problem.users),
                jitter_rad=share * problem.jitter_rad,
                heading_error_rad=share * problem.heading_error_rad,
            )
            assert power_dbm(exact_slot(easier, pose)) <= power_dbm(slot) + 0.1


@pytest.mark.parametrize("kind", range(len(ARRAYS)))
def test_a_higher_power_limit_never_needs_more_power(kind):
    for problem, pose, slot in solved_problems(kind):
        # A barely feasible group is solved only to a loose tolerance, as docs/method.md says.
        if core.solve(problem.array, user_table(problem), pose_vector(pose), None).rounds > 40:
            continue
        peak_dbm = dbm(element_power_w(slot.weights).max())
        rising = [exact_slot(limited(problem, peak_dbm + db), pose) for db in (-1, -0.3, 0.1)]
        powers_dbm = np.array([*map(power_dbm, rising), power_dbm(slot)])
        assert np.all(powers_dbm <= np.minimum.accumulate(powers_dbm) + 0.1)
        assert powers_dbm[2] <= powers_dbm[3] + 0.1


@pytest.mark.parametrize("kind", range(len(ARRAYS)))
def test_what_was_solved_is_confirmed_and_is_never_proved_infeasible(kind):
    for number, (problem, pose, slot) in enumerate(solved_problems(kind)):
        tight = limited(problem, dbm(element_power_w(slot.weights).max()) + 1e-6)
        assert certify(tight, pose, slot.weights).certified
        assert not exceeds_gain_bound(tight, pose)
        assert number > 0 or not has_dual_certificate(tight, pose)


@pytest.mark.parametrize("error", [0, 0.2])
def test_one_certain_user_is_unreachable_just_past_the_closed_form(error):
    problem = BeamformingProblem(Array(response_error=error), (User("a", 0, 0, 0),))
    least_dbm = dbm(10 * 1e-14 * 100**2 / problem.array.gain_at_1m / (6 * (1 - error)) ** 2)
    assert exact_slot(limited(problem, least_dbm + 0.01), Pose()).certified
    assert exact_slot(limited(problem, least_dbm - 0.01), Pose()).outcome is Outcome.INFEASIBLE


@pytest.mark.parametrize("error", [0, 0.05])
def test_the_dual_certificate_appears_where_the_sdp_runs_out_of_power(error):
    users = User("a", -30, 20, 0), User("b", 10, -70, 0)
    problem = BeamformingProblem(Array(response_error=error), users)
    rows = channels(problem.array, Pose(), [(u.east_m, u.north_m, 0) for u in users])[:, None]
    each_dbm = dbm(relaxed_power_w(rows / np.sqrt(1e-14), [10, 10], error=error) / 6)
    assert has_dual_certificate(limited(problem, each_dbm - 0.2), Pose())
    assert not has_dual_certificate(limited(problem, each_dbm + 0.01), Pose())


def test_a_failure_without_a_proof_says_that_no_solution_was_found():
    user = {"id": "a", "east_m": 50, "north_m": 0, "radius_m": 60}
    mapping = {"array": {"elements": 16, "max_element_power_dbm": -37}, "users": [user]}
    scenario = load_scenario(mapping)
    assert exact_slot(scenario.cell(), scenario.pose()) is NOT_FOUND
    reason = solve(scenario, hold=True).unserved["a"]
    assert "no solution was found" in reason and "unreachable" not in reason
    far_too_low = limited(scenario.cell(), -50)
    assert solve_exact(far_too_low, scenario.pose()).outcome is Outcome.INFEASIBLE


@pytest.mark.parametrize("name", ["ring_unreachable.yaml", "limit_unreachable.json", "recert.json"])
def test_users_in_very_wide_regions_are_served_and_confirmed(name):
    scenario = load_scenario(SCENARIOS / name)
    problem = scenario.cell().among([0])
    slot = exact_slot(problem, scenario.pose())
    assert certify(problem, scenario.pose(), slot.weights).certified


@pytest.mark.parametrize("name", ["nonmono_power", "nonmono_turns"])
def test_the_easier_of_two_scenarios_does_no_worse(name):
    (harder,), (easier,) = (
        solve(load_scenario(SCENARIOS / f"{name}_{which}.json"), hold=True).slots for which in "ab"
    )
    assert len(easier.users) == len(harder.users) and easier.power_w < harder.power_w


def test_placement_among_wide_regions_makes_few_estimates(monkeypatch):
    """Each estimate takes up to 20 ms here, and a full search would make thousands."""
    counts, estimate = [], core.estimate

    def counted(array, users, poses, ceilings_w):
        counts.append(len(poses))
        return estimate(array, users, poses, ceilings_w)

    monkeypatch.setattr(core, "estimate", counted)
    result = solve(load_scenario(SCENARIOS / "slow_place.json"))
    assert result.status == "ok" and len(result.slots) == 2 and 0 < sum(counts) < 100
    # The full search finds -17.7 dBm.
    assert dbm(sum(slot.power_w for slot in result.slots)) < -17.6
