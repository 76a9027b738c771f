"""The reference implementation behind the kernel's interface."""

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.kernel.problem import (
    CERTIFY_BUDGET,
    TARGET,
    SolverResult,
    Start,
    Status,
)
from uav_robust_bf.beamforming.kernel.reference.mesh import ROUGH_RIM_POINTS, DirectionMesh
from uav_robust_bf.beamforming.kernel.reference.proof import worst_sinr
from uav_robust_bf.beamforming.kernel.reference.region import UserRegion
from uav_robust_bf.beamforming.kernel.reference.samples import Samples
from uav_robust_bf.beamforming.kernel.reference.solver import least_power, reused
from uav_robust_bf.core.numeric import Complexes, Floats


class ReferenceKernel:
    """The `Kernel` in NumPy.

    As in the compiled kernel, a value that overflows fails its comparison, and so proves nothing.
    """

    name = "NumPy reference"

    @np.errstate(all="ignore")
    def solve(
        self,
        array: Array,
        users: Floats,
        pose: Floats,
        start: Complexes | None,
        use: Start = Start.WARM,
        solved_w: float = 0.0,
    ) -> SolverResult:
        samples = Samples(array, users, pose)
        if start is None or use is Start.COLD or not samples.covered:
            return least_power(samples, None)
        if solved_w > 0 and (found := reused(samples, start, solved_w)):
            return samples.answer(Status.SOLVED, 0, found)
        return least_power(samples, samples.first_beams(start) if use is Start.PHASES else start)

    @np.errstate(all="ignore")
    def certify(
        self,
        array: Array,
        users: Floats,
        pose: Floats,
        weights: Complexes,
        budget: int = CERTIFY_BUDGET,
    ) -> Floats:
        meshes = (DirectionMesh(array, UserRegion(user, pose), rough=False) for user in users)
        return np.array(
            [
                worst_sinr(mesh, weights, user, users[user, TARGET], budget)
                for user, mesh in enumerate(meshes)
            ]
        )

    @np.errstate(all="ignore")
    def estimate(self, array: Array, users: Floats, poses: Floats, ceilings_w: Floats) -> Floats:
        powers_w = np.full(len(poses), np.inf)
        for at, pose in enumerate(poses):
            found = least_power(Samples(array, users, pose, True), None, True, ceilings_w[at])
            if found.status is Status.SOLVED:
                powers_w[at] = np.sum(np.abs(found.weights) ** 2)
        return powers_w

    def survey(self, array: Array, users: Floats, poses: Floats, axes: Floats) -> Floats:
        found = np.empty((len(poses), len(users), len(axes) + 1))
        for at, user in np.ndindex(len(poses), len(users)):
            region = UserRegion(users[user], poses[at])
            need_w = region.target * region.noise * region.max_range2 / _element_gain(array, region)
            found[at, user] = [
                *(region.max_cosine(axis, ROUGH_RIM_POINTS) for axis in axes),
                need_w,
            ]
        return found


def _element_gain(array: Array, region: UserRegion) -> float:
    """The mean element gain towards the user's centre, or nearly 0 outside the patterns."""
    kept = (1 - array.response_error) ** 2
    if array.patterns is None:
        return kept
    if any(-region.max_cosine(-cap[:3], ROUGH_RIM_POINTS) < cap[3] for cap in array.patterns.caps):
        return 1e-150
    f = array.patterns.chart.at((region.to_body @ region.middle)[None])
    return kept * float(np.mean(np.abs(f) ** 2)) + 1e-150
