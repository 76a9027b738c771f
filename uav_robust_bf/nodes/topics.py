"""Each node's topics and services, for the reference. A test holds this to the running graph."""

from typing import NamedTuple


class Topic(NamedTuple):
    """One row of a node's table in the reference."""

    role: str  # in, out or service
    name: str
    kind: str
    meaning: str


_POSE, _FIX = "geometry_msgs/PoseStamped", "sensor_msgs/NavSatFix"
_IMU, _DIAGNOSTICS = "sensor_msgs/Imu", "diagnostic_msgs/DiagnosticArray"
_REPORT, _WEIGHTS = "uav_robust_bf/UserReport", "uav_robust_bf/BeamWeights"
_SETUP, _STATE = "uav_robust_bf/BeamSetup", "uav_robust_bf/ServiceState"
_AIRSPACE, _SITE = "uav_robust_bf/AirspaceMap", "uav_robust_bf/SiteMap"

_ROWS = {
    "bf_node": [
        ("in", "imu/data", _IMU, "The attitude, in the axes of `imu_convention`."),
        ("in", "pose", _POSE, "The vehicle. `PoseWithCovarianceStamped` and `Odometry` work too."),
        ("in", "fix", _FIX, "The vehicle's fix, which places the map on the globe."),
        ("in", "user_reports", _REPORT, "Users' fixes. See also `user_fix_topics`."),
        ("in", "link_reports", "uav_robust_bf/LinkReport", "The SINR that receivers measure."),
        ("in", "goal_pose", _POSE, "Pins the vehicle at this place and yaw, as RViz sends it."),
        ("in", "retake_hold", "std_msgs/Empty", "Takes the hold point anew."),
        ("out", "beam_weights", _WEIGHTS, "Every slot, whatever the status."),
        ("out", "beam_setup", _SETUP, "Latched."),
        ("out", "position_setpoint", _POSE, "The next waypoint, in every slot with a fresh pose."),
        ("out", "keep_height", "std_msgs/Empty", "Every slot of a hold with an alarm."),
        ("out", "service_state", _STATE, "The vehicle, the users and any alarm, at 2 Hz."),
        ("out", "airspace_map", _AIRSPACE, "The fence and the keep-outs. Latched."),
        ("out", "site_map", _SITE, "The terrain and the buildings. Latched."),
        ("out", "markers", "visualization_msgs/MarkerArray", "For RViz and Foxglove."),
        (
            "out",
            "site_markers",
            "visualization_msgs/MarkerArray",
            "Terrain, buildings and keep-outs.",
        ),
        ("out", "/diagnostics", _DIAGNOSTICS, "Service, timing and bad input, at 1 Hz."),
        (
            "service",
            "resume_placement",
            "std_srvs/Trigger",
            "Ends a pin by `goal_pose`, or a hold for rising ground.",
        ),
        ("service", "~/resume_placement", "std_srvs/Trigger", "The same, beside `~/engage`."),
    ],
    "offboard_node": [
        ("in", "position_setpoint", _POSE, "The goal. Its height is not used."),
        ("in", "keep_height", "std_msgs/Empty", "Stops any descent to `altitude_m`."),
        (
            "out",
            "retake_hold",
            "std_msgs/Empty",
            "On taking control, and after a MAVROS pose jumps.",
        ),
        ("out", "/diagnostics", _DIAGNOSTICS, "Its state and why, at 1 Hz and on a change."),
        ("service", "~/engage", "std_srvs/Trigger", "Asks PX4 for offboard mode."),
    ],
    "radio_node": [
        ("in", "beam_weights", _WEIGHTS, "Calibrated, and passed on over ZeroMQ."),
        ("in", "beam_setup", _SETUP, "Checked against the calibration."),
        ("out", "/diagnostics", _DIAGNOSTICS, "Whether weights go out as OK, at 1 Hz."),
    ],
    "gateway_node": [
        ("in", "fix", _FIX, "The vehicle's fix, which `cot_send_address` passes on."),
        ("in", "service_state", _STATE, "For the live map."),
        ("in", "airspace_map", _AIRSPACE, "Likewise."),
        ("in", "site_map", _SITE, "Likewise."),
        ("in", "/diagnostics", _DIAGNOSTICS, "Those of offboard_node and radio_node, likewise."),
        ("out", "user_reports", _REPORT, "Each user's newest fix, at up to 2 Hz."),
        ("out", "link_reports", "uav_robust_bf/LinkReport", "What receivers post to `/sinr`."),
        ("out", "/diagnostics", _DIAGNOSTICS, "Each device, rostered or not, at 1 Hz."),
    ],
    "mock_node": [
        ("in", "position_setpoint", _POSE, "The goal."),
        ("in", "beam_weights", _WEIGHTS, "Scored against the truth."),
        ("out", "imu/data", _IMU, "With a small estimator error."),
        ("out", "pose", _POSE, "At up to 50 Hz."),
        ("out", "fix", _FIX, "At 5 Hz."),
        ("out", "user_reports", _REPORT, "Each user's fixes."),
        ("out", "~/true_pose", _POSE, "The truth, at each slot."),
        ("out", "~/true_users", "geometry_msgs/PoseArray", "Likewise."),
        ("out", "/diagnostics", _DIAGNOSTICS, "Each user's true SINR, at 1 Hz."),
    ],
}
TOPICS = {node: [Topic(*row) for row in rows] for node, rows in _ROWS.items()}
