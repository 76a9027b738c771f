"""The `paper` scheme: the relaxed SDP, a rank check, rank-one recovery and the margin γ."""

from dataclasses import replace
from typing import Literal

import numpy as np

from uav_robust_bf.beamforming.geometry import to_db
from uav_robust_bf.beamforming.model import NO_WEIGHTS, Outcome, Solution, Solver
from uav_robust_bf.beamforming.paper.model import (
    PaperModel,
    Relaxation,
    fixed_angle_sinr_db,
    paper_model,
)
from uav_robust_bf.beamforming.paper.sdp import relax, solve_in_subspaces
from uav_robust_bf.core.numeric import Complexes

__all__ = ["Margin", "PaperModel", "fixed_angle_sinr_db", "paper_model", "solve_paper"]

Margin = float | Literal["auto"]

DEFAULT_MARGIN_DB = 0.3  # the γ of the paper's simulations
# W_k has rank one if its other eigenvalues sum to less than this share of the largest. It is a
# judgement: above the solver's noise, and too little power to matter.
_RANK_ONE = 1e-5
# These three are judgements that trade time for a chance of a better result. Each try is one solve.
_RANDOM_TRIES = 10
_MOST_RAISES = 12
_NEAR_BOUND = 1.002  # rank-one recovery stops within 0.01 dB of the relaxation's power


def solve_paper(
    model: PaperModel,
    margin_db: Margin = DEFAULT_MARGIN_DB,
    hold: bool = False,
    solver: Solver = "direct",
) -> Solution:
    """Return weights and position for targets raised by γ. With `hold`, the position is fixed.

    `auto` starts at the default γ and raises it until the nonlinear array response meets the
    targets (the paper's Remark 2). If no γ does, the weights that came closest are returned.
    """
    if margin_db != "auto":
        return _solve(model.raised(margin_db), hold, solver)
    margin, closest, least_short = DEFAULT_MARGIN_DB, None, np.inf
    for attempt in range(_MOST_RAISES):
        solution = _solve(model.raised(margin), hold, solver)
        if solution.weights is None or solution.position_m is None:
            break
        reached = fixed_angle_sinr_db(model, solution.weights, solution.position_m)
        short = float(np.max(to_db(model.target) - reached))
        if short <= 0:
            return replace(solution, detail=f"margin {margin:.2f} dB")
        if short < least_short:
            closest, least_short = solution, short
        # SINR gains less than the margin does, so overshoot more each time, by 3 dB at most.
        margin += min(short * (1 + attempt / 2) + 0.02, 3.0)
    if closest is None:
        return solution
    return replace(closest, detail="no margin makes the nonlinear response meet the targets")


def solve_powers(model: PaperModel, directions: Complexes, hold: bool, limited: bool) -> Solution:
    """Solve for powers and position only, with the beams' `directions`, (N, K), fixed.

    `limited` applies the limit on each element's power.
    """
    unit = directions / np.linalg.norm(directions, axis=0)
    found = solve_in_subspaces(model, unit.T[:, :, None], hold, limited)
    if found.covariances is None:
        return _without_weights(found)
    powers = np.maximum(np.einsum("kii->k", found.covariances).real, 0)
    return _with_weights(found, unit * np.sqrt(powers))


def _solve(model: PaperModel, hold: bool, solver: Solver) -> Solution:
    if solver == "direct":
        found = relax(model, hold)
    else:
        from uav_robust_bf.beamforming.paper.reference import paper_relaxation

        found = paper_relaxation(model, hold, solver)
    if found.covariances is None:
        return _without_weights(found)
    values, vectors = np.linalg.eigh(found.covariances)
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    if np.all(values[:, :-1].sum(axis=1) <= _RANK_ONE * values[:, -1]):
        return _with_weights(found, roots[:, :, -1].T)
    return _recover(model, hold, roots)


def _recover(model: PaperModel, hold: bool, roots: Complexes) -> Solution:
    """Recover rank-one weights from W_k = R_k R_kᴴ by Gaussian randomisation. `roots` is R.

    The directions tried are the principal eigenvector, W_k ā_k, and seeded draws from CN(0, W_k).
    """
    towards = np.einsum("kni,kn->ki", roots.conj(), model.responses()[0])
    draws = np.random.default_rng(0).normal(size=(_RANDOM_TRIES, *towards.shape, 2)) @ [1, 1j]
    principal = np.zeros_like(towards)
    principal[:, -1] = 1
    best, least_w, bound_w = None, np.inf, float(np.sum(np.abs(roots) ** 2))
    for mix in (principal, towards, *draws):
        tried = solve_powers(model, np.einsum("kni,ki->nk", roots, mix), hold, limited=True)
        if tried.weights is not None and (power_w := np.sum(np.abs(tried.weights) ** 2)) < least_w:
            best, least_w = tried, power_w
        if least_w <= bound_w * _NEAR_BOUND:
            break
    if best is None:
        return Solution(Outcome.FAILED, detail="the SDP's optimum has no rank-one weights near it")
    return replace(best, detail="recovered from an optimum that was not rank one")


def _with_weights(found: Relaxation, weights: Complexes) -> Solution:
    return Solution(Outcome.SOLVED, weights, (found.position_m.real, found.position_m.imag))


def _without_weights(found: Relaxation) -> Solution:
    if found.outcome is Outcome.INFEASIBLE:
        return NO_WEIGHTS
    return Solution(Outcome.FAILED, detail=found.detail)
