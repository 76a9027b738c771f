"""Calls Clarabel without CVXPY: minimise ½ xᵀPx + qᵀx subject to b − Ax in a list of cones."""

from typing import Any

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from uav_robust_bf.beamforming.model import TIME_LIMIT_S, Outcome
from uav_robust_bf.core.numeric import Floats

_OUTCOMES = {
    "Solved": Outcome.SOLVED,
    "AlmostSolved": Outcome.SOLVED,
    "PrimalInfeasible": Outcome.INFEASIBLE,
    # This is a dual certificate too, at Clarabel's reduced tolerance.
    "AlmostPrimalInfeasible": Outcome.INFEASIBLE,
}


def solve_conic(
    quadratic: csc_matrix,
    linear: Floats,
    matrix: csc_matrix,
    offset: Floats,
    cones: list[Any],
) -> tuple[Outcome, Floats, str]:
    """Return the outcome, the solution x, and Clarabel's status in words.

    The arguments are P, q, A, b and the cones, in that order.
    """
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = TIME_LIMIT_S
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
