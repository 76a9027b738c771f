"""The demo's simulated phones, and the address of its live map."""

import re
import time
from typing import Any

from rclpy.node import Node

from uav_robust_bf.adapters.ros import on_user_report
from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.estimation.samples import Report
from uav_robust_bf.msg import UserReport
from uav_robust_bf.nodes.demo.extras import MOCK_REPORTS, Settings
from uav_robust_bf.nodes.demo.processes import NodeProcess
from uav_robust_bf.tools.sim.phones import SimulatedPhones


class WebDemo:
    """Passes each of the mock's reports to a phone, once the gateway has logged its ports."""

    def __init__(self, node: Node, gateway: NodeProcess, settings: Settings) -> None:
        self._gateway, self._settings = gateway, settings
        self._phones: SimulatedPhones | None = None
        node.create_subscription(UserReport, MOCK_REPORTS, self._on_report, 2 * MAX_USERS)

    def connect(self) -> str:
        """Start the phones if that has become possible. Returns the page's address that once."""
        log = "" if self._phones else self._gateway.output()
        page = re.search(r"live map is at (http://\S+:(\d+)/\S*)\n", log)
        cot = re.search(r"udp://\S+:(\d+)\n", log)
        if not (page and cot):
            return ""
        gateway = self._settings["gateway_node"]
        names = [name for name, _, _ in self._settings["mock_node"].users()]
        self._phones = SimulatedPhones(names, int(page[2]), int(cot[1]), gateway.phone_token)
        return page[1] + (f"?token={gateway.map_token}" if gateway.map_token else "")

    def close(self) -> None:
        if self._phones:
            self._phones.close()

    def _on_report(self, message: Any) -> None:
        for sample in on_user_report(message, time.time()):
            if self._phones and isinstance(sample, Report):
                self._phones.send(sample)
