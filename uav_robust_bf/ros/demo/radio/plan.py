"""What `--radio` changes about the demo's nodes. Imports no ROS."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from uav_robust_bf.ros.layout import NodeSpec

_LEAD_S = 0.1  # the pipe and GNU Radio's buffers hold about this much
_RESPONSE_ERROR = 0.01  # the demo's calibration leaves about a third of it


@dataclass(frozen=True)
class RadioPlan:
    python: str  # GNU Radio's
    fault: str | None  # uncalibrated or frozen

    def adapt(self, spec: NodeSpec, settings: Any, calibration_file: Path) -> NodeSpec:
        changes: dict[str, object] = {}
        if spec.name == "bf_node":
            changes["lead_s"] = settings.lead_s or _LEAD_S
            changes["response_error"] = max(settings.response_error, _RESPONSE_ERROR)
        elif spec.name == "radio_node":
            is_trusting = self.fault == "uncalibrated"
            changes["address"] = "tcp://127.0.0.1:*"
            changes["calibration_file"] = "" if is_trusting else str(calibration_file)
            changes["assume_calibrated"] = is_trusting
        return replace(spec, parameters=spec.parameters | changes)
