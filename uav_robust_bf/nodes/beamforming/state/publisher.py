"""Publishes service_state, site_map and airspace_map from worker threads.

A slot only appends its decision to a queue. Nothing is built for a topic that has no subscriber.
"""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from uav_robust_bf.core.notices import bug_notice
from uav_robust_bf.msg import AirspaceMap, ServiceState, SiteMap
from uav_robust_bf.nodes.beamforming.outputs import time_message
from uav_robust_bf.nodes.beamforming.state.history import ServiceHistory
from uav_robust_bf.nodes.beamforming.state.layers import Layers
from uav_robust_bf.nodes.beamforming.state.service import state_message
from uav_robust_bf.nodes.links import RELIABLE_LATCHED
from uav_robust_bf.scheduling.decision import Decision

_PERIOD_S = 0.5  # a display that must notice silence within 3 s can then lose a few messages
_LAYERS_PERIOD_S = 2.0  # a judgement, which bounds the work on keep-outs during a climb
_MOST_QUEUED = 1000  # two seconds of the shortest slots
_LOG_EVERY_S = 30.0  # for an internal error, which would otherwise be logged twice a second


class StatePublisher:
    """Call `record` after each slot, and `close` at the end."""

    def __init__(self, node: Node, frame_id: str, slot_s: float) -> None:
        self._node, self._frame_id, self._slot_s = node, frame_id, slot_s
        self._states = node.create_publisher(ServiceState, "service_state", 10)
        self._airspace = node.create_publisher(AirspaceMap, "airspace_map", RELIABLE_LATCHED)
        self._site = node.create_publisher(SiteMap, "site_map", RELIABLE_LATCHED)
        self._history, self._layers = ServiceHistory(), Layers()
        self._queue: deque[Decision] = deque(maxlen=_MOST_QUEUED)
        self._latest: Decision | None = None
        self._recorded_s = self._drawn_s = 0.0
        self._workers = ThreadPoolExecutor(2, "state")  # so that the state never waits for a layer
        self._jobs: dict[str, Future[None]] = {}
        node.create_timer(_PERIOD_S, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def record(self, decision: Decision) -> None:
        self._queue.append(decision)
        self._latest, self._recorded_s = decision, time.monotonic()

    def close(self) -> None:
        self._workers.shutdown(cancel_futures=True)

    def _tick(self) -> None:
        """If slots stop, so does the state, and a display can tell."""
        now_s = time.monotonic()
        if self._latest is None or now_s - self._recorded_s > self._slot_s + _PERIOD_S:
            return
        self._start("state", partial(self._publish_state, self._latest))
        if now_s - self._drawn_s >= _LAYERS_PERIOD_S:
            self._drawn_s = now_s
            self._start("layers", partial(self._publish_layers, self._latest))

    def _start(self, name: str, job: Callable[[], None]) -> None:
        """Run a job, unless the previous one of that name is still running."""
        if before := self._jobs.get(name):
            if not before.done():
                return
            if error := before.exception():
                self._node.get_logger().error(
                    f"Internal error; please report it:\n{bug_notice(error).text}",
                    throttle_duration_sec=_LOG_EVERY_S,
                )
        self._jobs[name] = self._workers.submit(job)

    def _publish_state(self, latest: Decision) -> None:
        while self._queue and self._queue[0].slot <= latest.slot:
            self._history.add(self._queue.popleft())
        if self._states.get_subscription_count():
            self._send(self._states, state_message(latest, self._history), latest)

    def _publish_layers(self, latest: Decision) -> None:
        for publisher, build in (
            (self._airspace, self._layers.airspace),
            (self._site, self._layers.site),
        ):
            if publisher.get_subscription_count() and (message := build(latest)):
                self._send(publisher, message, latest)

    def _send(self, publisher: Any, message: Any, decision: Decision) -> None:
        message.header.stamp = time_message(decision.snapshot.time_s)
        message.header.frame_id = self._frame_id
        publisher.publish(message)
