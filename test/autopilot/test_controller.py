"""The rules, tick by tick, with the test as PX4."""

import math
from dataclasses import replace

import pytest

from uav_robust_bf.autopilot.controller import OffboardController
from uav_robust_bf.autopilot.settings import OffboardLimits
from uav_robust_bf.autopilot.signals import CommandAck, Commands, Mode, Request
from uav_robust_bf.autopilot.transitions import ALWAYS, TRANSITIONS, Event, State
from uav_robust_bf.estimation.expiring import Expiring
from uav_robust_bf.estimation.samples import InputFault, Position
from uav_robust_bf.estimation.vehicle.motion import Motion
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.guidance.settings import TICK_S

POSITION = Mode("Position", offboard=False, took_off=True, sticks=True)
HOLD = Mode("Hold", offboard=False, took_off=True, kind=Request.HOLD)
OFFBOARD = Mode("Offboard", offboard=True, took_off=True, kind=Request.OFFBOARD)
FALLBACK = replace(POSITION, suspended=True)
LOW_BATTERY = Mode("Return", offboard=False, took_off=True, suspended=True)
HERE = Motion(20 + 10j, 50.0, 1.0)
FAR = Goal(120 + 10j)


def sample_of(motion, time_s, **fields):
    """A position from PX4, whose land detector says that it is airborne."""
    place, velocity = motion.place_m, motion.velocity_m_s
    fields |= {"flags_resets": True, "landed": False, "touching": False}
    fields["velocity_m_s"] = velocity.real, velocity.imag, motion.climb_m_s
    return Position(time_s, place.real, place.imag, motion.up_m, yaw_rad=motion.yaw_rad, **fields)


class Bench:
    """Feeds `mode`, `motion` and `goal` each tick, unless None. The vehicle follows exactly."""

    def __init__(self, mode=HOLD, goal=FAR):
        inputs = Expiring("status", 2.0), Expiring("position", 0.7), Expiring("goals", 1.0)
        self.controller = OffboardController(OffboardLimits(), *inputs)
        self.mode, self.motion, self.goal = mode, HERE, goal
        self.now_s, self.replies = 100.0, []

    def run(self, seconds, **changes):
        vars(self).update(changes)
        return [self._tick() for _ in range(round(seconds / TICK_S))]

    def engage(self):
        self.controller.engage(lambda *reply: self.replies.append(reply), self.now_s)

    def _tick(self):
        self.now_s += TICK_S
        if self.mode:
            self.controller.ingest([self.mode], self.now_s)
        if self.motion:
            self.controller.ingest([sample_of(self.motion, self.now_s)], self.now_s)
        if self.goal:
            self.controller.on_goal(self.goal, self.now_s)
        commands = self.controller.tick(self.now_s)
        self.motion = self.motion and (commands.setpoint or self.motion)
        return commands


def requests(commands):
    return [each.request for each in commands if each.request]


def silent(commands):
    return set(commands) == {Commands()}


def only_heartbeat(commands):
    return set(commands) == {Commands(heartbeat=True)}


@pytest.fixture
def flying():
    bench = Bench(OFFBOARD)
    assert abs(bench.run(5)[-1].setpoint.velocity_m_s) > 2.9
    return bench


@pytest.fixture
def silenced(flying):
    flying.run(1, motion=None)
    assert silent(flying.run(1, mode=FALLBACK, motion=HERE))
    return flying


@pytest.mark.parametrize("missing, source", [("mode", "status"), ("motion", "position")])
def test_nothing_is_sent_until_status_and_position_are_both_there(missing, source):
    bench = Bench(OFFBOARD)
    assert silent(bench.run(5, **{missing: None}))
    bench.engage()
    assert bench.replies == [(False, f"nothing on {source}")]
    assert bench.run(TICK_S, mode=OFFBOARD, motion=HERE)[0].setpoint


@pytest.mark.parametrize("suspended", [False, True])
def test_setpoints_flow_only_in_offboard_and_it_never_asks_to_go_back(suspended):
    bench = Bench(POSITION)
    assert only_heartbeat(bench.run(3))
    flown = bench.run(3, mode=OFFBOARD)
    assert all(each.heartbeat and each.setpoint for each in flown) and not requests(flown)
    assert only_heartbeat(bench.run(30, mode=replace(LOW_BATTERY, suspended=suspended)))


def test_each_entry_starts_from_where_the_vehicle_is_even_between_two_ticks(flying):
    flying.controller.ingest([POSITION], flying.now_s)
    elsewhere = Motion(flying.motion.place_m + 3j, 47.0, -2.0)
    commands = flying.run(1, motion=elsewhere)
    assert [each.retake_hold for each in commands] == [True] + [False] * 19
    first = commands[0].setpoint
    assert abs(first.place_m - elsewhere.place_m) < 0.01
    assert (first.up_m, first.yaw_rad) == (47.0, -2.0)


def test_on_the_ground_there_are_no_setpoints_and_no_requests():
    bench = Bench(replace(OFFBOARD, took_off=False))
    bench.run(1)
    bench.engage()
    assert only_heartbeat(bench.run(30, goal=None))
    assert bench.controller.state is State.ON_GROUND
    assert bench.replies == [(False, "the vehicle is not airborne; arm it and take off first")]


def test_engage_asks_once_after_a_second_of_heartbeat():
    bench = Bench()
    bench.run(TICK_S)
    bench.engage()
    assert only_heartbeat(bench.run(0.9))
    assert requests(bench.run(0.5)) == [Request.OFFBOARD] and not bench.replies
    assert not requests(bench.run(1, mode=OFFBOARD))
    assert bench.replies == [(True, "PX4 is in offboard mode")]


@pytest.mark.parametrize("answer", [None, (False, "denied"), (True, "accepted")])
def test_engage_reports_the_answer_once_and_does_not_ask_again(answer):
    bench = Bench()
    bench.run(2)
    bench.controller.ingest([CommandAck(True, "meant for someone else")], bench.now_s)
    bench.engage()
    assert requests(bench.run(0.2)) == [Request.OFFBOARD]
    if answer:
        bench.controller.ingest([CommandAck(*answer)], bench.now_s)
    assert only_heartbeat(bench.run(10))
    assert bench.replies == [answer or (False, "no answer from PX4, which is still in Hold")]


def test_a_mode_switch_cancels_a_request_that_has_not_gone_out():
    bench = Bench()
    bench.run(0.1)
    bench.engage()
    bench.engage()
    assert only_heartbeat(bench.run(5, mode=POSITION))
    assert [text for _, text in bench.replies] == [
        "already waiting for PX4's answer",
        "PX4 changed to Position meanwhile",
    ]


@pytest.mark.parametrize("goal", [None, Goal(complex(math.nan, 0)), Goal(0j, math.inf)])
def test_without_a_usable_goal_it_brakes_holds_and_then_hands_back(flying, goal):
    held = flying.run(9, goal=goal)
    assert flying.controller.state is State.HOLDING and "goals" in flying.controller.why
    assert not requests(held)
    assert held[-1] == held[-60] and held[-1].resting
    leaving = flying.run(4)
    assert set(requests(leaving)) == {Request.HOLD} and 2 <= len(requests(leaving)) <= 3
    assert all(each.heartbeat and each.setpoint for each in leaving)
    assert only_heartbeat(flying.run(10, mode=HOLD, goal=FAR))


def test_a_short_gap_in_the_goals_is_only_a_pause(flying):
    assert not requests(flying.run(5, goal=None) + flying.run(20, goal=FAR))
    assert flying.controller.state is State.FLYING


def test_an_old_goal_is_not_flown_on_entry():
    bench = Bench()
    bench.run(1)
    bench.run(20, goal=None)
    commands = bench.run(5, mode=OFFBOARD)
    assert commands[-1].setpoint == HERE and not requests(commands)


def test_a_reset_moves_the_held_point_and_the_goal_in_hand():
    bench = Bench(OFFBOARD, Goal(HERE.place_m, HERE.yaw_rad))
    bench.run(1)
    jumped = Motion(18 + 13j, 51.0, 0.5)
    reset = sample_of(jumped, bench.now_s, reset_shift_m=(-2, 3, 1.0), reset_turn_rad=-0.5)
    bench.controller.ingest([reset], bench.now_s)
    for commands in bench.run(3, motion=jumped, goal=None):
        assert abs(commands.setpoint.place_m - jumped.place_m) < 1e-3
        assert (commands.setpoint.up_m, commands.setpoint.yaw_rad) == (51.0, 0.5)


def lose_position(bench):
    bench.run(0.8, motion=None)


def lose_position_between_ticks(bench):
    bench.controller.ingest([InputFault("position", "invalid", "invalid", True)], bench.now_s)


def lose_status(bench):
    bench.run(2.1, mode=None)


def stall(bench):
    bench.now_s += 1.5


def turn_the_clock_back(bench):
    bench.now_s -= 50


@pytest.mark.parametrize(
    "fault", [lose_position, lose_position_between_ticks, lose_status, stall, turn_the_clock_back]
)
def test_after_a_fault_in_control_it_is_silent_until_the_pilot_chooses_a_mode(flying, fault):
    fault(flying)
    assert silent(flying.run(1, mode=OFFBOARD, motion=HERE))
    assert silent(flying.run(30, mode=replace(HOLD, suspended=True)))
    assert flying.controller.state is State.SILENT and "engage" in flying.controller.why
    assert only_heartbeat(flying.run(1, mode=HOLD))
    assert flying.run(1, mode=OFFBOARD)[-1].setpoint.velocity_m_s


def test_a_position_lost_while_the_pilot_flies_leaves_no_trace():
    bench = Bench(POSITION)
    bench.run(1)
    assert bench.run(1, motion=None)[-1] == Commands()
    assert only_heartbeat(bench.run(1, motion=HERE))


@pytest.mark.parametrize("mode", [FALLBACK, LOW_BATTERY])
def test_a_restart_during_a_failsafe_is_silent(mode):
    assert silent(Bench(mode).run(30))


def test_engage_ends_the_silence(silenced):
    silenced.engage()
    assert only_heartbeat(silenced.run(0.2))
    assert not requests(silenced.run(5, mode=OFFBOARD))
    assert silenced.replies[0][0] and silenced.controller.state is State.FLYING


def test_an_answer_to_someone_else_is_not_taken_for_a_recovery(silenced):
    silenced.engage()
    silenced.run(1.2)
    silenced.controller.ingest([CommandAck(True, "accepted")], silenced.now_s)
    assert only_heartbeat(silenced.run(0.3)) and not silenced.replies


def test_a_pilot_who_chooses_the_failsafes_own_mode_cancels_an_engagement(silenced):
    silenced.engage()
    assert only_heartbeat(silenced.run(0.5) + silenced.run(5, mode=POSITION))
    assert not silenced.replies[0][0]


def test_an_engagement_that_fails_leaves_it_silent(silenced):
    silenced.engage()
    assert not requests(silenced.run(4))
    assert "the heartbeat's return did not end it" in silenced.replies[0][1]
    assert not silenced.replies[0][0] and silent(silenced.run(5))


def test_it_falls_silent_when_px4_stops_hearing_it_and_the_pilot_has_the_sticks(flying):
    assert silent(flying.run(5, mode=FALLBACK))


def test_a_failsafe_that_clears_by_itself_ends_in_hold(flying):
    assert only_heartbeat(flying.run(5, mode=LOW_BATTERY))
    back = flying.run(1, mode=OFFBOARD, motion=HERE)
    assert back[0].request is Request.HOLD and back[-1].setpoint == HERE


def test_shutting_down_in_control_asks_for_hold_until_px4_has_it(flying):
    flying.controller.leave()
    commands = flying.run(1)
    assert (
        commands[0].request is Request.HOLD
        and len(requests(commands)) > 1
        and flying.controller.busy
    )
    flying.run(TICK_S, mode=HOLD)
    assert not flying.controller.busy


@pytest.mark.parametrize(
    "change",
    [
        {"mode": POSITION},
        {"mode": LOW_BATTERY},
        {"mode": replace(OFFBOARD, took_off=False)},
        {"mode": None},
        {"motion": None},
    ],
)
def test_shutting_down_while_not_in_control_asks_for_nothing(flying, change):
    flying.run(3, **change)
    flying.controller.leave()
    assert not flying.controller.busy and not requests(flying.run(1))


def test_shutting_down_just_after_asking_for_offboard_still_hands_back():
    bench = Bench()
    bench.run(2)
    bench.engage()
    bench.run(TICK_S)
    bench.controller.leave()
    assert bench.controller.busy
    assert requests(bench.run(0.2, mode=OFFBOARD)) == [Request.HOLD]


def test_an_unflagged_jump_has_the_hold_point_taken_afresh_once(flying):
    flying.motion = replace(flying.motion, place_m=flying.motion.place_m + 20)
    unflagged = replace(sample_of(flying.motion, flying.now_s + 0.01), flags_resets=False)
    flying.controller.ingest([unflagged], flying.now_s)
    assert [each.retake_hold for each in flying.run(0.2)] == [True, False, False, False]


def test_hold_is_asked_for_once_for_each_status_that_has_stood_a_quarter_of_a_second(flying):
    flying.run(0.6, mode=None)
    flying.controller.leave()
    for _ in range(2):
        assert not requests(flying.run(0.5, mode=None))
        assert not requests(flying.run(0.05, mode=OFFBOARD) + flying.run(0.2, mode=None))
        assert requests(flying.run(0.1)) == [Request.HOLD]


@pytest.mark.parametrize("suspended", [False, True])
def test_engage_is_refused_at_once_in_a_failsafe_that_began_while_the_heartbeat_ran(suspended):
    bench = Bench()
    bench.run(2)
    bench.run(1, mode=replace(LOW_BATTERY, suspended=suspended, failsafe=True))
    bench.engage()
    assert bench.replies == [
        (False, "a failsafe has put PX4 in Return, and only the pilot may overrule it")
    ]
    assert only_heartbeat(bench.run(5)) and bench.controller.state is State.FAILSAFE


def test_a_failsafe_that_keeps_the_mode_cancels_a_request_that_has_not_gone_out():
    bench = Bench()
    bench.run(0.1)
    bench.engage()
    assert only_heartbeat(bench.run(5, mode=replace(HOLD, failsafe=True)))
    assert "failsafe" in bench.replies[0][1]


def test_a_hand_back_under_way_asks_for_nothing_in_a_failsafe(flying):
    flying.controller.leave()
    assert requests(flying.run(0.1)) == [Request.HOLD]
    assert not requests(flying.run(3, mode=replace(OFFBOARD, failsafe=True)))


def test_a_stall_since_the_last_status_puts_a_request_off(flying):
    flying.controller.leave()
    flying.controller.ingest([OFFBOARD], flying.now_s)
    assert flying.controller.tick(flying.now_s + 0.6).request is None


def test_engage_is_refused_while_the_pilot_overrules_a_failsafe():
    bench = Bench(replace(POSITION, overruled=True))
    bench.run(2)
    bench.engage()
    assert only_heartbeat(bench.run(3)) and "its cause remains" in bench.replies[0][1]


@pytest.mark.parametrize("state", State)
def test_every_state_can_be_reached_and_has_a_row_for_each_tick_and_each_lost_input(state):
    assert any(row.target is state for row in TRANSITIONS)
    for event in (Event.TICK, Event.INPUT_LOST):
        rows = [row for row in TRANSITIONS if row.event is event and state in row.states]
        assert rows[-1].guard is ALWAYS
