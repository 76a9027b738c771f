"""Reports bf_node's health: in the diagnostics, in the log, and to the pilot."""

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from uav_robust_bf.beamforming.kernel.selection import IS_COMPILED, core
from uav_robust_bf.core.notices import Level, NewsFilter, Notice
from uav_robust_bf.core.numeric import dbm
from uav_robust_bf.nodes.beamforming.slot_timer import SlotTimer
from uav_robust_bf.nodes.pilot.link import PilotLink
from uav_robust_bf.nodes.pilot.wording import beamformer_conditions
from uav_robust_bf.pipeline import Planner
from uav_robust_bf.scheduling.decision import Decision, Status

_THROTTLE_S = 5.0  # between two log lines of one kind; a judgement, which keeps the log readable
_DISCOVERY_S = 3.0  # it is normal to hear nothing for this long after the start
_SLOW = "the compiled kernel is not in use, so the slow reference solves"
_ABSENT = {"missing": "is missing", "silent": "has gone silent", "left": "has left"}
_LEVELS = {
    Status.OK: DiagnosticStatus.OK,
    Status.NO_USERS: DiagnosticStatus.OK,
    Status.TOO_LOW: DiagnosticStatus.WARN,
    Status.UNCERTIFIED: DiagnosticStatus.WARN,
}


class Health:
    """Call `record` after each slot, and `publish` once a second."""

    def __init__(
        self, node: Node, planner: Planner, timer: SlotTimer, pilot: PilotLink | None = None
    ) -> None:
        self._pilot = pilot
        self._node, self._planner, self._timer = node, planner, timer
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._started_s = time.monotonic()
        self._warned: dict[str, tuple[float, str]] = {}
        self._filter = NewsFilter()
        self._latest: Decision | None = None
        self._slowest_ms = 0.0
        self._overruns = self._reported_overruns = 0
        if not IS_COMPILED:
            node.get_logger().warning(f"{_SLOW}; reinstall with a C++ compiler to build it")
        # A process's first log line takes longer than a slot, so it is written before any.
        node.get_logger().info(
            f"{planner.array.elements} elements, a slot every {timer.slot_s:g} s"
        )

    def record(self, decision: Decision, solve_ms: float) -> None:
        self._latest, self._slowest_ms = decision, max(self._slowest_ms, solve_ms)
        self._overruns += solve_ms > 1e3 * self._timer.slot_s
        starting = time.monotonic() - self._started_s < _DISCOVERY_S
        if decision.status not in (Status.OK, Status.NO_USERS) and not starting:
            self._warn(decision.status.name, f"{decision.status.name}: {decision.reason}")
        for notice in self._filter.news(decision.notices):
            self._log(notice)

    def publish(self) -> None:
        report = DiagnosticArray(status=[self._service(), self._timing(), self._inputs()])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(report)
        if self._pilot and self._latest:
            self._pilot.update(beamformer_conditions(self._latest))

    def _log(self, notice: Notice) -> None:
        if notice.level is Level.BUG:
            self._node.get_logger().error(f"Internal error; please report it:\n{notice.text}")
        elif notice.level is Level.NOTE:
            self._node.get_logger().info(notice.text)
        else:
            self._warn(notice.key, notice.text)

    def _warn(self, key: str, text: str) -> None:
        now_s = time.monotonic()
        if key not in self._warned or now_s - self._warned[key][0] >= _THROTTLE_S:
            self._warned[key] = now_s, text
            self._node.get_logger().warning(text)

    def _service(self) -> Any:
        if (latest := self._latest) is None:
            why = "no slot yet: with use_sim_time, slots wait for /clock"
            return self._status("service", DiagnosticStatus.WARN, why, {})
        level = _LEVELS.get(latest.status, DiagnosticStatus.ERROR)
        text = f"{latest.status.name}: {latest.reason}".removesuffix(": ")
        troubles = [f"{len(latest.unserved)} unserved"] if latest.unserved else []
        troubles += [f"{each.id!r} {_ABSENT[each.kind]}" for each in latest.snapshot.absences]
        troubles += [
            f"{name!r} measures {service.shortfall_db:.1f} dB less than was certified"
            for name, service in latest.service.items()
            if service.shortfall_db > 0
        ]
        if troubles and level == DiagnosticStatus.OK:
            level, text = DiagnosticStatus.WARN, "; ".join([text, *troubles])
        if latest.alarm:
            level, text = DiagnosticStatus.ERROR, f"{text}; {latest.alarm}"
        problem = latest.problem
        values = {
            "scheme": self._planner.settings.scheme,
            "users": str(len(latest.shares)),
            "cycle_slots": str(latest.cycle_slots),
            "jitter_rad": f"{problem.jitter_rad:.4f}" if problem else "",
            "heading_error_rad": f"{problem.heading_error_rad:.4f}" if problem else "",
            "height_error_m": f"{problem.height_error_m:.1f}" if problem else "",
            "ground_z_m": f"{latest.snapshot.ground_z_m:.1f}",
            "ground": latest.snapshot.ground_source,
            "response_error": f"{self._planner.array.response_error:g}",
            "power_dbm": f"{dbm(latest.beams.power_w):.1f}" if latest.beams else "",
            "goal": latest.goal_reason,
            "alarm": latest.alarm,
        }
        values |= {f"note {each.key}": each.text for each in latest.notices if each.is_lasting}
        values |= {f"unserved {name!r}": why for name, why in latest.unserved.items()}
        values |= {
            f"rate_bps {name!r}": f"{service.rate_bps:.0f}"
            for name, service in latest.service.items()
            if service.rate_bps is not None
        }
        return self._status("service", level, text, values)

    def _timing(self) -> Any:
        timer = self._timer
        text = f"{timer.rate_hz():.1f} Hz of {1 / timer.slot_s:g} Hz"
        level, overruns = DiagnosticStatus.OK, self._overruns + timer.missed
        if overruns > self._reported_overruns:
            level, text = DiagnosticStatus.WARN, f"slots overran; running at {text}"
            self._warn("OVERRUN", text)
        if not IS_COMPILED:
            text = f"{text}; {_SLOW}"
        values = {
            "kernel": core.name,
            "rate_hz": f"{timer.rate_hz():.2f}",
            "slowest_solve_ms": f"{self._slowest_ms:.2f}",
            "overruns": str(self._overruns),
            "missed_slots": str(timer.missed),
        }
        self._reported_overruns, self._slowest_ms = overruns, 0.0
        return self._status("timing", level, text, values)

    def _inputs(self) -> Any:
        """The warnings about input that were logged lately. Those about slots are in capitals."""
        since_s = time.monotonic() - _THROTTLE_S - 1
        recent = {
            k: t for k, (at_s, t) in self._warned.items() if at_s > since_s and not k.isupper()
        }
        level = DiagnosticStatus.WARN if recent else DiagnosticStatus.OK
        return self._status(
            "inputs", level, "; ".join(recent.values()) or "no bad messages", recent
        )

    def _status(self, part: str, level: bytes, text: str, values: dict[str, str]) -> Any:
        return DiagnosticStatus(
            level=level,
            name=f"{self._node.get_name()}: {part}",
            message=text,
            hardware_id=self._node.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
