"""The paper's SDP in CVXPY: a selectable back end, and the reference for testing `sdp.py`.

Powers and lengths are in units that bring them near 1. Unscaled, a solver can report "optimal"
for weights that are tens of decibels short.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from uav_robust_bf.beamforming.cvxpy_backend import run
from uav_robust_bf.beamforming.model import Outcome, Solver
from uav_robust_bf.beamforming.paper.model import PaperModel, Relaxation
from uav_robust_bf.beamforming.paper.sdp import too_large
from uav_robust_bf.core.numeric import Floats


def paper_relaxation(model: PaperModel, hold: bool, solver: Solver) -> Relaxation:
    """Solve the paper's SDP, with C2b in convex form, for weights and, unless `hold`, position."""
    length_m, unit_w = model.units()
    nominal, slope = model.responses()
    centre = complex(model.places_m.mean())
    beams, constraints = _beams(
        len(nominal), model.array.elements, model.array.element_limit_w / unit_w
    )
    position = cp.Variable(2)

    def scaled(place: complex) -> Floats:
        offset = (place - centre) / length_m
        return np.array([offset.real, offset.imag])

    for k, place in enumerate(model.places_m):
        delta, eta = cp.Variable(nonneg=True), cp.Variable()
        pair = np.column_stack([model.jitter_rad[k] * slope[k], nominal[k]])
        form = pair.conj().T @ _signal_less_interference(beams, k, model.target[k]) @ pair
        slack = delta * np.diag([1, -1]) - eta * np.diag([0, 1])
        ground = cp.norm(scaled(place) - position) + model.radius_m[k] / length_m
        need = model.target[k] * model.noise_w_m2[k] * length_m**2 / unit_w
        constraints += [
            slack + (form + form.H) / 2 >> 0,
            need * (cp.square(ground) + (model.height_m / length_m) ** 2) <= eta,
        ]
    if hold:
        constraints.append(position == scaled(model.position_m))

    found = _minimise_power(beams, constraints, unit_w, solver)
    if hold or position.value is None:
        return Relaxation(found.outcome, found.covariances, model.position_m, found.detail)
    chosen = complex(centre + length_m * complex(*position.value))
    return Relaxation(found.outcome, found.covariances, chosen, found.detail)


def _beams(users: int, elements: int, element_limit: float) -> tuple[list[Any], list[Any]]:
    """Return the variables W_k, with the constraints C1 and C3."""
    beams = [cp.Variable((elements, elements), hermitian=True) for _ in range(users)]
    load = cp.real(cp.diag(sum(beams[1:], beams[0])))
    return beams, [load / element_limit <= 1 - 1e-6, *(beam >> 0 for beam in beams)]


def _signal_less_interference(beams: list[Any], user: int, target: float) -> Any:
    return beams[user] - target * sum(beam for r, beam in enumerate(beams) if r != user)


def _minimise_power(
    beams: list[Any], constraints: list[Any], unit_w: float, solver: Solver
) -> Relaxation:
    if too_large(len(beams), beams[0].shape[0]):
        return Relaxation(Outcome.FAILED, detail="the SDP is too large: use the direct solver")
    problem = cp.Problem(cp.Minimize(sum(cp.real(cp.trace(beam)) for beam in beams)), constraints)
    outcome, detail = run(problem, solver)
    if outcome is not Outcome.SOLVED:
        return Relaxation(outcome, detail=detail)
    return Relaxation(outcome, unit_w * np.array([beam.value for beam in beams], dtype=complex))
