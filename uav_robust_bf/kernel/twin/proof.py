"""The certificate for one user: a rigorous bound over all of its patch, for any weights.

Headroom is (signal/Γ − interference) / noise, so the target holds where it is 1 or more.

Inside a triangle the true response is within `stray` of a mean of the corners' responses, which
widens the ball of the response error. With one μ for the triangle, the bound of `ball` is a
quadratic form of that mean, and dips under the mean of its corner values only through its positive
eigenvalue. Triangles whose bound falls short are halved.
"""

import numpy as np

from uav_robust_bf.kernel.twin.ball import Form
from uav_robust_bf.kernel.twin.outline import Corners
from uav_robust_bf.kernel.twin.patch import Patch
from uav_robust_bf.numeric import Complexes, Floats

_MOST_TRIANGLES = 16000


class Proof:
    """`headroom` has an entry for each ray of the patch, for its worst response."""

    def __init__(self, patch: Patch, form: Form) -> None:
        self.patch, self.form = patch, form
        self._scan()

    def bound(self, need: float, refuted: float) -> float:
        """A bound on the least headroom, refined until it reaches `need`.

        It stops short if a ray's own headroom is under `refuted`. As the triangles run out, it
        needs less, and spends the rest on the worst.
        """
        open_, proved = np.arange(len(self.patch.triangles)), np.inf
        while self.headroom.min() >= refuted:
            bounds = self._bounds(open_)
            room = max(_MOST_TRIANGLES - len(self.patch.triangles), 0) // 3
            if np.sum(bounds < need) > room:
                need = float(np.sort(bounds)[room])
            proved = bounds.min(where=bounds >= need, initial=proved)
            if not np.any(bounds < need):
                return float(proved)
            open_ = self.patch.split(open_[bounds < need])
            self.patch.respond()
            self._scan()
        return -np.inf

    def _scan(self) -> None:
        self._z = self.patch.responses @ self.form.vectors
        self.headroom = (
            self.form.least(self._z, self.patch.error * self.patch.size) / self.patch.noise
        )

    def _bounds(self, triangles: Corners) -> Floats:
        patch, form, corners = self.patch, self.form, self.patch.triangles[triangles]
        corners = np.take_along_axis(corners, self.headroom[corners].argsort(axis=1), axis=1)
        z, size = self._z[corners], patch.size[corners]
        radius = patch.error * size + (1 + patch.error) * patch.stray(triangles)[:, None]
        mu = form.multiplier(z[:, 0], radius[:, 0], steps=3)
        soft = form.softened(mu)
        side2 = np.max(np.abs(z - z[:, [1, 2, 0]]) ** 2, axis=1)
        dip = np.sum(np.maximum(soft, 0) * side2, axis=1, keepdims=True) / 3
        values = np.sum(soft[:, None] * np.abs(z) ** 2, axis=2) - dip - mu * radius**2
        values -= form.rounding * (size + radius) ** 2
        values = np.where(values < np.inf, values, -np.inf)
        at_far = values.min(axis=1)
        at_slant = (np.maximum(values, 0) / patch.slant[corners]).min(axis=1)
        return np.asarray(np.where(at_far > 0, np.maximum(at_far, at_slant), at_far))


def worst_sinr(patch: Patch, weights: Complexes, user: int, target: float) -> float:
    """A rigorous bound on the worst SINR, by Dinkelbach's method: a refuted guess gives a lower."""

    def sinr(g: Complexes, noise: Floats) -> float:
        heard = np.abs(g @ weights) ** 2
        return float(np.min(heard[:, user] / (np.delete(heard, user, axis=1).sum(axis=1) + noise)))

    def proof_of(tried: float) -> Proof:
        return Proof(patch, Form(weights, user, tried))

    guess, slack = sinr(patch.responses, patch.noise) * patch.covered, 3e-4
    # The target comes first, while the mesh has triangles to spare.
    proved = target if target < guess and proof_of(target).bound(1, 1) >= 1 else 0.0
    for _ in range(60):
        if not max(proved, 1e-30) < (tried := guess / (1 + slack)) < 1e100:
            break
        proof = proof_of(tried)
        if proof.bound(1, 1) >= 1:
            return tried
        slack *= 4 if proof.headroom.min() >= 1 else 1
        worst = [proof.headroom.argmin()]
        shifted, _ = proof.form.worst(patch.responses[worst], patch.error)
        guess = min(tried, sinr(shifted, patch.noise[worst]))
    return proved
