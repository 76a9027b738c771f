"""The paper's relaxed SDP, handed straight to Clarabel.

    minimise Σ Tr W_k   subject to
    C1   [Σ W_k]_ii ≤ P
    C2a  diag(δ_k, −δ_k − η_k) + U_kᴴ (W_k − Γ_k Σ_{r≠k} W_r) U_k ⪰ 0,   U_k = [α a⁽¹⁾, ā],  δ_k ≥ 0
    C2b  (‖r̄_k − r₀‖ + D_k)² + z₀² ≤ ϱ η_k / (Γ_k σ_k²)
    C3   W_k ⪰ 0

δ absorbs α², which keeps it finite when α is 0. C2a is 2 × 2, and so a second-order cone.
`reference.py` states the same problem readably.
"""

from functools import lru_cache
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from uav_robust_bf.beamforming.model import Outcome
from uav_robust_bf.beamforming.paper.conic import solve_conic
from uav_robust_bf.beamforming.paper.model import PaperModel, Relaxation
from uav_robust_bf.core.numeric import Complexes, Floats


def too_large(users: int, rank: int) -> bool:
    """Return whether the PSD cones, whose memory grows as rank⁴, would need over about 1 GB."""
    return users * (rank * (2 * rank + 1)) ** 2 > 1.5e7 or users**2 * rank**4 > 5e7


def relax(model: PaperModel, hold: bool) -> Relaxation:
    """Solve the SDP for the covariances W_k and, unless `hold`, the position."""
    users, elements = len(model.target), model.array.elements
    # Even from straight overhead, with the array's full gain, the users need this much.
    overhead_w = model.target * model.noise_w_m2 * model.height_m**2 / elements
    if overhead_w.sum() > elements * model.array.element_limit_w:
        return Relaxation(Outcome.INFEASIBLE)
    # Without C1 the optimum lies in the span of the responses, which does not grow with N.
    span = np.linalg.qr(np.vstack(model.responses()).T)[0]
    found = solve_in_subspaces(model, np.tile(span, (users, 1, 1)), hold, limited=False)
    if found.outcome is Outcome.INFEASIBLE:
        return found
    if found.covariances is not None:
        loads = np.einsum("kii->i", found.covariances).real / model.array.element_limit_w
        if loads.max() <= 1:
            return found
        if loads.mean() > 1:
            return Relaxation(Outcome.INFEASIBLE)
    whole = np.tile(np.eye(elements, dtype=complex), (users, 1, 1))
    return solve_in_subspaces(model, whole, hold, limited=True)


def solve_in_subspaces(
    model: PaperModel, spans: Complexes, hold: bool, limited: bool
) -> Relaxation:
    """Solve the SDP with W_k = Q_k X_k Q_kᴴ, for orthonormal `spans` Q of shape (K, N, rank).

    At rank 1 the beams' directions are fixed, and only powers and position are chosen. `limited`
    applies C1, the limit on each element's power.
    """
    users, _, rank = spans.shape
    if too_large(users, rank):
        return Relaxation(Outcome.FAILED, detail="the SDP is too large: use the exact scheme")
    length_m, unit_w = model.units()
    basis, embedding = _hermitian_basis(rank)
    problem = _Problem(users, len(basis))
    _add_robust_targets(problem, model, spans, basis)
    _add_ranges(problem, model, hold)
    for user in range(users):
        if rank == 1:
            problem.add(clarabel.NonnegativeConeT, 1)[0][0, user] = 1
        else:
            rows, _ = problem.add(clarabel.PSDTriangleConeT, 2 * rank, len(embedding))
            rows[:, user * len(basis) : (user + 1) * len(basis)] = embedding

    loads = np.einsum("kna,iab,knb->nki", spans, basis, spans.conj(), optimize=True).real
    loads = loads.reshape(len(loads), -1)
    limit = model.array.element_limit_w / unit_w * (1 - 1e-6)
    outcome, x, detail = problem.least_power(loads, limit if limited else None)
    if outcome is Outcome.FAILED and limited and problem.exceeds(loads, limit):
        outcome = Outcome.INFEASIBLE
    if outcome is not Outcome.SOLVED:
        return Relaxation(outcome, detail=detail)
    inner = np.einsum("ki,iab->kab", x[problem.beams].reshape(users, -1), basis)
    covariances = unit_w * spans @ inner @ spans.conj().transpose(0, 2, 1)
    moved = model.places_m.mean() + length_m * complex(*x[problem.position])
    return Relaxation(outcome, covariances, model.position_m if hold else complex(moved))


class _Problem:
    """Collects constraints of the form `rows @ x + offset` in a cone."""

    def __init__(self, users: int, entries: int) -> None:
        # x holds `entries` reals for each X_k, then each user's δ, η and distance, then r₀.
        self.beams = slice(0, users * entries)
        self.delta, self.eta, self.distance = self.beams.stop + np.arange(3 * users).reshape(3, -1)
        self.size = self.beams.stop + 3 * users + 2
        self.position = slice(self.size - 2, self.size)
        self._blocks: list[tuple[Floats, Floats]] = []
        self._cones: list[Any] = []

    def add(self, cone: Any, size: int, rows: int = 0) -> tuple[Floats, Floats]:
        """Add a cone, and return its rows and offset, all zero, for the caller to fill."""
        self._cones.append(cone(size))
        self._blocks.append((np.zeros((rows or size, self.size)), np.zeros(rows or size)))
        return self._blocks[-1]

    def least_power(self, loads: Floats, limit: float | None) -> tuple[Outcome, Floats, str]:
        """Minimise the sum of the elements' `loads @ x`, each under `limit`."""
        rows, offset = (np.concatenate(part) for part in zip(*self._blocks, strict=True))
        loads = np.pad(loads, ((0, 0), (0, self.size - loads.shape[1])))
        if limit is None:
            return _minimise(loads.sum(axis=0), rows, offset, self._cones)
        rows, offset = np.vstack([rows, -loads / limit]), np.append(offset, np.ones(len(loads)))
        cones = [*self._cones, clarabel.NonnegativeConeT(len(loads))]
        return _minimise(loads.sum(axis=0), rows, offset, cones)

    def exceeds(self, loads: Floats, limit: float) -> bool:
        """Return whether some load must exceed `limit`, after a solve that failed numerically.

        Scaling every offset by t, with loads under 1, gives a problem that is never infeasible,
        and its largest t is one over the least peak load.
        """
        rows = np.vstack([np.column_stack(block) for block in self._blocks])
        loads = np.pad(loads, ((0, 0), (0, self.size + 1 - loads.shape[1])))
        offset = np.append(np.zeros(len(rows)), np.ones(len(loads)))
        cones = [*self._cones, clarabel.NonnegativeConeT(len(loads))]
        outcome, x, _ = _minimise(
            -np.eye(self.size + 1)[-1], np.vstack([rows, -loads]), offset, cones
        )
        return outcome is Outcome.SOLVED and bool((x[-1] + 1e-7) * limit < 1)


def _minimise(
    costs: Floats, rows: Floats, offset: Floats, cones: list[Any]
) -> tuple[Outcome, Floats, str]:
    nothing = sparse.csc_matrix((len(costs), len(costs)))
    return solve_conic(nothing, costs, sparse.csc_matrix(-rows), offset, cones)


def _add_robust_targets(
    problem: _Problem, model: PaperModel, spans: Complexes, basis: Complexes
) -> None:
    """Add C2a, using that [[p, z], [z̄, q]] ⪰ 0 is p + q ≥ ‖(p − q, 2z)‖."""
    nominal, slope = model.responses()
    users, elements = nominal.shape
    pair = np.stack([model.jitter_rad[:, None] * slope, nominal], axis=-1) / np.sqrt(elements)
    for user in range(users):
        seen = spans.conj().transpose(0, 2, 1) @ pair[user]
        forms = seen.conj().transpose(0, 2, 1)[:, None] @ basis @ seen[:, None]
        forms *= np.where(np.arange(users) == user, 1, -model.target[user])[:, None, None, None]
        p, z, _, q = forms.reshape(-1, 4).T
        rows, _ = problem.add(clarabel.SecondOrderConeT, 4)
        rows[:, problem.beams] = [(p + q).real, (p - q).real, 2 * z.real, 2 * z.imag]
        rows[:2, problem.eta[user]] = -1, 1
        rows[1, problem.delta[user]] = 2
    problem.add(clarabel.NonnegativeConeT, users)[0][np.arange(users), problem.delta] = 1


def _add_ranges(problem: _Problem, model: PaperModel, hold: bool) -> None:
    """Add C2b, using that ‖v‖² ≤ y is y + 1 ≥ ‖(y − 1, 2v)‖. r₀ counts from the users' mean."""
    length_m, unit_w = model.units()
    per_eta = unit_w * model.array.elements / (model.target * model.noise_w_m2 * length_m**2)
    for user, place in enumerate((model.places_m - model.places_m.mean()) / length_m):
        if hold:
            rows, offset = problem.add(clarabel.NonnegativeConeT, 1)
            offset[0] = -abs(model.places_m[user] - model.position_m) / length_m
        else:
            rows, offset = problem.add(clarabel.SecondOrderConeT, 3)
            rows[1:, problem.position], offset[1:] = -np.eye(2), (place.real, place.imag)
        rows[0, problem.distance[user]] = 1
        rows, offset = problem.add(clarabel.SecondOrderConeT, 4)
        rows[:2, problem.eta[user]], rows[2, problem.distance[user]] = per_eta[user], 2
        offset[:] = 1, -1, 2 * model.radius_m[user] / length_m, 2 * model.height_m / length_m
    if hold:
        problem.add(clarabel.ZeroConeT, 2)[0][:, problem.position] = np.eye(2)


@lru_cache(maxsize=8)
def _hermitian_basis(rank: int) -> tuple[Complexes, Floats]:
    """Return a real basis of the Hermitian matrices, and its embedding in Clarabel's PSD cone."""
    units = np.eye(rank * rank).reshape(-1, rank, rank)
    flipped = units.transpose(0, 2, 1)
    basis = np.asarray((units + flipped) + 1j * (units - flipped), dtype=complex) / 2
    real = np.block([[basis.real, -basis.imag], [basis.imag, basis.real]])
    row, column = np.tril_indices(2 * rank)
    return basis, (real[:, row, column] * np.where(row == column, 1, np.sqrt(2))).T
