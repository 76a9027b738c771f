"""radio_node's logic, with no ROS: it calibrates the weights, and checks that OK still holds."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.radio.block.wire import BEST_EFFORT, SENT, Frame
from uav_robust_bf.radio.calibration.stored import Calibration, read_calibration
from uav_robust_bf.radio.setup import Setup, is_same_antenna

# How far bf_node's stamps, less their lead, may be ahead of radio_node's clock. A judgement: it is
# a tenth of the default slot.
_MAX_CLOCK_SKEW_NS = 10_000_000
_SAME_CARRIER = 1e-4  # relative; a judgement that allows for a rounded frequency
_BEST_EFFORT_REASON = "best effort;"  # how bf_node marks a slot of `serve_blocked`


class CalibrationFile:
    """Watches the calibration file, and holds the newest valid calibration.

    If the file is bad or gone, the previous calibration stays in force and `fault` says why. `log`
    is told of each change.
    """

    def __init__(self, log: Callable[[str], None]) -> None:
        self.calibration: Calibration | None = None
        self.fault = ""
        self._log = log
        self._seen: object = ""

    def refresh(self, name: str) -> None:
        """Read the file if it has changed. An empty name drops the calibration."""
        try:
            stat = Path(name).stat()
            version: object = name and (name, stat.st_ino, stat.st_ctime_ns, stat.st_size)
        except (OSError, ValueError):
            version = name
        if version == self._seen:
            return
        self._seen, self.fault = version, ""
        try:
            if name and Path(name).is_fifo():
                raise InputError("calibration_file is a pipe, not a file")
            self.calibration = read_calibration(Path(name)) if name else None
        except ValueError as error:
            self.fault = f"{error}{'; the old calibration stays' if self.calibration else ''}"
        else:
            self._log(f"calibration taken from {name!r}" if name else "calibration dropped")


def relay(
    frame: Frame,
    setup: Setup | None,
    calibration: Calibration | None,
    assume_calibrated: bool = False,
    max_age_s: float = 0.0,
) -> Frame:
    """The frame to send to the radio: its weights calibrated, and its status checked again.

    `frame.sent_ns` is radio_node's present time. OK becomes BAD_CLOCK or UNCALIBRATED where it
    would be untrue on the air. A `max_age_s` of 0 accepts a calibration of any age. A frame that is
    not to be sent starts at once, so that it also cancels weights that are yet to start.
    """
    status, reason = frame.status, frame.reason
    if status == "UNCERTIFIED" and reason.startswith(_BEST_EFFORT_REASON):
        status = BEST_EFFORT
    if status in SENT:
        if fault := _clock_fault(frame, setup):
            status, reason = "BAD_CLOCK", fault
        elif fault := _calibration_fault(frame, setup, calibration, assume_calibrated, max_age_s):
            status, reason = "UNCALIBRATED", fault
    carrier_hz = setup.carrier_hz if setup else None
    frame = replace(frame, status=status, reason=reason, carrier_hz=carrier_hz)
    if calibration and len(calibration.gain_db) == len(frame.weights):
        weights = frame.weights / calibration.gains[:, None]
        frame = replace(frame, weights=weights, calibrated_ns=calibration.made_ns)
    return frame if status in SENT else replace(frame, start_ns=min(frame.start_ns, frame.sent_ns))


def _clock_fault(frame: Frame, setup: Setup | None) -> str:
    """Why the frame's times cannot be trusted; empty if they can."""
    if (
        setup
        and (ahead_ns := frame.start_ns - frame.sent_ns - setup.lead_s * 1e9) > _MAX_CLOCK_SKEW_NS
    ):
        return f"bf_node's clock is {ahead_ns / 1e9:.3f} s ahead of radio_node's"
    if (late_ns := frame.sent_ns - frame.until_ns) >= 0:
        return f"the weights came {late_ns / 1e9:.3f} s after their end: late, or the clocks differ"
    return ""


def _calibration_fault(
    frame: Frame,
    setup: Setup | None,
    calibration: Calibration | None,
    assume: bool,
    max_age_s: float,
) -> str:
    """Why the calibration does not support these weights; empty if it does."""
    if calibration is None:
        advice = "give calibration_file, or assume_calibrated if the radio corrects itself"
        return "" if assume else f"there is no calibration: {advice}"
    if len(calibration.gain_db) != len(frame.weights):
        return (
            f"the calibration is for {len(calibration.gain_db)} elements, not {len(frame.weights)}"
        )
    if setup is None:
        return "no beam_setup has arrived from bf_node, so the calibration cannot be checked"
    if not math.isclose(calibration.carrier_hz, setup.carrier_hz, rel_tol=_SAME_CARRIER):
        return (
            f"the calibration is for {calibration.carrier_hz:.10g} Hz, "
            f"not {setup.carrier_hz:.10g} Hz"
        )
    if calibration.fingerprint and not is_same_antenna(calibration.fingerprint, setup.fingerprint):
        return "the calibration was fitted with another antenna than bf_node's"
    if not calibration.least_error <= setup.response_error:
        return (
            f"the calibration leaves a response_error of {calibration.least_error:g}, "
            f"and bf_node assumes {setup.response_error:g} beyond any squint: raise it there"
        )
    if max_age_s and frame.sent_ns - calibration.made_ns > max_age_s * 1e9:
        return f"the calibration is older than max_calibration_age_s, {max_age_s:g} s"
    return ""
