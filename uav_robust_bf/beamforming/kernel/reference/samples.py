"""The directions at which the solver imposes the SINR constraints, and its stopping rule."""

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.kernel.problem import TARGET, SolverResult, Status
from uav_robust_bf.beamforming.kernel.reference.ball import QuadraticForm
from uav_robust_bf.beamforming.kernel.reference.mesh import DirectionMesh
from uav_robust_bf.beamforming.kernel.reference.proof import Proof, worst_sinr
from uav_robust_bf.beamforming.kernel.reference.region import UserRegion
from uav_robust_bf.beamforming.kernel.reference.step import with_diagonal
from uav_robust_bf.core.numeric import Complexes, Floats

# This limit and the factors below are judgements that trade rounds against the cost of a round.
# They affect the solver's speed and the power that it finds, but never the certificate's validity.
_MAX_FIRST_SAMPLES = 96


class Samples:
    """A few sampled directions for each user, to which the certificate adds the worst ones.

    `h` (S, N) holds their channels, each scaled so that its noise is 1. `user` (S,) says whose each
    sample is. `floor_w` is the power that the users would need with no interference.
    """

    def __init__(self, array: Array, users: Floats, pose: Floats, rough: bool = False) -> None:
        self.array, self.targets = array, users[:, TARGET]
        self.meshes = [DirectionMesh(array, UserRegion(user, pose), rough) for user in users]
        self.covered = all(mesh.covered for mesh in self.meshes)
        self.errors = np.array([mesh.error for mesh in self.meshes])
        self.h, self.user = np.empty((0, array.elements), complex), np.empty(0, np.intp)
        self._rays: list[list[int]] = [[] for _ in users]
        self._proofs: list[Proof] = []
        for user, mesh in enumerate(self.meshes):
            self._add(user, _spread_out(mesh))
        needs_w = self.targets[self.user] / (np.sum(np.abs(self.h) ** 2, axis=1) + 1e-300)
        self.first_multipliers = 4 * needs_w / np.bincount(self.user)[self.user]
        floors_w = [needs_w[self.user == user].max() for user in range(len(users))]
        self.floor_w = float(np.sum(floors_w / np.maximum(1 - self.errors, 1e-9) ** 2))
        self.width_rad = max(
            float(np.sqrt(mesh.phase_distance2(rays[:2][-1])[rays].max()))
            for mesh, rays in zip(self.meshes, self._rays, strict=True)
        )
        self.is_over_limit = False  # the last proof held, but only with an element over its limit
        self.is_exhausted = False  # the last proof ran out of bisections

    def answer(
        self, status: Status, rounds: int, found: tuple[Complexes, Floats] | None = None
    ) -> SolverResult:
        """Build a result. `found` holds the weights and SINRs of a solved problem."""
        nothing = np.zeros((self.array.elements, len(self.targets)), complex), 0 * self.targets
        weights, sinr = found or nothing
        return SolverResult(status, weights, sinr, self.floor_w, rounds, self.width_rad)

    def first_beams(self, phases_from: Complexes | None = None) -> Complexes:
        """Return starting weights (N, K), by regularised zero forcing on all the samples.

        Each sample is to get its signal in the phase that the weights `phases_from` give it.
        """
        own = self.user[:, None] == np.arange(len(self.targets))
        spread = self.h.conj().T * (2.5 * self.first_multipliers) @ self.h
        floor = 1 + 10 * self.errors.max() ** 2 * self.targets.mean()
        wanted = own if phases_from is None else own * np.exp(1j * np.angle(self.h @ phases_from))
        beams = np.linalg.solve(with_diagonal(spread, np.array(floor)), self.h.conj().T @ wanted)
        heard = np.sum(np.abs(self.h @ beams) ** 2 * own, axis=0) / own.sum(axis=0)
        return np.asarray(1.5 * beams * np.sqrt(self.targets / heard))

    def need(
        self, weights: Complexes, model_w: float, tolerance: float, is_limited: bool = True
    ) -> float:
        """Return the margin that must be proved for the solver to stop.

        Scaled down by that margin, their power is within `tolerance` of `model_w`, and if
        `is_limited`, the weights keep to the element limit.
        """
        loads_w = np.sum(np.abs(weights) ** 2, axis=1)
        near_enough = loads_w.sum() / (model_w * (1 + tolerance))
        return float(max(near_enough, is_limited * loads_w.max() / self.array.element_limit_w))

    def scan(self, weights: Complexes) -> Floats:
        """Return each user's least margin (K,) over the vertices of its mesh."""
        self._proofs = [
            Proof(mesh, QuadraticForm(weights, user, self.targets[user]))
            for user, mesh in enumerate(self.meshes)
        ]
        return np.array([proof.margin.min() for proof in self._proofs])

    def proved(
        self, weights: Complexes, need: float, tolerance: float, settled: bool, retries: int = 4
    ) -> tuple[Complexes, Floats] | None:
        """Try to prove a margin of `need`. Return the rescaled weights and their SINRs, or None.

        The margin is proportional to the power, so the weights are scaled to a margin of 1 + 1e-6.
        A proof that runs out of bisections is tried again for less margin, up to `retries` times.
        """
        refuted, least = need * (1 + min(tolerance / 3, 0.1)), np.inf
        self.is_exhausted = self.is_over_limit = False
        if self.scan(weights).min() < refuted or not settled:
            return None
        for proof in self._proofs:
            found = proof.bound(need, refuted)
            for retry in range(retries):
                if found >= need or proof.margin.min() < refuted:
                    break
                self.is_exhausted, need = True, need / (1 + 0.01 * 4**retry)
                found = proof.bound(need, refuted)
            if not (least := min(least, found)) > 0:
                return None
        weights, sinr = weights * np.sqrt((1 + 1e-6) / least), self.targets.copy()
        if np.sum(np.abs(weights) ** 2, axis=1).max() > self.array.element_limit_w * (1 - 1e-12):
            self.is_over_limit = True
            return None
        for user, proof in enumerate(self._proofs):
            # A user with margin to spare is told the higher SINR that it really gets.
            if proof.margin.min() >= 1.05 * least:
                spare = worst_sinr(proof.mesh, weights, user, sinr[user])
                sinr[user] = max(sinr[user], spare)
        return weights, sinr

    def add_worst_rays(self, tolerance: float) -> None:
        """After `proved`, add up to three spaced rays a user that are worse than its samples."""
        for user, proof in enumerate(self._proofs):
            rays, margin = self._rays[user], proof.margin.copy()
            level = min(margin[rays].min(), 1) - min(tolerance / 10, 0.01)
            clear2 = proof.mesh.phase_distance2(rays[0])[rays[:2][-1]] / 10
            for _ in range(3):
                if margin[worst := int(margin.argmin())] < level:
                    self._add(user, [worst])
                    margin[proof.mesh.phase_distance2(worst) <= clear2] = np.inf

    def _add(self, user: int, rays: list[int]) -> None:
        mesh = self.meshes[user]
        self._rays[user] += rays
        self.h = np.vstack([self.h, mesh.responses[rays] / np.sqrt(mesh.noise[rays])[:, None]])
        self.user = np.append(self.user, [user] * len(rays))


def _spread_out(mesh: DirectionMesh) -> list[int]:
    """Choose the first samples by farthest-point sampling."""
    rays, distances = [0], mesh.phase_distance2(0)
    fewest = 4 if mesh.is_linear else 13
    while len(rays) < _MAX_FIRST_SAMPLES and distances.max() > (
        1e-20 if len(rays) < fewest else 0.1
    ):
        rays.append(int(distances.argmax()))
        distances = np.minimum(distances, mesh.phase_distance2(rays[-1]))
    return rays
