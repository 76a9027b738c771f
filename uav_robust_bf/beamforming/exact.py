"""The `exact` scheme: least power such that every target holds on the whole of its interval.

    minimise Σ‖x_k‖²  subject to  c(ψ)ᵀx_k ≥ √Γ_k ‖(c(ψ)ᵀx_r for r ≠ k, √noise_k)‖  for all ψ of k

This is an SOCP once ψ is sampled. The certificate then finds each user's worst point, which joins
the samples, until a slight rescaling makes the targets hold everywhere.
"""

from dataclasses import replace
from functools import lru_cache

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from uav_robust_bf.beamforming.certificate import element_power_w, envelope
from uav_robust_bf.beamforming.geometry import Sight, sight, steering
from uav_robust_bf.beamforming.model import NO_WEIGHTS, Cell, Outcome, Pose, Solution, Solver
from uav_robust_bf.beamforming.paper.conic import solve_conic
from uav_robust_bf.beamforming.steps import Steps, finish
from uav_robust_bf.beamforming.symmetric import (
    complex_weights,
    real_steering,
    sample_count,
    sample_points,
)
from uav_robust_bf.numeric import Complexes, Floats

_MOST_ROUNDS = 12
_CLOSE_ENOUGH = 10 ** (0.03 / 10)  # power given up to save a round
_WORTH_A_ROUND = 10 ** (-0.05 / 10)  # a further loss that is never accepted untried
_IN_A_HURRY = 10 ** (0.25 / 10)
_CROWDED = 100  # times the power of beams that need not avoid each other
_STALLED = 10 ** (0.003 / 10)
_LIMIT_BACKOFF = 10 ** (-0.005 / 10)  # room under the element limit for the last rescaling
_AIM_HIGH = 10 ** (0.001 / 10)  # covers the certificate's own slack
_ROUNDING = 1 + 1e-6


def solve_exact(cell: Cell, pose: Pose, solver: Solver = "direct") -> Solution:
    """Least-power weights that serve all of `cell.users` in one slot, from `pose`."""
    return least_power(sight(cell, pose), solver)


def least_power(seen: Sight, solver: Solver = "direct", hurried: bool = False) -> Solution:
    """`hurried` gives up more power to save a round, where the users are barely separable."""
    return finish(least_power_in_steps(seen, solver, _MOST_ROUNDS, hurried))


def least_power_in_steps(
    seen: Sight, solver: Solver, rounds: int, hurried: bool = False
) -> Steps[Solution]:
    """The same, with a step for each call to the solver."""
    array = seen.array
    if np.sum(seen.target * seen.noise_w) > array.elements**2 * array.element_limit_w:
        return NO_WEIGHTS
    if conflicts(seen).any():
        return NO_WEIGHTS
    solution = yield from _exchange(seen, solver, rounds, hurried)
    if len(seen) == 1 and (solution.weights is None or seen.half_width_rad[0] > np.pi / 2):
        return _with_broad_beams(seen, solution)
    return solution


def conflicts(seen: Sight) -> NDArray[np.bool_]:
    """(K, K): the pairs that no weights can serve together.

    Where two intervals share a phase, each beam would have to be Γ times the other there.
    """
    clash = (seen.gaps_rad() <= 0) & (np.outer(seen.target, seen.target) >= 1)
    np.fill_diagonal(clash, False)
    return np.asarray(clash)


def scaled_to_targets(seen: Sight, weights: Complexes) -> Complexes | None:
    """The least multiple of `weights` that the certificate passes, if there is one."""
    return _scaled(seen, weights, float(envelope(seen, weights).headroom().min()))


def _scaled(seen: Sight, weights: Complexes, headroom: float) -> Complexes | None:
    if not headroom > 0:
        return None
    weights = weights * np.sqrt(_ROUNDING / headroom)
    return weights if element_power_w(weights).max() <= seen.array.element_limit_w else None


def _exchange(seen: Sight, solver: Solver, rounds: int, hurried: bool) -> Steps[Solution]:
    count = sample_count(seen)
    u = sample_points(seen, count + 1 if solver == "direct" else 3 * count)
    apart_w = np.sum(seen.target * seen.noise_w) / seen.array.elements
    limited, best, last_power, last_gap = False, None, 0.0, np.inf
    for _ in range(rounds):
        solution = yield from _solve_sampled(seen, u, limited, solver)
        if solution.weights is None:
            return solution if best is None else Solution(Outcome.SOLVED, best)
        headroom = (bounds := envelope(seen, solution.weights)).headroom()
        least, power = float(headroom.min()), element_power_w(solution.weights)
        holding = _scaled(seen, solution.weights, least)
        best = best if holding is None else holding
        # Far above the noise, the solver's own tolerance leaves a gap that no new point closes.
        stalled = least > 0.8 and power.sum() < last_power * _STALLED and 1 - least > 0.9 * last_gap
        will_do = hurried and power.sum() > _CROWDED * apart_w and least * _IN_A_HURRY >= 1
        if stalled or (holding is not None and (will_do or _is_close(u, bounds.u, headroom))):
            break
        last_power, last_gap = power.sum(), 1 - least
        limited = limited or bool(power.max() * _CLOSE_ENOUGH > seen.array.element_limit_w)
        u = _with_points_about(seen, u, bounds.u[np.arange(len(seen)), headroom.argmin(axis=1)])
        yield
    if best is None:
        return Solution(Outcome.FAILED, detail="the worst points did not settle")
    return Solution(Outcome.SOLVED, best)


def _is_close(u: Floats, grid: Floats, headroom: Floats) -> bool:
    """Whether the headroom is nearly 1 everywhere, or nearly what it is at the points `u`."""
    least = float(headroom.min()) * _CLOSE_ENOUGH
    if not _WORTH_A_ROUND < least < 1:
        return least >= 1
    nearest = np.abs(grid[:, :, None] - u[:, None, :]).argmin(axis=1)
    return least >= float(np.take_along_axis(headroom, nearest, axis=1).min())


def _with_points_about(seen: Sight, u: Floats, worst: Floats) -> Floats:
    """Add each user's worst point, and one to either side, where the next is likely to be."""
    room = np.abs(u - worst[:, None]).min(axis=1, keepdims=True)
    added = worst[:, None] + room * np.array([-0.3, 0, 0.3])
    return np.hstack([u, np.clip(added, seen.u_low[:, None], seen.u_high[:, None])])


def _solve_sampled(seen: Sight, u: Floats, limited: bool, solver: Solver) -> Steps[Solution]:
    """The problem at the points `u` (K, S). The element limit is left out until it binds."""
    if solver != "direct":
        from uav_robust_bf.beamforming.reference import exact_weights

        array = replace(seen.array, max_element_power_dbm=seen.array.max_element_power_dbm - 0.01)
        return exact_weights(replace(seen, array=array, target=seen.target * _AIM_HIGH), u, solver)
    solution = _solve_socp(seen, u, limited, hasty=True)
    if solution.outcome is Outcome.FAILED:
        yield
        # Bounding the power also steadies a problem that is barely feasible.
        solution = _solve_socp(seen, u, limited=True, hasty=False)
    return solution


def _solve_socp(seen: Sight, u: Floats, limited: bool, hasty: bool) -> Solution:
    (users, samples), elements = u.shape, seen.array.elements
    unit = float(np.sqrt(np.mean(seen.target * seen.noise_w) / elements))
    rows = real_steering(seen.array.phase_per_u * u, elements)
    rows *= (unit / np.sqrt(seen.noise_w))[:, None, None]
    gain = np.where(np.eye(users, dtype=bool), -1 / np.sqrt(seen.target * _AIM_HIGH), 1.0)
    values = gain[:, None, :, None] * rows.transpose(2, 0, 1)

    identity, row_index, column_start = _pattern(users, samples, elements)
    shape = (users * samples * (users + 1), users * elements)
    matrix = sparse.csc_matrix((values.ravel(), row_index, column_start), shape=shape)
    offset = np.zeros(shape[0])
    offset[users :: users + 1] = 1
    cones = [clarabel.SecondOrderConeT(users + 1)] * (users * samples)
    if limited:
        picks, tops, sizes = _element_cones(users, elements)
        peak = np.sqrt(seen.array.element_limit_w * _LIMIT_BACKOFF) / unit
        matrix = sparse.vstack([matrix, picks / peak], format="csc")
        offset = np.concatenate([offset, tops])
        cones += [clarabel.SecondOrderConeT(size) for size in sizes]

    outcome, x, detail = solve_conic(
        identity, np.zeros(shape[1]), matrix, offset, cones, hasty=hasty
    )
    if outcome is Outcome.SOLVED:
        return Solution(outcome, complex_weights(unit * x.reshape(users, elements).T))
    return NO_WEIGHTS if outcome is Outcome.INFEASIBLE else Solution(outcome, detail=detail)


@lru_cache(maxsize=64)
def _pattern(
    users: int, samples: int, elements: int
) -> tuple[sparse.csc_matrix, NDArray[np.int32], NDArray[np.int32]]:
    """The objective, and where the constraints' entries lie: a cone's own beam comes first."""
    beam, user = np.arange(users)[:, None, None, None], np.arange(users)[:, None]
    row = (user * samples + np.arange(samples)) * (users + 1) + (beam - user) % users
    row_index = np.broadcast_to(row, (users, elements, users, samples)).astype(np.int32).ravel()
    column_start = np.arange(users * elements + 1, dtype=np.int32) * users * samples
    return sparse.identity(users * elements, format="csc"), row_index, column_start


@lru_cache(maxsize=64)
def _element_cones(users: int, elements: int) -> tuple[sparse.csc_matrix, Floats, list[int]]:
    """Cones that hold each element's amplitude under 1. Mirrored elements share one."""
    pairs = elements // 2
    parts = [[pair, pairs + pair] for pair in range(pairs)] + [[elements - 1]] * (elements % 2)
    picks, tops = [], []
    for part in parts:
        pick = np.kron(np.eye(users), np.eye(elements)[part]) / np.sqrt(len(part))
        picks += [np.zeros((1, users * elements)), pick]
        tops += [1.0] + [0.0] * len(pick)
    return sparse.csc_matrix(np.vstack(picks)), np.array(tops), [1 + users * len(p) for p in parts]


def _with_broad_beams(seen: Sight, solution: Solution) -> Solution:
    """The best of `solution`, one element alone, and chirps, for a lone user.

    A symmetric beam of an even number of elements has a null in every period, and loads the
    elements unevenly. These beams do neither.
    """
    elements = seen.array.elements
    pointed = steering(seen.array, (seen.u_low + seen.u_high) / 2).T
    curve = np.pi * (np.arange(elements)[:, None] - (elements - 1) / 2) ** 2 / elements
    beams = [pointed * np.exp(1j * spread * curve) for spread in np.linspace(0, 1, 11)]
    beams.append(np.eye(elements, 1, dtype=complex))
    size = np.sqrt(seen.target[0] * seen.noise_w[0])
    found = [solution.weights, *(scaled_to_targets(seen, size * beam) for beam in beams)]
    holding = [weights for weights in found if weights is not None]
    if not holding:
        return solution
    return Solution(Outcome.SOLVED, min(holding, key=lambda weights: np.linalg.norm(weights)))
