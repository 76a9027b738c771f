"""The simulated multicopter, against mechanics."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from transforms3d.euler import euler2mat

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.tools.sim.follower import Follower
from uav_robust_bf.tools.sim.vehicle import GRAVITY_M_S2, Multicopter, Target

HOVER = Target(position_m=(0, 0, 100), yaw_rad=0.0)


def fly(vehicle, target, seconds):
    poses = []
    for _ in range(round(seconds * 100)):
        vehicle.step(0.01, target)
        poses.append(vehicle.pose)
    return poses


@pytest.mark.parametrize("yaw_rad", [0.0, 1.0, -2.5])
def test_thrust_leans_into_the_wind_by_the_drag(yaw_rad):
    vehicle = Multicopter(Pose(yaw_rad=yaw_rad), wind_m_s=(4, -3), drag_per_s=0.5)
    pose = fly(vehicle, Target(position_m=(0, 0, 100)), 5)[-1]
    thrust = euler2mat(pose.roll_rad, pose.pitch_rad, pose.yaw_rad)[:, 2]
    assert thrust[:2] / thrust[2] * GRAVITY_M_S2 == pytest.approx([-2.0, 1.5])


def test_a_raw_step_is_flown_as_hard_as_px4_flies_it():
    vehicle = Multicopter()
    poses = fly(vehicle, Target(position_m=(50, 0, 100)), 30)
    assert 40 < math.degrees(max(pose.pitch_rad for pose in poses)) < 48  # nose down
    assert 9 < np.diff([pose.east_m for pose in poses]).max() * 100 < 12.5
    assert poses[-1].east_m == pytest.approx(50, abs=0.1)


def test_gusts_shake_it_and_the_seed_decides_how():
    def pitches(seed, gust_m_s):
        return [
            pose.pitch_rad for pose in fly(Multicopter(None, seed, (0, 0), gust_m_s), HOVER, 10)
        ]

    assert pitches(1, 1) == pitches(1, 1) != pitches(2, 1)
    assert np.std(pitches(1, 0)) == 0
    assert 0.005 < np.std(pitches(1, 1)) < np.std(pitches(1, 3)) < 0.2


def test_one_long_step_equals_many_short_ones():
    one, many = Multicopter(gust_m_s=1), Multicopter(gust_m_s=1)
    one.step(2.0, HOVER)
    assert astuple(one.pose) == pytest.approx(astuple(fly(many, HOVER, 2)[-1]))


def test_an_empty_target_brakes_and_the_ground_stops_a_descent():
    vehicle = Multicopter(Pose(altitude_m=3))
    fly(vehicle, Target(velocity_m_s=(3, 0, 0)), 10)
    assert vehicle.velocity_m_s[0] == pytest.approx(3, abs=0.1)
    fly(vehicle, Target(), 15)
    assert vehicle.velocity_m_s[0] == pytest.approx(0, abs=0.05)
    fly(vehicle, Target(velocity_m_s=(1, 0, -1)), 5)
    assert vehicle.on_ground
    assert vehicle.velocity_m_s == (0, 0, 0)


def test_the_follower_arrives_within_its_limits_and_turns_the_short_way():
    follower = Follower(Pose(yaw_rad=3.0))
    follower.goal = Pose(60, -80, 5, yaw_rad=-3.0)
    targets = [follower.step(0.02) for _ in range(2500)]
    velocity = np.array([target.velocity_m_s for target in targets])
    assert np.linalg.norm(velocity, axis=1).max() == pytest.approx(3)
    assert np.linalg.norm(np.diff(velocity, axis=0), axis=1).max() <= 0.02 + 1e-9
    assert max(target.position_m[0] for target in targets) <= 60.01
    assert targets[-1].position_m == pytest.approx((60, -80, 100), abs=0.01)
    assert targets[-1].yaw_rad == pytest.approx(math.tau - 3.0)
