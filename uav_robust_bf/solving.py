"""From a scenario to a certified result: a pose, and a repeating cycle of slots."""

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.beamforming import certificate
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.model import (
    BeamformingProblem,
    Outcome,
    Slot,
    Solution,
    Solver,
    User,
)
from uav_robust_bf.beamforming.paper.scheme import DEFAULT_MARGIN_DB, Margin
from uav_robust_bf.beamforming.schemes import SCHEMES, fixed_angle_solution
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.users.rising_ground import UserHeight, rising_ground_alarm
from uav_robust_bf.estimation.users.tracks import out_of_range
from uav_robust_bf.placement.search import FENCE_MARGIN_M, steady_pose
from uav_robust_bf.scenario import Scenario
from uav_robust_bf.scheduling.grouping import Group, shortest_cycle
from uav_robust_bf.scheduling.serving import serve_most, why_unserved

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
        slots = [
            {
                "users": [user.id for user in slot.users],
                "weights_re": slot.weights.real.tolist(),
                "weights_im": slot.weights.imag.tolist(),
                "power_w": slot.power_w,
                "worst_sinr_db": list(slot.worst_sinr_db),
            }
            for slot in self.slots
        ]
        turns = [user.id for slot in self.slots for user in slot.users]
        return {
            "scheme": self.scheme,
            "status": self.status,
            "pose": pose,
            "slots": slots,
            "unserved": [{"id": name, "reason": why} for name, why in self.unserved.items()],
            "share": {u.id: turns.count(u.id) / max(len(slots), 1) for u in self.cell.users},
        } | ({"warnings": list(self.warnings)} if self.warnings else {})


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
    alarm = _rising_ground(scenario)
    result = _plan(scenario, scheme, hold or bool(alarm), solver, margin_db)
    warnings = tuple(filter(None, (alarm, _unseen_plateau(scenario))))
    return replace(result, warnings=warnings) if warnings else result


def _out_of_range(user: User, scenario: Scenario) -> str:
    centre_m = scenario.geofence().centre_m.tolist()
    return out_of_range((user.east_m, user.north_m), centre_m, scenario.max_range_m)


def _rising_ground(scenario: Scenario) -> str:
    """The alarm for the highest user in range who shows that the ground rises, or ""."""
    cell, raised = scenario.cell(), []
    for user in cell.users:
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
    if not by_elevation or scenario.ground_elevation_m is not None:
        return ""
    return (
        "the lowest user stands in for the take-off ground, so a plateau under all of them cannot "
        "be seen; set ground_elevation_m"
    )


def _plan(scenario: Scenario, scheme: str, hold: bool, solver: Solver, margin_db: Margin) -> Result:
    whole, pose, fence = scenario.cell(), scenario.pose(), scenario.geofence()
    if scheme != "exact" and not whole.array.is_ideal_row:
        raise InputError(
            f"scheme: {scheme} takes only an ideal row (elements, spacing_m and axis, with no "
            "positions_m, patterns or response_error); use exact"
        )
    reasons = {user.id: _out_of_range(user, scenario) for user in whole.users}
    unserved = {name: why for name, why in reasons.items() if why}
    in_range = [number for number, user in enumerate(whole.users) if user.id not in unserved]
    cell = whole.among(in_range) if unserved else whole
    if not cell.users:
        return Result(scheme, pose, whole, (), unserved)

    if scheme == "exact":
        planned: tuple[Group, ...] = ()
        if not hold:
            goal = steady_pose(cell, pose, fence, scenario.search_yaw)
            pose, planned = goal.pose, goal.cycle.groups
        slots, left_out = _exact_cycle(cell, pose, planned, solver)
        return Result(scheme, pose, whole, slots, unserved | left_out)

    solution = fixed_angle_solution(
        scheme,
        cell,
        pose,
        hold,
        solver,
        margin_db,
        lambda at: fence.pull_inside(at, FENCE_MARGIN_M),
    )
    if solution.weights is None or solution.position_m is None:
        cause = "infeasible" if solution.outcome is Outcome.INFEASIBLE else "solver failed"
        left_out = {user.id: f"{cause}: {solution.detail}" for user in cell.users}
        return Result(scheme, pose, whole, (), unserved | left_out)
    pose = replace(pose, east_m=solution.position_m[0], north_m=solution.position_m[1])
    slot = certificate.certify(cell, pose, solution.weights)
    return Result(scheme, pose, whole, (slot,), unserved)


def certify(scenario: Scenario, weights: ArrayLike) -> tuple[float, ...]:
    """A rigorous lower bound on each user's worst SINR in dB, at the scenario's pose.

    `weights` is elements × users, in √W, with the columns in the scenario's order.
    """
    cell, columns = scenario.cell(), np.asarray(weights, dtype=complex)
    if columns.shape != (shape := (cell.array.elements, len(cell.users))):
        raise InputError(f"weights: must be elements x users, {shape}, got {columns.shape}")
    return certificate.certify(cell, scenario.pose(), columns).worst_sinr_db


def _check(scheme: str, solver: str, margin_db: object) -> None:
    if scheme not in SCHEMES:
        raise InputError(f"scheme: must be one of {', '.join(SCHEMES)}, got {scheme!r}")
    if solver not in _SOLVERS:
        raise InputError(f"solver: must be one of {', '.join(_SOLVERS)}, got {solver!r}")
    if margin_db != "auto" and not (isinstance(margin_db, int | float) and 0 <= margin_db <= 100):
        raise InputError(f"margin_db: must be auto or from 0 to 100, got {margin_db!r}")


def _exact_cycle(
    cell: BeamformingProblem, pose: Pose, planned: tuple[Group, ...], solver: Solver
) -> tuple[tuple[Slot, ...], dict[str, str]]:
    """Certified slots at `pose`, from the `planned` groups unless a better cycle turns up."""
    everyone = range(len(cell.users))
    if len(everyone) <= cell.array.elements and isinstance(
        slot := exact_slot(cell, pose, solver), Slot
    ):
        return (slot,), {}

    def attempt(group: list[int]) -> Slot | Solution:
        return exact_slot(cell.among(group), pose, solver)

    cycle = shortest_cycle(cell, pose)
    served = sum(map(len, planned))
    better = planned and (len(everyone) - served, len(planned)) < cycle.rank
    queue = [list(group) for group in (planned if better else cycle.groups)]
    queue += [[user] for user in everyone if not any(user in group for group in queue)]
    slots, unserved = [], {}
    while queue:
        group = queue.pop(0)
        result, kept = serve_most(cell, pose, group, attempt)
        if isinstance(result, Slot):
            slots.append(result)
        else:
            unserved[cell.users[kept[0]].id] = why_unserved(result)
        if rest := [user for user in group if user not in kept]:
            queue.append(rest)
    return tuple(slots), unserved
