"""The few rays of each user that a solver works on, and the certificate that adds to them."""

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.kernel.problem import TARGET, Answer, Status
from uav_robust_bf.kernel.twin.ball import Form
from uav_robust_bf.kernel.twin.patch import Patch
from uav_robust_bf.kernel.twin.proof import Proof, worst_sinr
from uav_robust_bf.kernel.twin.step import with_diagonal
from uav_robust_bf.kernel.twin.view import View
from uav_robust_bf.numeric import Complexes, Floats

_MOST_FIRST = 96


class Samples:
    """`h` has a row for each sample, scaled so that its noise is 1, and `user` says whose it is."""

    def __init__(self, array: Array, users: Floats, pose: Floats, rough: bool = False) -> None:
        self.array, self.targets = array, users[:, TARGET]
        self.patches = [Patch(array, View(user, pose), rough) for user in users]
        self.covered = all(patch.covered for patch in self.patches)
        self.errors = np.array([patch.error for patch in self.patches])
        self.h, self.user = np.empty((0, array.elements), complex), np.empty(0, np.intp)
        self._rays: list[list[int]] = [[] for _ in users]
        self._proofs: list[Proof] = []
        for user, patch in enumerate(self.patches):
            self._add(user, _spread_out(patch))
        needs_w = self.targets[self.user] / (np.sum(np.abs(self.h) ** 2, axis=1) + 1e-300)
        self.first_multipliers = 4 * needs_w / np.bincount(self.user)[self.user]
        floors_w = [needs_w[self.user == user].max() for user in range(len(users))]
        self.floor_w = float(np.sum(floors_w / np.maximum(1 - self.errors, 1e-9) ** 2))

    def answer(
        self, status: Status, rounds: int, found: tuple[Complexes, Floats] | None = None
    ) -> Answer:
        nothing = np.zeros((self.array.elements, len(self.targets)), complex), 0 * self.targets
        weights, sinr = found or nothing
        return Answer(status, weights, sinr, self.floor_w, rounds)

    def first_beams(self) -> Complexes:
        """Regularised zero forcing on all the samples."""
        own = self.user[:, None] == np.arange(len(self.targets))
        spread = self.h.conj().T * (2.5 * self.first_multipliers) @ self.h
        floor = 1 + 10 * self.errors.max() ** 2 * self.targets.mean()
        beams = np.linalg.solve(with_diagonal(spread, np.array(floor)), self.h.conj().T @ own)
        heard = np.sum(np.abs(self.h @ beams) ** 2 * own, axis=0) / own.sum(axis=0)
        return np.asarray(1.5 * beams * np.sqrt(self.targets / heard))

    def need(self, weights: Complexes, model_w: float, tolerance: float) -> float:
        """The headroom at which `weights`, scaled to hold, are allowed and near the least."""
        loads_w = np.sum(np.abs(weights) ** 2, axis=1)
        near_enough = loads_w.sum() / (model_w * (1 + tolerance))
        return float(max(near_enough, loads_w.max() / self.array.element_limit_w))

    def proved(
        self, weights: Complexes, need: float, tolerance: float, settled: bool
    ) -> tuple[Complexes, Floats] | None:
        """The stopping rule: if a headroom of `need` is proved, the scaled weights and SINRs."""
        refuted = need * (1 + min(tolerance / 3, 0.1))
        self._proofs = [
            Proof(patch, Form(weights, user, self.targets[user]))
            for user, patch in enumerate(self.patches)
        ]
        if not settled or min(proof.headroom.min() for proof in self._proofs) < refuted:
            return None
        least = min(proof.bound(need, refuted) for proof in self._proofs)
        if not least > 0:
            return None
        weights, sinr = weights * np.sqrt((1 + 1e-6) / least), self.targets.copy()
        if np.sum(np.abs(weights) ** 2, axis=1).max() > self.array.element_limit_w * (1 - 1e-12):
            return None
        for user, proof in enumerate(self._proofs):
            if proof.headroom.min() >= 1.05 * least:
                spare = worst_sinr(proof.patch, weights, user, sinr[user])
                sinr[user] = max(sinr[user], spare)
        return weights, sinr

    def add_worst_rays(self, tolerance: float) -> None:
        """After `proved`: up to three rays a user, well apart, that are worse than its samples."""
        for user, proof in enumerate(self._proofs):
            rays, headroom = self._rays[user], proof.headroom.copy()
            level = min(headroom[rays].min(), 1) - min(tolerance / 10, 0.01)
            clear2 = proof.patch.apart2(rays[0])[rays[:2][-1]] / 10
            for _ in range(3):
                if headroom[worst := int(headroom.argmin())] < level:
                    self._add(user, [worst])
                    headroom[proof.patch.apart2(worst) <= clear2] = np.inf

    def _add(self, user: int, rays: list[int]) -> None:
        patch = self.patches[user]
        self._rays[user] += rays
        self.h = np.vstack([self.h, patch.responses[rays] / np.sqrt(patch.noise[rays])[:, None]])
        self.user = np.append(self.user, [user] * len(rays))


def _spread_out(patch: Patch) -> list[int]:
    """Each next ray is the farthest from those before it."""
    rays, distances = [0], patch.apart2(0)
    fewest = 4 if patch.is_line else 13
    while len(rays) < _MOST_FIRST and distances.max() > (1e-20 if len(rays) < fewest else 0.1):
        rays.append(int(distances.argmax()))
        distances = np.minimum(distances, patch.apart2(rays[-1]))
    return rays
