"""The bound on the EIRP, and the squint, against brute force on antennas in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from antenna_truth import antennas, phasors

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.entry import ArrayEntry
from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.eirp import eirp_bound_w, scaled_to_eirp_limit, within_eirp_limit
from uav_robust_bf.beamforming.exact import OVER_EIRP, exact_slot
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.beamforming.schemes import fixed_angle_solution
from uav_robust_bf.beamforming.squint import squint, with_squint
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import dbm
from uav_robust_bf.radio.setup import setup_of

_HEIGHTS = np.linspace(-1, 1, 30_000)
_AROUND = np.pi * (3 - np.sqrt(5)) * np.arange(len(_HEIGHTS))
SPHERE = np.c_[
    np.sqrt(1 - _HEIGHTS**2)[:, None] * np.c_[np.cos(_AROUND), np.sin(_AROUND)], _HEIGHTS
]
USERS = User("a", 120, 40, 8), User("b", -90, -130, 8)


def array_of(keys):
    return ArrayEntry.model_validate(keys).array()


def worst_eirp_w(responses, weights, error):
    """Each response is pushed by the whole error, the way that adds most to the power."""
    uphill = responses @ weights @ weights.conj().T
    uphill /= np.linalg.norm(uphill, axis=1, keepdims=True) + 1e-300
    pushed = responses + error * np.linalg.norm(responses, axis=1, keepdims=True) * uphill
    return np.sum(np.abs(pushed @ weights) ** 2, axis=1).max()


def test_the_bound_holds_and_is_tight_for_every_antenna(tmp_path):
    rng = np.random.default_rng(0)
    for antenna in antennas(tmp_path):
        array, responses = array_of(antenna.keys), antenna.response(SPHERE)
        for beams in (1, 2, 4):
            steered = responses[rng.integers(0, len(SPHERE) // 4, beams)].conj().T
            noise = rng.normal(size=(array.elements, beams, 2)) @ [1, 1j]
            for weights in (steered, noise):
                true_w = worst_eirp_w(responses, weights, array.response_error)
                bound_w = eirp_bound_w(array, weights)
                assert true_w <= bound_w, antenna.name
                assert weights is noise or bound_w < true_w * 10**0.04, antenna.name


def test_a_peak_between_grid_points_or_above_the_vehicle_is_found():
    """A steered beam of N unit weights has an EIRP of exactly N², times the element's gain."""
    rng = np.random.default_rng(1)
    places_m = rng.uniform(-0.4, 0.4, (12, 3))
    sparse = Array(12, positions_m=tuple(map(tuple, places_m)))
    for ray in SPHERE[rng.integers(0, len(SPHERE), 10)]:
        # The second beam is weak, and spoils the bound that ignores the phases.
        weights = np.c_[phasors(ray, places_m).conj(), 0.7 * rng.choice([-1, 1], 12) * (ray > 0)[0]]
        assert eirp_bound_w(sparse, weights) >= np.sum(
            np.abs(phasors(ray, places_m) @ weights) ** 2
        )
    stack = [[0, 0, 0.03 * n] for n in range(4)]
    dipoles = array_of({"positions_m": stack, "element": "dipole"})
    upwards = phasors(np.array([0, 0, 1.0]), stack).conj()[:, None]
    assert eirp_bound_w(dipoles, upwards) == pytest.approx(16 * 1.641, rel=0.02)


def test_outside_its_table_an_element_is_not_taken_to_be_silent():
    stack = [[0, 0, 0.03 * n] for n in range(8)]
    patches = array_of({"positions_m": stack, "element": "patch"})
    upwards = phasors(np.array([0, 0, 1.0]), stack).conj()[:, None]
    assert worst_eirp_w(patches.responses(SPHERE), upwards, 0) < 10
    assert eirp_bound_w(patches, upwards) == pytest.approx(64 * 4 / 10, rel=0.02)


def test_the_limit_is_decided_as_the_bound_is():
    rng, ring = np.random.default_rng(2), array_of({"grid": {"rows": 3, "columns": 3}})
    for _ in range(10):
        weights = rng.normal(size=(9, 3, 2)) @ [1, 1j]
        bound_dbm = dbm(eirp_bound_w(ring, weights))
        assert within_eirp_limit(replace(ring, max_eirp_dbm=bound_dbm + 1e-6), weights)
        tight = replace(ring, max_eirp_dbm=bound_dbm - 1e-3)
        assert not within_eirp_limit(tight, weights)
        assert within_eirp_limit(tight, scaled_to_eirp_limit(tight, weights))
    assert not within_eirp_limit(tight, weights * np.nan)


def test_no_scheme_and_no_certificate_passes_weights_over_the_limit():
    free = BeamformingProblem(Array(), USERS, 0.03)
    slot, responses = exact_slot(free, Pose()), Array().responses(SPHERE)
    limit_dbm = dbm(worst_eirp_w(responses, slot.weights, 0)) - 0.01
    limited = replace(free, array=Array(max_eirp_dbm=limit_dbm))
    assert "max_eirp_dbm" in exact_slot(limited, Pose()).detail
    assert exact_slot(replace(free, array=Array(max_eirp_dbm=limit_dbm - 30)), Pose()) is OVER_EIRP
    assert certify(free, Pose(), slot.weights * 1.01).certified
    assert not certify(limited, Pose(), slot.weights * 1.01).certified
    assert exact_slot(replace(free, array=Array(max_eirp_dbm=limit_dbm + 0.1)), Pose()).certified
    limited = replace(free, array=Array(max_eirp_dbm=limit_dbm - 3))
    for scheme in ("paper", "zf", "mrt", "nonrobust"):
        weights = fixed_angle_solution(scheme, limited, Pose(), True, "direct", 0.3).weights
        assert weights is not None or scheme == "mrt"
        assert weights is None or dbm(worst_eirp_w(responses, weights, 0)) <= limit_dbm - 3


@pytest.mark.parametrize("keys", [{}, {"elements": 32}, {"grid": {"rows": 4, "columns": 4}}])
def test_the_squint_is_the_change_of_the_response_at_the_edge_of_the_band(keys):
    array = array_of(keys)
    places_m, rays = array.places_m - array.places_m.mean(axis=0), SPHERE[::7]
    change = phasors(rays, places_m * (1 + 10e6 / 2.4e9)) - phasors(rays, places_m)
    true = np.linalg.norm(change, axis=1).max() / np.sqrt(array.elements)
    assert true <= squint(array, 20e6) < 1.01 * true


def test_the_response_error_is_never_under_the_squint():
    assert with_squint(Array(), 20e6).response_error == pytest.approx(0.0224, abs=1e-4)
    assert with_squint(Array(response_error=0.06), 20e6).response_error == 0.06
    with pytest.raises(ValueError, match="use a narrower one"):
        with_squint(Array(32), 400e6)


def test_the_radio_is_told_only_what_the_squint_leaves_for_its_calibration():
    setup = setup_of(with_squint(Array(response_error=0.06), 20e6), lead_s=0.0)
    assert setup.response_error == pytest.approx(0.06 - 0.0224, abs=1e-4)
