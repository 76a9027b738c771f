"""An attitude in the wrong axes, and a heading that seems to drift."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from links import FRD, NED, TICK_S, Site, connect, quaternion, setting
from pyulog import ULog
from scipy.spatial.transform import Rotation

from uav_robust_bf.scheduling.decision import Status


def about(axis, angle_rad):
    return Rotation.from_euler(axis, angle_rad)


# What the IMU states for a true attitude, the words for it, and the parameters that mend it.
MISTAKES = {
    "NED": (lambda turn: NED * turn * FRD, "in NED", {"imu_convention": "ned"}),
    "from north": (lambda t: about("z", -math.pi / 2) * t, "90°", {"imu_convention": "nwu"}),
    "backwards": (
        lambda turn: turn * about("z", math.pi),
        "backwards: set imu_mounting_rad to [0.0, 0.0, 3.1416]",
        {"imu_mounting_rad": (0, 0, 3.1416)},
    ),
    "upside down": (lambda turn: turn * FRD, "upside down", {"imu_mounting_rad": (3.1416, 0, 0)}),
    "pitched": (lambda t: t * about("y", 0.3), "at an angle", {"imu_mounting_rad": (0, 0.3, 0)}),
    "NED, turned": (
        lambda turn: NED * turn * about("z", 0.5) * FRD,
        "differs from",
        {"imu_convention": "ned", "imu_mounting_rad": (0, 0, 0.5)},
    ),
}


def with_imu(stated, tilt_rad=0.1, **settings):
    site = Site("ros", **settings)
    site.turn = Rotation.from_euler("ZYX", [0.4, tilt_rad, -tilt_rad])
    site.faults["imu/data"] = lambda imu: setting(orientation=quaternion(stated(site.turn)))(imu)
    return site


@pytest.mark.parametrize("mistake", MISTAKES)
def test_an_imu_in_other_axes_is_never_ok_and_turns_no_setpoint(mistake):
    stated, words, _ = MISTAKES[mistake]
    decision = with_imu(stated).run(0.3)
    assert decision.status is Status.STALE_INPUT and words in decision.reason
    assert decision.setpoint.yaw_rad == pytest.approx(0.4)


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_parameters_mend_it(mistake):
    stated, _, settings = MISTAKES[mistake]
    assert with_imu(stated, **settings).run(0.3).status is Status.OK


@pytest.mark.parametrize("mistake", ["NED", "from north", "backwards"])
def test_it_is_also_found_on_a_level_vehicle_that_faces_east(mistake):
    site = with_imu(MISTAKES[mistake][0])
    site.turn = Rotation.identity()
    assert site.run(0.2).status is Status.STALE_INPUT


def test_a_small_difference_is_covered():
    site = with_imu(lambda turn: about("z", 0.08) * turn)
    decision = site.run(1.5)
    assert decision.status is Status.OK and decision.problem.jitter_rad > 0.03 + 0.08


def test_a_fixed_alpha_cannot_cover_a_small_difference():
    def status(fixed_rad):
        site = with_imu(lambda turn: about("z", 0.08) * turn, fixed_jitter_rad=fixed_rad)
        return site.run(0.2).status

    assert (status(0.05), status(0.09)) == (Status.STALE_INPUT, Status.OK)


def test_noise_does_not_excuse_wrong_axes_beside_the_default_orientation():
    rng = np.random.default_rng(0)
    site = with_imu(lambda _: NED * Rotation.from_rotvec(rng.normal(0, 0.01, 3)) * FRD)
    site.turn = Rotation.identity()
    assert all("in NED" in site.run(0.1).reason for _ in range(30))


def test_an_imu_that_sticks_is_found_once_the_vehicle_turns():
    site = with_imu(lambda _: about("z", 0.4), tilt_rad=0)
    assert site.run(0.2).status is Status.OK
    site.turn = about("z", 1.0)
    assert "34°" in site.run(0.1).reason


@pytest.mark.parametrize("fills", ["nothing", "zeros", "only the yaw", "all, but late"])
def test_a_pose_that_says_less_or_says_it_later_contradicts_nothing(fills):
    site = Site("ros")

    def swing(since_s):
        site.turn = Rotation.from_euler("ZYX", [0.4 + since_s, 0.4 * math.sin(2 * since_s), 0])

    def fill(message):
        yaw_only = about("z", site.turn.as_euler("ZYX")[0])
        turn = {"nothing": Rotation.identity(), "only the yaw": yaw_only}.get(fills, site.turn)
        message.pose.orientation = quaternion(turn)
        if fills == "zeros":
            setting(x=0.0, y=0.0, z=0.0, w=0.0)(message.pose.orientation)

    site.move, site.faults["pose"] = swing, fill
    site.late_s["pose"] = 0.2 if fills == "all, but late" else 0.0
    site.run(0.3)
    assert {site.run(0.1).status for _ in range(8)} == {Status.OK}


@pytest.mark.parametrize(
    ("variances", "policy", "heading_rad", "warning"),
    [
        ((1e-4, 1e-4, 0.01), "auto", 0.2576, ""),
        ((1, 1, 1), "auto", 0, "placeholder and ignored"),
        ((0.01,) * 3, "auto", 0.2576, "widens the beams"),
        ((1e-4, 1e-4, 1), "auto", 2.576, "1 rad² or more"),
        ((1e-4, 1e-4, math.inf), "auto", math.pi, "1 rad² or more"),
        ((1e-4, 1e-4, math.nan), "auto", 0, "NaN"),
        ((1, 1, 1), "believe", 2.576, ""),
        ((1e-4, 1e-4, 1), "ignore", 0, ""),
    ],
)
def test_an_imus_variance_is_never_dropped_in_silence(variances, policy, heading_rad, warning):
    site = Site("ros", imu_covariance=policy, ground_z_m=0.0)
    site.faults["imu/data"] = setting(orientation_covariance=np.diag(variances).ravel())
    assert site.run(0.1).problem.heading_error_rad == pytest.approx(heading_rad)
    said = site.warnings()
    assert warning in said and bool(said) == bool(warning)


def test_equal_variances_that_grow_past_a_placeholders_are_believed():
    site, bounds_rad = Site("ros"), []
    for variance in (0.5, 1.0):
        site.faults["imu/data"] = setting(orientation_covariance=np.eye(3).ravel() * variance)
        bounds_rad.append(site.run(0.1).problem.heading_error_rad)
    assert 1 < bounds_rad[0] < bounds_rad[1]


def coning(counts, drift_rad_s=0.0):
    """PX4 with a perfect estimator, or a drifting one, on a vehicle whose tilt goes round."""
    site, unaided_rad = Site("px4"), 1.0
    site.users = {}

    def attitude(since_s):
        tilt = 0.35 * np.array([math.sin(3 * since_s), math.cos(3 * since_s)])
        return Rotation.from_euler("ZYX", [0.4 + 0.2 * since_s, *tilt])

    def move(since_s):
        nonlocal unaided_rad
        steps = [attitude(since_s - TICK_S * part) for part in (1, 0.5, 0)]
        site.turn = steps[2]
        spin_rad = (steps[1] * steps[0].inv()).as_rotvec()[2] + (
            steps[2] * steps[1].inv()
        ).as_rotvec()[2]
        unaided_rad -= spin_rad if counts == "spin" else 0.2 * TICK_S
        unaided_rad += drift_rad_s * TICK_S

    site.move = move
    site.faults["vehicle_local_position"] = lambda m: setting(unaided_heading=unaided_rad)(m)
    return site


@pytest.mark.parametrize("counts", ["spin", "yaw"], ids=["until April 2025", "since"])
@pytest.mark.parametrize("late", ["vehicle_attitude", "vehicle_local_position"])
def test_a_perfect_estimator_shows_no_drift_on_any_release(counts, late):
    site = coning(counts)
    site.late_s[late] = TICK_S
    site.run(0.2)
    worst_rad = max(site.run(0.1).problem.heading_error_rad for _ in range(20))
    assert "drifted" not in site.warnings() and worst_rad < 0.01


@pytest.mark.parametrize("counts", ["spin", "yaw"])
def test_a_true_drift_shows_through_the_tilt(counts):
    assert coning(counts, 0.05).run(4).problem.heading_error_rad == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "heading_rad"), [({}, 0.5576), ({"gyro_drift_rad_s": 1}, 0.2576)]
)
def test_px4s_heading_error_has_a_bound_of_its_own(settings, heading_rad):
    site = Site("px4", **settings)

    def drift(local):
        local.heading_var, local.tilt_var = 0.01, 4e-4
        local.unaided_heading = 2 + 0.2 * min(site.now_s - site.start_s - TICK_S, 1.5)

    site.faults["vehicle_local_position"] = drift
    cell = site.run(1.7).problem
    assert cell.heading_error_rad == pytest.approx(heading_rad, abs=1e-3)
    assert cell.jitter_rad == pytest.approx(2.576 * 0.02 + 0.002)
    assert ("drifted 0.30 rad" in site.warnings()) == (not settings)


@pytest.mark.parametrize("counted", [True, False])
def test_a_reset_of_the_heading_is_no_jitter(counted):
    site = Site("px4")
    site.users = {}
    site.run(1.5)
    site.turn = about("z", 1.5)
    site.faults["vehicle_attitude"] = setting(quat_reset_counter=int(counted))
    assert (site.run(0.1).snapshot.measured_jitter_rad < 0.01) == counted


def test_a_variance_that_px4_does_not_know_counts_as_none():
    site = Site("px4")
    site.faults["vehicle_local_position"] = setting(heading_var=0.01, tilt_var=math.nan)
    cell = site.run(0.1).problem
    assert (cell.jitter_rad, cell.heading_error_rad) == pytest.approx((0.18, 0.2576))


def jitter_gained_at_the_largest_reset(log, counted):
    """Plays the log's attitude to the feed, on the log's own clock."""
    planner, handlers = connect("px4")
    at = abs(log["delta_q_reset[3]"]).argmax()
    assert math.degrees(2 * math.asin(abs(log["delta_q_reset[3]"][at]))) > 60
    measured_rad = []
    for k in range(at + 1):
        message = SimpleNamespace(
            timestamp=int(log["timestamp"][k]),
            q=[float(log[f"q[{part}]"][k]) for part in range(4)],
            quat_reset_counter=int(log["quat_reset_counter"][k]) * counted,
        )
        handlers["vehicle_attitude"](message, message.timestamp / 1e6)
        measured_rad.append(planner.decide(message.timestamp / 1e6).snapshot.measured_jitter_rad)
    return measured_rad[-1] - measured_rad[at - 1]


def test_a_real_heading_reset_is_not_taken_for_jitter(data_dir):
    flight = ULog(str(data_dir / "ulog/aerialist_mission1.ulg"), ["vehicle_attitude"])
    log = flight.get_dataset("vehicle_attitude").data
    assert jitter_gained_at_the_largest_reset(log, counted=True) < 0.05
    assert jitter_gained_at_the_largest_reset(log, counted=False) > 0.5
