"""The graph's checks, written once.

test_plain_processes.py runs them on plain processes, and under_launch.py under launch_testing.
"""

import contextlib
import itertools
import math
import signal
from pathlib import Path

import psutil
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from feeder import USERS, VEHICLE, Feeder, delivered_db
from geometry_msgs.msg import PoseStamped
from harness import BEST_EFFORT, RELIABLE
from rcl_interfaces.msg import Log
from rcl_interfaces.srv import DescribeParameters
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from uav_robust_bf.msg import BeamWeights
from uav_robust_bf.nodes.parameters.catalogue import settings_of
from uav_robust_bf.nodes.topics import TOPICS

# /uav1 has bf_node and mock_node, started with this file. The rest have one bf_node each.
PARAMS_FILE = Path(__file__).with_name("site.yaml")
LONE_NODES = {
    "/fed": {"user_fix_topics": ["rover/fix"]},
    "/sim": {"user_fix_topics": ["rover/fix"], "use_sim_time": True},
    "/doomed": {"slot_s": 0.5},
}


def setting(path, value):
    """A fault that sets one field, named as `fix.status.status`."""

    def fault(message):
        *parents, name = path.split(".")
        for parent in parents:
            message = getattr(message, parent)
        setattr(message, name, value)

    return fault


def nan_target(report):
    report.has_sinr_target, report.sinr_target_db = True, math.nan


VEHICLE_FAULTS = [
    ("imu/data", setting("orientation_covariance", [-1.0] + [0.0] * 8)),
    ("imu/data", setting("orientation.w", math.nan)),
    ("imu/data", setting("header.stamp", Time(sec=2**31 - 1))),
    ("imu/data", setting("header.stamp", Time(sec=5))),
    ("pose", setting("pose.position.x", math.inf)),
    ("pose", setting("header.frame_id", "odom")),
    ("fix", setting("latitude", 123.0)),
]
REPORT_FAULTS = [
    setting("fix.status.status", -1),
    setting("fix.latitude", math.nan),
    setting("fix.longitude", 999.0),
    setting("fix.header.stamp", Time(sec=2**31 - 1)),
    setting("fix.latitude", 47.45),
    setting("user_id", ""),
    nan_target,
]


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def serves_both(slot):
    return slot.status == BeamWeights.OK and set(slot.user_ids) == set(USERS)


def assert_honest(slots):
    """Weights marked OK meet their targets at the true places. Most other slots have none."""
    for slot in list(slots):
        if slot.status == BeamWeights.OK:
            for user, level_db in delivered_db(slot).items():
                column = slot.user_ids.index(user)
                assert level_db >= slot.worst_sinr_db[column] >= slot.target_sinr_db[column] - 1e-6
        elif slot.status != BeamWeights.UNCERTIFIED:
            assert not (slot.user_ids or slot.real or slot.imag)
            assert slot.reason


def assert_clean_exit(name, status, output):
    assert status == 0, f"{name} ended with status {status}:\n{output}"
    assert "Traceback" not in output, f"{name}:\n{output}"


class GraphChecks:
    """A subclass starts the nodes once, and gives each check a new probe as `graph`."""

    graph = None

    def diagnostic(self, node, test, what):
        """The next status of `node` that passes `test`."""
        reports = self.graph.record(DiagnosticArray, "/diagnostics")

        def found():
            statuses = (status for report in list(reports) for status in report.status)
            return [each for each in statuses if each.hardware_id == node and test(each)]

        return self.graph.wait_for(found, what)[0]

    @contextlib.contextmanager
    def served(self, qos=RELIABLE):
        """Feed /fed until both users are served. Every slot seen meanwhile must be honest."""
        slots = self.graph.record(BeamWeights, "/fed/beam_weights")
        with Feeder(self.graph, "/fed", qos) as feeder:
            self.graph.next(slots, serves_both, "service")
            yield feeder, slots
        assert_honest(slots)

    def test_each_node_has_the_documented_topics_in_its_namespace(self):
        probe, own = self.graph.node, ("/parameter_events", "/rosout")
        getters = {
            "in": probe.get_subscriber_names_and_types_by_node,
            "out": probe.get_publisher_names_and_types_by_node,
        }

        def topics(node):
            if (node, "/uav1") not in probe.get_node_names_and_namespaces():
                return None
            return {
                (role, name.removeprefix("/uav1/").replace(node, "~"), kind.replace("/msg", ""))
                for role, get in getters.items()
                for name, (kind,) in get(node, "/uav1")
                if name not in own
            }

        for node in ("bf_node", "mock_node"):
            documented = {topic[:3] for topic in TOPICS[node] if topic.role != "service"}
            self.graph.wait_for(lambda n=node, d=documented: topics(n) == d, f"{node}'s topics")

    def test_the_mock_flies_to_the_goal_and_its_users_get_their_targets(self):
        graph = self.graph
        goals = graph.record(PoseStamped, "/uav1/position_setpoint")
        poses = graph.record(PoseStamped, "/uav1/pose")
        markers = graph.record(MarkerArray, "/uav1/markers")

        def has_arrived():
            goal, at = (each[-1].pose.position for each in (goals, poses))
            return math.hypot(at.x, at.y) > 5 and math.hypot(goal.x - at.x, goal.y - at.y) < 2

        graph.wait_for(lambda: goals and poses and markers, "a setpoint, a pose and markers")
        graph.wait_for(has_arrived, "the flight to the goal", 120)
        truth = self.diagnostic("/uav1/mock_node", lambda _: True, "the score")
        score = {pair.key: float(pair.value) for pair in truth.values}
        assert score["ok_slots_met"] == score["ok_slots"] > 20
        assert min(score[f"sinr_db user{n}"] for n in (1, 2, 3)) >= 8

    def test_a_parameter_file_applies_in_a_namespace(self):
        slots = self.graph.record(BeamWeights, "/uav1/beam_weights")
        slot = self.graph.next(slots, lambda slot: slot.user_ids, "weights")
        assert (slot.elements, set(slot.target_sinr_db)) == (8, {8.0})
        assert len(slot.real) == len(slot.imag) == 8 * len(slot.user_ids)

    def test_every_slot_has_a_number_an_expiry_and_a_setpoint(self):
        goals = self.graph.record(PoseStamped, "/fed/position_setpoint")
        with self.served():
            slots = self.graph.record(BeamWeights, "/fed/beam_weights", RELIABLE)
            self.graph.wait_for(lambda: sum(map(serves_both, list(slots))) >= 10, "ten slots")
            goal = self.graph.next(goals, what="a setpoint")
        run = list(slots)
        assert {b.slot - a.slot for a, b in itertools.pairwise(run)} == {1}
        for slot in filter(serves_both, run):
            assert 0.1 < seconds(slot.valid_until) - seconds(slot.header.stamp) < 0.5
        assert (goal.header.frame_id, goal.pose.position.z) == ("map", VEHICLE[2])

    def test_best_effort_and_reliable_publishers_are_both_heard(self):
        slots = self.graph.record(BeamWeights, "/fed/beam_weights")
        for qos in (BEST_EFFORT, RELIABLE):
            everything = ("/fed/imu/data", "/fed/pose", "/fed/fix")
            self.graph.next(slots, lambda s, e=everything: all(t in s.reason for t in e), "silence")
            with self.served(qos):
                pass

    def test_stale_input_names_its_topic_and_service_resumes(self):
        with self.served() as (feeder, slots):
            for topic in ("imu/data", "pose", "fix"):
                name, feeder.silent = f"/fed/{topic}", {topic}
                slot = self.graph.next(
                    slots, lambda s, n=name: n in s.reason, f"{name} to be stale"
                )
                assert slot.status == BeamWeights.STALE_INPUT
                status = self.diagnostic("/fed/bf_node", lambda s, n=name: n in s.message, name)
                assert status.level != status.OK
                feeder.silent = set()
                self.graph.next(slots, serves_both, f"service once {name} is back")

    def test_bad_vehicle_messages_stop_the_weights_until_good_ones_come(self):
        with self.served() as (feeder, slots):
            for topic, fault in VEHICLE_FAULTS:
                name, feeder.faults = f"/fed/{topic}", {topic: fault}
                self.graph.next(slots, lambda s, n=name: n in s.reason, f"{name} to be refused")
                feeder.faults = {}
                self.graph.next(slots, serves_both, f"service after bad {name}")

    def test_bad_reports_get_a_warning_and_disturb_nobody(self):
        log = self.graph.record(Log, "/rosout")
        with self.served() as (feeder, slots):
            waiting = list(REPORT_FAULTS)
            feeder.faults = {"user_reports": lambda report: waiting and waiting.pop()(report)}
            self.graph.wait_for(lambda: not waiting, "the bad reports to go out")
            self.graph.wait_for(
                lambda: any(m.name == "fed.bf_node" and "ann" in m.msg for m in list(log)),
                "a warning",
            )
            self.graph.next(slots, serves_both, "service")

    def test_a_fix_with_bad_covariance_is_served_with_the_fallback_radius(self):
        def radius_m(slot):
            return slot.radius_m[slot.user_ids.index("ann")] if "ann" in slot.user_ids else math.nan

        with self.served() as (feeder, slots):
            for variance in (math.nan, 0.0, -1.0):
                covariance = setting("fix.position_covariance", [variance] * 9)
                feeder.faults = {"user_reports": covariance}
                slot = self.graph.next(slots, lambda slot: radius_m(slot) >= 20, "the fallback")
                assert slot.status == BeamWeights.OK
                feeder.faults = {}
                self.graph.next(slots, lambda slot: radius_m(slot) < 15, "the stated radius")

    def test_the_target_and_the_scheme_change_at_run_time(self):
        def change(name, value, test):
            assert self.graph.set_parameter("/fed/bf_node", name, value).successful
            self.graph.next(slots, lambda slot: slot.user_ids and test(slot), f"{name} {value}")

        with self.served() as (_, slots):
            change("sinr_db", 13, lambda slot: set(slot.target_sinr_db) == {13})
            change("sinr_db", 10.0, lambda slot: set(slot.target_sinr_db) == {10})
            change("scheme", "paper", lambda slot: slot.scheme == "paper")
            change("scheme", "exact", lambda slot: slot.scheme == "exact")

    def test_a_bad_change_is_refused_by_name_and_changes_nothing(self):
        with self.served() as (_, slots):
            for name, value in [
                ("sinr_db", "high"),
                ("sinr_db", 1000),
                ("scheme", "best"),
                ("sinr_db", math.nan),
                ("elements", 4),
            ]:
                result = self.graph.set_parameter("/fed/bf_node", name, value)
                assert not result.successful
                assert name in result.reason
            slot = self.graph.next(slots, serves_both, "service")
        assert (slot.scheme, slot.elements, set(slot.target_sinr_db)) == ("exact", 6, {10})

    def test_every_parameter_is_declared_with_a_description(self):
        for node in ("bf_node", "mock_node"):
            request = DescribeParameters.Request(names=list(settings_of(node).model_fields))
            answer = self.graph.call(
                DescribeParameters, f"/uav1/{node}/describe_parameters", request
            )
            assert [each.name for each in answer.descriptors if each.description] == request.names

    def test_sim_time_paces_the_slots_and_may_jump_back(self):
        graph, slots = self.graph, self.graph.record(BeamWeights, "/sim/beam_weights")
        self.diagnostic("/sim/bf_node", lambda status: "/clock" in status.message, "no clock")
        assert not slots
        now_ns = 0

        def stamp():
            return Time(sec=now_ns // 10**9, nanosec=now_ns % 10**9)

        def tick():
            nonlocal now_ns
            now_ns += 10**7
            return Clock(clock=stamp())

        for start_s in (5000, 100):  # as when a bag loops
            now_ns = start_s * 10**9
            clock = graph.repeat(Clock, "/clock", tick, 0.02)
            with Feeder(graph, "/sim", stamp=stamp):
                slot = graph.next(
                    slots,
                    lambda s, t=start_s: serves_both(s) and s.valid_until.sec < t + 100,
                    "service",
                )
            clock.cancel()
            assert start_s <= seconds(slot.header.stamp) < seconds(slot.valid_until)
            for _ in range(2):  # a second or more of real time, with the clock stopped
                self.diagnostic("/sim/bf_node", lambda _: True, "diagnostics")
        ends_s = [seconds(slot.valid_until) for slot in slots]
        assert len(set(ends_s)) == len(ends_s)
        assert_honest(slots)

    def test_sigterm_ends_a_running_node(self):
        self.graph.next(self.graph.record(BeamWeights, "/doomed/beam_weights"), what="a slot")
        children = psutil.Process().children(recursive=True)
        (node,) = (child for child in children if "__ns:=/doomed" in command_line(child))
        node.send_signal(signal.SIGTERM)
        self.graph.wait_for(lambda: not command_line(node), "the node to end")


def command_line(process):
    """Empty once the process has ended."""
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.cmdline()
    return []
