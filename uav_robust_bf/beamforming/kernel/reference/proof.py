"""The certificate for one user and any weights (Lemma 11 and the theorem).

The margin is (signal/Γ − interference) / noise, so the target Γ is met where it is at least 1. Each
triangle of the mesh gets a lower bound on the margin, and those whose bound is too low are
bisected.
"""

import numpy as np

from uav_robust_bf.beamforming.kernel.problem import SOLVER_BUDGET
from uav_robust_bf.beamforming.kernel.reference.ball import QuadraticForm
from uav_robust_bf.beamforming.kernel.reference.mesh import DirectionMesh
from uav_robust_bf.beamforming.kernel.reference.outline import Corners
from uav_robust_bf.core.numeric import Complexes, Floats

# These are judgements that limit the memory of one proof. They never loosen its bound.
_MAX_TRIANGLES = 16000
_BATCH = 1000


class Proof:
    """A branch-and-bound search for a lower bound on one user's margin. It refines `mesh`.

    `margin` holds the value at each vertex for the worst response error. It steers the search, and
    is no part of the proof.
    """

    def __init__(self, mesh: DirectionMesh, form: QuadraticForm) -> None:
        self.mesh, self.form = mesh, form
        self._scan()

    def bound(self, need: float, refuted: float, budget: int = SOLVER_BUDGET) -> float:
        """Return a proved lower bound on the margin, after refining until it reaches `need`.

        Returns −∞ as soon as a vertex has a margin below `refuted`, or after `budget` bisections.
        What does not fit in the mesh is refined a batch at a time, in meshes that are not kept.
        """
        pending: list[Floats] = []
        proof, proved = self, np.inf
        open_ = np.arange(len(self.mesh.triangles))
        while proof.margin.min() >= refuted and budget >= 0:
            bounds = proof._bounds(open_)
            proved = bounds.min(where=bounds >= need, initial=proved)
            failed, mesh = open_[bounds < need], proof.mesh
            room = max(_MAX_TRIANGLES - len(mesh.triangles), 0)
            corners = mesh.rays[mesh.triangles[failed[room:]]]
            pending += [corners[at : at + _BATCH] for at in range(0, len(corners), _BATCH)]
            if len(failed := failed[:room]):
                open_, budget = mesh.split(failed), budget - len(failed)
                mesh.compute_responses()
                proof._scan()
            elif pending:
                proof = Proof(self.mesh.part(pending.pop()), self.form)
                open_ = np.arange(len(proof.mesh.triangles))
            else:
                return float(proved)
        if proof is not self:  # Keep the vertex that refuted it.
            self.mesh.rays = np.vstack([self.mesh.rays, proof.mesh.rays[proof.margin.argmin()]])
            self.mesh.compute_responses()
            self._scan()
        return -np.inf

    def _scan(self) -> None:
        self._z = self.mesh.responses @ self.form.vectors
        self.margin = self.form.least(self._z, self.mesh.error * self.mesh.size) / self.mesh.noise

    def _bounds(self, triangles: Corners) -> Floats:
        """The bound of Lemma 11 for each triangle, less the allowance of Lemma 13."""
        mesh, form, corners = self.mesh, self.form, self.mesh.triangles[triangles]
        corners = np.take_along_axis(corners, self.margin[corners].argsort(axis=1), axis=1)
        z, size = self._z[corners], mesh.size[corners]
        radius = mesh.error * size + (1 + mesh.error) * mesh.interpolation_error(triangles)[:, None]
        mu = form.multiplier(z[:, 0], radius[:, 0], steps=3)
        regular = form.regularised(mu)
        side2 = np.max(np.abs(z - z[:, [1, 2, 0]]) ** 2, axis=1)
        dip = np.sum(np.maximum(regular, 0) * side2, axis=1, keepdims=True) / 3
        values = np.sum(regular[:, None] * np.abs(z) ** 2, axis=2) - dip - mu * radius**2
        values -= form.rounding * (size + radius) ** 2
        # NaN and overflow prove nothing.
        values = np.where(values < np.inf, values, -np.inf)
        at_max_range = values.min(axis=1)
        by_direction = (np.maximum(values, 0) / mesh.noise_bound[corners]).min(axis=1)
        return np.asarray(
            np.where(at_max_range > 0, np.maximum(at_max_range, by_direction), at_max_range)
        )


def worst_sinr(
    mesh: DirectionMesh, weights: Complexes, user: int, target: float, budget: int = SOLVER_BUDGET
) -> float:
    """Return a proved lower bound on the user's worst-case SINR, as a ratio, or else 0.

    It uses Dinkelbach's method: it tries to prove a guess, and a refutation gives a lower guess.
    """

    def sinr(g: Complexes, noise: Floats) -> float:
        heard = np.abs(g @ weights) ** 2
        return float(np.min(heard[:, user] / (np.delete(heard, user, axis=1).sum(axis=1) + noise)))

    def proof_of(tried: float) -> Proof:
        return Proof(mesh, QuadraticForm(weights, user, tried))

    # The slack of 0.03% (0.0013 dB) is a judgement: a tighter bound needs more triangles. It
    # becomes 0.5% (0.02 dB) once the mesh is full.
    guess, slack = sinr(mesh.responses, mesh.noise) * mesh.covered, 3e-4
    # The target comes first, because the guesses stop short of the truth by their slack.
    proved = target if target < guess and proof_of(target).bound(1, 1, budget) >= 1 else 0.0
    for _ in range(60):
        slack = max(slack, 5e-3) if len(mesh.triangles) >= _MAX_TRIANGLES else slack
        if not max(proved, 1e-30) < (tried := guess / (1 + slack)) < 1e100:
            break
        proof = proof_of(tried)
        if proof.bound(1, 1, budget) >= 1:
            return tried
        if proof.margin.min() >= 1:
            slack, budget = 4 * slack, budget // 4
        worst = [proof.margin.argmin()]
        shifted, _ = proof.form.worst(mesh.responses[worst], mesh.error)
        guess = min(tried, sinr(shifted, mesh.noise[worst]))
        # No number of triangles resolves a null of the user's own beam.
        beam = weights[:, user]
        if abs(shifted[0] @ beam) < 1e-3 * np.linalg.norm(beam) * mesh.size[worst[0]]:
            budget = min(budget, 2000)
    return proved
