"""Matches a bag's topics to bf_node's inputs and outputs, in whatever namespace they are.

A role is the node's own name for a topic, such as `imu/data`. A kind is a message type.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from uav_robust_bf.core.errors import InputError

FIX = "sensor_msgs/msg/NavSatFix"
_POSES = (
    "geometry_msgs/msg/PoseStamped",
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
)
_PX4_KINDS = {
    "vehicle_attitude": "VehicleAttitude",
    "vehicle_local_position": "VehicleLocalPosition",
    "vehicle_status": "VehicleStatus",
    "vehicle_land_detected": "VehicleLandDetected",
    "home_position": "HomePosition",
    "vehicle_gps_position": "SensorGps",
    "vehicle_global_position": "VehicleGlobalPosition",
}
# For each role, its message types, and its usual names within a namespace, best first.
_Roles = dict[str, tuple[Sequence[str], Sequence[str]]]
_LINKS: dict[str, _Roles] = {
    "ros": {
        "imu/data": (["sensor_msgs/msg/Imu"], ["imu/data"]),
        "pose": (_POSES, ["pose", *(f"local_position/{n}" for n in ("pose", "odom", "pose_cov"))]),
        "fix": ([FIX], ["fix", "global_position/global", "global_position/raw/fix"]),
        "mavros/state": (["mavros_msgs/msg/State"], ["state"]),
        "mavros/extended_state": (["mavros_msgs/msg/ExtendedState"], ["extended_state"]),
        "mavros/home_position/home": (["mavros_msgs/msg/HomePosition"], ["home_position/home"]),
        "mavros/global_position/rel_alt": (["std_msgs/msg/Float64"], ["global_position/rel_alt"]),
    },
    "px4": {
        name: ([f"px4_msgs/msg/{kind}"], [f"fmu/out/{name}"]) for name, kind in _PX4_KINDS.items()
    },
}
_NODE: _Roles = {
    "user_reports": (["uav_robust_bf/msg/UserReport"], ["user_reports"]),
    "beam_weights": (["uav_robust_bf/msg/BeamWeights"], ["beam_weights"]),
    "beam_setup": (["uav_robust_bf/msg/BeamSetup"], ["beam_setup"]),
    "clock": (["rosgraph_msgs/msg/Clock"], []),
}
_ROLES = _LINKS["ros"] | _LINKS["px4"] | _NODE
_NEEDED = {
    "ros": ("imu/data", "pose", "fix"),
    "px4": ("vehicle_attitude", "vehicle_local_position"),
}
_USER = "user:"

KINDS = frozenset(kind for kinds, _ in _ROLES.values() for kind in kinds)
NOT_INPUTS = ("beam_weights", "beam_setup", "clock")  # roles that the planner does not subscribe to


@dataclass
class Topics:
    """The topics of one vehicle in a bag, with notes on those that are missing."""

    link: str  # ros, which MAVROS is too, or px4
    namespace: str  # empty for the root
    roles: dict[str, str]  # the bag's topic for each of the node's
    user_fixes: dict[str, str] = field(default_factory=dict)  # each user's NavSatFix topic, by id
    notes: list[str] = field(default_factory=list)

    @property
    def needed(self) -> Sequence[str]:
        """The roles without which no slot is served. The attitude is first."""
        return _NEEDED[self.link]


def usual_kind(topic: str) -> str:
    """The message type that a topic of this name usually has, or an empty string."""
    name = "/" + re.sub(r"_v\d+$", "", topic)
    for suffix, kind in (("/odom", _POSES[1]), ("/pose_cov", _POSES[2])):
        if name.endswith(suffix):
            return kind
    for role, (kinds, names) in _ROLES.items():
        if any(name.endswith(f"/{usual}") for usual in names or [role]):
            return kinds[0]
    return ""


def choose_topics(
    kinds: Mapping[str, str], named: Mapping[str, str], namespace: str | None, link: str | None
) -> Topics:
    """Find one vehicle's topics. Raises InputError if there is none, or several fit.

    `kinds` has each topic's message type, and `named` the topics that the user gave for roles.
    `link` is `ros` or `px4`, and decides only if the vehicle has the topics of both.
    """
    named = {role: "/" + topic.lstrip("/") for role, topic in named.items()}
    for role, topic in named.items():
        _check(role, topic, kinds)
    vehicles = _vehicles(kinds, named)
    wanted = None if namespace is None else f"/{namespace.strip('/')}".removesuffix("/mavros")
    chosen = [each for each in vehicles if wanted is None or each.namespace == wanted.rstrip("/")]
    spaces = ", ".join(sorted({each.namespace or "/" for each in vehicles}))
    if vehicles and not chosen:
        raise InputError(f"has no vehicle in the namespace {namespace}, but in {spaces:.200}")
    if not chosen:
        raise InputError(f"holds no attitude; {_advice('imu/data', kinds)}")

    def rank(topics: Topics) -> tuple[int, ...]:
        space = topics.namespace
        return (
            sum(role in named for role in topics.roles),
            -sum(role not in topics.roles for role in topics.needed),
            sum(len(space) for topic in named.values() if topic.startswith(f"{space}/")),
        )

    top = max(map(rank, chosen))
    best = [each for each in chosen if rank(each) == top]
    if any(each.namespace != best[0].namespace and each.roles != best[0].roles for each in best):
        raise InputError(f"holds several vehicles, in {spaces:.200}; choose one with --namespace")
    topics = min(best, key=lambda each: each.link != link)
    attitudes = {each.roles[each.needed[0]] for each in vehicles if each.link == topics.link}
    for role, (wanted_kinds, names) in _NODE.items():
        alike = [topic for topic, kind in kinds.items() if kind in wanted_kinds]
        mine = [topic for topic in alike if topic in (f"{topics.namespace}/{n}" for n in names)]
        # Users and time may be shared among vehicles; weights are not.
        is_ours = len(alike) == 1 and not (role.startswith("beam") and len(attitudes) > 1)
        if found := named.get(role) or next(iter(mine or alike * is_ours), None):
            topics.roles[role] = found
        elif alike:
            topics.notes.append(f"{role} is not in its namespace; {_advice(role, kinds)}")
    topics.user_fixes = {r.removeprefix(_USER): t for r, t in named.items() if r.startswith(_USER)}
    topics.notes += [
        f"has no {role}; {_advice(role, kinds)}"
        for role in topics.needed
        if role not in topics.roles
    ]
    return topics


def add_user_fixes(topics: Topics, kinds: Mapping[str, str], names: Sequence[str]) -> None:
    """Add each of `names` that is a NavSatFix topic as a user, as `user_fix_topics` does."""
    for name in names:
        topic = name if name[:1] == "/" else f"{topics.namespace}/{name.replace('~', 'bf_node')}"
        if kinds.get(topic) == FIX and topic not in topics.user_fixes.values():
            topics.user_fixes.setdefault(name, topic)


def unused_fixes(topics: Topics, kinds: Mapping[str, str]) -> list[str]:
    """The NavSatFix topics that are neither the vehicle's nor a user's."""
    used = {*topics.roles.values(), *topics.user_fixes.values()}
    others = (topic for topic, kind in kinds.items() if kind == FIX and topic not in used)
    return [topic for topic in others if "/global_position/" not in topic]


def _check(role: str, topic: str, kinds: Mapping[str, str]) -> None:
    if role not in _ROLES and not re.match(f"{_USER}.", role):
        usual = ", ".join([*_NEEDED["ros"], *_NEEDED["px4"], "user_reports", "beam_weights"])
        raise InputError(f"--topic {role:.60}: the names are {usual} and {_USER}ID")
    wanted = _ROLES[role][0] if role in _ROLES else [FIX]
    if kinds.get(topic) not in wanted:
        alike = ", ".join(name for name, kind in kinds.items() if kind in wanted) or "none"
        raise InputError(f"has no {wanted[0]} on {topic:.200}; topics of that type: {alike:.200}")


def _vehicles(kinds: Mapping[str, str], named: Mapping[str, str]) -> list[Topics]:
    """The topics of each vehicle that has an attitude.

    MAVROS's topics may lie in `mavros/`, or directly in a namespace.
    """
    plain = {re.sub(r"_v\d+$", "", topic): topic for topic in sorted(kinds)}
    vehicles = []
    for link, roles in _LINKS.items():
        spaces = {
            topic.removesuffix(f"/{name}").removesuffix("/mavros")
            for role in _NEEDED[link]
            for name in roles[role][1]
            for topic in plain
            if topic.endswith(f"/{name}")
        }
        for space in sorted(spaces or {""}):
            # The fuller set wins, so that a phone on `fix` is not taken for MAVROS's vehicle.
            own, mavros = (_usual(roles, plain, kinds, at) for at in (space, f"{space}/mavros"))
            is_mavros = len(mavros.keys() & _NEEDED[link]) > len(own.keys() & _NEEDED[link])
            known = {**own, **mavros, **named} if is_mavros else {**mavros, **own, **named}
            found = {role: known[role] for role in roles if role in known}
            if _NEEDED[link][0] in found:
                vehicles.append(Topics(link, space, found))
    return vehicles


def _usual(
    roles: _Roles, plain: Mapping[str, str], kinds: Mapping[str, str], space: str
) -> dict[str, str]:
    """The topic for each role that has one of its usual names in that namespace."""
    return {
        role: topic
        for role, (wanted, names) in roles.items()
        for name in reversed(names)
        if kinds.get(topic := plain.get(f"{space}/{name}", "")) in wanted
    }


def _advice(role: str, kinds: Mapping[str, str]) -> str:
    if alike := ", ".join(topic for topic, kind in kinds.items() if kind in _ROLES[role][0]):
        return f"name one of {alike:.200} with --topic {role}=TOPIC"
    if role == "imu/data":
        return "record imu/data, mavros/imu/data or fmu/out/vehicle_attitude"
    return "record it too"
