"""Watches offboard_node from a test's probe node."""

from diagnostic_msgs.msg import DiagnosticArray
from harness import RELIABLE
from std_srvs.srv import Trigger

from uav_robust_bf.nodes.links import interfaces
from uav_robust_bf.nodes.px4.settings import TOPICS, Px4Names


def topic(name, namespace="/"):
    """The class and full name of one of PX4's topics."""
    kind = getattr(interfaces("px4_msgs.msg"), TOPICS[name][1])
    return kind, Px4Names(px4_namespace=namespace or "/").px4_topic(name, kind)


class Watch:
    def __init__(self, graph, namespace=""):
        self._graph, self._namespace = graph, namespace
        self._reports = graph.record(DiagnosticArray, "/diagnostics", RELIABLE)

    def values(self, name="offboard_node: control"):
        """The key-value pairs of the newest diagnostic of that name."""
        for report in reversed(self._reports):
            for status in report.status:
                if status.name == name:
                    return {pair.key: pair.value for pair in status.values}
        return {}

    def until(self, state, reason=""):
        def reached():
            now = self.values()
            return now.get("state") == state and reason in now["reason"]

        self._graph.wait_for(reached, f"offboard_node to be {state} ({reason})")

    def engage(self):
        return self._graph.call(Trigger, f"{self._namespace}/offboard_node/engage")

    def more(self, messages, count):
        """The next `count` messages of a recording. Tests count these in place of sleeping."""
        start = len(messages)
        self._graph.wait_for(lambda: len(messages) >= start + count, f"{count} more messages")
        return messages[start : start + count]

    def none_of(self, messages, during, count=50):
        """Whether nothing arrives in `messages` while `count` arrive in `during`."""
        self.more(during, count // 2)  # for what was already on its way
        before = len(messages)
        self.more(during, count)
        return len(messages) == before
