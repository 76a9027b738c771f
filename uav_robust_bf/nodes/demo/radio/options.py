"""The options of `uav-bf demo --radio`, and the node parameters that they change. No ROS import."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from uav_robust_bf.nodes.layout import NodeSpec
from uav_robust_bf.tools.sim.radio.impairments import ECHO_FADE_DB

_LEAD_S = 0.1  # the pipe and GNU Radio's buffers hold about this much
_RESPONSE_ERROR = 0.01  # the demo's calibration leaves about a third of it


@dataclass(frozen=True)
class RadioDemoOptions:
    """How to run the radio demo."""

    python: str  # the path of GNU Radio's Python
    fault: str | None  # the fault to show: uncalibrated, frozen, fade or None
    ip: bool = False  # whether to send datagrams through the data link, in place of test packets

    def adapt(self, spec: NodeSpec, settings: Any, calibration_file: Path) -> NodeSpec:
        """`spec` with the parameters that its node needs for the radio demo."""
        changes: dict[str, object] = {}
        if spec.name == "bf_node":
            changes["lead_s"] = settings.lead_s or _LEAD_S
            changes["response_error"] = max(settings.response_error, _RESPONSE_ERROR)
            if self.ip:
                changes["fade_margin_db"] = max(settings.fade_margin_db, ECHO_FADE_DB)
        elif spec.name == "radio_node":
            is_uncalibrated = self.fault == "uncalibrated"
            changes["address"] = "tcp://127.0.0.1:*"
            changes["calibration_file"] = "" if is_uncalibrated else str(calibration_file)
            changes["assume_calibrated"] = is_uncalibrated
        return replace(spec, parameters=spec.parameters | changes)
