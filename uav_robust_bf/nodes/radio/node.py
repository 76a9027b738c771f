"""radio_node's ROS and ZeroMQ interfaces. Its logic is in `radio.relay`."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import zmq
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.msg import BeamWeights
from uav_robust_bf.nodes.parameters.declare import Parameters
from uav_robust_bf.nodes.radio.settings import RadioNodeSettings
from uav_robust_bf.nodes.radio.setup import follow_setup
from uav_robust_bf.nodes.runtime import run
from uav_robust_bf.radio.block.wire import OK, SENT, Frame, encode
from uav_robust_bf.radio.relay import CalibrationFile, relay
from uav_robust_bf.radio.setup import Setup
from uav_robust_bf.scheduling.decision import Status

_NAMES = {int(status): status.name for status in Status}
_REPEAT_S = 10.0  # between log lines of one kind; a judgement that keeps the log readable


class RadioNode(Node):
    """Forwards each beam_weights message, calibrated, and reports on /diagnostics once a second."""

    def __init__(self) -> None:
        super().__init__("radio_node")
        self._settings = Parameters(self, RadioNodeSettings)
        self._socket = _publisher(self._settings.current.address)
        self._address = self._socket.last_endpoint.decode()
        self._file = CalibrationFile(lambda text: self.get_logger().info(text))
        self._setup: Setup | None = None
        self._latest: Frame | None = None
        self._logged_s: dict[str, float] = {}
        follow_setup(self, self._on_setup)
        self.create_subscription(BeamWeights, "beam_weights", self._on_weights, 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(1.0, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(printable(f"publishing weights on {self._address}"))

    def on_shutdown(self) -> None:
        """Close the ZeroMQ socket."""
        self._socket.close(linger=0)

    def _on_setup(self, setup: Setup) -> None:
        self._setup = setup if 0 <= setup.lead_s < 1e6 and 0 < setup.carrier_hz < math.inf else None

    def _on_weights(self, message: Any) -> None:
        settings = self._settings.current
        self._file.refresh(settings.calibration_file)
        self._latest = relay(
            _frame(message, self.get_clock().now().nanoseconds),
            self._setup,
            self._file.calibration,
            settings.assume_calibrated and not settings.calibration_file,
            settings.max_calibration_age_s,
        )
        self._socket.send(encode(self._latest))

    def _report(self) -> None:
        self._file.refresh(self._settings.current.calibration_file)
        latest, calibration, now = self._latest, self._file.calibration, self.get_clock().now()
        faults = {self._file.fault: self._file.fault} if self._file.fault else {}
        if latest is None or now.nanoseconds > max(latest.until_ns, latest.sent_ns) + 10**9:
            faults["silence"] = "no beam_weights are arriving; is bf_node running?"
        elif latest.status not in SENT:
            faults[latest.status] = f"{latest.status}: {latest.reason}"
        for kind, text in faults.items():
            if time.monotonic() - self._logged_s.get(kind, -math.inf) > _REPEAT_S:
                self._logged_s[kind] = time.monotonic()
                self.get_logger().warning(printable(text))
        values = {"address": self._address}
        if calibration:
            values["calibrated_at"] = calibration.made_at.isoformat()
            values["response_error"] = str(calibration.response_error or "not measured")
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if faults else DiagnosticStatus.OK,
            name=f"{self.get_name()}: weights",
            message=printable("; ".join(faults.values())) or OK,
            hardware_id=self.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = now.to_msg()
        self._diagnostics.publish(report)


def _publisher(address: str) -> Any:
    socket: Any = zmq.Context.instance().socket(zmq.PUB)
    socket.sndhwm = 100  # a reader that stalls gets no long backlog
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        socket.close()
        cause = f"address: cannot publish on {address}: {zmq.strerror(error.errno or 0)}"
        raise InputError(printable(cause)) from None
    return socket


def _frame(message: Any, now_ns: int) -> Frame:
    """A BeamWeights message as a frame, whose status is MALFORMED if the weights are unusable."""
    stamp_ns, until_ns = (
        t.sec * 10**9 + t.nanosec for t in (message.header.stamp, message.valid_until)
    )
    status = _NAMES.get(message.status, "UNKNOWN")
    frame = Frame(stamp_ns, until_ns, slot=message.slot, sent_ns=now_ns)
    shape = message.elements, len(message.user_ids)
    real, imag = np.array(message.real), np.array(message.imag)
    if not len(real) == len(imag) == math.prod(shape) or len(set(message.user_ids)) < shape[1]:
        return replace(frame, status="MALFORMED", reason="the weights do not match user_ids")
    if not np.all(np.abs([real, imag]) < 1e12):
        return replace(frame, status="MALFORMED", reason="the weights are not finite")
    weights = (real + 1j * imag).reshape(shape)
    user_ids, targets = tuple(message.user_ids), tuple(map(float, message.target_sinr_db))
    if len(targets) == len(user_ids) and all(abs(each) < 1e3 for each in targets):
        frame = replace(frame, target_sinr_db=targets)
    return replace(frame, user_ids=user_ids, weights=weights, status=status, reason=message.reason)


def main() -> int:
    """Run the node, and return the process's exit status."""
    return run(RadioNode)
