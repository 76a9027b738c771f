"""The schemes by name."""

from uav_robust_bf.beamforming.model import Cell, Outcome, Pose, Solution, Solver
from uav_robust_bf.beamforming.paper.baselines import solve_baseline
from uav_robust_bf.beamforming.paper.scheme import Margin, paper_model, solve_paper

SCHEMES = ("exact", "paper", "zf", "mrt", "nonrobust")


def fixed_angle_solution(
    scheme: str, cell: Cell, pose: Pose, hold: bool, solver: Solver, margin_db: Margin
) -> Solution:
    """Everyone in one slot under any scheme but `exact`, with the angles taken at `pose`."""
    if len(cell.users) > cell.array.elements:
        return Solution(Outcome.INFEASIBLE, detail="the users outnumber the elements")
    model = paper_model(cell, pose)
    if scheme == "paper":
        return solve_paper(model, margin_db, hold, solver)
    return solve_baseline(scheme, model, hold)
