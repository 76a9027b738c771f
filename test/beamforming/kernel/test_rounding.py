"""Rounding never makes the certificate claim too much (Lemmas 12 and 13 of docs/certificate.md)."""

import math

import numpy as np
import pytest

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.geometry import pose_vector
from uav_robust_bf.beamforming.kernel.compiled import CompiledKernel
from uav_robust_bf.beamforming.kernel.reference.ball import QuadraticForm
from uav_robust_bf.beamforming.kernel.reference.kernel import ReferenceKernel
from uav_robust_bf.beamforming.kernel.reference.outline import outline
from uav_robust_bf.beamforming.kernel.reference.region import UserRegion
from uav_robust_bf.core.frames import Pose

NOISE = 1e-10
# A target that is within rounding of the truth uses up every bisection that it is given.
BUDGET = 16_000
LONG = np.longdouble
needs_long_double = pytest.mark.skipif(np.finfo(LONG).eps > 1e-18, reason="needs a long double")


@pytest.fixture(params=["compiled", "reference"])
def kernel(request):
    return CompiledKernel("portable") if request.param == "compiled" else ReferenceKernel()


def certified(kernel, array, user, pose, weights, target):
    """The SINR that is proved for a lone user, given as the first seven columns of its row."""
    users = np.array([[*user, target, NOISE]])
    return kernel.certify(array, users, pose_vector(pose), weights, BUDGET)[0]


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


def ill_conditioned_weights(rng):
    """Beams of very different powers, which may be almost parallel or outnumber the elements."""
    elements, users = rng.choice([1, 2, 3, 8, 32]), rng.choice([1, 2, 3, 8, 64])
    weights = rng.normal(size=(elements, users, 2)) @ [1, 1j]
    weights = weights[:, :1] + 10 ** rng.uniform(-17, 1) * weights
    return weights * 10 ** rng.uniform(-rng.choice([0, 6]), 0, users)


@needs_long_double
def test_lemma_12_no_direction_is_farther_than_tau_from_the_outline():
    """Tiny, huge and nearly touching regions, with each point on the edge of all of its bounds."""
    rng, worst = np.random.default_rng(0), -1
    for _ in range(150):
        distance, up = 10 ** rng.uniform(-2, 4, 2) * [1, rng.choice([-1, -1, 1])]
        shares = rng.choice([1e-9, 1e-3, 0.3, 1 - 1e-3, 1 - 1e-15, 1, 2], 2)
        jitter, heading = rng.choice([1e-9, 1e-4, 0.3, 1.49, math.pi / 2 - 1e-8], 2)
        radius, slack = shares * [distance, abs(up)]
        row = np.array([distance, 0, up, radius, slack, jitter, heading, 1, 1])
        rays, triangles = outline(UserRegion(row, np.zeros(6)), rough=False)

        turns = np.exp(2j * np.pi * (rng.integers(0, 96, (2, 60)) / LONG(96)))
        level = (distance + radius * turns[0] / abs(turns[0])) * np.exp(
            1j * LONG(heading) * rng.choice([-1, 1], 60)
        )
        points = np.column_stack([level.real, level.imag, up + slack * rng.choice([-1, 1], 60)])
        points = points[np.linalg.norm(points, axis=1) > 0]
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        aside = np.cross(points, rng.normal(size=points.shape))
        aside[::2] = np.cross(points, np.cross(points, [1e-30, 0, rng.choice([-1, 1])]))[::2]
        aside /= np.linalg.norm(aside, axis=1, keepdims=True)
        points = np.cos(LONG(jitter)) * points + np.sin(LONG(jitter)) * aside

        corners = rays.astype(LONG)[triangles]
        normals = np.cross(corners, corners[:, [1, 2, 0]] - corners)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-300
        inwards = np.sign(np.sum(normals[:, 0] * (corners[:, 2] - corners[:, 0]), axis=1))
        solid = inwards != 0
        depths = (inwards[:, None, None] * normals)[solid] @ points.T  # triangle, edge, point
        worst = max(worst, -depths.min(axis=1).max(axis=0).min())
    assert abs(worst) < 1e-10  # Some point is on the outline, and none is beyond it.


@needs_long_double
def test_lemma_13_the_allowance_exceeds_the_error_of_the_form():
    rng = np.random.default_rng(1)
    for _ in range(200):
        weights, target = ill_conditioned_weights(rng), 10 ** rng.uniform(-6, 6)
        form, exact = QuadraticForm(weights, 0, target), weights.astype(np.clongdouble)
        h = rng.normal(size=(20, len(weights), 2)) @ [1, 1j]
        h /= np.linalg.norm(h, axis=1, keepdims=True)
        heard = np.abs(h @ exact) ** 2
        errors = form.least(h @ form.vectors, np.zeros(len(h))) - (
            heard[:, 0] / target - heard[:, 1:].sum(axis=1)
        )
        assert np.abs(errors).max() < form.rounding / 4


@needs_long_double
def test_a_target_just_above_the_exact_sinr_is_never_proved(kernel):
    """A user with no uncertainty, and arrays of up to a million wavelengths."""
    rng, tight = np.random.default_rng(2), 0
    for _ in range(40):
        weights = ill_conditioned_weights(rng)[:, :8]
        places = 10 ** rng.uniform(-1, 5) * rng.uniform(-1, 1, (len(weights), 3))
        array = Array(len(places), positions_m=tuple(map(tuple, places.tolist())))
        offset = np.array([*rng.uniform(-100, 100, 2), -100], LONG)
        phases = array.wavenumber * places.astype(LONG) @ offset / np.linalg.norm(offset)
        heard = np.abs(np.exp(1j * phases) @ weights) ** 2
        exact = heard[0] / (heard[1:].sum() + NOISE * offset @ offset)
        users = np.tile([*offset[:2].astype(float), 0, 0, 0, 0, 0, 1, NOISE], (len(heard), 1))
        users[0, 7] = exact * (1 + 1e-14)
        sinr = kernel.certify(array, users, pose_vector(Pose()), weights, BUDGET)[0]
        assert sinr <= exact
        tight += sinr > 0.99 * exact
    assert tight >= 30  # The allowances cost more than 1% only for the largest arrays.
