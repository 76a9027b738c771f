"""The least of (g + δ) Q (g + δ)ᴴ over ‖δ‖ ≤ r, where Q = w_k w_kᴴ/Γ − Σ_{r≠k} w_r w_rᴴ.

By the S-procedure, every μ > 0 with Q + μI ≻ 0 bounds it from below by

    g · μQ(Q + μI)⁻¹ · gᴴ − μr²

and the best μ attains it. All of it is done on z = gV, for Q's eigenvectors V.
"""

import numpy as np

from uav_robust_bf.numeric import Complexes, Floats


class Form:
    def __init__(self, weights: Complexes, user: int, target: float) -> None:
        signs = np.where(np.arange(weights.shape[1]) == user, 1 / target, -1.0)
        basis, parts = np.linalg.qr(weights)
        self.values, turn = np.linalg.eigh(parts * signs @ parts.conj().T)
        self.vectors = basis @ turn
        size = float(np.sum(np.abs(parts) ** 2 * np.abs(signs))) + 1e-150
        residual = weights * signs @ weights.conj().T
        residual -= self.vectors * self.values @ self.vectors.conj().T
        self.rounding = float(np.linalg.norm(residual)) + 4e-15 * (sum(weights.shape) + 2) * size
        self._floor = max(-float(self.values[0]), 0) * (1 + 1e-6) + 1e-12 * size

    def multiplier(self, z: Complexes, radius: Floats, steps: int = 12) -> Floats:
        """The best μ, (M, 1), by Newton's method from below. Any μ it returns gives a bound."""
        pull = np.abs(z * self.values) / (radius[:, None] + 1e-150)
        mu = np.max(pull - self.values, axis=1, keepdims=True, initial=self._floor)
        for _ in range(steps):
            shares = (pull / (mu + self.values)) ** 2
            length2 = shares.sum(axis=1, keepdims=True)
            excess = np.maximum(np.sqrt(length2) - 1, 0)
            slope = np.sum(shares / (mu + self.values), axis=1, keepdims=True) + 1e-300
            mu = mu + excess * length2 / slope
            if excess.max(initial=0) < 1e-3:
                break
        return np.asarray(mu)

    def softened(self, mu: Floats) -> Floats:
        """The eigenvalues of μQ(Q + μI)⁻¹, (M, rank)."""
        return np.asarray(self.values * (mu / (mu + self.values)))

    def least(self, z: Complexes, radius: Floats) -> Floats:
        if not radius.any():
            return np.asarray(np.abs(z) ** 2 @ self.values)
        mu = self.multiplier(z, radius)
        return np.asarray(np.sum(self.softened(mu) * np.abs(z) ** 2, axis=1) - mu[:, 0] * radius**2)

    def worst(self, g: Complexes, response_error: float) -> tuple[Complexes, Floats]:
        """The g + δ at which the form is least, and 1/μ, for r = ρ‖g‖."""
        if response_error == 0:
            return g, np.zeros(len(g))
        z, radius = g @ self.vectors, response_error * np.linalg.norm(g, axis=1)
        mu = self.multiplier(z, radius)
        shift = -z * self.values / (mu + self.values)
        # With μ at its floor the radius is not used up, and the rest goes into the worst leak.
        spare = np.maximum(radius**2 - np.sum(np.abs(shift) ** 2, axis=1), 0)
        hard = (mu[:, 0] <= self._floor) & (self.values[0] < 0)
        shift[:, 0] += hard * np.sqrt(spare) * np.exp(1j * np.angle(z[:, 0]))
        return g + shift @ self.vectors.conj().T, 1 / mu[:, 0]
