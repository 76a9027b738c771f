"""The `exact` scheme in CVXPY, which runs when the solver is Clarabel or SCS.

At each sampled channel h of user k, it imposes the second-order cone constraint

    Re(e^{−jφ} h w_k) − ρ‖h‖‖w_k‖ ≥ √Γ ‖(‖h W_others‖ + ρ‖h‖‖W_others‖₂, 1)‖

with the phase φ from the last round's weights. The certificate adds samples, as it does for the
kernel. With a response error this form needs more power, because it bounds the signal and the
interference separately.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.cvxpy_backend import run
from uav_robust_bf.beamforming.kernel.problem import SolverResult, Start, Status
from uav_robust_bf.beamforming.kernel.reference.samples import Samples
from uav_robust_bf.beamforming.model import Outcome, Solver
from uav_robust_bf.core.numeric import Complexes, Floats

# This and the tolerance below (0.013 dB at first) are judgements: each round is a whole conic
# solve.
_MAX_ROUNDS = 12


def least_power(
    solver: Solver,
    array: Array,
    users: Floats,
    pose: Floats,
    start: Complexes | None,
    use: Start = Start.WARM,
    solved_w: float = 0.0,
) -> SolverResult:
    """Do what `Kernel.solve` does, with the conic solver that `solver` names.

    It takes only the phases of any start, and never reuses weights.
    """
    samples = Samples(array, users, pose)
    if not samples.covered or samples.floor_w > array.elements * array.element_limit_w:
        return samples.answer(Status.NOT_FOUND if samples.covered else Status.UNCOVERED, 0)
    weights = samples.first_beams() if start is None else start
    for done in range(1, _MAX_ROUNDS + 1):
        tolerance = 0.003 * 1.5 ** max(done - 4, 0)
        problem, beams = convex_form(samples, weights, array.element_limit_w / (1 + tolerance))
        outcome, _ = run(problem, solver)
        if outcome is not Outcome.SOLVED:
            failure = Status.NOT_FOUND if outcome is Outcome.INFEASIBLE else Status.UNSETTLED
            return samples.answer(failure, done)
        weights = np.asarray(beams.value) * np.sqrt(samples.floor_w)
        need = samples.need(weights, float(np.sum(np.abs(weights) ** 2)), tolerance)
        if found := samples.proved(weights, need, tolerance, settled=True):
            return samples.answer(Status.SOLVED, done, found)
        samples.add_worst_rays(tolerance)
    return samples.answer(Status.UNSETTLED, _MAX_ROUNDS)


def convex_form(samples: Samples, phases_from: Complexes, limit_w: float) -> tuple[Any, Any]:
    """Return the CVXPY problem and its variable, the weights in units of √`samples.floor_w`.

    Those units bring the weights near 1. `limit_w` is the power limit of one element.
    """
    beams = cp.Variable(phases_from.shape, complex=True)
    constraints = [cp.norm(beams, 2, axis=1) <= np.sqrt(min(limit_w / samples.floor_w, 1e12))]
    for k, (target, error) in enumerate(zip(samples.targets, samples.errors, strict=True)):
        h = samples.h[samples.user == k] * np.sqrt(samples.floor_w)
        turned = h * np.exp(-1j * np.angle(h @ phases_from[:, k]))[:, None]
        signal, leak = cp.real(turned @ beams[:, k]), np.zeros(len(h))
        radius = error * np.linalg.norm(h, axis=1)
        if error:
            signal = signal - radius * cp.norm(beams[:, k])
        if others := [r for r in range(len(samples.targets)) if r != k]:
            leak = cp.norm(h @ beams[:, others], 2, axis=1)
            if error:
                # The Frobenius norm is never less, and much cheaper where it costs nothing.
                kind = "fro" if len(others) == 1 or error < 0.003 else 2
                leak = leak + radius * cp.norm(beams[:, others], kind)
        rest = cp.norm(cp.vstack([leak, np.ones(len(h))]), 2, axis=0)
        constraints.append(np.sqrt(target) * rest <= signal)
    return cp.Problem(cp.Minimize(cp.norm(beams, "fro")), constraints), beams
