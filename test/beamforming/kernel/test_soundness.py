"""Brute force never finds an SINR below the certificate's bound, and often finds one near it."""

from dataclasses import replace

import numpy as np
import pytest
from antenna_truth import least_sinr_db
from drawn import KINDS, antenna, drawn_points, scene

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.elements import built_in
from uav_robust_bf.antenna.layout import MountingEntry
from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.exact import UNCOVERED, exact_slot
from uav_robust_bf.beamforming.geometry import channels
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot, User
from uav_robust_bf.core.frames import Pose


def true_sinr_db(rng, cell, pose, weights):
    own_first = np.array([np.roll(weights, -k, axis=1) for k in range(len(cell.users))])
    noise_dbm = [user.noise_dbm + cell.fade_margin_db for user in cell.users]
    points = drawn_points(rng, cell, pose, 1200)
    return least_sinr_db(
        cell.array.responses, points, own_first, noise_dbm, cell.array.response_error
    )


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_no_draw_is_below_the_certificate_of_any_weights(kind, wild):
    rng, slack_db = np.random.default_rng(wild), []
    for _ in range(50):
        cell, pose = scene(rng, kind, wild)
        places = [(user.east_m, user.north_m, user.up_m) for user in cell.users]
        pointed = np.linalg.pinv(channels(cell.array, pose, places)) * 10 ** rng.uniform(-7, -5)
        noise = rng.normal(size=(*pointed.shape, 2)) @ [1, 1j] * np.abs(pointed).mean()
        weights = pointed + rng.choice([0, 0.1, 3]) * noise
        bound_db = np.array(certify(cell, pose, weights).worst_sinr_db)
        truth_db = true_sinr_db(rng, cell, pose, weights)
        assert np.all(bound_db <= truth_db)
        slack_db += (truth_db - bound_db)[bound_db > -20].tolist()
    # There are about 100 users. Most wild regions hold a null of these weights, so have no bound.
    assert len(slack_db) >= (20 if wild else 80)
    assert np.median(slack_db) < (0.15 if wild else 0.05)


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_solved_weights_meet_their_targets_in_every_draw(kind, wild):
    """A group that cannot share a slot is split up, so that every user's weights are checked."""
    rng, unserved, shared = np.random.default_rng(2 + wild), [], 0
    for _ in range(40):
        cell, pose = scene(rng, kind, wild)
        groups = [cell]
        if not isinstance(exact_slot(cell, pose), Slot):
            groups = [cell.among([user]) for user in range(len(cell.users))]
        for group in groups:
            if not isinstance(slot := exact_slot(group, pose), Slot):
                unserved.append(slot)
                continue
            shared += len(group.users) > 1
            assert np.all(true_sinr_db(rng, group, pose, slot.weights) >= slot.worst_sinr_db)
            assert np.all(np.array(slot.worst_sinr_db) >= [user.sinr_db for user in group.users])
            assert certify(group, pose, slot.weights).certified
    if wild:
        # Of about 80 wild users, a third may be where the patterns are not known. A lone user can
        # also lack a solution, if its region is wide and its response error is large.
        assert not unserved or antenna(kind).patterns
        assert len(unserved) <= 30 and sum(each is not UNCOVERED for each in unserved) <= 1
    else:
        assert not unserved
        # Two thirds of the 40 scenes have several users. One element cannot separate them.
        assert shared >= 20 or kind == "one patch"


def test_the_response_error_costs_a_lone_user_the_closed_form():
    cell = BeamformingProblem(antenna("plane"), (User("a", 30, 40, 0),))
    loose = replace(cell, array=replace(cell.array, response_error=0.2), fade_margin_db=3)
    ratio = exact_slot(loose, Pose()).power_w / exact_slot(cell, Pose()).power_w
    assert ratio == pytest.approx(10**0.3 / 0.8**2, rel=1e-4)


def test_a_heading_error_costs_nothing_straight_down_and_jitter_does():
    cell = BeamformingProblem(antenna("plane"), (User("a", 0, 0, 2),))
    plain, turned, shaken = (
        exact_slot(replace(cell, **errors), Pose()).power_w
        for errors in ({}, {"heading_error_rad": 0.3}, {"jitter_rad": 0.3})
    )
    assert turned == pytest.approx(plain, rel=0.005) and shaken > 1.3 * plain


def test_a_ray_that_the_patterns_do_not_cover_has_no_promise():
    cell = BeamformingProblem(antenna("coupled"), (User("above", 20, 0, 5, up_m=200),))
    assert exact_slot(cell, Pose()) is UNCOVERED
    assert certify(cell, Pose(), np.full((9, 1), 0.01 + 0j)).worst_sinr_db == (-300,)


@pytest.mark.parametrize("bearing_rad", [0, np.pi / 4])
def test_a_wide_region_is_served_until_it_nears_the_patterns_edge(bearing_rad):
    array = Array(2, patterns=built_in("patch", 2, MountingEntry()), response_error=0.1)
    place_m = 100 * np.tan(np.radians(83) - 0.3) * np.exp(1j * bearing_rad)
    user = User("a", place_m.real, place_m.imag, 1)
    cell = BeamformingProblem(array, (user,), 0.3, heading_error_rad=0.3)
    slot = exact_slot(cell, Pose())
    assert true_sinr_db(np.random.default_rng(0), cell, Pose(), slot.weights) >= 10


def test_a_notch_too_narrow_for_the_chart_is_allowed_for():
    theta, phi = np.radians(np.arange(91)), np.radians(np.arange(0, 361, 10))
    fields = np.ones((2, len(theta), len(phi)))
    fields[:, 30] = 0.5
    array = Array(2, patterns=Patterns(theta, phi, fields))
    cell = BeamformingProblem(array, (User("a", 0, 100 * np.tan(theta[30]), 0),))
    weights = np.full((2, 1), 1e-3 + 0j)
    isotropic_db = certify(replace(cell, array=Array(2)), Pose(), weights).worst_sinr_db[0]
    assert -5 < certify(cell, Pose(), weights).worst_sinr_db[0] < isotropic_db - 6


@pytest.mark.parametrize(("radius_m", "error"), [(100, 0.05), (300, 0.4)])
def test_a_lone_user_never_costs_more_than_one_element_would(radius_m, error):
    places = ((0, 0, 0), (0.15, 0, 0), (0, 0.15, 0), (0.15, 0.15, 0))
    cell = BeamformingProblem(
        Array(4, positions_m=places, response_error=error), (User("a", 40, 0, radius_m),), 0.2
    )
    slot = exact_slot(cell, Pose())
    alone = np.sqrt(slot.power_w) * np.eye(4, 1, dtype=complex)
    assert certify(cell, Pose(), alone).worst_sinr_db[0] < 10.1
    assert true_sinr_db(np.random.default_rng(0), cell, Pose(), slot.weights) >= 10
