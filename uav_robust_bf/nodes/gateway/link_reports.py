"""Publishes the SINR reports that reach the gateway on the topic link_reports."""

from functools import partial

from rclpy.node import Node

from uav_robust_bf import msg
from uav_robust_bf.estimation.samples import LinkReport
from uav_robust_bf.gateway.network.link_reports import PATH, receive_link_report
from uav_robust_bf.gateway.service import Gateway

_QUEUE = 64  # one report from each of the most users that bf_node serves


def forward_link_reports(node: Node, gateway: Gateway) -> None:
    """Add the receivers' path to the gateway's HTTP server. Call it before the gateway starts."""
    publisher = node.create_publisher(msg.LinkReport, "link_reports", _QUEUE)

    def users() -> set[str]:
        accepted = (device.user for device in gateway.table.known.values())
        return {user.id for user in (*gateway.roster.users, *accepted)}

    def publish(report: LinkReport) -> None:
        message = msg.LinkReport(user_id=report.user_id, sinr_db=float(report.sinr_db))
        message.has_slot, message.slot = report.slot is not None, report.slot or 0
        publisher.publish(message)

    if gateway.http:
        gateway.http.add_phone_route(PATH, partial(receive_link_report, users, publish))
