"""The direct call to Clarabel: minimise ½ xᵀPx + qᵀx subject to b − Ax in a list of cones."""

from typing import Any

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from uav_robust_bf.beamforming.model import Outcome
from uav_robust_bf.numeric import Floats

TIME_LIMIT_S = 20.0

_OUTCOMES = {
    "Solved": Outcome.SOLVED,
    "AlmostSolved": Outcome.SOLVED,
    "PrimalInfeasible": Outcome.INFEASIBLE,
    "AlmostPrimalInfeasible": Outcome.INFEASIBLE,
}


def solve_conic(
    quadratic: csc_matrix,
    linear: Floats,
    matrix: csc_matrix,
    offset: Floats,
    cones: list[Any],
    *,
    hasty: bool = False,
) -> tuple[Outcome, Floats, str]:
    """The outcome, x, and Clarabel's word for how it ended.

    `hasty` skips the safeguards that a well-scaled problem can do without, at half the time.
    """
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = TIME_LIMIT_S
    if hasty:
        settings.direct_solve_method = "qdldl"
        settings.equilibrate_enable = False
        settings.presolve_enable = False
        settings.iterative_refinement_enable = False
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-4
        settings.tol_feas = 1e-6
        settings.max_iter = 50
    try:
        found = clarabel.DefaultSolver(quadratic, linear, matrix, offset, cones, settings).solve()
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        return Outcome.FAILED, np.empty(0), f"Clarabel raised {error!r}"
    x = np.array(found.x)
    outcome = _OUTCOMES.get(str(found.status), Outcome.FAILED)
    if outcome is Outcome.SOLVED and not np.isfinite(x).all():
        outcome = Outcome.FAILED
    return outcome, x, f"Clarabel ended with {found.status}"
