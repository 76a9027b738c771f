"""The mock autopilot against what a real PX4 does in SITL."""

import math

import numpy as np
import pytest

from uav_robust_bf.autopilot.settings import OffboardLimits
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.vehicle.motion import Motion
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.guidance.setpoints import SetpointGenerator
from uav_robust_bf.guidance.settings import TICK_S
from uav_robust_bf.guidance.velocity_mpc import VelocityMpc
from uav_robust_bf.tools.sim.autopilot import Autopilot, Nav
from uav_robust_bf.tools.sim.vehicle import Multicopter, Target
from uav_robust_bf.world.globe import Px4Sphere


def make(altitude_m=10.0, **options):
    return Autopilot(Multicopter(Pose(altitude_m=altitude_m)), Px4Sphere(47.4, 8.5), **options)


def run(pilot, seconds, heartbeat=True):
    poses = []
    for _ in range(round(seconds / 0.02)):
        if heartbeat:
            pilot.on_heartbeat()
        pilot.step(0.02)
        poses.append(pilot.vehicle.pose)
    return poses


def engaged(**options):
    pilot = make(**options)
    pilot.on_heartbeat()
    assert pilot.request(Nav.OFFBOARD)
    return pilot


def test_a_drifting_heading_turns_the_vehicle_while_the_estimate_keeps_to_the_setpoint():
    pilot = engaged()
    pilot.drift_heading(0.4)
    for _ in range(120):
        pilot.on_setpoint(Target(position_m=(0.0, 0.0, 10.0), yaw_rad=1.0))
        run(pilot, 0.1)
    assert pilot.estimate.yaw_rad == pytest.approx(1.0, abs=0.02)
    assert pilot.estimate.yaw_rad - pilot.vehicle.pose.yaw_rad == pytest.approx(0.4)
    assert pilot.reset_count == 0


@pytest.mark.parametrize("fallback, nav", [(Nav.POSITION, Nav.ALTITUDE), (Nav.HOLD, Nav.DESCEND)])
def test_without_a_position_it_falls_one_mode_further_and_sinks(fallback, nav):
    pilot = engaged(fallback=fallback)
    pilot.position_valid = False
    assert run(pilot, 4)[-1].altitude_m < 9
    assert pilot.nav is nav and pilot.failsafe


def test_offboard_needs_a_fresh_heartbeat_unless_disarmed():
    pilot = make()
    assert not pilot.request(Nav.OFFBOARD)
    pilot.on_heartbeat(age_s=2.0)
    assert not pilot.request(Nav.OFFBOARD) and pilot.nav is Nav.HOLD
    pilot.armed = False
    assert pilot.request(Nav.OFFBOARD)


def test_by_default_a_lost_heartbeat_ends_on_the_ground():
    pilot = engaged()
    run(pilot, 0.9, heartbeat=False)
    assert pilot.nav is Nav.OFFBOARD
    run(pilot, 4, heartbeat=False)
    assert (pilot.nav, pilot.intention, pilot.failsafe) == (Nav.POSITION, Nav.OFFBOARD, True)
    assert pilot.vehicle.velocity_m_s[2] == pytest.approx(-0.7, abs=0.01)
    run(pilot, 20, heartbeat=False)
    assert pilot.vehicle.on_ground and not pilot.armed


def test_offboard_returns_with_the_heartbeat_until_another_mode_is_chosen():
    pilot = engaged(fallback=Nav.HOLD)
    assert run(pilot, 5, heartbeat=False)[-1].altitude_m == pytest.approx(10)
    run(pilot, 0.04)
    assert pilot.nav is Nav.OFFBOARD
    run(pilot, 2, heartbeat=False)
    pilot.request(Nav.HOLD)
    run(pilot, 2)
    assert pilot.nav is Nav.HOLD and not pilot.failsafe


def test_choosing_position_mode_stops_the_sinking():
    pilot = engaged()
    run(pilot, 3, heartbeat=False)
    pilot.request(Nav.POSITION)
    run(pilot, 6, heartbeat=False)
    assert abs(pilot.vehicle.velocity_m_s[2]) < 0.02 and not pilot.vehicle.on_ground


def test_a_failsafe_holds_then_returns_and_any_mode_switch_ends_it():
    pilot = engaged()
    pilot.start_failsafe()
    for nav in (Nav.HOLD, Nav.RETURN):
        run(pilot, 4)
        assert (pilot.nav, pilot.intention, pilot.failsafe) == (nav, Nav.OFFBOARD, True)
    pilot.request(Nav.HOLD)
    assert (pilot.nav, pilot.failsafe, pilot.overruled) == (Nav.HOLD, False, True)


def test_a_landing_leaves_the_take_off_on_record_and_a_setpoint_lifts_it_again():
    pilot = make(altitude_m=1)
    pilot.disarm_after_s = math.inf
    pilot.request(Nav.LAND)
    run(pilot, 8)
    assert pilot.landed and pilot.armed and pilot.took_off
    pilot.request(Nav.OFFBOARD)
    pilot.on_setpoint(Target((0, 0, 20)))
    assert run(pilot, 2)[-1].altitude_m > 3 and not pilot.landed


def test_under_a_lower_origin_the_same_setpoint_is_lower():
    pilot = engaged(altitude_m=60)
    pilot.move_origin(0j, -40)
    assert (pilot.estimate.altitude_m, pilot.latest_height_reset_m) == (100, -40)
    pilot.on_setpoint(Target((0, 0, 60)))
    assert run(pilot, 35)[-1].altitude_m == pytest.approx(20, abs=0.1)


def test_a_step_is_not_smoothed():
    pilot = engaged()
    pilot.on_setpoint(Target((50, 0, 10), yaw_rad=0))
    poses = run(pilot, 3)
    assert math.degrees(max(pose.pitch_rad for pose in poses)) > 44
    assert pilot.vehicle.velocity_m_s[0] > 9


def test_the_last_setpoint_stays_in_force_with_its_velocity():
    pilot = engaged()
    pilot.on_setpoint(Target((0, 0, 10), (3, 0, 0)))
    assert run(pilot, 40)[-1].east_m == pytest.approx(3.15, abs=0.02)
    assert not pilot.failsafe


def test_setpoints_fight_other_modes():
    pilot = make()
    for _ in range(100):
        pilot.on_setpoint(Target((50, 0, 10)))
        pilot.step(0.02)
    assert pilot.vehicle.pose.east_m > 3
    assert abs(run(pilot, 30)[-1].east_m) < 0.1


def test_a_setpoint_above_the_ground_takes_off():
    pilot = engaged(altitude_m=0)
    assert run(pilot, 5)[-1].altitude_m == 0 and not pilot.took_off
    pilot.on_setpoint(Target((0, 0, 0.5)))
    run(pilot, 1)
    assert pilot.took_off


def test_a_reset_moves_the_estimate_but_neither_the_vehicle_nor_its_place_on_the_globe():
    pilot = engaged()
    pilot.reset_count = 255
    pilot.reset_estimate(-2 + 3j)
    pilot.on_setpoint(Target((-2, 3, 10)))
    run(pilot, 5)
    assert pilot.vehicle.pose == Pose(altitude_m=10) and pilot.reset_count == 0
    assert pilot.origin.to_map(47.4, 8.5) == pytest.approx((-2, 3), abs=1e-4)
    assert (pilot.estimate.east_m, pilot.estimate.north_m) == (-2, 3)


def test_with_sihs_drag_it_follows_the_path_as_px4_sitl_did():
    vehicle = Multicopter(Pose(altitude_m=40), drag_per_s=1.0)
    here = Motion(0j, 40, 0)
    path, seen = SetpointGenerator(OffboardLimits(fence_radius_m=60), VelocityMpc(3, 1), here), []
    for _ in range(600):
        to = path.step(Goal(500 + 0j), here)
        vehicle.step(TICK_S, Target((to.place_m.real, 0, 40), (to.velocity_m_s.real, 0, 0)))
        pose = vehicle.pose
        here = Motion(complex(pose.east_m), 40, 0)
        seen.append((abs(to.place_m - here.place_m), pose.east_m, math.degrees(pose.pitch_rad)))
    error_m, furthest_m, tilt_deg = np.max(seen, axis=0)
    assert (error_m, furthest_m) == pytest.approx((1.5, 59.5), abs=0.4)
    assert tilt_deg == pytest.approx(20.6, abs=1)
