"""Against rotation matrices and stated figures, since errors can cancel in a round trip."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.exact import solve_exact
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core import frames

PX4_WXYZ = (0.95155, 0.14488, 0.12768, 0.23930)  # yaw 30°, pitch 10°, roll 20°
ROS_XYZW = (0.19273, 0.01216, 0.50364, 0.84206)
ENU_FROM_NED = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
FRD_FROM_FLU = np.diag([1, -1, -1])


def test_quaternions_agree_with_rotation_matrices():
    for xyzw in np.random.default_rng(0).normal(size=(50, 4)):
        ros = frames.ros_quaternion_from_px4(np.roll(xyzw, 1))
        expected = ENU_FROM_NED @ Rotation.from_quat(xyzw).as_matrix() @ FRD_FROM_FLU
        assert Rotation.from_quat(ros).as_matrix() == pytest.approx(expected)
        assert frames.px4_quaternion_from_ros(ros) == pytest.approx(np.roll(xyzw, 1))
        again = frames.quaternion_of(frames.pose_from((0, 0, 0), ros))
        assert Rotation.from_quat(again).as_matrix() == pytest.approx(expected)


def test_both_conventions_see_a_user_below_in_one_direction_and_give_the_same_weights():
    weights = []
    for xyzw in (frames.ros_quaternion_from_px4(PX4_WXYZ), ROS_XYZW):
        down_frd = FRD_FROM_FLU @ Rotation.from_quat(xyzw).inv().apply([0, 0, -1])
        assert down_frd == pytest.approx([-0.1736, 0.3368, 0.9254], abs=1e-4)
        pose = frames.pose_from((0, 0, 100), xyzw)
        angles = np.degrees([pose.yaw_rad, pose.pitch_rad, pose.roll_rad])
        assert angles == pytest.approx([60, -10, 20], abs=0.01)
        weights.append(
            solve_exact(BeamformingProblem(Array(), (User("a", 0, 0, 0),)), pose).weights[:, 0]
        )
    assert weights[0] == pytest.approx(weights[1], rel=1e-3)
    step_rad = np.angle(weights[0][1] / weights[0][0])
    assert step_rad == pytest.approx(Array().phase_per_u * 0.1736, abs=1e-3)


def test_vectors_and_yaw():
    assert frames.enu_from_ned((10, 20, -50)) == (20, 10, 50)
    assert frames.enu_yaw_from_ned(0) == pytest.approx(math.pi / 2)
    assert frames.ned_yaw_from_enu(-3) == pytest.approx(math.pi / 2 + 3 - math.tau)
    assert math.isnan(frames.enu_yaw_from_ned(math.inf))
