"""The twin behind the kernel's interface."""

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.kernel.problem import Answer, Status
from uav_robust_bf.kernel.twin.patch import ROUGH_RIM, Patch
from uav_robust_bf.kernel.twin.proof import worst_sinr
from uav_robust_bf.kernel.twin.samples import Samples
from uav_robust_bf.kernel.twin.solver import least_power
from uav_robust_bf.kernel.twin.view import View
from uav_robust_bf.numeric import Complexes, Floats


class Twin:
    """A `Core`. As in the compiled one, what overflows fails a comparison, and is not proved."""

    name = "NumPy twin"

    @np.errstate(all="ignore")
    def solve(self, array: Array, users: Floats, pose: Floats, start: Complexes | None) -> Answer:
        return least_power(Samples(array, users, pose), start)

    @np.errstate(all="ignore")
    def certify(self, array: Array, users: Floats, pose: Floats, weights: Complexes) -> Floats:
        views = [View(user, pose) for user in users]
        return np.array(
            [
                worst_sinr(Patch(array, view, rough=False), weights, user, view.target)
                for user, view in enumerate(views)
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
            view = View(users[user], poses[at])
            need_w = view.target * view.noise * view.far2 / _element_gain(array, view)
            found[at, user] = [*(view.most_cosine(axis, ROUGH_RIM) for axis in axes), need_w]
        return found


def _element_gain(array: Array, view: View) -> float:
    """The elements' mean gain towards the user's middle. Nearly 0 if the patterns end near it."""
    kept = (1 - array.response_error) ** 2
    if array.patterns is None:
        return kept
    if any(-view.most_cosine(-cap[:3], ROUGH_RIM) < cap[3] for cap in array.patterns.caps):
        return 1e-150
    f = array.patterns.chart.at((view.to_body @ view.middle)[None])
    return kept * float(np.mean(np.abs(f) ** 2)) + 1e-150
