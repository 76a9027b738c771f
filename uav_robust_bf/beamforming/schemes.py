"""The names of the beamforming schemes, and one entry point for the paper's and its baselines."""

from collections.abc import Callable
from dataclasses import replace

from uav_robust_bf.beamforming.eirp import scaled_to_eirp_limit
from uav_robust_bf.beamforming.model import BeamformingProblem, Outcome, Solution, Solver
from uav_robust_bf.beamforming.paper.baselines import solve_baseline
from uav_robust_bf.beamforming.paper.scheme import Margin, paper_model, solve_paper
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats

SCHEMES = ("exact", "paper", "zf", "mrt", "nonrobust")


def fixed_angle_solution(
    scheme: str,
    cell: BeamformingProblem,
    pose: Pose,
    hold: bool,
    solver: Solver,
    margin_db: Margin,
    pull_inside: Callable[[tuple[float, float]], Floats] | None = None,
) -> Solution:
    """Serve all users in one slot under any scheme but `exact`, with the angles seen from `pose`.

    With `hold` the vehicle stays at `pose`, and otherwise the scheme also chooses its position.
    `pull_inside` maps a position, east and north in metres, to one inside the geofence. The paper
    has no fence, so if that moves the chosen position, the weights are solved again there.
    """
    if len(cell.users) > cell.array.elements:
        # Any weights have Σ SINR/(1 + SINR) < N, so low targets might be met all the same.
        load = sum(1 / (1 + 10 ** (-user.sinr_db / 10)) for user in cell.users)
        outcome = Outcome.INFEASIBLE if load >= cell.array.elements else Outcome.FAILED
        return Solution(outcome, detail="the users outnumber the elements")
    model = paper_model(cell, pose)
    if scheme == "paper":
        solution = solve_paper(model, margin_db, hold, solver)
    else:
        solution = solve_baseline(scheme, model, hold)
    if solution.weights is not None:  # uncertified weights are sent too, so they must be legal
        solution = replace(solution, weights=scaled_to_eirp_limit(cell.array, solution.weights))
    if hold or pull_inside is None or solution.position_m is None:
        return solution
    east_m, north_m = pull_inside(solution.position_m).tolist()
    if (east_m, north_m) == solution.position_m:
        return solution
    inside = replace(pose, east_m=east_m, north_m=north_m)
    return fixed_angle_solution(scheme, cell, inside, True, solver, margin_db)
