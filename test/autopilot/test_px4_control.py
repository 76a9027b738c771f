"""PX4's status, land detector and answers, with plain objects for the messages."""

from types import SimpleNamespace

import pytest
from flight_rig import Rig

from uav_robust_bf.adapters.px4.control import Px4ControlAdapter


def mode(adapter=None, **fields):
    usual = {"arming_state": 2, "takeoff_time": 5, "nav_state": 4, "nav_state_user_intention": 4}
    usual |= {"failsafe": False, "failsafe_and_user_took_over": False, "vehicle_type": 1}
    handlers = (adapter or Px4ControlAdapter()).handlers
    return handlers["vehicle_status"](SimpleNamespace(**usual | fields), 0.0)[0]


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
    rig = Rig("dds", 30.0, detector=False)
    rig.hear("vehicle_land_detected", SimpleNamespace(**{"landed": False, stage: True}))
    rig.run(0.1)
    assert "has landed" in rig.controller.down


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
    mode(adapter := Px4ControlAdapter(), system_id=2)
    answers = adapter.handlers["vehicle_command_ack"](ack, 0.0)
    assert [each.accepted for each in answers] == [verdict] * (verdict is not None)
