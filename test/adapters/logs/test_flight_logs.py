"""Reading PX4 ULogs, whole and damaged."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from synthetic_logs import BOOT_UTC_S, ORIGIN, flight_topics, ulog_bytes

from uav_robust_bf.adapters.logs import ulog_file
from uav_robust_bf.adapters.logs.ulog import read_flight
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.world.globe import Px4Sphere

TIME_S = 10 + np.arange(40) / 20
WHOLE = ulog_bytes(flight_topics(TIME_S))


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "flight.ulg"
        path.write_bytes(content if isinstance(content, bytes) else ulog_bytes(content))
        return read_flight(path)

    return read


def test_px4s_frames_become_ros_frames(read):
    flight = read(flight_topics(TIME_S, yaw=0.0, pitch=0.1, ned=(1.0, 2.0, -30.0)))
    nose = Rotation.from_quat(flight.attitudes[0].quaternion_xyzw).apply([1, 0, 0])
    assert nose == pytest.approx([0, np.cos(0.1), np.sin(0.1)], abs=1e-6)  # north and up
    at = flight.positions[0]
    assert (at.time_s, at.east_m, at.north_m, at.up_m) == (10, 2, 1, 30)
    assert flight.origins == ((10, Px4Sphere(*ORIGIN)),)
    assert flight.utc_offset_s == pytest.approx(BOOT_UTC_S)
    assert flight.notes == ()


def test_resets_are_flagged_once_when_a_counter_wraps(read):
    counter = np.where(TIME_S < 11, 255, 0)
    jumped = TIME_S >= 11
    topics = flight_topics(TIME_S, resets=counter, ned=(3 * jumped, -2 * jumped, -100))
    shift = {"uint8_t xy_reset_counter": counter, "float[2] delta_xy": [(3, -2)] * 40}
    topics["vehicle_local_position"][1].update(shift, **{"float delta_z": 9.0})
    flight = read(topics)
    assert [a.time_s for a in flight.attitudes if a.reset] == [11]
    assert [p.reset_shift_m for p in flight.positions if p.reset_shift_m] == [(-2, 3, 0)]


def test_the_estimators_variances_raise_the_attitude_error(read):
    topics = flight_topics(TIME_S)
    assert read(topics).attitudes[5].heading_error_rad == 0
    topics["vehicle_local_position"][1].update(
        {"float heading_var": 0.01, "float tilt_var": np.nan}
    )
    sample = read(topics).attitudes[5]
    assert (sample.heading_error_rad, sample.error_rad) == pytest.approx((0.2576, 0))


@pytest.mark.parametrize("shown_by", ["standing", "landing", "home", "dist_bottom"])
def test_the_ground_is_found_and_follows_a_new_origin(read, shown_by):
    lowered = TIME_S >= 11
    topics = flight_topics(TIME_S, ned=(0, 0, -10 - 40 * lowered))
    local = topics["vehicle_local_position"][1]
    local |= {"bool z_global": 1, "float ref_alt": 400 - 40 * lowered, "float epv": 2.0}
    if shown_by == "dist_bottom":
        local["float dist_bottom"] = 0.01
    elif shown_by == "home":
        topics["home_position"] = TIME_S[:1], {"float alt": 410.0, "bool valid_alt": 1}
    else:
        landed = TIME_S < 10.2 if shown_by == "standing" else TIME_S > 11.8
        topics["vehicle_land_detected"] = TIME_S, {"bool landed": landed}
    flight = read(topics)
    assert [flight.ground_up_m(t) for t in (0, 10.5, 11.5)] == pytest.approx([10, 10, 50], abs=0.02)
    assert flight.positions[0].up_sigma_m == 2


def test_invalid_positions_are_left_out(read):
    flight = read(flight_topics(TIME_S, valid=(TIME_S < 11) | (TIME_S >= 11.5)))
    assert (len(flight.positions), flight.position_lost_s) == (30, (11,))
    assert flight.notes == ("flight.ulg: skipped position samples that are not valid: 10.",)
    assert read({"vehicle_attitude": flight_topics(TIME_S)["vehicle_attitude"]}).positions == ()


def test_wild_stamps_and_broken_quaternions_cost_only_themselves(read):
    time_s = TIME_S.copy()
    time_s[[0, 7, 12, 20, 39]] = 9e9, 1e9, 0, time_s[19], 5e8
    topics = flight_topics(time_s)
    topics["vehicle_attitude"][1]["float[4] q"][[30, 31]] = [[0.0], [np.nan]]
    flight = read(topics)
    expected = np.delete(TIME_S, [0, 7, 12, 20, 30, 31, 39])
    assert [a.time_s for a in flight.attitudes] == pytest.approx(expected)
    assert "skipped vehicle_attitude samples out of order: 5." in flight.notes[0]


@pytest.mark.parametrize("cut", [1, 7, 40, 44, 1001])
def test_a_log_cut_short_gives_what_is_whole(read, cut):
    flight, whole = read(WHOLE[:-cut]), read(WHOLE)
    assert len(flight.attitudes) > 25
    assert flight.attitudes == whole.attitudes[: len(flight.attitudes)]
    assert "cut short" in flight.notes[0]


def test_zeros_after_a_power_loss_are_reported(read):
    flight = read(WHOLE + bytes(4096))
    assert len(flight.attitudes) == 40
    assert any("damaged" in note for note in flight.notes)


def test_damage_anywhere_gives_a_flight_or_one_line(read, capsys):
    random, flights = np.random.default_rng(0), 0
    for _ in range(200):
        damaged = bytearray(WHOLE[: random.integers(len(WHOLE) * 2)])
        at = random.integers(len(damaged) + 1)
        damaged[at : at + 20] = random.bytes(20)
        try:
            flight = read(bytes(damaged))
        except InputError as error:
            assert "flight.ulg" in str(error)
        else:
            flights += 1
            assert np.all(np.diff([a.time_s for a in flight.attitudes]) > 0)
    assert flights > 100
    assert capsys.readouterr().out == ""


def test_other_files_are_refused(read, monkeypatch):
    for content in (b"", b"time,yaw\n" * 9):
        with pytest.raises(InputError, match="not a PX4 ULog"):
            read(content)
    with pytest.raises(InputError, match=r"no vehicle_attitude stream \(.*damaged"):
        read(WHOLE[:60])
    monkeypatch.setattr(ulog_file, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(WHOLE)


def test_real_flights_show_their_ground_and_their_receivers_error(data_dir):
    raised = read_flight(data_dir / "ulog" / "zlite_3DRFlight_1.ulg")
    assert raised.ground_up_m(raised.start_s + 30) == pytest.approx(10, abs=0.2)
    flattered = read_flight(data_dir / "ulog" / "aerialist_mission1.ulg")
    assert np.median([at.sigma_m for at in flattered.positions]) == pytest.approx(1.6, abs=0.1)


def test_real_flights(data_dir):
    flight = read_flight(data_dir / "ulog" / "aerialist_mission1.ulg")
    resets_s = [a.time_s - flight.start_s for a in flight.attitudes if a.reset]
    assert resets_s == pytest.approx([6.9, 8.4], abs=0.05)
    assert flight.notes == ()
    assert read_flight(data_dir / "ulog" / "px4ulogrs_quadrotor_local.ulg").positions == ()
