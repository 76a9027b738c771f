"""PX4's status, land detector and answers, with plain objects for the messages."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from uav_robust_bf.nodes.px4 import control


def mode(**fields):
    usual = {"arming_state": 2, "takeoff_time": 5, "nav_state": 4, "nav_state_user_intention": 4}
    usual |= {"failsafe": False, "failsafe_and_user_took_over": False}
    return control.mode_of(SimpleNamespace(**usual | fields))


def test_a_take_off_counts_only_while_armed():
    assert mode().took_off
    assert not mode(takeoff_time=0).took_off and not mode(arming_state=1).took_off


def test_a_failsafe_that_keeps_the_pilots_mode_is_one_too():
    assert mode(failsafe=True).in_failsafe and not mode().in_failsafe


def test_a_mode_of_a_later_release_is_just_another_mode():
    later = mode(nav_state=23, nav_state_user_intention=14)
    assert (later.name, later.offboard, later.suspended) == ("mode 23", False, True)


@pytest.mark.parametrize("stage", ["ground_contact", "maybe_landed", "landed"])
def test_any_stage_of_a_landing_counts(stage):
    rules, stages = Mock(), dict.fromkeys(["ground_contact", "maybe_landed", "landed"], False)
    control.Feed(rules).on_land(SimpleNamespace(**stages | {stage: True}), 7.0)
    rules.ground.landed.put.assert_called_once_with(True, 7.0)


@pytest.mark.parametrize(
    "fields, verdict",
    [
        ({"result": 0}, True),
        ({"result": 1}, False),
        ({"result": 9}, False),  # added after 1.18
        ({"result": 5}, None),  # still in progress
        ({"result": 0, "target_system": 255}, None),  # for a ground station
        ({"result": 0, "command": 400}, None),
    ],
)
def test_acks(fields, verdict):
    ack = SimpleNamespace(**{"command": 176, "target_system": 2} | fields)
    answer = control.answer_of(ack, system_id=2)
    assert (answer and answer[0]) is verdict
