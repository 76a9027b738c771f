"""Each thing that could surprise the pilot, flown on the mock autopilot over both links."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from flight_rig import LINKS, Rig, write_fence

from uav_robust_bf.autopilot.signals import Commands
from uav_robust_bf.autopilot.transitions import State
from uav_robust_bf.estimation.samples import Position
from uav_robust_bf.estimation.vehicle.state import VehicleState
from uav_robust_bf.tools.sim.autopilot import Nav
from uav_robust_bf.tools.sim.vehicle import Target

both_links = pytest.mark.parametrize("link", LINKS)


def engaged(link, height_m=30.0, **options):
    rig = Rig(link, height_m, **options)
    rig.goal_m = 0j
    rig.run(1.1)
    assert rig.engage()[0]
    rig.run(1.1)
    rig.sent.clear()
    return rig


def fall_silent(rig):
    rig.linked = False
    rig.run(2)
    rig.linked = True
    rig.run(2)
    assert rig.controller.state is State.SILENT and rig.px4.failsafe


@both_links
@pytest.mark.parametrize("silent", [False, True])
def test_a_battery_return_survives_engage_and_a_shutdown(link, silent):
    rig = engaged(link)
    if silent:
        fall_silent(rig)
    rig.px4.start_failsafe()
    for wait_s in (0.05, 6):
        rig.run(wait_s)
        rig.call_engage()
    rig.run(3)
    rig.controller.leave()
    rig.run(2)
    assert rig.replies[-1][0] is False and "a failsafe has put PX4 in" in rig.replies[-1][1]
    assert rig.px4.nav is Nav.RETURN and not any(commands.request for commands in rig.sent)


@both_links
@pytest.mark.parametrize("fallback", [Nav.POSITION, Nav.HOLD])
def test_engage_recovers_from_our_own_silence_with_no_command(link, fallback):
    rig = engaged(link, fallback=fallback, detector=link == "mavros")
    fall_silent(rig)
    assert rig.engage() == (True, "PX4 is in offboard mode")
    rig.run(2)
    assert rig.controller.state is State.FLYING and not any(
        commands.request for commands in rig.sent
    )


@both_links
@pytest.mark.parametrize("detector", [False, True])
@pytest.mark.parametrize("restarted", [False, True])
def test_landed_and_still_armed_it_stays_down(link, detector, restarted):
    rig = Rig(link, 4.0, detector=detector, altitude_m=20)
    rig.px4.move_origin(0j, -40)
    rig.goal_m = 50j
    rig.px4.request(Nav.LAND)
    rig.run(8)
    if restarted:
        rig.restart()
    rig.run(2)
    success, why = rig.engage()
    assert not success and "airborne" in why
    assert rig.px4.request(Nav.OFFBOARD)
    rig.run(3)
    assert rig.px4.landed and rig.px4.armed and rig.controller.state is State.ON_GROUND


@pytest.mark.parametrize(
    "track, doubted",
    [
        ([(0, 50)], False),
        ([(0, 10)], True),  # the map's zero need not be the ground
        ([(0, 10), (0, 12.5)], False),
        ([(0, 50), (0, 49.5)], False),
        ([(0, 50), (0, 30)], True),  # on a roof?
        ([(0, 50), (20, 40), (40, 30), (45, 30.5)], True),
        ([(0, 50), (0, 30), (12, 30)], False),
        ([(0, 50), (0, 1), (30, 1)], True),
    ],
)
def test_without_a_land_detector_a_descent_counts_as_a_landing_until_it_moves_on(track, doubted):
    state = VehicleState()
    for second, (east_m, up_m) in enumerate(track):
        state.update(Position(second, east_m, 0, up_m, yaw_rad=0, flags_resets=True), second)
    assert bool(state.landing.doubt(len(track), in_control=False)) is doubted


def test_an_estimate_that_drifts_upward_on_the_ground_starts_no_take_off():
    rig = Rig("mavros", 0.0, detector=False, altitude_m=20)
    rig.goal_m = 0j
    rig.run(1)
    rig.px4.request(Nav.OFFBOARD)
    rig.run(1)
    for _ in range(20):
        rig.px4.reset_height(0.3)
        rig.run(0.1)
    assert rig.px4.landed and rig.controller.state is State.ON_GROUND


def test_a_vehicle_that_is_wrongly_doubted_is_braked():
    rig = Rig("dds", 10.0, detector=False)
    rig.px4.request(Nav.POSITION)
    rig.run(1)
    rig.px4.request(Nav.OFFBOARD)
    rig.px4.on_setpoint(Target(velocity_m_s=(2.0, 0.0, 0.0)))
    rig.run(5)
    assert abs(rig.truth.place_m) < 1 and rig.controller.state is State.ON_GROUND


@both_links
@pytest.mark.parametrize("bias_m_s", [(0.25, 0.0, 0.0), (0.0, 0.0, 0.25)])
def test_a_vehicle_that_is_wrongly_doubted_does_not_float_away(link, bias_m_s):
    rig = Rig(link, 10.0, detector=False)
    obey = rig.px4.on_setpoint

    def biased(target):
        velocity = np.nan_to_num(target.velocity_m_s) + bias_m_s
        obey(replace(target, velocity_m_s=tuple(velocity)))

    rig.px4.on_setpoint = biased
    rig.run(1)
    rig.px4.request(Nav.OFFBOARD)
    biased(Target())
    rig.run(10)
    rig.px4.move_origin(27j, -40)
    rig.run(10)
    assert abs(rig.truth.place_m) + abs(rig.truth.up_m - 10) < 1


@both_links
@pytest.mark.parametrize("height_m", [0.3, 2.0])
def test_a_switch_to_offboard_at_touch_down_leaves_it_on_the_ground(link, height_m):
    rig = Rig(link, 4.0, altitude_m=20)
    rig.goal_m = 0j
    rig.px4.request(Nav.LAND)
    while rig.truth.up_m > height_m:
        rig.run(0.05)
    assert rig.px4.request(Nav.OFFBOARD)
    rig.run(15)
    assert rig.px4.landed and rig.truth.up_m == 0 and rig.controller.state is State.ON_GROUND


@both_links
def test_a_switch_to_offboard_in_a_low_descent_by_hand_starts_no_landing(link):
    rig = Rig(link, 6.0)
    rig.px4.fly_by_hand((0, 0, 1.5))
    while rig.truth.up_m > 2.5:
        rig.run(0.05)
    assert rig.px4.request(Nav.OFFBOARD)
    rig.run(10)
    assert rig.truth.up_m > 1.2


@both_links
@pytest.mark.parametrize("origin_m", [-40, 40])
def test_started_in_the_air_with_no_home_it_keeps_its_height_and_says_why(link, origin_m):
    rig = Rig(link, 50.0, altitude_m=30)
    rig.px4.airborne_s, rig.px4.has_home = 180.0, link == "dds"  # over DDS it is never repeated
    rig.px4.move_origin(0j, origin_m)
    rig.goal_m = 20 + 0j
    rig.run(1.1)
    assert rig.engage()[0]
    rig.run(20)
    assert rig.truth.up_m == pytest.approx(50, abs=0.1) and abs(rig.truth.place_m - 20) < 1
    assert "ground is unknown" in rig.controller.caution
    rig.px4.airborne_s, rig.px4.has_home = 0.0, True
    rig.run(30)
    assert rig.truth.up_m == pytest.approx(30, abs=0.1) and not rig.controller.caution


@both_links
def test_after_a_jump_the_setpoint_in_the_new_map_is_ready_before_the_next_tick(link):
    rig = engaged(link)
    rig.px4.move_origin(20 - 18j, -40)
    rig.run(0.05)
    (setpoint,) = (each.setpoint for each in rig.urgent)
    assert abs(setpoint.place_m - rig.estimate.place_m) < 0.1
    assert setpoint.up_m == pytest.approx(rig.estimate.up_m, abs=0.1)


@pytest.mark.parametrize("late", [("x", "z"), ("ref_lat", "ref_alt")])
def test_half_of_a_new_origin_moves_nothing(late):
    rig = engaged("dds", detector=False)
    rig.goal_m = 0j
    heard = []

    def torn(local):
        heard.append(vars(local).copy())
        stale = ["xy_reset_counter", "z_reset_counter", *late] if len(heard) == 2 else []
        vars(local).update({name: heard[0][name] for name in stale})

    rig.faults["vehicle_local_position"] = torn
    rig.run(0.05)
    rig.px4.move_origin(27j, 40)
    rig.run(2)
    assert rig.controller.state is State.FLYING
    assert abs(rig.sent[-1].setpoint.place_m + 27j) < 0.3


def test_first_seen_landed_far_above_the_origin_with_no_home_it_stays_down():
    rig = Rig("dds", 4.0, detector=False, altitude_m=60)
    rig.px4.has_home, rig.goal_m = False, 0j
    rig.px4.move_origin(0j, -40)
    rig.px4.request(Nav.LAND)
    rig.run(8)
    rig.restart()
    rig.run(2)
    assert not rig.engage()[0] and rig.px4.request(Nav.OFFBOARD)
    rig.run(3)
    assert rig.px4.landed


def test_the_ground_is_where_the_vehicle_last_stood_still():
    state = VehicleState()
    for time_s, up_m, level_m in [(0, 10, 10), (60, 25, 10), (62, 25, 25)]:
        state.update(Position(time_s, 0, 0, up_m, landed=True, flags_resets=True), time_s)
        assert state.ground.carried_m == level_m and state.ground.is_certain


@pytest.mark.parametrize("from_file", [False, True])
def test_a_frozen_fix_does_not_drag_the_fence_along(from_file, tmp_path):
    fence = {"fence_file": write_fence(tmp_path)} if from_file else {"fence_radius_m": 15}
    rig, frozen = engaged("mavros", **fence), {"latitude": 47.4, "longitude": 8.5}
    rig.faults["mavros/global_position/global"] = lambda fix: vars(fix).update(frozen)
    rig.goal_m = -100 + 0j
    rig.run(10)
    assert abs(rig.truth.place_m) < 15 and ("disagree" in rig.controller.why) is from_file


def test_a_land_detector_that_has_gone_quiet_is_not_believed():
    rig = Rig("dds", 30.0)
    rig.run(1)
    rig.px4.has_land_detector = False
    rig.px4.fly_by_hand((0, 0, 20))
    rig.run(15)
    assert "no land detector" in rig.engage()[1]


def test_heights_count_from_where_the_vehicle_stood_rather_than_from_home():
    state = VehicleState()
    for at in (
        Position(0, 0, 0, 10, landed=True, home_up_m=7),
        Position(0.2, 0, 0, 11, landed=True, home_up_m=7),
        Position(0.4, 0, 0, 52, landed=False, home_up_m=47, reset_shift_m=(0, 0, 40)),
    ):
        state.note_reset(at)
        state.update(at, at.time_s)
    assert state.ground.carried_m == 50


@both_links
@pytest.mark.parametrize("altitude_m", [None, 30])
@pytest.mark.parametrize("event", ["origin", "reset"])
def test_the_true_height_is_kept(link, altitude_m, event):
    rig = engaged(link, altitude_m=altitude_m)
    rig.px4.move_origin(20j, -40) if event == "origin" else rig.px4.reset_height(6)
    rig.run(3)
    assert rig.controller.state is State.FLYING and rig.truth.up_m == pytest.approx(30, abs=0.1)


@both_links
@pytest.mark.parametrize("unseen", ["link", "restart"])
def test_the_true_height_is_kept_through_a_new_origin_that_was_not_seen(link, unseen):
    rig = engaged(link, altitude_m=30, fallback=Nav.HOLD)
    rig.linked = False
    rig.px4.move_origin(0j, -40)
    rig.run(7)
    rig.linked = True
    if unseen == "restart":
        rig.restart()
    rig.run(1.1)
    assert rig.engage()[0]
    rig.run(3)
    assert rig.truth.up_m == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize(
    "modes, beats",
    [
        (["GUIDED"], False),
        (["AUTO"], False),
        (["STABILIZE"], False),
        (["ACRO"], False),
        (["CMODE(4)"], False),
        ([""], False),
        (["POSCTL", "GUIDED", "MANUAL"], False),
        (["POSCTL", None, "MANUAL"], False),
        (["STABILIZED"], True),
        (["AUTO.LOITER", "ACRO", "CMODE(33751040)"], True),
    ],
)
def test_over_mavros_nothing_is_sent_until_a_mode_shows_px4(modes, beats):
    rig = Rig("mavros")
    rig.faults["mavros/state"] = lambda state: setattr(state, "mode", "GUIDED")
    rig.run(0.05)
    rig.faults = {}
    for mode in modes:
        fields = {"connected": mode is not None, "mode": mode or ""}
        rig.hear("mavros/state", SimpleNamespace(armed=True, system_status=4, **fields))
    assert rig.controller.tick(rig.now_s) == Commands(heartbeat=beats)
    assert beats or "does not show that the autopilot is PX4" in rig.controller.why


@both_links
@pytest.mark.parametrize("has_origin", [False, True])
def test_a_fence_in_metres_stays_on_the_ground_when_the_origin_moves(link, has_origin):
    rig = engaged(link, fence_radius_m=10)
    rig.has_origin = has_origin
    rig.restart()
    rig.run(1.1)
    rig.px4.move_origin(500j, 0)
    rig.goal_m = 100 + 0j
    rig.run(9)
    assert rig.truth.place_m == pytest.approx(8, abs=0.5)


def test_at_the_top_speed_the_vehicle_still_stops_inside_the_fence():
    rig, reach_m = engaged("dds", fence_radius_m=60, max_speed_m_s=12, max_acceleration_m_s2=5), []
    rig.goal_m, rig.check = 500j, lambda _: reach_m.append(abs(rig.truth.place_m))
    rig.run(12)
    assert 55 < max(reach_m) < 59


@both_links
def test_a_fence_file_follows_the_origin_and_its_hole_is_not_entered(link, tmp_path):
    rig = engaged(link, fence_file=write_fence(tmp_path))
    rig.px4.move_origin(300 - 200j, 0)
    rig.goal_m = 33 - 4j
    rig.run(16)
    assert 14 < rig.truth.place_m.real < 18 and "a hole of the fence" in rig.controller.caution


@pytest.mark.parametrize(
    "fault, words", [("file", "nowhere.plan"), ("origin", "no place"), ("hole", "the vehicle is")]
)
def test_a_fence_that_cannot_be_kept_stops_engage_and_the_switch_only_holds(fault, words, tmp_path):
    name = str(tmp_path / "nowhere.plan") if fault == "file" else write_fence(tmp_path)
    rig = Rig("dds", 30.0, fence_file=name, hand_back_s=1)
    rig.has_origin, rig.goal_m = fault != "origin", 0j
    rig.px4.fly_by_hand((23, -3, 30))
    rig.run(12)
    success, why = rig.engage()
    assert not success and words in why
    rig.px4.request(Nav.OFFBOARD)
    rig.run(3)
    assert rig.px4.nav is Nav.HOLD and rig.truth.place_m == pytest.approx(23 - 3j, abs=0.5)
