"""Least-power weights for one group at one pose.

Each round takes a Newton step on three kinds of cut: each sample's worst response for the present
weights, the earlier ones that still bind, and the busy elements' limits. There is one stopping
rule: the proved power is within a tolerance of the least that the step's model allows. The
tolerance is 0.03 dB, or 0.002 dB for a row, whose proof is cheap. It loosens in late rounds, which
only barely feasible groups reach.
"""

import numpy as np

from uav_robust_bf.kernel.problem import Answer, Status
from uav_robust_bf.kernel.twin.ball import Form
from uav_robust_bf.kernel.twin.samples import Samples
from uav_robust_bf.kernel.twin.step import LIMIT, Cuts, Step, least_headroom, take_step
from uav_robust_bf.numeric import Complexes

_PATIENT_ROUNDS = 15


def least_power(
    samples: Samples, start: Complexes | None, rough: bool = False, ceiling_w: float = np.inf
) -> Answer:
    """A `rough` solve proves nothing, and scales its weights to the model's power."""
    array, targets = samples.array, samples.targets
    most_w = min(array.elements * array.element_limit_w, 1e12 * samples.floor_w)

    if not samples.covered or not samples.floor_w <= min(most_w, ceiling_w):
        return samples.answer(Status.INFEASIBLE if samples.covered else Status.UNCOVERED, 0)
    weights = samples.first_beams() if start is None else start
    bundle, step, ever_held = _Bundle(samples), None, False
    first_tolerance = 0.02 if rough else 0.0005 if samples.patches[0].is_line else 0.007
    for done in range(most_rounds := 16 if rough else 70):
        tolerance = first_tolerance * 1.15 ** max(done - _PATIENT_ROUNDS, 0)
        cuts = bundle.cuts(weights, tolerance)
        if step is not None:
            loads_w = np.sum(np.abs(weights) ** 2, axis=1)
            headroom = least_headroom(cuts, weights, targets)
            need = samples.need(weights, step.model_w, tolerance)
            settled = step.model_w > 0 and step.moved_w < 4 * tolerance * loads_w.sum()
            if rough and settled and headroom >= need:
                estimate = weights * np.sqrt(step.model_w / loads_w.sum())
                return samples.answer(Status.SOLVED, done, (estimate, targets))
            if not rough and headroom > 0.2:
                if found := samples.proved(weights, need, tolerance, settled):
                    return samples.answer(Status.SOLVED, done, found)
                samples.add_worst_rays(tolerance)
                cuts = bundle.cuts(weights, tolerance)
            ever_held = ever_held or headroom * array.element_limit_w > loads_w.max()
        try:
            step = take_step(cuts, weights, targets)
        except (ValueError, RuntimeError, np.linalg.LinAlgError):  # the multipliers overflowed
            return samples.answer(Status.INFEASIBLE, done)
        if not step.model_w < min(30 * most_w, 1.3 * ceiling_w):
            return samples.answer(Status.INFEASIBLE, done)
        bundle.keep(step)
        weights = step.weights
    return samples.answer(Status.UNSETTLED if ever_held else Status.INFEASIBLE, most_rounds)


class _Bundle:
    """The cuts that bound the last step, each with the sample that it came from."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._own = samples.first_multipliers
        self._limits = np.zeros(samples.array.elements)
        self._kept = samples.h[:0], samples.user[:0], np.empty(0)

    def cuts(self, weights: Complexes, tolerance: float) -> Cuts:
        samples, array = self._samples, self._samples.array
        worst, give = samples.h.copy(), np.zeros(len(samples.h))
        for user, target in enumerate(samples.targets if samples.errors.any() else ()):
            own, form = samples.user == user, Form(weights, user, target)
            worst[own], give[own] = form.worst(samples.h[own], samples.errors[user])
        allowed_w = array.element_limit_w / (1 + tolerance / 2)
        self._busy = (np.sum(np.abs(weights) ** 2, axis=1) >= allowed_w / 4) | (self._limits > 0)
        limits = np.eye(array.elements)[self._busy] / np.sqrt(allowed_w)
        kept, sources, multipliers = self._kept
        self._h, self._sources = np.vstack([worst, kept]), np.r_[np.arange(len(worst)), sources]
        fresh = np.pad(self._own, (0, len(worst) - len(self._own)))
        return Cuts(
            np.vstack([self._h, limits]),
            np.r_[samples.user[self._sources], np.full(len(limits), LIMIT)],
            np.r_[fresh, multipliers, self._limits[self._busy]],
            np.r_[give[self._sources], np.zeros(len(limits))],
        )

    def keep(self, step: Step) -> None:
        own, self._limits[self._busy] = np.split(step.multipliers, [len(self._h)])
        if self._samples.errors.any():
            self._own, self._kept = (
                own[:0],
                (self._h[own > 0], self._sources[own > 0], own[own > 0]),
            )
        else:
            self._own = own
