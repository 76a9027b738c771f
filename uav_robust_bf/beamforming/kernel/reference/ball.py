"""The worst case of one user's SINR constraint under a bounded response error (Lemma 10).

The task is to minimise (g + δ) Q (g + δ)ᴴ over ‖δ‖ ≤ r. By the S-procedure, every μ > 0 with Q + μI
≻ 0 gives the lower bound

    g · μQ(Q + μI)⁻¹ · gᴴ − μr²

and the best μ attains the minimum. The methods work on z = gV, where V holds Q's eigenvectors.
"""

import numpy as np

from uav_robust_bf.core.numeric import Complexes, Floats

# The allowance for each step of Lemma 13. It is 36 times the unit roundoff of a double.
_STEP_ROUNDING = 4e-15


class QuadraticForm:
    """Q = w_k w_kᴴ/Γ − Σ_{l≠k} w_l w_lᴴ for user k and target Γ, by its eigendecomposition.

    `values` (R,) are in rising order, and `vectors` is (N, R), where R = min(N, K). `rounding`
    bounds the error of that decomposition, and of values computed from it (Lemma 13).
    """

    def __init__(self, weights: Complexes, user: int, target: float) -> None:
        signs = np.where(np.arange(weights.shape[1]) == user, 1 / target, -1.0)
        basis, parts = np.linalg.qr(weights)
        self.values, turn = np.linalg.eigh(parts * signs @ parts.conj().T)
        self.vectors = basis @ turn
        size = float(np.sum(np.abs(parts) ** 2 * np.abs(signs))) + 1e-150
        residual = weights * signs @ weights.conj().T
        residual -= self.vectors * self.values @ self.vectors.conj().T
        allowance = _STEP_ROUNDING * (sum(weights.shape) + 2) * size
        self.rounding = float(np.linalg.norm(residual)) + allowance
        # The least μ that is used. It keeps Q + μI clearly positive definite.
        self._floor = max(-float(self.values[0]), 0) * (1 + 1e-6) + 1e-12 * size

    def multiplier(self, z: Complexes, radius: Floats, steps: int = 12) -> Floats:
        """Return the best μ (M, 1) for z (M, R) and radii (M,), by Newton's method from below.

        Every iterate is a valid μ, so stopping early only loosens the bound.
        """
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

    def regularised(self, mu: Floats) -> Floats:
        """Return the eigenvalues of μQ(Q + μI)⁻¹, as (M, R)."""
        return np.asarray(self.values * (mu / (mu + self.values)))

    def least(self, z: Complexes, radius: Floats) -> Floats:
        """Return the minimum (M,) of the form over each ball."""
        if not radius.any():
            return np.asarray(np.abs(z) ** 2 @ self.values)
        mu = self.multiplier(z, radius)
        return np.asarray(
            np.sum(self.regularised(mu) * np.abs(z) ** 2, axis=1) - mu[:, 0] * radius**2
        )

    def worst(self, g: Complexes, response_error: float) -> tuple[Complexes, Floats]:
        """Return the minimisers g + δ (M, N), and 1/μ (M,), for the radii r = ρ‖g‖."""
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
