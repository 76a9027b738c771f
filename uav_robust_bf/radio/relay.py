"""What radio_node decides: whether OK is still true at the radio, and the weights to send it."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from uav_robust_bf.errors import InputError
from uav_robust_bf.radio.block.wire import OK, Frame
from uav_robust_bf.radio.calibration.stored import Calibration, read_calibration
from uav_robust_bf.radio.setup import Setup, is_same_antenna

_SKEW_NS = 10_000_000  # how far bf_node's stamps, less their lead, may be ahead of our clock
_SAME_CARRIER = 1e-4


class CalibrationFile:
    """The newest good calibration. A file that is bad or gone leaves the one before in force."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self.calibration: Calibration | None = None
        self.fault = ""
        self._tell = tell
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
            self._tell(f"calibration taken from {name!r}" if name else "calibration dropped")


def relay(
    frame: Frame,
    setup: Setup | None,
    calibration: Calibration | None,
    assume_calibrated: bool = False,
    max_age_s: float = 0.0,
) -> Frame:
    """The frame for the radio. `frame` has our clock in `sent_ns`.

    One that is not OK starts at once, so that it also ends the weights that are yet to start.
    """
    status, reason = frame.status, frame.reason
    if status == OK:
        if reason := _clock_fault(frame, setup):
            status = "BAD_CLOCK"
        elif reason := _calibration_fault(frame, setup, calibration, assume_calibrated, max_age_s):
            status = "UNCALIBRATED"
    carrier_hz = setup.carrier_hz if setup else None
    frame = replace(frame, status=status, reason=reason, carrier_hz=carrier_hz)
    if calibration and len(calibration.gain_db) == len(frame.weights):
        weights = frame.weights / calibration.gains[:, None]
        frame = replace(frame, weights=weights, calibrated_ns=calibration.made_ns)
    return frame if status == OK else replace(frame, start_ns=min(frame.start_ns, frame.sent_ns))


def _clock_fault(frame: Frame, setup: Setup | None) -> str:
    if setup and (ahead_ns := frame.start_ns - frame.sent_ns - setup.lead_s * 1e9) > _SKEW_NS:
        return f"bf_node's clock is {ahead_ns / 1e9:.3f} s ahead of radio_node's"
    if (late_ns := frame.sent_ns - frame.until_ns) >= 0:
        return f"the weights came {late_ns / 1e9:.3f} s after their end: late, or the clocks differ"
    return ""


def _calibration_fault(
    frame: Frame, setup: Setup | None, made: Calibration | None, assume: bool, max_age_s: float
) -> str:
    if made is None:
        advice = "give calibration_file, or assume_calibrated if the radio corrects itself"
        return "" if assume else f"there is no calibration: {advice}"
    if len(made.gain_db) != len(frame.weights):
        return f"the calibration is for {len(made.gain_db)} elements, not {len(frame.weights)}"
    if setup is None:
        return "no beam_setup has come from bf_node, to check the calibration against"
    if not math.isclose(made.carrier_hz, setup.carrier_hz, rel_tol=_SAME_CARRIER):
        return f"the calibration is for {made.carrier_hz:.10g} Hz, not {setup.carrier_hz:.10g} Hz"
    if made.fingerprint and not is_same_antenna(made.fingerprint, setup.fingerprint):
        return "the calibration was fitted with another antenna than bf_node's"
    if not made.least_error <= setup.response_error:
        return (
            f"the calibration leaves a response_error of {made.least_error:g}, and bf_node assumes "
            f"{setup.response_error:g}: raise it there"
        )
    if max_age_s and frame.sent_ns - made.made_ns > max_age_s * 1e9:
        return f"the calibration is older than max_calibration_age_s, {max_age_s:g} s"
    return ""
