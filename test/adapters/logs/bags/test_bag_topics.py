"""Finding a vehicle's topics in a bag."""

import pytest

from uav_robust_bf.adapters.logs.bags.topics import choose_topics
from uav_robust_bf.core.errors import InputError

IMU, FIX = "sensor_msgs/msg/Imu", "sensor_msgs/msg/NavSatFix"
POSE, WEIGHTS = "geometry_msgs/msg/PoseStamped", "uav_robust_bf/msg/BeamWeights"
OWN = {"/imu/data": IMU, "/pose": POSE, "/fix": FIX, "/position_setpoint": POSE}
MAVROS = {
    "/imu/data_raw": IMU,
    "/imu/data": IMU,
    "/local_position/pose": POSE,
    "/vision_pose/pose": POSE,
    "/global_position/raw/fix": FIX,
    "/global_position/global": FIX,
}
PX4 = {
    "/fmu/out/vehicle_attitude": "px4_msgs/msg/VehicleAttitude",
    "/fmu/out/vehicle_local_position_v1": "px4_msgs/msg/VehicleLocalPosition",
}
FROM_MAVROS = ["/imu/data", "/local_position/pose", "/global_position/global"]


def under(namespace, kinds):
    return {namespace + topic: kind for topic, kind in kinds.items()}


def chosen(kinds, named=None, namespace=None, link="ros"):
    return list(choose_topics(kinds, named or {}, namespace, link).roles.values())


@pytest.mark.parametrize("space", ["", "/fleet/uav1"])
@pytest.mark.parametrize(
    ("prefix", "kinds", "expected"),
    [
        ("", OWN, list(OWN)[:3]),
        ("/mavros", MAVROS, FROM_MAVROS),
        ("", MAVROS, FROM_MAVROS),
        ("", PX4, list(PX4)),
    ],
)
def test_each_link_is_found_in_any_namespace(space, prefix, kinds, expected):
    kinds = under(space + prefix, kinds) | {f"{space}/beam_weights": WEIGHTS, "/ana/fix": FIX}
    assert chosen(kinds) == [*(space + prefix + name for name in expected), f"{space}/beam_weights"]


def test_the_whole_link_wins_and_the_nodes_parameter_breaks_a_tie():
    assert chosen(under("/mavros", MAVROS) | {"/fix": FIX})[2] == "/mavros/global_position/global"
    assert chosen(PX4 | {"/imu/data": IMU, "/camera/imu/data": IMU}) == list(PX4)
    assert [chosen(PX4 | OWN, link=link)[0] for link in ("ros", "px4")] == [
        "/imu/data",
        next(iter(PX4)),
    ]


def test_of_two_vehicles_one_is_chosen_and_never_gets_the_others_weights():
    kinds = under("/a", OWN) | under("/b", OWN) | {"/b/beam_weights": WEIGHTS}
    with pytest.raises(
        InputError, match="several vehicles, in /a, /b; choose one with --namespace"
    ):
        chosen(kinds)
    assert chosen(kinds, namespace="a") == ["/a/imu/data", "/a/pose", "/a/fix"]
    assert chosen(kinds, {"imu/data": "/b/imu/data"})[1:] == [
        "/b/pose",
        "/b/fix",
        "/b/beam_weights",
    ]


def test_other_names_are_offered_but_not_guessed():
    kinds = {"/vn/imu": IMU, "/odom": "nav_msgs/msg/Odometry", "/phone": FIX}
    with pytest.raises(InputError, match="name one of /vn/imu with --topic imu/data=TOPIC"):
        chosen(kinds)
    topics = choose_topics(kinds, {"imu/data": "vn/imu", "pose": "/odom"}, None, "ros")
    assert topics.roles == {"imu/data": "/vn/imu", "pose": "/odom"}
    assert topics.notes == ["has no fix; name one of /phone with --topic fix=TOPIC"]


@pytest.mark.parametrize(
    ("named", "namespace", "cause"),
    [
        ({"imu": "/imu/data"}, None, "the names are imu/data, pose"),
        ({"user:": "/fix"}, None, "the names are imu/data, pose"),
        ({"user:ana": "/pose"}, None, "no sensor_msgs/msg/NavSatFix on /pose; .*: /fix"),
        ({}, "/c", "no vehicle in the namespace /c, but in /"),
    ],
)
def test_a_wrong_name_is_refused(named, namespace, cause):
    with pytest.raises(InputError, match=cause):
        chosen(OWN, named, namespace)
