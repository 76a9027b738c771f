"""Users, recordings and the score."""

import math
from dataclasses import replace

import numpy as np
import pytest

from uav_robust_bf.adapters.logs.recordings import Flight, Track
from uav_robust_bf.antenna.array import Array
from uav_robust_bf.core.frames import Pose, quaternion_of
from uav_robust_bf.estimation.samples import Attitude, Fix, Position
from uav_robust_bf.tools.sim.recorded import RecordedUser, RecordedVehicle
from uav_robust_bf.tools.sim.score import Scorer, Transmission, Truth, chain_gains
from uav_robust_bf.tools.sim.users import ORIGIN_ALTITUDE_M, Walker
from uav_robust_bf.world.globe import TangentPlane

GLOBE = TangentPlane(47.0, 8.0)
OVERHEAD = Truth(0.0, Pose(), {"a": (0.0, 0.0)})


def test_a_walkers_error_is_mostly_bias_and_as_large_as_it_states():
    walker = Walker("a", (100, 50), GLOBE, seed=1, sigma_m=2.0, period_s=2.0)
    places, errors = [], []
    for second in range(8000):
        report = walker.step(1.0, second)
        places.append(walker.place_m)
        if report:
            seen = GLOBE.to_map(report.fix.latitude_deg, report.fix.longitude_deg)
            errors.append(np.subtract(seen, walker.place_m))
            assert report.fix.covariance_m2 == (4, 0, 4)
    assert len(errors) == pytest.approx(4000, abs=1)
    assert np.std(errors) == pytest.approx(2.0, rel=0.15)
    assert np.std(np.diff(errors, axis=0)) < 0.6 * math.sqrt(2) * np.std(errors)
    assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() == pytest.approx(1.0)
    assert 10 < np.linalg.norm(np.subtract(places, (100, 50)), axis=1).max() <= 15


def test_a_walker_states_an_altitude_only_with_a_height_and_as_well_as_it_says():
    assert math.isnan(Walker("a", (0, 0), GLOBE).step(1.0, 0.0).fix.altitude_m)
    walker = Walker("a", (0, 0), GLOBE, period_s=30.0, up_m=60.0)
    fixes = [walker.step(30.0, 0.0).fix for _ in range(2000)]
    errors = np.array([fix.altitude_m for fix in fixes]) - ORIGIN_ALTITUDE_M - 60
    assert np.mean(errors**2) == pytest.approx(fixes[0].up_variance_m2, rel=0.15)


def test_a_recorded_user_is_moved_and_walks_between_its_fixes():
    far = TangentPlane(-33.0, 151.0)
    track = Track("walk", tuple(Fix(500 + 2.0 * n, *far.to_globe(4.0 * n, 0)) for n in range(3)))
    user = RecordedUser("a", (100, 50), GLOBE, track)
    steps = [(user.step(0.5, 9.0), user.place_m[0]) for _ in range(12)]
    assert [east for _, east in steps][3:] == pytest.approx(
        [104, 105, 106, 107, 108, 107, 106, 105, 104], abs=0.01
    )
    assert [n for n, (report, _) in enumerate(steps) if report] == [0, 3, 7, 11]
    assert steps[3][0].fix.time_s == 9.0


def test_a_recorded_heading_reset_is_not_played_as_a_turn():
    yaws_rad = [0.0, 0.1, 1.3, 1.4]
    attitudes = tuple(
        Attitude(n, quaternion_of(Pose(yaw_rad=yaw)), reset=n == 2)
        for n, yaw in enumerate(yaws_rad)
    )
    vehicle = RecordedVehicle(Flight("f", attitudes, (Position(0, 7, 8, 9),)), 80.0)
    played = []
    for _ in range(6):
        assert vehicle.step(1.0)
        played.append(vehicle.pose.yaw_rad)
    assert played == pytest.approx([0.1, 0.1, 0.2, 0.1, 0.1, 0.0])
    assert (vehicle.pose.east_m, vehicle.pose.altitude_m) == (0, 80)


def overhead_beam(sinr_db):
    """One user straight below needs Γσ²d²/(ϱN) in all, spread evenly."""
    power_w = 10 ** (sinr_db / 10) * 1e-14 * 100**2 / (Array().gain_at_1m * 6)
    return Transmission(("a",), (10.0,), np.full((6, 1), math.sqrt(power_w / 6) + 0j), 0.11, True)


def score_of(sent, *truths):
    scorer = Scorer(Array(), -110.0)
    scorer.add(sent, truths[0])
    for truth in (*truths[1:], replace(OVERHEAD, time_s=1.0)):
        scorer.observe(truth)
    return scorer.score


@pytest.mark.parametrize(("sinr_db", "met"), [(10.5, 1), (9.5, 0)])
def test_the_score_matches_the_closed_form(sinr_db, met):
    score = score_of(overhead_beam(sinr_db), OVERHEAD)
    assert score.lowest_db == {"a": pytest.approx(sinr_db)}
    assert (score.slots, score.slots_met, score.ok_slots, score.ok_slots_met) == (1, met, 1, met)


@pytest.mark.parametrize(("time_s", "met"), [(0.1, 0), (0.12, 1)])
def test_a_jolt_counts_only_while_the_weights_are_valid(time_s, met):
    jolt = replace(OVERHEAD, time_s=time_s, pose=Pose(pitch_rad=0.2))
    assert score_of(overhead_beam(10.5), OVERHEAD, jolt).slots_met == met


def test_a_user_halfway_up_gets_six_decibels_more():
    score = score_of(overhead_beam(10), replace(OVERHEAD, ups_m={"a": 50.0}))
    assert score.lowest_db == {"a": pytest.approx(16.02, abs=0.01)}


def test_the_true_chains_are_off_by_the_response_error():
    scorer = Scorer(Array(response_error=0.2), -110.0, seed=3)
    scorer.add(overhead_beam(10), OVERHEAD)
    scorer.observe(replace(OVERHEAD, time_s=1.0))
    chains = chain_gains(0.2, 3)
    assert np.abs(chains - 1) == pytest.approx(0.2)
    assert scorer.score.lowest_db["a"] == pytest.approx(10 + 20 * np.log10(abs(chains[:6].mean())))


def test_only_a_row_takes_weights_of_any_length():
    pair = Scorer(Array(2, positions_m=((0, 0, 0), (0, 1, 0))), -110.0)
    assert Scorer(Array(), -110.0).fits(3) and pair.fits(2) and not pair.fits(3)


def test_weights_that_arrive_expired_or_are_for_strangers_do_not_count():
    assert score_of(overhead_beam(12), replace(OVERHEAD, time_s=0.2)).slots == 0
    assert score_of(replace(overhead_beam(12), user_ids=("b",)), OVERHEAD).slots == 0
