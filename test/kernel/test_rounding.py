"""Rounding error never makes the certificate claim more than is true (docs/certificate.md)."""

import math

import numpy as np
import pytest

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.geometry import pose_row
from uav_robust_bf.beamforming.model import Pose
from uav_robust_bf.kernel.compiled import Compiled
from uav_robust_bf.kernel.twin.core import Twin

NOISE = 1e-10


@pytest.fixture(params=["compiled", "reference"])
def kernel(request):
    return Compiled("portable") if request.param == "compiled" else Twin()


def certified(kernel, array, user, pose, weights, target):
    """The SINR that is proved for a lone user, given as the first seven columns of its row."""
    return kernel.certify(array, np.array([[*user, target, NOISE]]), pose_row(pose), weights)[0]


@pytest.mark.parametrize("gap", [1e-5, 1e-3, 0.1])
@pytest.mark.parametrize("off_axis_rad", [3e-9, 6e-9, 9e-9])
def test_a_user_almost_on_the_axis_of_a_linear_array(kernel, off_axis_rad, gap):
    """The cosine of so small an angle rounds to 1, so adding the jitter to it loses the angle."""
    array, jitter_rad = Array(2, axis=(0.0, 0.0, -1.0)), 0.7
    null = math.cos(jitter_rad + off_axis_rad) - gap  # just outside the user's cosines
    weights = np.array([[1], [-np.exp(-1j * array.phase_per_u * null)]])
    true_sinr = 4 * math.sin(array.phase_per_u * gap / 2) ** 2 / (NOISE * 100**2)
    user = (100 * off_axis_rad, 0, 0, 0, 0, jitter_rad, 0)
    sinr = certified(kernel, array, user, Pose(), weights, true_sinr * (1 + 1e-9 / gap))
    assert 0.9 * true_sinr < sinr <= true_sinr
