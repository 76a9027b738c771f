"""gateway_node: publishes phones' positions as user_reports. The work is done in `gateway`."""

import math
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.time import Time
from sensor_msgs.msg import NavSatFix, NavSatStatus

from uav_robust_bf.estimation.samples import Report
from uav_robust_bf.gateway.service import Gateway
from uav_robust_bf.gateway.status import Status
from uav_robust_bf.msg import UserReport
from uav_robust_bf.nodes.gateway.late_subscribers import LateSubscribers
from uav_robust_bf.nodes.gateway.link_reports import forward_link_reports
from uav_robust_bf.nodes.gateway.live_map import mount_live_map
from uav_robust_bf.nodes.gateway.settings import GatewayNodeSettings
from uav_robust_bf.nodes.gateway.vehicle import VehicleInputs
from uav_robust_bf.nodes.parameters.declare import Parameters
from uav_robust_bf.nodes.runtime import run

_QUEUE = 256  # as deep as bf_node's subscription
# A fault that lasts is logged again after this long, and a flood adds only a few lines a second.
_REPEAT_S, _LINES_AT_ONCE = 300.0, 4


class GatewayNode(Node):
    """The ROS side of a `Gateway`."""

    def __init__(self) -> None:
        super().__init__("gateway_node")
        settings = Parameters(self, GatewayNodeSettings).current
        self._reports = self.create_publisher(UserReport, "user_reports", _QUEUE)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged_s: dict[str, float] = {}
        self._gateway = gateway = Gateway(settings, self._publish_report, self._publish_status)
        VehicleInputs(self, gateway, settings)
        LateSubscribers(self, self._reports, gateway)
        map_path = mount_live_map(self, gateway, settings)
        forward_link_reports(self, gateway)
        gateway.start()
        if gateway.http:
            self.get_logger().info(f"Phones can report to http://{gateway.http.address}/")
        if gateway.http and map_path:
            self.get_logger().info(f"The live map is at http://{gateway.http.address}{map_path}")
        if gateway.cot:
            self.get_logger().info(f"Cursor-on-Target can be sent to udp://{gateway.cot.address}")

    def on_shutdown(self) -> None:
        self._gateway.stop()

    def _publish_report(self, report: Report) -> None:
        fix, stamp_s = report.fix, report.fix.time_s
        if self.get_clock().ros_time_is_active:  # the fix keeps its age on the simulated clock
            stamp_s += self.get_clock().now().nanoseconds / 1e9 - time.time()
        if stamp_s <= 0:
            return
        message = UserReport(
            user_id=report.user_id,
            fix=NavSatFix(
                status=NavSatStatus(status=NavSatStatus.STATUS_FIX),
                latitude=fix.latitude_deg,
                longitude=fix.longitude_deg,
                altitude=fix.altitude_m,
            ),
            has_sinr_target=report.sinr_db is not None,
            sinr_target_db=report.sinr_db or 0.0,
        )
        message.fix.header.stamp = Time(nanoseconds=round(stamp_s * 1e6) * 1000).to_msg()
        if (variance_m2 := fix.covariance_m2[0]) > 0:
            up_m2 = 0.0 if math.isnan(fix.up_variance_m2) else fix.up_variance_m2
            message.fix.position_covariance[::4] = variance_m2, variance_m2, up_m2
            message.fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED
        self._reports.publish(message)

    def _publish_status(self, status: Status) -> None:
        now_s = time.monotonic()
        self._logged_s = {key: s for key, s in self._logged_s.items() if now_s - s < _REPEAT_S}
        for key in [key for key in status.faults if key not in self._logged_s][:_LINES_AT_ONCE]:
            self._logged_s[key] = now_s
            self.get_logger().warning(status.faults[key])
        faults = list(status.faults.values())
        if (more := len(faults) - _LINES_AT_ONCE) > 0:
            faults[_LINES_AT_ONCE:] = [f"There are {more} more."]
        entry = DiagnosticStatus(
            level=DiagnosticStatus.WARN if faults else DiagnosticStatus.OK,
            name=f"{self.get_name()}: devices",
            message=" ".join(faults) or "OK",
            hardware_id=self.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=value) for key, value in status.values.items()],
        )
        array = DiagnosticArray(status=[entry])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)


def main() -> int:
    return run(GatewayNode)
