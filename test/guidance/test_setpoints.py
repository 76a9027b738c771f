"""The path's promises, checked on the setpoints alone."""

import cmath
import math
import random
import signal
from types import SimpleNamespace

import numpy as np
import osqp
import pytest

from uav_robust_bf.autopilot.settings import OffboardLimits
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.guidance.setpoints import FENCE_MARGIN_M, MAX_LEAD_M, SetpointGenerator
from uav_robust_bf.guidance.settings import TICK_S
from uav_robust_bf.guidance.velocity_mpc import VelocityMpc

HOVER = Motion(0j, 50.0, 0.0)
TRIANGLE = (-40, -20, 90, -10, 0, 30)


def make(start=HOVER, horizon=None, **options):
    settings = OffboardLimits(**options)
    horizon = horizon or VelocityMpc(settings.max_speed_m_s, settings.max_acceleration_m_s2)
    path = SetpointGenerator(settings, horizon, start)
    path.ground_m = 0.0
    return path


def fly(path, goal, seconds, start=HOVER, follows=True):
    """The start and each setpoint, with a vehicle that follows perfectly or not at all."""
    points = [start]
    for _ in range(round(seconds / TICK_S)):
        points.append(path.step(goal, points[-1] if follows else start))
    return points


def places(points):
    return np.array([point.place_m for point in points])


def clearances(points, **options):
    fence = OffboardLimits(**options).fence()
    return fence.clearance_m([(p.real, p.imag) for p in places(points)])


def assert_within_limits(points, speed=3.0, acceleration=1.0):
    velocity = np.diff(places(points)) / TICK_S
    assert np.abs(velocity).max() <= speed
    assert np.abs(np.diff(velocity)).max() / TICK_S <= acceleration


def test_a_goal_100_m_away_is_reached_in_steps_of_15_cm_in_nearly_the_least_time():
    points = fly(make(), Goal(60 + 80j), 40)
    assert_within_limits(points)
    assert np.abs(np.diff(places(points).astype(np.complex64))).max() <= 0.15
    least_s = 100 / 3 + 3 / 1
    assert abs(points[round((least_s + 0.5) / TICK_S)].place_m - (60 + 80j)) < 0.2
    assert np.abs(places(points)).max() < 100.01


def test_the_feed_forward_is_the_velocity_of_the_setpoint():
    points = fly(make(), Goal(20 - 5j), 12)
    told = np.array([point.velocity_m_s for point in points])
    assert np.diff(places(points)) / TICK_S == pytest.approx((told[1:] + told[:-1]) / 2)


@pytest.mark.parametrize("speed, acceleration", [(0.5, 5), (1, 0.2), (8, 3), (12, 5)])
def test_other_limits_hold_and_the_goal_is_reached(speed, acceleration):
    path = make(max_speed_m_s=speed, max_acceleration_m_s2=acceleration)
    points = fly(path, Goal(9 + 12j), 40)
    assert_within_limits(points, speed, acceleration)
    assert abs(points[-1].place_m - (9 + 12j)) < 0.01


@pytest.mark.parametrize("fence", [{"fence_radius_m": 15}, {"fence_polygon_m": TRIANGLE}])
@pytest.mark.parametrize("solver", ["osqp", "reckless"])
def test_no_goals_and_no_solver_can_break_the_limits_or_the_fence(fence, solver):
    rng = random.Random(1)
    reckless = SimpleNamespace(next_velocity=lambda ahead, _: 1e3 * ahead * cmath.rect(1, 0.7))
    path, points = make(horizon=reckless if solver == "reckless" else None, **fence), [HOVER]
    for _ in range(20):
        goal = Goal(cmath.rect(rng.choice([10, 100, 1e5, 1e308]), rng.uniform(0, math.tau)))
        points += fly(path, goal, rng.uniform(0.5, 9), points[-1])[1:]
    assert_within_limits(points)
    assert FENCE_MARGIN_M - 0.05 < clearances(points, **fence).min() < FENCE_MARGIN_M + 0.5


@pytest.mark.parametrize("velocity", [0j, 3 + 0j, 3j, -3 + 0j])
def test_outside_the_fence_it_only_moves_back_in(velocity):
    start = Motion(80 + 0j, 50, 0, velocity)
    points = fly(make(start, fence_radius_m=50), Goal(200 + 300j), 45, start)
    inside = clearances(points, fence_radius_m=50)
    assert np.all(np.diff(np.minimum(inside, 0)) > -1e-4)
    assert inside[-1] == pytest.approx(FENCE_MARGIN_M, abs=0.05)


def test_entering_fast_beside_the_fence_does_not_cross_it():
    start = Motion(46 + 0j, 50, 0, 11 + 0j)
    points = fly(make(start, fence_radius_m=50), None, 5, start)
    assert clearances(points, fence_radius_m=50).min() > FENCE_MARGIN_M - 0.05


def test_it_starts_at_the_vehicles_velocity_and_without_a_goal_brakes_to_a_fixed_point():
    start = Motion(0j, 50, 0.4, 2j, climb_m_s=1.0)
    points = fly(make(start), None, 4, start)
    assert_within_limits(points)
    assert points[-1].place_m == pytest.approx(2j, abs=0.01)  # v² / 2a
    assert points[-1] == points[-20] == Motion(points[-1].place_m, 50, 0.4)


def test_the_setpoint_waits_for_a_vehicle_that_does_not_move():
    points = fly(make(), Goal(100 + 0j), 30, follows=False)
    assert_within_limits(points)
    assert 2 < points[-1].place_m.real < 4.5
    assert abs(points[-1].velocity_m_s) < 0.01


def test_the_setpoint_stays_near_a_vehicle_that_is_blown_away():
    path = make()
    for step in range(200):
        vehicle = Motion(-0.2j * step, 50, 0)
        assert abs(path.step(Goal(100j), vehicle).place_m - vehicle.place_m) <= MAX_LEAD_M + 0.15


def test_yaw_turns_the_short_way_at_its_rate():
    start = Motion(0j, 50, 3.0)
    yaws = np.array([p.yaw_rad for p in fly(make(start), Goal(0j, -2.5), 5, start)])
    turns = np.diff(np.unwrap(yaws))
    assert np.all(np.abs(yaws) <= math.pi)
    assert turns.min() > -1e-9 and turns.max() <= 0.3 * TICK_S
    assert yaws[-1] == pytest.approx(-2.5)


@pytest.mark.parametrize("altitude, final", [(None, 50), (60, 60), (42, 42)])
def test_the_altitude_is_that_at_entry_unless_it_is_set(altitude, final):
    heights = np.array([p.up_m for p in fly(make(altitude_m=altitude), Goal(5j), 25)])
    assert heights[-1] == pytest.approx(final, abs=0.01)
    assert np.abs(np.diff(heights)).max() <= 1.0 * TICK_S + 1e-9
    assert np.ptp(heights) < abs(final - 50) + 0.05


def test_the_altitude_waits_for_the_vehicle_too():
    assert fly(make(altitude_m=100), Goal(0j), 20, follows=False)[-1].up_m < 53


def test_a_shift_moves_the_point_and_keeps_its_motion():
    path = make()
    before = fly(path, Goal(50 + 0j), 5)[-1]
    path.shift(Shift(30j, -2, 1.0))
    after = path.step(Goal(50 + 30j), Motion(before.place_m + 30j, 48, 1.0))
    assert after.place_m - before.place_m == pytest.approx(0.15 + 30j, abs=0.01)
    assert (after.up_m, after.yaw_rad) == (48, 1.0)


def osqp_says(monkeypatch, status):
    result = SimpleNamespace(info=SimpleNamespace(status=status), x=np.full(20, 1.0))
    monkeypatch.setattr(osqp.OSQP, "solve", lambda *_, **__: result)


def test_it_brakes_when_osqp_fails(monkeypatch):
    path = make()
    points = fly(path, Goal(100 + 0j), 5)
    osqp_says(monkeypatch, "maximum iterations reached")
    points += fly(path, Goal(100 + 0j), 4, points[-1])[1:]
    assert_within_limits(points)
    assert path.solver_failed and points[-1].velocity_m_s == 0


def test_a_ctrl_c_that_osqp_catches_is_passed_on(monkeypatch):
    caught = []
    previous = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        osqp_says(monkeypatch, "interrupted")
        assert VelocityMpc(3, 1).next_velocity(10, 0) is None
    finally:
        signal.signal(signal.SIGINT, previous)
    assert caught == [signal.SIGINT]
