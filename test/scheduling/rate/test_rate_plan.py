"""The rate schedule at one pose, against an exhaustive search and closed forms."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from truth import assert_holds, random_cell

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.scheduling.rate.comparison import baselines
from uav_robust_bf.scheduling.rate.cycle import equal_slots
from uav_robust_bf.scheduling.rate.modes import Mode, usable_modes
from uav_robust_bf.scheduling.rate.plan import RateGoal, plan_rate

BITS = {4: 0.75, 10: 1.5, 16: 3.0, 25: 5.0}
GOAL = RateGoal(tuple(Mode(*each) for each in BITS.items()))


def scene(seed, users):
    problem, pose = random_cell(np.random.default_rng(seed), users, 6, 8.0, 0.04, 200.0)
    people = tuple(replace(user, sinr_db=4, noise_dbm=-88) for user in problem.users)
    return replace(problem, users=people), pose


def rates(slots, problem):
    return [
        sum(BITS[each.sinr_db] for slot in slots for each in slot.users if each.id == user.id)
        / len(slots)
        for user in problem.users
    ]


def longest_wait(served):
    """`served` says for each slot of a cycle whether one user is in it."""
    return max(map(len, "".join("x" if each else "." for each in 2 * list(served)).split("x")))


def longest_wait_of_all(slots, problem):
    names = [{user.id for user in slot.users} for slot in slots]
    return max(longest_wait(user.id in each for each in names) for user in problem.users)


def best_possible(problem, pose):
    """Try every user at every mode, and share out the time."""
    columns = []
    for targets in product([None, *BITS], repeat=len(problem.users)):
        users = tuple(
            replace(u, sinr_db=t) for u, t in zip(problem.users, targets, strict=True) if t
        )
        if users and isinstance(exact_slot(replace(problem, users=users), pose), Slot):
            columns.append([BITS.get(target, 0) for target in targets])
    needs = -np.transpose(columns)
    return 1 / linprog(np.ones(len(columns)), needs, -np.ones(len(needs))).fun


@pytest.mark.parametrize("seed", range(4))
def test_it_comes_close_to_an_exhaustive_search_and_every_target_holds(seed):
    problem, pose = scene(seed, 4)
    slots = plan_rate(problem, pose, GOAL).slots
    assert min(rates(slots, problem)) >= 0.9 * best_possible(problem, pose)
    for slot in set(slots):
        assert_holds(problem, pose, slot)


def test_priorities_weight_the_rates():
    problem = BeamformingProblem(Array(), (User("a", 50, 0), User("b", 51, 0)), 0.05)
    slots = plan_rate(problem, Pose(), replace(GOAL, priorities={"a": 3})).slots
    assert rates(slots, problem) == [3.75, 1.25]


def test_the_limit_on_the_wait_is_kept_or_else_the_cycle_is_the_shortest():
    problem, pose = scene(1, 7)
    goal = replace(GOAL, priorities={"u0": 10})
    shortest = longest_wait_of_all(
        plan_rate(problem, pose, replace(goal, max_wait_slots=0)).slots, problem
    )
    assert shortest + 1 < longest_wait_of_all(plan_rate(problem, pose, goal).slots, problem)
    for limit in (shortest, shortest + 1):
        slots = plan_rate(problem, pose, replace(goal, max_wait_slots=limit)).slots
        assert longest_wait_of_all(slots, problem) <= limit


def test_any_shares_become_a_cycle_that_serves_everyone_within_the_limit():
    rng = np.random.default_rng(0)
    for users, limit in product((1, 3, 6), (None, 6, 9)):
        groups = (rng.random((8, users)) < 0.5) * rng.uniform(0.02, 5, (8, users))
        table = np.vstack([np.diag(rng.uniform(0.02, 5, users)), groups[groups.any(axis=1)]])
        order = equal_slots(table, rng.dirichlet(np.ones(len(table))), range(users), limit)
        assert table[order].any(axis=0).all()
        assert max(map(longest_wait, table[order].T)) < (limit or len(order))


def test_a_floor_is_kept_and_a_user_under_every_mode_is_told_why():
    assert usable_modes([Mode(10, 1), Mode(4, 0.5), Mode(12, 0.9), Mode(2, 0.2)], 5) == (
        Mode(5, 0.5),
        Mode(10, 1),
    )
    users = User("high", 50, 0, sinr_db=31), User("far", 0, 50, sinr_db=-30, noise_dbm=-30)
    plan = plan_rate(BeamformingProblem(Array(), users, 0.05), Pose(), GOAL)
    assert [[user.sinr_db for user in slot.users] for slot in plan.slots] == [[31]]
    assert plan.unserved["far"].startswith("unreachable")
    assert "4 dB of the slowest mode" in plan.unserved["far"]


@pytest.mark.parametrize("goal", [None, GOAL])
def test_the_baselines_are_what_they_say(goal):
    problem, pose = scene(2, 4)
    cycles = baselines(problem, pose, goal)
    for slot in {*cycles["zero_forcing"], *cycles["one_at_a_time"]}:
        assert_holds(problem, pose, slot)
    assert {len(slot.users) for slot in cycles["one_at_a_time"]} == {1}
    shared = [slot for slot in cycles["zero_forcing"] if len(slot.users) > 1]
    assert shared
    for slot in shared:
        rays = np.array(
            [(u.east_m - pose.east_m, u.north_m - pose.north_m, -100) for u in slot.users]
        )
        cosines = (
            rays @ [np.cos(pose.yaw_rad), np.sin(pose.yaw_rad), 0] / np.linalg.norm(rays, axis=1)
        )
        phases = np.outer(cosines, np.arange(6)) * problem.array.phase_per_u
        heard = np.abs(np.exp(1j * phases) @ slot.weights)
        assert np.allclose(heard, np.diag(np.diag(heard)), atol=1e-9)
    assert cycles["one_element"]
    for slot in cycles["one_element"]:  # by Friis's equation, to the far edge of the disc
        (user,) = slot.users
        out_m = np.hypot(user.east_m - pose.east_m, user.north_m - pose.north_m) + 8
        loss = (4 * np.pi * np.hypot(out_m, 100) / 0.124914) ** 2
        assert slot.power_w == pytest.approx(10 ** ((user.sinr_db - 118) / 10) * loss, rel=0.01)
