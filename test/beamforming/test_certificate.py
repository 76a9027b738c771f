from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import random_cell, sampled_sight, worst_sinr_db

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.geometry import pose_vector, sinr_db, user_table
from uav_robust_bf.beamforming.kernel.reference.region import CERTIFIED_RIM_POINTS, UserRegion
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.beamforming.paper.model import steering
from uav_robust_bf.core.frames import Pose

quick = settings(max_examples=80, deadline=None, derandomize=True, database=None)


def sight(cell, pose):
    """Each user's interval of cosines and longest range, as the certificate has them for a ULA."""
    regions, axis = (
        [UserRegion(user, pose_vector(pose)) for user in user_table(cell)],
        np.array(cell.array.axis),
    )
    return SimpleNamespace(
        u_low=np.array([-region.max_cosine(-axis, CERTIFIED_RIM_POINTS) for region in regions]),
        u_high=np.array([region.max_cosine(axis, CERTIFIED_RIM_POINTS) for region in regions]),
        range_m=np.sqrt([region.max_range2 for region in regions]),
    )


@st.composite
def scenes(draw):
    def between(low, high):
        return draw(st.floats(low, high))

    axis = np.array([between(-1, 1), between(-1, 1), between(-1, 1)]) + 1e-3
    axis = tuple(axis / np.linalg.norm(axis)) if axis.any() else (1.0, 0.0, 0.0)
    array = Array(draw(st.integers(1, 12)), between(0.01, 0.3), between(9e8, 6e9), axis=axis)
    users = tuple(
        User(str(n), between(-400, 400), between(-400, 400), between(0, 80), 10, between(-120, -90))
        for n in range(draw(st.integers(1, 3)))
    )
    cell = BeamformingProblem(array, users, between(0, 0.3), between(0, 8), between(-5, 5))
    return cell, Pose(10, -20, between(20, 200), between(-4, 4), between(-1, 1), between(-1, 1))


@quick
@given(scenes())
def test_intervals_hold_every_point_and_little_else(scene):
    cell, pose = scene
    seen = sight(cell, pose)
    for k, user in enumerate(cell.users):
        u, range_m = sampled_sight(cell, pose, user)
        assert seen.u_low[k] - 1e-7 <= u.min() and u.max() <= seen.u_high[k] + 1e-7
        assert seen.range_m[k] == pytest.approx(range_m.max(), rel=1e-3)
        assert seen.range_m[k] >= range_m.max() - 1e-9
        if user.radius_m < 20 and pose.altitude_m > 60:
            assert seen.u_high[k] - seen.u_low[k] <= np.ptp(u) + 0.005


@quick
@given(scenes(), st.integers(0, 2**32), st.sampled_from([0.0, 0.1, 10.0]), st.floats(-6, 0))
def test_the_bound_never_exceeds_brute_force(scene, seed, disorder, log_size):
    cell, pose = scene
    seen = sight(cell, pose)
    pointed = steering(cell.array, (seen.u_low + seen.u_high) / 2).T
    noise = np.random.default_rng(seed).normal(size=(*pointed.shape, 2)) @ [1, 1j]
    weights = 10**log_size * (pointed + disorder * noise)
    bound = certify(cell, pose, weights).worst_sinr_db
    assert np.all(bound <= worst_sinr_db(cell, pose, cell.users, weights))


def test_the_bound_is_tight_when_only_the_angle_is_uncertain():
    cell, pose = random_cell(np.random.default_rng(0), radius_m=0.0, jitter_rad=0.02)
    weights = 1e-3 * steering(cell.array, sight(cell, pose).u_low).T
    actual = worst_sinr_db(cell, pose, cell.users, weights)
    assert certify(cell, pose, weights).worst_sinr_db == pytest.approx(actual, abs=0.005)


def test_a_null_between_grid_points_is_found():
    cell = BeamformingProblem(Array(2), (User("a", 0, 0, 0),), jitter_rad=0.1)
    weights = steering(cell.array, [0.0123456]).T * [[1], [-1]]
    assert certify(cell, Pose(), weights).worst_sinr_db == (-300,)


def test_an_axis_through_the_disc_reaches_endfire():
    cell = BeamformingProblem(Array(axis=(0.0, 0.0, -1.0)), (User("a", 3, 4, 30),))
    assert sight(cell, Pose()).u_high[0] == 1


def test_a_certain_user_exactly_on_the_axis_has_a_finite_interval():
    array = Array(axis=(0.5**0.5, 0.0, -(0.5**0.5)))
    for height_m in range(100, 200):
        seen = sight(
            BeamformingProblem(array, (User("a", height_m, 0, 0),)), Pose(altitude_m=height_m)
        )
        assert (seen.u_low[0], seen.u_high[0]) == pytest.approx((1, 1))


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_useless_weights_get_the_floor(value):
    cell = BeamformingProblem(Array(), (User("a", 0, 0),))
    slot = certify(cell, Pose(), np.full((6, 1), value, dtype=complex))
    assert slot.worst_sinr_db == (-300,) and not slot.certified


def test_too_much_power_on_an_element_is_not_certified():
    slot = certify(
        BeamformingProblem(Array(), (User("a", 0, 0),)), Pose(), np.ones((6, 1), dtype=complex)
    )
    assert slot.worst_sinr_db[0] > 10 and not slot.certified


def test_delivered_sinr_agrees_with_brute_force():
    cell, _ = random_cell(np.random.default_rng(1), radius_m=0.0, jitter_rad=0.0)
    pose = Pose(5, 6, 80, 1.0, 0.2, -0.3)
    weights = np.random.default_rng(2).normal(size=(6, 3, 2)) @ [1e-3, 1e-3j]
    points = [(user.east_m, user.north_m, 0) for user in cell.users]
    delivered = sinr_db(cell.array, pose, points, [-110] * 3, weights)
    assert delivered == pytest.approx(worst_sinr_db(cell, pose, cell.users, weights))
