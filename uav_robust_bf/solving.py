"""From a scenario to a certified result: a pose, and a repeating cycle of slots."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.beamforming import certificate
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.geometry import FLOOR_DB
from uav_robust_bf.beamforming.model import (
    BeamformingProblem,
    Outcome,
    Slot,
    Solution,
    Solver,
    User,
)
from uav_robust_bf.beamforming.paper.scheme import DEFAULT_MARGIN_DB, Margin
from uav_robust_bf.beamforming.refinement import tight_sinr_db
from uav_robust_bf.beamforming.schemes import SCHEMES, fixed_angle_solution
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.users.rising_ground import UserHeight, rising_ground_alarm
from uav_robust_bf.estimation.users.tracks import out_of_range
from uav_robust_bf.placement.rate import best_rate_pose
from uav_robust_bf.placement.search import FENCE_MARGIN_M, steady_pose
from uav_robust_bf.scenario import Scenario
from uav_robust_bf.scenario.flight_plan import FlightPlan, Route
from uav_robust_bf.scenario.model import rate_goal_of, sight_of
from uav_robust_bf.scheduling.blocked import best_effort_slot
from uav_robust_bf.scheduling.grouping import shortest_cycle
from uav_robust_bf.scheduling.problems import DRIFT_M, with_drift
from uav_robust_bf.scheduling.rate.plan import plan_rate
from uav_robust_bf.scheduling.service import UserService, cycle_service, wait_warning
from uav_robust_bf.scheduling.serving import serve_most, why_unserved
from uav_robust_bf.world.sight.on_map import SightLines, blocked_reason

_SOLVERS = get_args(Solver)


@dataclass(frozen=True, eq=False)
class Result:
    """A plan. `slots` repeat in order; `unserved` gives the reason for each id left out."""

    scheme: str
    pose: Pose
    cell: BeamformingProblem
    slots: tuple[Slot, ...]
    unserved: dict[str, str]
    warnings: tuple[str, ...] = ()  # what the pilot must know before flying it
    route: Route = ()  # the waypoints from the start to `pose`, as east and north in metres
    best_effort_slots: tuple[Slot, ...] = ()  # uncertified beams for blocked users, if asked for
    service: dict[str, UserService] = field(default_factory=dict)  # each user's rate and wait

    @property
    def status(self) -> str:
        """`ok`, `partial` (someone is unserved) or `uncertified` (weights miss a target)."""
        if not all(slot.certified for slot in self.slots):
            return "uncertified"
        return "partial" if self.unserved else "ok"

    def to_dict(self) -> dict[str, Any]:
        """What `uav-bf solve --json` prints."""
        pose = {key: float(value) for key, value in vars(self.pose).items()}
        if pose["roll_rad"] == 0:
            del pose["roll_rad"]
        slots = [_beams(slot) | {"worst_sinr_db": list(slot.worst_sinr_db)} for slot in self.slots]
        service = self.service.items()
        optional = {
            "warnings": list(self.warnings),
            "best_effort_slots": [_beams(slot) for slot in self.best_effort_slots],
            "rate_bps": {k: v.rate_bps for k, v in service if v.rate_bps is not None},
        }
        turns = [user.id for slot in self.slots for user in slot.users]
        return {
            "scheme": self.scheme,
            "status": self.status,
            "pose": pose,
            "route": [list(waypoint) for waypoint in self.route],
            "slots": slots,
            "unserved": [{"id": name, "reason": why} for name, why in self.unserved.items()],
            "share": {u.id: turns.count(u.id) / max(len(slots), 1) for u in self.cell.users},
            "bits_per_hz": {name: each.bits_per_hz for name, each in service},
            "longest_wait_s": {name: each.longest_wait_s for name, each in service},
        } | {key: value for key, value in optional.items() if value}


def _beams(slot: Slot) -> dict[str, Any]:
    return {
        "users": [user.id for user in slot.users],
        "target_sinr_db": [user.sinr_db for user in slot.users],
        "weights_re": slot.weights.real.tolist(),
        "weights_im": slot.weights.imag.tolist(),
        "power_w": slot.power_w,
    }


def solve(
    scenario: Scenario,
    scheme: str = "exact",
    hold: bool = False,
    solver: Solver = "direct",
    margin_db: Margin = DEFAULT_MARGIN_DB,
) -> Result:
    """Plan a scenario: at its own pose with `hold`, and otherwise at the pose the scheme chooses.

    `margin_db` is the `paper` scheme's γ. Users who cannot be served are in the result, with the
    reason; only bad arguments raise (InputError).
    """
    _check(scheme, solver, margin_db)
    alarm = "" if scenario.terrain_file else _rising_ground(scenario)
    result = _plan(scenario, scheme, hold or bool(alarm), solver, margin_db)
    served = cycle_service(result.slots, scenario, scenario.slot_s)
    nothing = UserService(rate_bps=None if scenario.bandwidth_hz is None else 0.0)
    service = {user.id: served.get(user.id, nothing) for user in result.cell.users}
    on_link = *scenario.link_warnings(result.cell.array).values(), wait_warning(service, scenario)
    warnings = alarm, _unseen_plateau(scenario), *result.warnings, *on_link
    return replace(result, warnings=tuple(filter(None, warnings)), service=service)


def _out_of_range(user: User, scenario: Scenario) -> str:
    centre_m = scenario.geofence().centre_m.tolist()
    return out_of_range((user.east_m, user.north_m), centre_m, scenario.max_range_m)


def _rising_ground(scenario: Scenario) -> str:
    """The alarm for the highest user in range who shows that the ground rises, or ""."""
    cell, raised, sight = scenario.cell(), [], sight_of(scenario)
    for user in cell.users:
        if sight:  # Only a user's own height shows anything, and not the one that it was given.
            low_m, high_m = sight.regions[user.id].disc.own_height_m or (0.0, 0.0)
            error_m = (high_m - low_m) / 2 - cell.height_error_m
            user = replace(
                user, up_m=sight.frame.map_up_m((low_m + high_m) / 2), height_error_m=error_m
            )
        if user.up_m is not None and not _out_of_range(user, scenario):
            height_m = user.up_m - cell.ground_z_m
            if UserHeight(height_m, cell.height_error_m + user.height_error_m).is_raised:
                raised.append((height_m, user.id))
    if not raised:
        return ""
    height_m, name = max(raised)
    vehicle_m = scenario.pose().altitude_m - cell.ground_z_m
    return rising_ground_alarm(name, height_m, vehicle_m, scenario.clearance_m)


def _unseen_plateau(scenario: Scenario) -> str:
    by_elevation = any(u.up_m is None and u.elevation_m is not None for u in scenario.users)
    if not by_elevation or scenario.terrain_file or scenario.ground_elevation_m is not None:
        return ""
    return (
        "the lowest user stands in for the take-off ground, so a plateau under all of them cannot "
        "be seen; set ground_elevation_m"
    )


def _plan(scenario: Scenario, scheme: str, hold: bool, solver: Solver, margin_db: Margin) -> Result:
    whole, start, sight = scenario.cell(), scenario.pose(), sight_of(scenario)
    if scheme != "exact" and not whole.array.is_ideal_row:
        raise InputError(
            f"scheme: {scheme} takes only an ideal row (elements, spacing_m and axis, with no "
            "positions_m, patterns or response_error); use exact"
        )
    if (rate := rate_goal_of(scenario)) and scheme != "exact":
        raise InputError(f"scheme: {scheme} only minimises power; objective rate needs exact")
    far = {user.id: why for user in whole.users if (why := _out_of_range(user, scenario))}
    problem, flight = _without(whole, far), FlightPlan(scenario)
    area = None if hold or not problem.users else flight.area()

    pose, planned, solution = start, [], None
    if area and rate:
        roomy = sight and sight.widened(DRIFT_M)
        pose = best_rate_pose(with_drift(problem), start, area, scenario.search_yaw, roomy, rate)
    elif area and scheme == "exact":
        goal = steady_pose(problem, start, area, scenario.search_yaw, sight)
        pose = goal.pose
        planned = [[problem.users[user].id for user in group] for group in goal.cycle.groups]
    elif area:
        pull_inside = partial(area.pull_inside, margin_m=FENCE_MARGIN_M)
        solution = fixed_angle_solution(
            scheme, problem, pose, False, solver, margin_db, pull_inside
        )
        if solution.weights is not None and solution.position_m is not None:
            pose = replace(pose, east_m=solution.position_m[0], north_m=solution.position_m[1])
    if (route := flight.route(pose)) is None:
        pose, planned, solution, route = start, [], None, ((start.east_m, start.north_m),)

    blocked = _blocked_reasons(scenario, problem, pose)
    slots: tuple[Slot, ...]
    left_out: dict[str, str]
    problem, slots, left_out = _without(problem, blocked), (), {}
    if problem.users and rate:
        plan = plan_rate(problem, pose, rate, partial(exact_slot, solver=solver))
        slots, left_out = plan.slots, plan.unserved
    elif problem.users and scheme == "exact":
        slots, left_out = _exact_cycle(problem, pose, planned, solver)
    elif problem.users:
        if solution is None or blocked:
            solution = fixed_angle_solution(scheme, problem, pose, True, solver, margin_db)
        slots, left_out = _fixed_angle_cycle(problem, pose, solution)
    turns = (
        best_effort_slot(whole, user, pose)
        for user in whole.users
        if scenario.serve_blocked and user.id in blocked
    )
    warnings = (*flight.warnings(pose), *_narrow_sight(sight, problem, pose))
    unserved = far | blocked | left_out
    return Result(scheme, pose, whole, slots, unserved, warnings, route, tuple(filter(None, turns)))


def _without(problem: BeamformingProblem, ids: Collection[str]) -> BeamformingProblem:
    return (
        replace(problem, users=tuple(u for u in problem.users if u.id not in ids))
        if ids
        else problem
    )


def _blocked_reasons(scenario: Scenario, problem: BeamformingProblem, pose: Pose) -> dict[str, str]:
    if (sight := sight_of(scenario)) is None:
        return {}
    blocked = sight.check(problem.users, pose)
    advice = sight.advice(blocked, pose, scenario.max_height_m)
    return {name: blocked_reason(each, advice.get(name, "")) for name, each in blocked.items()}


def _narrow_sight(sight: SightLines | None, seen: BeamformingProblem, pose: Pose) -> list[str]:
    """A warning about the users in sight whom the drift of a hover could hide."""
    if not (hidden := sight and sight.widened(DRIFT_M).blocked(seen.users, pose)):
        return []
    names = ", ".join(repr(name) for name in sorted(hidden))
    return [f"if the vehicle drifts {DRIFT_M:g} m from this pose, it may lose sight of {names}"]


def _fixed_angle_cycle(
    problem: BeamformingProblem, pose: Pose, solution: Solution
) -> tuple[tuple[Slot, ...], dict[str, str]]:
    """The one slot of the paper's scheme or of a baseline, or else why nobody is served."""
    if solution.weights is None or solution.position_m is None:
        cause = "infeasible" if solution.outcome is Outcome.INFEASIBLE else "solver failed"
        return (), {user.id: f"{cause}: {solution.detail}" for user in problem.users}
    return (certificate.certify(problem, pose, solution.weights),), {}


def certify(scenario: Scenario, weights: ArrayLike) -> tuple[float, ...]:
    """A rigorous lower bound on each user's worst SINR in dB, at the scenario's pose.

    `weights` is elements × users, in √W, with the columns in the scenario's order. The bound
    is −300 dB for a user who is out of sight.
    """
    cell, columns = scenario.cell(), np.asarray(weights, dtype=complex)
    if columns.shape != (shape := (cell.array.elements, len(cell.users))):
        raise InputError(f"weights: must be elements x users, {shape}, got {columns.shape}")
    pose, sight = scenario.pose(), sight_of(scenario)
    blocked = sight.blocked(cell.users, pose) if sight else ()
    bounds_db = tight_sinr_db(cell, pose, columns)
    pairs = zip(cell.users, bounds_db, strict=True)
    return tuple(FLOOR_DB if user.id in blocked else bound_db for user, bound_db in pairs)


def _check(scheme: str, solver: str, margin_db: object) -> None:
    if scheme not in SCHEMES:
        raise InputError(f"scheme: must be one of {', '.join(SCHEMES)}, got {scheme!r}")
    if solver not in _SOLVERS:
        raise InputError(f"solver: must be one of {', '.join(_SOLVERS)}, got {solver!r}")
    if margin_db != "auto" and not (isinstance(margin_db, int | float) and 0 <= margin_db <= 100):
        raise InputError(f"margin_db: must be auto or from 0 to 100, got {margin_db!r}")


def _exact_cycle(
    problem: BeamformingProblem, pose: Pose, planned_ids: list[list[str]], solver: Solver
) -> tuple[tuple[Slot, ...], dict[str, str]]:
    """Certified slots at `pose`, from the `planned` groups unless a better cycle turns up."""
    everyone = range(len(problem.users))
    if len(everyone) <= problem.array.elements and isinstance(
        slot := exact_slot(problem, pose, solver), Slot
    ):
        return (slot,), {}

    def attempt(group: list[int]) -> Slot | Solution:
        known = cycle.solved.get(tuple(group)) if solver == "direct" else None
        return known or exact_slot(problem.among(group), pose, solver)

    cycle, index = (
        shortest_cycle(problem, pose),
        {user.id: n for n, user in enumerate(problem.users)},
    )
    planned = [[index[name] for name in group if name in index] for group in planned_ids]
    planned = [group for group in planned if group]
    served = sum(map(len, planned))
    better = planned and (len(everyone) - served, len(planned)) < cycle.rank
    queue = [list(group) for group in (planned if better else cycle.groups)]
    queue += [[user] for user in everyone if not any(user in group for group in queue)]
    slots, unserved = [], {}
    while queue:
        group = queue.pop(0)
        result, kept = serve_most(problem, pose, group, attempt)
        if isinstance(result, Slot):
            slots.append(result)
        else:
            unserved[problem.users[kept[0]].id] = why_unserved(result)
        if rest := [user for user in group if user not in kept]:
            queue.append(rest)
    return tuple(slots), unserved
