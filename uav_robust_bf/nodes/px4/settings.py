"""Where PX4's topics are. No ROS import."""

import re

from pydantic import Field, field_validator

from uav_robust_bf.core.schema import Schema

# Each topic's direction, as PX4 sees it, and its message.
TOPICS = {
    "vehicle_attitude": ("out", "VehicleAttitude"),
    "vehicle_local_position": ("out", "VehicleLocalPosition"),
    "vehicle_status": ("out", "VehicleStatus"),
    "vehicle_land_detected": ("out", "VehicleLandDetected"),
    "home_position": ("out", "HomePosition"),
    "vehicle_gps_position": ("out", "SensorGps"),
    "vehicle_global_position": ("out", "VehicleGlobalPosition"),
    "vehicle_command_ack": ("out", "VehicleCommandAck"),
    "failsafe_flags": ("out", "FailsafeFlags"),
    "battery_status": ("out", "BatteryStatus"),
    "offboard_control_mode": ("in", "OffboardControlMode"),
    "trajectory_setpoint": ("in", "TrajectorySetpoint"),
    "vehicle_command": ("in", "VehicleCommand"),
}


def check_namespace(name: str) -> str:
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*/?)?", name, re.ASCII):
        raise ValueError("Input should be a ROS namespace such as /px4_1")
    return name


def _unversioned(name: str) -> str:
    return re.sub(r"_v[0-9]+\Z", "", name)


class Px4Names(Schema):
    """What every node that speaks to PX4 over DDS is told."""

    px4_namespace: str = Field(
        "",
        max_length=128,
        description="The namespace that holds PX4's fmu/ topics, such as /px4_1, or / for none. "
        "Empty means the node's own.",
    )
    px4_topics: tuple[str, ...] = Field(
        (),
        description="PX4 topics whose version suffix is not the one that the installed px4_msgs "
        "implies, such as vehicle_status_v2.",
    )

    @field_validator("px4_namespace")
    @classmethod
    def _is_namespace(cls, name: str) -> str:
        return check_namespace(name)

    @field_validator("px4_topics")
    @classmethod
    def _are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if _unversioned(name) not in TOPICS:
                raise ValueError(f"{name!r} is not one of {', '.join(TOPICS)}, with or without _vN")
        return names

    def px4_topic(self, name: str, message_type: type) -> str:
        """The topic on which PX4 carries `name`, given the installed class of its message."""
        version = getattr(message_type, "MESSAGE_VERSION", 0)
        implied = f"{name}_v{version}" if version else name
        leaf = next((each for each in self.px4_topics if _unversioned(each) == name), implied)
        prefix = self.px4_namespace.rstrip("/") + "/" if self.px4_namespace else ""
        return f"{prefix}fmu/{TOPICS[name][0]}/{leaf}"
