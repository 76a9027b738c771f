"""A decision as messages. Every value is made a plain Python one, which is all rclpy takes."""

from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped

from uav_robust_bf.core.frames import Pose, quaternion_of
from uav_robust_bf.msg import BeamWeights
from uav_robust_bf.scheduling.decision import Decision


def time_message(time_s: float) -> Any:
    seconds, nanoseconds = divmod(max(round(float(time_s) * 1e9), 0), 10**9)
    return Time(sec=seconds, nanosec=nanoseconds)


def weights_message(decision: Decision, scheme: str, elements: int, solve_ms: float) -> Any:
    message = BeamWeights(
        valid_until=time_message(decision.snapshot.valid_until_s),
        slot=int(decision.slot),
        status=int(decision.status),
        reason=decision.reason,
        scheme=scheme,
        elements=int(elements),
        jitter_rad=float(decision.problem.jitter_rad) if decision.problem else 0.0,
        solve_ms=float(solve_ms),
        waiting_ids=list(decision.waiting),
        unserved_ids=list(decision.unserved),
        unserved_reasons=list(decision.unserved.values()),
        share_ids=list(decision.shares),
        share=[float(share) for share in decision.shares.values()],
        cycle_slots=int(decision.cycle_slots),
    )
    message.header.stamp = time_message(decision.snapshot.stamp_s)
    if (beams := decision.beams) is not None:
        message.user_ids = [user.id for user in beams.users]
        message.real = beams.weights.real.ravel().tolist()
        message.imag = beams.weights.imag.ravel().tolist()
        message.worst_sinr_db = [float(bound) for bound in beams.worst_sinr_db]
        message.target_sinr_db = [float(user.sinr_db) for user in beams.users]
        message.radius_m = [float(user.radius_m) for user in beams.users]
        message.power_w = beams.power_w
    return message


def setpoint_message(goal: Pose) -> Any:
    message = PoseStamped()
    at, turn = message.pose.position, message.pose.orientation
    at.x, at.y, at.z = float(goal.east_m), float(goal.north_m), float(goal.altitude_m)
    turn.x, turn.y, turn.z, turn.w = quaternion_of(goal)
    return message
