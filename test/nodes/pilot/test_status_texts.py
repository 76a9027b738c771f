"""What the pilot is told, and when."""

import re
import socket
from dataclasses import replace

import pytest
from closed_loop import THREE, Bench

from uav_robust_bf.autopilot.transitions import State
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import Attitude
from uav_robust_bf.estimation.users.rising_ground import rising_ground_alarm
from uav_robust_bf.nodes.pilot.announcer import Announcer, Severity
from uav_robust_bf.nodes.pilot.wording import beamformer_conditions, control_conditions
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.world.airspace.way_home import WayHome


class Pilot:
    """Hears what one node announces, as its conditions change from second to second."""

    def __init__(self):
        self.announcer, self.now_s = Announcer(), 0

    def hears(self, conditions, seconds=10):
        heard = []
        for _ in range(seconds):
            self.now_s += 1
            heard += self.announcer.due(conditions, self.now_s)
        assert all(re.fullmatch(r"[ -~]{5,49}", each.text) for each in heard)
        return [each.text for each in heard]


@pytest.fixture(scope="module")
def serving():
    return Bench().run(1.5)[-1]


def test_each_change_of_service_is_said_once():
    bench, pilot = Bench(), Pilot()

    def heard():
        return pilot.hears(beamformer_conditions(bench.run(1.5)[-1]), 300)

    assert heard() == ["BF: Serving all 3 users"]
    assert heard() == []
    bench.users = THREE | {"far": (9000.0, 0.0)}
    assert heard() == ["BF: Serving 3 of 4 users"]
    bench.silent = Attitude
    assert heard() == ["BF: No service: vehicle or site data missing"]


def test_a_glitch_is_not_said(serving):
    pilot, fine = Pilot(), beamformer_conditions(serving)
    pilot.hears(fine)
    failed = beamformer_conditions(replace(serving, status=Status.FAILED, beams=None))
    assert pilot.hears(failed, 2) + pilot.hears(fine) == []


def test_an_alarm_is_said_at_once_and_not_again_as_its_numbers_change(serving):
    def held(user_m):
        alarm = rising_ground_alarm("ann", user_m, 100, 20)
        return beamformer_conditions(replace(serving, hold_alarm=alarm))

    pilot = Pilot()
    pilot.hears(beamformer_conditions(serving))
    assert pilot.hears(held(95), 1) == ["BF: holding, rising ground, climb 15 m"]
    assert held(95)["hold"].severity is Severity.ERROR
    assert pilot.hears(held(91), 300) == []
    blind = replace(serving, snapshot=replace(serving.snapshot, vehicle=None))
    assert pilot.hears(beamformer_conditions(blind)) == []
    assert pilot.hears(beamformer_conditions(serving)) == ["BF: the alarm has cleared"]


def test_a_return_altitude_is_rounded_up_and_said_again_only_when_it_changes_much(serving):
    def needing(altitude_m):
        warnings = WayHome(60, altitude_m, "high ground", False, True, ("a zone",), False).warnings
        return beamformer_conditions(replace(serving, way_home=tuple(warnings)))

    pilot = Pilot()
    pilot.hears(beamformer_conditions(serving))
    assert pilot.hears(needing(101)) == [
        "BF: Return needs 120 m above home",
        "BF: Return would cross a fence or no-fly zone",
        "BF: Return would cross unknown terrain",
    ]
    assert pilot.hears(needing(118)) == []
    assert pilot.hears(needing(121)) == ["BF: Return needs 140 m above home"]
    assert pilot.hears(beamformer_conditions(serving)) == ["BF: way home is clear"]


def test_a_real_keep_out_is_named():
    bench = Bench(max_height_m=50, ground_z_m=0)
    bench.pose = Pose(altitude_m=80)
    heard = Pilot().hears(beamformer_conditions(bench.run(1)[-1]))
    assert "BF: holding, above the height limit" in heard


def test_every_state_of_control_has_its_own_words():
    pilot, why = Pilot(), "ünknown cause, \x1b at length " * 9
    heard = [pilot.hears(control_conditions(state, why, "")) for state in State]
    assert len({text for (text,) in heard}) == len(State)


def test_a_state_that_flickers_falls_silent_and_ends_on_the_truth():
    pilot, heard = Pilot(), []
    for state in [State.FLYING, State.STANDBY] * 25:
        heard += pilot.hears(control_conditions(state, "", ""), 2)
    assert len(heard) == 4
    assert pilot.hears(control_conditions(State.FLYING, "", "")) == heard[:1]


def test_both_nodes_send_only_text_to_a_mavlink_address(graph):
    from pymavlink.dialects.v20 import common

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as station:
        station.bind(("127.0.0.1", 0))
        station.settimeout(60)
        address = f"udp://127.0.0.1:{station.getsockname()[1]}"
        graph.start("mock_node", vehicle="px4")
        for name in ("bf_node", "offboard_node"):
            graph.start(name, vehicle="px4", mavlink_address=address, mavlink_system_id=7)
        wanted = {"BF: Serving all 3 users", "BF flight: not in control"}
        while wanted:
            (message,) = common.MAVLink(None).parse_buffer(station.recv(300))
            assert message.get_type() == "STATUSTEXT"
            assert (message.get_srcSystem(), message.get_srcComponent()) == (7, 191)
            wanted.discard(message.text)


def test_both_nodes_speak_through_mavros_even_if_it_starts_late(graph):
    kind = pytest.importorskip("mavros_msgs.msg").StatusText
    from uav_robust_bf.msg import BeamWeights
    from uav_robust_bf.nodes.layout import nodes_for

    slots = graph.record(BeamWeights, "beam_weights")
    graph.start("mock_node", vehicle="mavros")
    for spec in nodes_for("mavros"):
        remappings = [word for pair in spec.remappings.items() for word in ("-r", ":=".join(pair))]
        graph.start(spec.name, *remappings, **spec.parameters)
    graph.next(slots, lambda slot: slot.status == slot.OK, "service")
    texts = graph.record(kind, "mavros/statustext/send")
    wanted = {("BF: Serving all 3 users", 5), ("BF flight: not in control", 5)}
    graph.wait_for(lambda: wanted <= {(each.text, each.severity) for each in texts}, "both texts")
