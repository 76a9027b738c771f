import tracemalloc

import numpy as np
import pytest

from uav_robust_bf.estimation.vehicle.jitter import JitterEstimator, JitterSettings

HORIZON_S = 0.11
SETTINGS = JitterSettings()
RATES_HZ = [10, 20, 50, 250]


def bounds(time_s, yaw_rad, resets=(), estimator=None):
    """The bound after each sample of a level axis; NaN where there is none."""
    estimator = estimator or JitterEstimator(SETTINGS, HORIZON_S)
    found = []
    for index, (at, yaw) in enumerate(zip(time_s, yaw_rad, strict=True)):
        estimator.add(at, (np.cos(yaw), np.sin(yaw), 0.0), index in resets)
        found.append(estimator.bound_rad(HORIZON_S))
    return np.array(found, dtype=float)


def movement(time_s, yaw_at):
    ahead = time_s[:, None] + np.linspace(0, HORIZON_S, 23)
    return np.abs(yaw_at(ahead) - yaw_at(time_s)[:, None]).max(axis=1)


def gusts_and_turns(time_s):
    """Gusts of 0.01 rad, and every 12 s a turn of 0.6 rad that takes about a second."""
    gusts = 0.004 * sum(np.sin(rate * time_s + rate) for rate in (2.1, 5.3, 8.9))
    return gusts + 0.3 * sum(np.tanh((time_s - at) / 0.35) for at in range(6, 60, 12))


def test_a_still_vehicle_gets_nothing_for_a_second_and_then_the_floor():
    time_s = np.arange(0, 3, 0.02)
    found = bounds(time_s, 0 * time_s)
    assert np.isnan(found[time_s < 0.99]).all()
    assert (found[time_s > 1.05] == SETTINGS.jitter_floor_rad).all()


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_steady_turn_gives_its_movement_times_the_gain(rate_hz):
    estimator, time_s = JitterEstimator(SETTINGS, HORIZON_S), np.arange(0, 4, 1 / rate_hz)
    expected = SETTINGS.jitter_gain * 0.5 * HORIZON_S
    assert bounds(time_s, 0.5 * time_s, estimator=estimator)[-1] == pytest.approx(expected)
    assert estimator.bound_rad(2 * HORIZON_S) == pytest.approx(2 * expected)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("yaw_at", [gusts_and_turns, lambda t: 0.05 * np.sin(9 * t)])
def test_it_covers_without_waste_at_any_rate(rate_hz, yaw_at):
    time_s = np.arange(0, 40, 1 / rate_hz)
    found, moved = bounds(time_s, yaw_at(time_s)), movement(time_s, yaw_at)
    known = np.isfinite(found)
    assert np.mean(moved[known] <= found[known]) >= 0.995
    assert found[known].mean() <= 1.25 * np.percentile(moved, 99)


def test_vibration_is_not_extrapolated():
    time_s = np.arange(0, 8, 0.005)
    assert 0.02 <= bounds(time_s, 0.01 * np.sin(150 * time_s))[400:].mean() <= 0.03


def test_a_flagged_reset_is_not_jitter():
    time_s = np.arange(0, 6, 0.05)
    yaw = 0.1 * time_s
    smooth, jumped = bounds(time_s, yaw), bounds(time_s, yaw - 1.15 * (time_s > 2.99), {60})
    assert jumped[25:] == pytest.approx(smooth[25:], rel=0.05)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("lasting", [True, False])
def test_an_unflagged_jump_counts_for_one_window_only(rate_hz, lasting):
    time_s = np.arange(0, 7, 1 / rate_hz)
    yaw = np.zeros(len(time_s))
    yaw[3 * rate_hz : None if lasting else 3 * rate_hz + 1] = 1.0
    found = bounds(time_s, yaw)
    assert found[4 * rate_hz] >= 1
    assert found[-1] == pytest.approx(SETTINGS.jitter_floor_rad)


def test_a_turn_during_a_gap_is_not_jitter_and_a_long_gap_starts_again():
    time_s = np.concatenate([np.arange(0, 2, 0.05), np.arange(3, 4, 0.05), np.arange(9, 11, 0.05)])
    found = bounds(time_s, 1.0 * (time_s > 2.5))
    assert np.nanmax(found) == SETTINGS.jitter_floor_rad
    assert np.isfinite(found[40:60]).all()
    assert np.isnan(found[60:79]).all()
    assert np.isfinite(found[-1])


def test_bad_samples_are_ignored_and_a_clock_that_goes_back_clears():
    estimator, time_s = JitterEstimator(SETTINGS, HORIZON_S), np.arange(10, 12, 0.05)
    before = bounds(time_s, 0.2 * time_s, estimator=estimator)[-1]
    bad = bounds([time_s[-1], 11.5, np.nan, 12.0], [0, 0, 0, np.nan], estimator=estimator)
    assert (bad == before).all()
    assert np.isnan(bounds([0.0], [0.0], estimator=estimator)).all()


def test_memory_is_bounded():
    estimator, time_s = JitterEstimator(SETTINGS, HORIZON_S), np.arange(1, 21, 0.002)
    tracemalloc.start()
    bounds(time_s, 1 / time_s, estimator=estimator)  # ever slower, so every peak is kept
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 300_000
