"""One Newton step (SQP) on: minimise ‖W‖² subject to, for each cut h of user k,

    |h w_k| / √Γ_k ≥ τ,    τ = ‖(h w_r for r ≠ k, 1)‖

An element's limit is the cut 1 ≥ ‖h W‖. The Lagrangian's Hessian is taken as one block for each
beam, I + Σ (ν/2τ) hᴴh over the cuts that it leaks into. The step's dual is then a small
non-negative least-squares problem. A proximal term lets the multipliers ν grow only tenfold or so
a step, so that they run away, and do not break, where no weights exist.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from uav_robust_bf.core.numeric import Complexes, Floats

# Stands in for the user's index in a cut that is an element's power limit.
LIMIT = -1


class Cuts(NamedTuple):
    """S constraints, each with its channel, its user and its Lagrange multiplier ν."""

    h: Complexes  # (S, N)
    user: NDArray[np.intp]  # or LIMIT
    multiplier: Floats
    inverse_mu: Floats  # 1/μ: how readily the worst response follows the weights


class Step(NamedTuple):
    """The result of one Newton step: new weights (N, K), and a multiplier for each cut."""

    weights: Complexes
    multipliers: Floats
    model_w: float  # the least power, as the step's model has it
    moved_w: float  # the step's own size


def least_margin(cuts: Cuts, weights: Complexes, targets: Floats) -> float:
    """Return the least margin of the weights over the users' cuts."""
    signs = np.where(cuts.user[:, None] == np.arange(len(targets)), 1 / targets, -1)
    return float(np.sum(signs * np.abs(cuts.h @ weights) ** 2, axis=1)[cuts.user != LIMIT].min())


def take_step(cuts: Cuts, weights: Complexes, targets: Floats) -> Step:
    """Take one step from `weights` (N, K). `targets` (K,) are SINRs as ratios."""
    h, own, is_limit = cuts.h, cuts.user[:, None] == np.arange(len(targets)), cuts.user == LIMIT
    y = h @ weights
    rest = np.sqrt(np.sum(np.abs(y) ** 2 * ~own, axis=1) + np.where(is_limit, 1e-150, 1))
    signal = np.sqrt(np.sum(np.abs(y) ** 2 * own / targets, axis=1))
    slack = np.where(is_limit, 1, signal) - rest
    pull = y * np.where(own, 1 / targets / (signal[:, None] + 1e-150), -1 / rest[:, None])

    share = cuts.multiplier / (2 * rest)
    # The worst response moves with the weights, which stiffens every direction a little.
    floors = 1 + (share * cuts.inverse_mu) @ np.abs(y / np.where(own, targets, 1)) ** 2
    hessians = (h.conj().T * (share * ~own.T)[:, None, :]) @ h
    factors = np.linalg.cholesky(with_diagonal(hessians, floors))
    jacobian = np.linalg.solve(factors, h.conj().T * pull.T[:, None, :]).reshape(-1, len(h))
    gradient = np.linalg.solve(factors, weights.T[:, :, None]).ravel()

    gram = (jacobian.conj().T @ jacobian).real / 2
    elastic = 0.1 * max(-slack.min(), 0) / (cuts.multiplier.sum() + 1e-150)
    ridge = elastic + 2e-11 * gram.diagonal() + 1e-300
    linear = (gradient.conj() @ jacobian).real - slack + ridge * cuts.multiplier
    multipliers = _least_nonnegative(gram + np.diag(ridge), linear)

    move = jacobian @ multipliers / 2 - gradient
    moved_w = float(np.sum(np.abs(move) ** 2))
    model_w = float(np.sum(np.abs(weights) ** 2) - multipliers @ slack) - moved_w
    change = np.linalg.solve(factors.conj().transpose(0, 2, 1), move.reshape(len(targets), -1, 1))
    return Step(weights + change[..., 0].T, multipliers, model_w, moved_w)


def with_diagonal(matrices: Complexes, floors: Floats) -> Complexes:
    """Add `floors` to the diagonals, and enough more that rounding cannot swallow them."""
    added = floors + 1e-14 * np.einsum("...ii->...", matrices).real
    return np.asarray(matrices + added[..., None, None] * np.eye(matrices.shape[-1]))


def _least_nonnegative(quadratic: Floats, linear: Floats) -> Floats:
    """The x ≥ 0 that minimises ½ xᵀAx − bᵀx."""
    scale = 1 / np.sqrt(quadratic.diagonal())
    factor = np.linalg.cholesky(quadratic * np.outer(scale, scale))
    wanted = solve_triangular(factor, linear * scale, lower=True)
    size = np.abs(linear * scale).max() + 1e-300
    return np.asarray(nnls(factor.T, wanted / size, maxiter=50 * len(linear))[0] * scale * size)
