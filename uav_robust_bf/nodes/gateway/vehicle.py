"""Subscribes the gateway to the vehicle's own position, and to its height in both datums."""

import math
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from uav_robust_bf.adapters.px4.fields import receiver_of
from uav_robust_bf.adapters.ros import on_user_fix
from uav_robust_bf.estimation.samples import Fix, Report
from uav_robust_bf.gateway.service import Gateway
from uav_robust_bf.nodes.gateway.settings import GatewayNodeSettings
from uav_robust_bf.nodes.links import NEWEST, interfaces, stamp_s
from uav_robust_bf.nodes.px4.topics import Px4Topics

# Two of MAVROS's heights are compared if their stamps are this close. A multicopter climbs at most
# about a metre in that time.
_SAME_MOMENT_S = 0.2


class VehicleInputs:
    """The subscriptions for the kind of vehicle that `settings` name. Raises InputError."""

    def __init__(self, node: Node, gateway: Gateway, settings: GatewayNodeSettings) -> None:
        self._gateway = gateway
        self._fix: Fix | None = None
        if settings.vehicle == "px4":
            px4 = Px4Topics(node, settings)
            if px4.kind("vehicle_gps_position"):
                px4.subscribe("vehicle_gps_position", self._on_px4_receiver)
        elif settings.vehicle == "mavros":
            altitude = interfaces("mavros_msgs.msg").Altitude
            node.create_subscription(altitude, "mavros/altitude", self._on_mavros_altitude, NEWEST)
            node.create_subscription(
                NavSatFix, "mavros/global_position/global", self._on_fix, NEWEST
            )
        else:
            node.create_subscription(NavSatFix, "fix", self._on_fix, NEWEST)

    def _on_fix(self, message: Any) -> None:
        for sample in on_user_fix("vehicle", message, 0.0):
            if isinstance(sample, Report):
                self._fix = sample.fix
                self._gateway.on_vehicle_fix(sample.fix)

    def _on_mavros_altitude(self, message: Any) -> None:
        fix = self._fix
        if fix and fix.has_fix and abs(stamp_s(message.header) - fix.time_s) <= _SAME_MOMENT_S:
            self._gateway.on_vehicle_heights(fix.altitude_m, message.amsl)

    def _on_px4_receiver(self, message: Any) -> None:
        receiver = receiver_of(message)
        if receiver is None or receiver.degrees is None:
            return
        variance_m2 = receiver.sigma_m**2
        fix = Fix(
            math.nan,
            *receiver.degrees,
            (variance_m2, 0.0, variance_m2),
            altitude_m=receiver.altitude_m,
            up_variance_m2=receiver.up_sigma_m**2,
        )
        self._gateway.on_vehicle_fix(fix)
        # Until PX4 1.14 the height above sea level was `alt`, in millimetres.
        sea_level_m = getattr(message, "altitude_msl_m", getattr(message, "alt", 0) / 1e3)
        self._gateway.on_vehicle_heights(receiver.altitude_m, sea_level_m)
