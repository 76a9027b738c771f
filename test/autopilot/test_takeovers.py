"""Sequences in which the rules could undo a pilot's choice, or a failsafe's."""

from types import SimpleNamespace as Message

import pytest
from flight_rig import LINKS, Rig
from test_failsafe_race import about_to, until_requested

from uav_robust_bf.estimation.vehicle.ground import GroundEstimator
from uav_robust_bf.guidance.settings import TICK_S
from uav_robust_bf.tools.sim.autopilot import Nav


def crossed(act, link):
    """A rig in which our request is about to end a battery's failsafe."""
    rig = about_to(act, link, 0.15)
    until_requested(rig)
    rig.px4.start_failsafe()
    return rig


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("act", ["engage", "hand-back"])
def test_engage_does_not_end_a_restored_return(link, act):
    rig = crossed(act, link)
    rig.run(4)
    assert rig.px4.nav is Nav.RETURN
    assert not rig.engage()[0]
    rig.run(3)
    assert rig.px4.nav is Nav.RETURN


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("after_s", [0.0, 0.1, 0.3, 0.5])
def test_a_takeover_from_a_restored_return_stands(link, after_s):
    rig = crossed("Ctrl-C", link)
    while not (rig.px4.overruled and rig.px4.nav is Nav.RETURN):
        rig.run(TICK_S)
    rig.run(after_s)
    rig.px4.request(Nav.POSITION)
    rig.run(5)
    assert rig.px4.nav is Nav.POSITION


@pytest.mark.parametrize("link", LINKS)
def test_a_lost_restoring_request_is_repeated(link):
    rig = crossed("Ctrl-C", link)
    rig.command_delay_s = 0.0
    rig.px4.request = lambda nav, real=rig.px4.request, lost=[Nav.RETURN]: (
        lost.pop() if nav in lost else real(nav)
    )
    rig.run(4)
    assert rig.px4.nav is Nav.RETURN


def test_a_late_warning_does_not_replace_the_action_that_px4_showed():
    rig = about_to("Ctrl-C", "dds", 0.4)
    rig.has_flags = False
    until_requested(rig)
    rig.px4.start_failsafe()
    landing = Message(**vars(rig.adapter.status) | {"nav_state": Nav.LAND, "failsafe": True})
    rig.hear("vehicle_status", landing)
    rig.hear("battery_status", Message(id=1, warning=2))
    rig.run(2)
    assert rig.px4.nav is Nav.LAND


def test_a_second_failsafe_is_restored_although_the_pilot_overruled_the_first():
    rig = Rig("dds", 30.0)
    rig.goal_m = 0j
    rig.run(1.1)
    rig.px4.start_failsafe()
    rig.run(2)
    rig.px4.request(Nav.OFFBOARD)
    rig.run(4)
    rig.sent.clear()
    rig.command_delay_s = 0.15
    rig.controller.leave()
    until_requested(rig)
    rig.px4.overruled = False  # PX4 ends a takeover when a new action begins
    rig.hear("battery_status", Message(id=1, warning=3))
    rig.run(3)
    assert rig.px4.nav in (Nav.RETURN, Nav.LAND) and rig.controller.guard.alarm


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("over_m", [0.5, -2.5])
def test_a_switch_in_free_air_level_with_a_rooftop_take_off_sinks_little(link, over_m):
    rig = Rig(link, 40.0)
    rig.px4.has_home = False
    rig.controller.vehicle.ground = GroundEstimator(30.0)
    rig.run(2)
    rig.px4.fly_by_hand((0, 0, 27 + over_m))
    while rig.truth.up_m > 30 + over_m:
        rig.run(TICK_S)
    rig.px4.request(Nav.OFFBOARD)
    rig.run(20)
    assert rig.truth.up_m > 30 + over_m - 2.8


def test_a_hold_for_rising_ground_stops_the_descent_to_altitude_m():
    rig = Rig("dds", 50.0, altitude_m=15.0)
    rig.goal_m = 0j
    rig.run(1.1)
    assert rig.engage()[0]
    rig.run(8)
    alarmed_m = rig.truth.up_m
    for _ in range(40):
        rig.controller.keep_height.put(True, rig.now_s)
        rig.run(0.5)
    assert alarmed_m - 1.5 < rig.truth.up_m < 45


def test_the_pilots_takeover_straight_into_offboard_mode_stands():
    rig = Rig("dds", 30.0)
    rig.goal_m = 0j
    rig.run(1.1)
    assert rig.engage()[0]
    rig.px4.start_failsafe()
    rig.run(2)
    rig.px4.request(Nav.OFFBOARD)
    rig.run(5)
    assert rig.px4.nav is Nav.OFFBOARD
