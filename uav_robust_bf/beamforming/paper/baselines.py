"""The paper's baselines: zero forcing, maximum ratio transmission and the non-robust scheme."""

from dataclasses import replace

import numpy as np

from uav_robust_bf.beamforming.model import Outcome, Solution
from uav_robust_bf.beamforming.paper.scheme import (
    DEFAULT_MARGIN_DB,
    PaperModel,
    solve_paper,
    solve_powers,
)

BASELINES = ("zf", "mrt", "nonrobust")


def solve_baseline(name: str, model: PaperModel, hold: bool = False) -> Solution:
    """Return a baseline's weights and position. With `hold`, the position is the model's.

    `zf` and `mrt` fix each beam's direction from the estimated angles. They choose powers and
    position under the paper's robust constraints and margin, with no limit on an element's power.
    `nonrobust` is the paper's problem with the estimates taken as true, and so needs no margin.
    """
    if name not in BASELINES:
        raise ValueError(f"the baselines are {', '.join(BASELINES)}, not {name!r}")
    if name == "nonrobust":
        zeros = np.zeros_like(model.radius_m)
        return solve_paper(replace(model, jitter_rad=zeros, radius_m=zeros), 0.0, hold)
    directions = model.responses()[0].T
    if name == "zf":
        if np.linalg.matrix_rank(directions, tol=1e-9) < len(model.target):
            return Solution(Outcome.INFEASIBLE, detail="no beam can null all the other users")
        directions = np.asarray(np.linalg.pinv(directions).conj().T)
    return solve_powers(model.raised(DEFAULT_MARGIN_DB), directions, hold, limited=False)
