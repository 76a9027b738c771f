"""Our mode requests aimed at the onset of a failsafe, over links with and without delay."""

from types import SimpleNamespace as Message

import pytest
from flight_rig import LINKS, Rig

from uav_robust_bf.adapters.mavros_control import event_id
from uav_robust_bf.autopilot.signals import Request
from uav_robust_bf.guidance.settings import TICK_S
from uav_robust_bf.tools.sim.autopilot import Nav


def about_to(act, link, delay_s=0.0):
    """A rig in which `act` has just begun, and will soon send a mode request."""
    rig = Rig(link, 30.0, hand_back_s=0.1, goal_timeout_s=0.1)
    rig.goal_m = 0j
    rig.run(1.1)
    if act != "engage":
        assert rig.engage()[0]
    rig.run(3)
    rig.sent.clear()
    rig.command_delay_s = delay_s
    if act == "engage":
        rig.call_engage()
    elif act == "Ctrl-C":
        rig.controller.leave()
    else:
        rig.controller.goal.reject("stopped")
        rig.goal_m = None
    return rig


def until_requested(rig):
    while not any(commands.request for commands in rig.sent):
        rig.run(TICK_S)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("act", ["engage", "Ctrl-C", "hand-back"])
@pytest.mark.parametrize(("delay_s", "has_flags"), [(0.05, True), (0.15, False)])
def test_a_battery_return_survives_a_request_at_any_moment(link, act, delay_s, has_flags):
    for ticks in range(0, 24, 1 if link == "dds" else 2):
        rig = about_to(act, link, delay_s)
        rig.has_flags = has_flags
        rig.run(ticks * TICK_S)
        rig.px4.start_failsafe(after_s=TICK_S + 0.012)  # the extra status comes in the next tick
        for _ in range(140):
            rig.run(TICK_S)
            rig.linked = act != "Ctrl-C" or (rig.linked and rig.controller.busy)  # or it has exited
        assert rig.px4.nav is Nav.RETURN, ticks
        assert bool(rig.controller.guard.alarm) == rig.px4.overruled


@pytest.mark.parametrize("has_flags", [False, True])
def test_the_extra_status_before_a_failsafe_is_not_answered(has_flags):
    rig = about_to("Ctrl-C", "dds", 0.05)
    rig.has_flags = has_flags
    rig.px4.start_failsafe(after_s=0.26)
    rig.run(3)
    assert not rig.px4.overruled and rig.px4.failsafe


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("act", ["engage", "Ctrl-C"])
def test_a_failsafe_that_we_ended_is_restored_with_an_alarm(link, act):
    rig = about_to(act, link, 0.15)
    until_requested(rig)
    rig.px4.start_failsafe()
    rig.run(2.5)
    assert rig.px4.overruled and rig.px4.nav is Nav.RETURN
    assert "crossed a failsafe" in rig.controller.guard.alarm
    assert act != "engage" or not rig.replies[-1][0]
    rig.px4.request(Nav.POSITION)
    rig.run(5)
    assert rig.px4.nav is Nav.POSITION and not rig.controller.guard.alarm


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("pilots", [Nav.HOLD, Nav.POSITION])
@pytest.mark.parametrize("lost", [False, True])
def test_the_pilots_own_takeover_is_never_undone(link, pilots, lost):
    rig = about_to("Ctrl-C", link, 1e9 if lost else 0.0)
    until_requested(rig)
    rig.px4.start_failsafe()
    rig.run(1.1)
    rig.px4.request(pilots)
    rig.run(6)
    assert rig.px4.nav is pilots and not rig.controller.guard.alarm
    assert {commands.request for commands in rig.sent} == {None, Request.HOLD}


@pytest.mark.parametrize(
    ("topic", "message", "action"),
    [
        ("battery_status", Message(id=1, warning=3), Request.LAND),
        ("failsafe_flags", Message(battery_warning=0, global_position_invalid=True), Request.LAND),
        ("failsafe_flags", Message(battery_warning=0), Request.RETURN),
    ],
)
def test_the_action_that_is_restored_suits_the_cause(topic, message, action):
    rig = about_to("Ctrl-C", "dds", 0.1)
    rig.has_flags = False
    until_requested(rig)
    rig.px4.start_failsafe()
    rig.hear(topic, message)
    rig.run(1.5)
    assert {commands.request for commands in rig.sent} == {None, Request.HOLD, action}


def test_a_critical_battery_that_px4_only_warns_of_delays_the_hand_back_and_no_more():
    rig = about_to("Ctrl-C", "dds")
    rig.px4.start_failsafe(after_s=1e9)
    rig.run(0.55)
    assert rig.px4.nav is Nav.OFFBOARD
    rig.run(0.8)
    assert rig.px4.nav is Nav.HOLD


def test_event_ids_are_fnv_1a_hashes():
    assert (event_id("a"), event_id("foobar")) == (0xE40C292C % 2**24, 0xBF9CF968 % 2**24)
