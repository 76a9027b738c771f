"""The public `certify` is never above brute force, and is within 0.1 dB of it."""

from dataclasses import replace

import numpy as np
import pytest
from antenna_truth import in_body, least_sinr_db
from scipy.optimize import minimize

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.beamforming.refinement import tight_sinr_db
from uav_robust_bf.core.frames import Pose

CLOUD = tuple(map(tuple, np.random.default_rng(0).uniform(-0.17, 0.17, (32, 3)) * [1, 1, 0]))
ARRAYS = {
    "6 in a line": Array(),
    "32 in a line": Array(32, response_error=0.1),
    "32 in a plane": Array(32, positions_m=CLOUD, response_error=0.05),
}
POSE = Pose(altitude_m=40, yaw_rad=0.4)


def true_worst_db(problem, user, weights):
    """The least SINR over random errors, polished by a local search. The user's beam is first."""

    def points_m(errors):
        radius, bearing, height, heading, jitter, way = np.clip(errors, -1, 1).T
        level = complex(user.east_m, user.north_m) + user.radius_m * radius * np.exp(4j * bearing)
        level = level * np.exp(1j * problem.heading_error_rad * heading)
        point = np.column_stack([level.real, level.imag, user.height_error_m * height - 40])
        range_m, left = np.linalg.norm(point, axis=1, keepdims=True), np.cross(point, [0, 0, 1])
        left *= range_m / np.linalg.norm(left, axis=1, keepdims=True)
        way, angle = 4 * way[:, None], problem.jitter_rad * jitter[:, None]
        aside = np.cos(way) * left + np.sin(way) * np.cross(point, left) / range_m
        return in_body((np.cos(angle) * point + np.sin(angle) * aside)[None], [(0.4, 0, 0)])[0]

    def sinr_db(errors):
        array, body_m = problem.array, points_m(np.atleast_2d(errors))[:, None]
        return least_sinr_db(array.responses, body_m, weights[None], -110, array.response_error)

    draws = np.random.default_rng(0).uniform(-1, 1, (6000, 6)) * [2, 1, 2, 2, 2, 1]
    starts = np.clip(draws[np.argsort(sinr_db(draws))[:3]], -1, 1)
    return min(minimize(lambda x: sinr_db(x)[0], x, bounds=[(-1, 1)] * 6).fun for x in starts)


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize(("jitter_rad", "heading_rad"), [(0.05, 0.0), (0.18, 0.7)])
def test_the_bound_for_a_wide_region_is_within_a_tenth_of_a_decibel(name, jitter_rad, heading_rad):
    user = User("a", 50, -20, 30, height_error_m=8)
    problem = BeamformingProblem(ARRAYS[name], (user,), jitter_rad, heading_error_rad=heading_rad)
    # These weights serve a nearer region in part, so the worst case is not simply the farthest.
    beam = exact_slot(replace(problem, users=(replace(user, east_m=47),)), POSE).weights
    weights = np.column_stack([beam, 0.05 * beam[::-1]])
    problem = replace(problem, users=(user, User("b", 0, 0, 0)))
    bound_db = tight_sinr_db(problem, POSE, weights)[0]
    assert bound_db >= certify(problem, POSE, weights).worst_sinr_db[0]
    assert 0 <= true_worst_db(problem, user, weights) - bound_db < 0.1


def test_one_element_of_many_gets_the_closed_form():
    array = Array(32, positions_m=CLOUD, response_error=0.1)
    problem = BeamformingProblem(array, (User("a", 0, 0, 30),), 0.3)
    expected = 1e-6 * (1 - 0.1 * np.sqrt(32)) ** 2 * array.gain_at_1m / 50**2 / 1e-14
    (bound_db,) = tight_sinr_db(problem, POSE, 1e-3 * np.eye(32, 1, dtype=complex))
    assert 0 <= 10 * np.log10(expected) - bound_db < 0.01
