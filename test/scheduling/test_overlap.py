"""A large problem's weights stay valid until the next ones arrive, with bounds to match."""

import pytest
from closed_loop import Bench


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
