"""The certificate for one user and any weights (Lemma 11 and the theorem).

The margin is (signal/Γ − interference) / noise, so the target Γ is met where it is at least 1. Each
triangle of the mesh gets a lower bound on the margin, and those whose bound is too low are
bisected.
"""

import numpy as np

from uav_robust_bf.beamforming.kernel.reference.ball import QuadraticForm
from uav_robust_bf.beamforming.kernel.reference.mesh import DirectionMesh
from uav_robust_bf.beamforming.kernel.reference.outline import Corners
from uav_robust_bf.core.numeric import Complexes, Floats

# A judgement that limits the time and memory of one proof. Reaching it loosens the bound.
_MAX_TRIANGLES = 16000


class Proof:
    """A branch-and-bound search for a lower bound on one user's margin. It refines `mesh`.

    `margin` holds the value at each vertex for the worst response error. It steers the search, and
    is no part of the proof.
    """

    def __init__(self, mesh: DirectionMesh, form: QuadraticForm) -> None:
        self.mesh, self.form = mesh, form
        self._scan()

    def bound(self, need: float, refuted: float) -> float:
        """Return a proved lower bound on the margin, after refining until it reaches `need`.

        Returns −∞ as soon as a vertex has a margin below `refuted`. When the budget of triangles
        runs low, it spends the rest on the worst ones, and may return less than `need`.
        """
        open_, proved = np.arange(len(self.mesh.triangles)), np.inf
        while self.margin.min() >= refuted:
            bounds = self._bounds(open_)
            room = max(_MAX_TRIANGLES - len(self.mesh.triangles), 0) // 3
            if np.sum(bounds < need) > room:
                need = float(np.sort(bounds)[room])
            proved = bounds.min(where=bounds >= need, initial=proved)
            if not np.any(bounds < need):
                return float(proved)
            open_ = self.mesh.split(open_[bounds < need])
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


def worst_sinr(mesh: DirectionMesh, weights: Complexes, user: int, target: float) -> float:
    """Return a proved lower bound on the user's worst-case SINR, as a ratio, or else 0.

    It uses Dinkelbach's method: it tries to prove a guess, and a refutation gives a lower guess.
    """

    def sinr(g: Complexes, noise: Floats) -> float:
        heard = np.abs(g @ weights) ** 2
        return float(np.min(heard[:, user] / (np.delete(heard, user, axis=1).sum(axis=1) + noise)))

    def proof_of(tried: float) -> Proof:
        return Proof(mesh, QuadraticForm(weights, user, tried))

    # The slack of 0.03% (0.0013 dB) is a judgement: a tighter bound needs more triangles.
    guess, slack = sinr(mesh.responses, mesh.noise) * mesh.covered, 3e-4
    # The target comes first, while the mesh has triangles to spare.
    proved = target if target < guess and proof_of(target).bound(1, 1) >= 1 else 0.0
    for _ in range(60):
        if not max(proved, 1e-30) < (tried := guess / (1 + slack)) < 1e100:
            break
        proof = proof_of(tried)
        if proof.bound(1, 1) >= 1:
            return tried
        slack *= 4 if proof.margin.min() >= 1 else 1
        worst = [proof.margin.argmin()]
        shifted, _ = proof.form.worst(mesh.responses[worst], mesh.error)
        guess = min(tried, sinr(shifted, mesh.noise[worst]))
    return proved
