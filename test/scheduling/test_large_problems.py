"""A large problem is regrouped quickly, and its weights stay valid until the next ones arrive."""

import numpy as np
import pytest
from closed_loop import Bench

from uav_robust_bf import load_scenario
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.scheduling import grouping
from uav_robust_bf.scheduling.problems import with_drift


def lifetime_s(decision):
    return decision.snapshot.valid_until_s - decision.snapshot.time_s


def test_slow_slots_lengthen_the_validity_and_the_bounds_until_they_are_forgotten():
    bench = Bench()
    usual, overlap = bench.run(3)[-1], bench.planner.overlap
    overlap.record(0.04, users=64, elements=32)
    longer = bench.slot()
    assert lifetime_s(usual) == pytest.approx(0.11) and lifetime_s(longer) > 0.1 + 0.04
    assert longer.problem.users[0].radius_m > usual.problem.users[0].radius_m
    overlap.record(5.0, users=64, elements=32)
    assert lifetime_s(bench.slot()) == pytest.approx(0.2)
    for _ in range(50):
        overlap.record(0.002, users=64, elements=32)
    assert lifetime_s(bench.slot()) == pytest.approx(0.11)


def test_a_small_problem_keeps_its_validity_on_a_busy_computer():
    bench = Bench()
    bench.planner.overlap.record(0.04, users=12, elements=16)
    assert lifetime_s(bench.slot()) == pytest.approx(0.11)


def test_the_largest_problem_is_regrouped_by_one_search_without_a_solve(monkeypatch):
    """Solving each group that the search tries would take seconds, and far longer in a gale."""
    places = np.random.default_rng(0).uniform(-200, 200, (64, 2)).tolist()
    mapping = {
        "array": {"grid": {"rows": 4, "columns": 8}, "element": "patch", "response_error": 0.06},
        "uav": {"jitter_rad": 0.03},
        "users": [{"east_m": east, "north_m": north, "radius_m": 7} for east, north in places],
    }
    scenario = load_scenario(mapping)
    problem, pose = scenario.cell(), scenario.pose()
    monkeypatch.setattr(grouping, "exact_slot", lambda *_: pytest.fail("a group was solved"))
    cycle = grouping.shortest_cycle(with_drift(problem), pose, rough=True)
    assert len(cycle.groups) <= 7 and not cycle.unreachable
    assert all(exact_slot(problem.among(group), pose).certified for group in cycle.groups)
