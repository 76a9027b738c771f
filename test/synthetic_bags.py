"""Writes ROS 2 bags with rosbags' own writer, which shares no code with the package's readers."""

import sqlite3
from contextlib import closing
from functools import cache

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation
from synthetic_logs import BOOT_UTC_S, ORIGIN, degrees_at

from uav_robust_bf.core.toolchain.built import CODE, SHARE

OWN = {"imu": "/imu/data", "pose": "/pose", "fix": "/fix"}
MAVROS = {
    "imu": "/mavros/imu/data",
    "pose": "/mavros/local_position/pose",
    "fix": "/mavros/global_position/global",
}
PX4 = {"attitude": "/fmu/out/vehicle_attitude", "local": "/fmu/out/vehicle_local_position_v1"}
GROUND_M = 447.0  # over the ellipsoid


@cache
def store(**definitions):
    """ROS's messages, the package's and PX4 1.16's. Keywords replace PX4's definitions."""
    types, known = get_typestore(Stores.ROS2_JAZZY), {}
    for package, folder in (
        ("uav_robust_bf", SHARE),
        ("px4_msgs", CODE / "core/toolchain/stand_ins/px4_msgs"),
    ):
        for file in folder.glob("msg/*.msg"):
            text = definitions.get(file.stem) or file.read_text(encoding="utf-8")
            known |= get_types_from_msg(text, f"{package}/msg/{file.stem}")
    types.register(known)
    return types


def message(kind, types=None, **values):
    """Fields that are not given are zero. A dictionary fills a message inside it."""
    types, fields = types or store(), {}
    for name, (node, detail) in types.fielddefs[kind][1]:
        if node.name == "NAME":
            fields[name] = message(detail, types, **values.get(name, {}))
        elif node.name == "BASE":
            fields[name] = values.get(name, "" if detail[0] == "string" else 0)
        elif (base := detail[0][1][0]) == "string":
            fields[name] = values.get(name, [])
        else:
            fields[name] = np.array(
                values.get(name, [0] * detail[1] * (node.name == "ARRAY")), base
            )
    return types.types[kind](**fields)


def stamp(time_s):
    return dict(zip(("sec", "nanosec"), divmod(round(time_s * 1e9), 10**9), strict=True))


def fix(time_s, east_m, north_m, up_m, sigma_m=1.0):
    """The fields of a NavSatFix."""
    latitude, longitude = degrees_at(east_m, north_m)
    return {
        "header": {"stamp": stamp(time_s)},
        "latitude": latitude,
        "longitude": longitude,
        "altitude": GROUND_M + up_m,
        "position_covariance": np.eye(3).ravel() * sigma_m**2,
        "position_covariance_type": 2,
    }


def times_s(seconds, rate_hz, late_s=0.0):
    return BOOT_UTC_S + late_s + np.arange(round(seconds * rate_hz)) / rate_hz


def sway_rad(time_s):
    return 0.02 * np.sin(3 * (time_s - BOOT_UTC_S))


def vehicle_rows(seconds, topics=OWN, pitch_rad=sway_rad, rate_hz=20, pose_kind="PoseStamped"):
    """(arrival, topic, message) of a vehicle that faces east, 100 m over the origin."""
    for number, time_s in enumerate(times_s(seconds, rate_hz)):
        header = {"stamp": stamp(time_s), "frame_id": "map"}
        half = pitch_rad(time_s) / 2
        turn = {"y": np.sin(half), "w": np.cos(half)}
        imu = message("sensor_msgs/msg/Imu", header=header, orientation=turn)
        pose, kind = (
            {"position": {"z": 100.0}, "orientation": turn},
            "geometry_msgs/msg/PoseStamped",
        )
        if pose_kind == "Odometry":
            pose, kind = {"pose": pose}, "nav_msgs/msg/Odometry"
        yield time_s + 0.001, topics["pose"], message(kind, header=header, pose=pose)
        if number % (rate_hz // 5) == 0:
            own = message("sensor_msgs/msg/NavSatFix", **fix(time_s, 0, 0, 100, 0.5))
            yield time_s + 0.002, topics["fix"], own
        yield time_s + 0.003, topics["imu"], imu


def px4_rows(seconds, topics=PX4, types=None):
    """The same vehicle, with stamps from PX4's boot."""
    for time_s in times_s(seconds, 20):
        since_boot = {"timestamp": round((time_s - BOOT_UTC_S + 60) * 1e6)}
        q = Rotation.from_euler("ZY", [np.pi / 2, -sway_rad(time_s)]).as_quat()[[3, 0, 1, 2]]
        local = dict.fromkeys(("xy_valid", "z_valid", "xy_global", "z_global"), True)
        local |= {"z": -100.0, "heading": np.pi / 2, "eph": 0.5, "epv": 0.5, **since_boot}
        local |= {"ref_lat": ORIGIN[0], "ref_lon": ORIGIN[1], "ref_alt": 400.0}
        position = message("px4_msgs/msg/VehicleLocalPosition", types, **local)
        yield time_s + 0.001, topics["local"], position
        attitude = message("px4_msgs/msg/VehicleAttitude", types, q=q, **since_boot)
        yield time_s + 0.003, topics["attitude"], attitude


def report_rows(seconds, name, east_m, north_m, up_m=0.0, types=None, **more):
    for time_s in times_s(seconds + 2, 2, -0.5):
        place = fix(time_s, east_m, north_m, up_m)
        yield (
            time_s,
            "/user_reports",
            message("uav_robust_bf/msg/UserReport", types, user_id=name, fix=place, **more),
        )


def weights_rows(seconds, late_s=0.0, elements=6, **changes):
    """A microwatt straight down, in every slot."""
    for slot, time_s in enumerate(times_s(seconds, 10, 0.01)):
        fields = {
            "header": {"stamp": stamp(time_s - 0.01)},
            "valid_until": stamp(time_s + 0.11),
            "slot": slot,
            "elements": elements,
            "user_ids": ["ana"],
            "real": [1e-3 / np.sqrt(elements)] * elements,
            "imag": [0] * elements,
            "worst_sinr_db": [7],
            "target_sinr_db": [7],
            "radius_m": [9],
        }
        weights = message("uav_robust_bf/msg/BeamWeights", **fields | changes)
        yield time_s + late_s, "/beam_weights", weights


def write_bag(folder, rows, storage="mcap", compression=None, types=None):
    """`storage` may also be sqlite3 or humble, and `compression` file, message or storage."""
    types, connections = types or store(), {}
    plugin = StoragePlugin.MCAP if storage == "mcap" else StoragePlugin.SQLITE3
    writer = Writer(folder, version=8, storage_plugin=plugin)
    if compression:
        writer.set_compression(CompressionMode[compression.upper()], CompressionFormat.ZSTD)
    with writer:
        for arrival_s, topic, each in rows:
            kind = each.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=types)
            writer.write(
                connections[topic], round(arrival_s * 1e9), types.serialize_cdr(each, kind)
            )
    if storage == "humble":
        with closing(sqlite3.connect(next(folder.glob("*.db3")))) as database:
            database.executescript(
                "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
            )
    return folder
