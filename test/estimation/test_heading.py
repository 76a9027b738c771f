"""A heading that drifts from the gyros, from PX4's fields to its size."""

import math
from types import SimpleNamespace

import pytest
from pyulog import ULog

from uav_robust_bf.adapters.px4.fields import heading_of
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.schema import validate
from uav_robust_bf.estimation.settings import EstimationSettings
from uav_robust_bf.estimation.vehicle.heading import HeadingDrift

STILL = {"heading": 3.0, "unaided_heading": -1.0, "v_xy_valid": True, "vx": 0.0, "vy": 0.0}
STILL |= {"heading_reset_counter": 255, "delta_heading": 0.0}


class Estimator:
    def __init__(self, gyro_drift_rad_s=0.0):
        self.drift, self.fields, self.time_s = HeadingDrift(gyro_drift_rad_s), dict(STILL), 0.0
        self.step()

    def step(self, duration_s=0.02, turn_rad=0.0, correct_rad=0.0, **fields):
        now = self.fields
        now["heading"] = math.remainder(now["heading"] + turn_rad + correct_rad, math.tau)
        now["unaided_heading"] = math.remainder(now["unaided_heading"] + turn_rad, math.tau)
        now |= fields
        self.time_s += duration_s
        self.drift.add(heading_of(SimpleNamespace(**now)), self.time_s)
        return self.drift.size_rad


def drifted(gyro_drift_rad_s=0.0):
    estimator = Estimator(gyro_drift_rad_s)
    for _ in range(40):
        estimator.step(correct_rad=0.01)  # across ±π
    return estimator


def test_corrections_add_up_and_cancel_but_turns_do_not_count():
    estimator = drifted()
    assert [estimator.step(turn_rad=0.1) for _ in range(200)] == pytest.approx([0.4] * 200)
    assert estimator.step(correct_rad=-0.3) == pytest.approx(0.1)
    assert estimator.step(correct_rad=-0.3) == pytest.approx(0.2)


def test_the_gyros_own_drift_is_excused_for_an_hour():
    estimator = Estimator(1e-4)
    assert max(estimator.step(1.0, correct_rad=-9e-5) for _ in range(3600)) == 0


def test_ten_minutes_of_swaying_hover_forgive_only_the_gyros_drift():
    estimator = drifted(1e-4)
    for k in range(6000):
        size_rad = estimator.step(0.1, vx=0.7 * math.sin(k / 10))
    assert size_rad == pytest.approx(0.34, abs=1e-3)


@pytest.mark.parametrize("jump_s", [-1e6, 1e6])
def test_a_stepped_clock_changes_nothing(jump_s):
    assert drifted(1e-4).step(jump_s) == pytest.approx(0.4, abs=1e-3)


def test_legs_bear_a_correction_out_but_a_cruise_does_not():
    estimator = drifted()
    cruising_rad = estimator.step(vy=4.0)
    assert [estimator.step(1.0) for _ in range(60)] == pytest.approx([cruising_rad] * 60)
    for k in range(800):  # out and back, twice
        size_rad = estimator.step(0.1, vy=4 * math.cos(k * math.tau / 400))
    assert 0.03 < size_rad < 0.1


@pytest.mark.parametrize("fields", [{"vx": math.nan}, {"vx": 9.0, "v_xy_valid": False}])
def test_an_unknown_velocity_is_no_manoeuvre(fields):
    estimator = drifted()
    estimator.step(**fields)
    assert estimator.step(vx=0.0, v_xy_valid=True) == pytest.approx(0.4)


@pytest.mark.parametrize(
    "reset_rad, left_rad", [(-0.4, 0), (-0.3, 0.1), (0.0, 0.4), (1.2, 0.4), (math.nan, 0.4)]
)
def test_a_reset_can_only_undo_a_drift(reset_rad, left_rad):
    estimator = drifted()
    # A switch to another EKF instance brings that one's count of the gyros.
    estimator.step(heading_reset_counter=0, delta_heading=reset_rad, unaided_heading=0.7)
    assert estimator.step() == pytest.approx(left_rad, abs=1e-9)


@pytest.mark.parametrize(
    "fields",
    [
        {key: value for key, value in STILL.items() if key != "unaided_heading"},  # PX4 1.14
        STILL | {"unaided_heading": 0.0},
        STILL | {"unaided_heading": math.nan},
        STILL | {"heading": math.inf},
    ],
)
def test_without_the_gyros_heading_there_is_no_sample(fields):
    assert heading_of(SimpleNamespace(**fields)) is None


@pytest.mark.parametrize("value", [-1e-4, 2, math.nan])
def test_an_impossible_gyro_drift_is_refused(value):
    with pytest.raises(InputError, match="gyro_drift_rad_s"):
        validate(EstimationSettings, {"gyro_drift_rad_s": value})


def test_a_real_vehicle_shows_none_on_take_off_and_some_once_its_heading_moves(data_dir):
    flight = ULog(str(data_dir / "ulog/px4ulogrs_quadrotor_local.ulg"), ["vehicle_local_position"])
    log = flight.get_dataset("vehicle_local_position").data
    drift, sizes_rad = HeadingDrift(EstimationSettings().gyro_drift_rad_s), {}
    for k, time_s in enumerate(log["timestamp"] / 1e6):
        drift.add(heading_of(SimpleNamespace(**{n: log[n][k].item() for n in STILL})), time_s)
        sizes_rad[time_s] = drift.size_rad
    assert max(size for time_s, size in sizes_rad.items() if time_s < 135) < 0.05  # past a reset
    assert 0.3 < max(sizes_rad.values()) < 0.6
