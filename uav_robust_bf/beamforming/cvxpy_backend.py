"""Solves a CVXPY problem with the solver that a user named, within a time limit."""

import warnings
from typing import Any

import cvxpy as cp

from uav_robust_bf.beamforming.model import TIME_LIMIT_S, Outcome, Solver

# A judgement: SCS converges slowly on a barely feasible problem, so it is stopped early.
SCS_TIME_LIMIT_S = 5.0


def run(problem: Any, solver: Solver) -> tuple[Outcome, str]:
    """Solve `problem` in place. Return the outcome, and a phrase with the solver's own status."""
    options: dict[str, Any] = {"solver": cp.CLARABEL, "time_limit": TIME_LIMIT_S, "max_threads": 1}
    if solver == "scs":
        options = {"solver": cp.SCS, "time_limit_secs": SCS_TIME_LIMIT_S, "eps": 1e-6}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about accuracy, which the status tells too
            problem.solve(**options)
    except cp.SolverError:
        return Outcome.FAILED, f"{solver} broke down"
    # SCS calls whatever it holds at its time limit "inaccurate"; Clarabel means nearly converged.
    status = problem.status if solver == "scs" else problem.status.removesuffix("_inaccurate")
    outcome = {cp.OPTIMAL: Outcome.SOLVED, cp.INFEASIBLE: Outcome.INFEASIBLE}
    return outcome.get(status, Outcome.FAILED), f"{solver} ended with {problem.status}"
