"""The minimum-power solver for one group of users at one pose.

Each round takes a Newton step on three kinds of linearised constraint, or cut: each sample's worst
response for the present weights, the earlier cuts that are still active, and the limits of the
heavily loaded elements. The solver stops when the certified power is within a tolerance of the
least that the step's model allows.

The elements' limits join in only once the weights nearly meet the targets and are far over a
limit, or are finished and just over it.
Linearised at poor weights they make a feasible problem look infeasible. This way, too, weights that
keep to a limit unasked are the same under every higher one.
"""

import numpy as np

from uav_robust_bf.beamforming.kernel.problem import SolverResult, Status, geometry
from uav_robust_bf.beamforming.kernel.reference.ball import QuadraticForm
from uav_robust_bf.beamforming.kernel.reference.samples import Samples
from uav_robust_bf.beamforming.kernel.reference.step import (
    LIMIT,
    Cuts,
    Step,
    least_margin,
    take_step,
)
from uav_robust_bf.core.numeric import Complexes, Floats

# The tolerances on the power are judgements between power and time: 0.09 dB for an estimate,
# 0.002 dB for a linear array, whose proof is cheap, and 0.03 dB for any other array.
_ROUGH_TOLERANCE, _LINEAR_TOLERANCE, _TOLERANCE = 0.02, 0.0005, 0.007
# After this many rounds the tolerance grows, so that a barely feasible group still gets an answer.
# This and the limits on rounds and on diverging power below are judgements too.
_PATIENT_ROUNDS = 15
# Reused weights may need this much more power than when they were solved, which is 0.05 dB.
_REUSE_RATIO = 1.0115


def reused(
    samples: Samples, weights: Complexes, solved_w: float
) -> tuple[Complexes, Floats] | None:
    """Scale earlier weights to the targets, and return them with their SINRs, or None.

    Their power must stay near `solved_w`, and no user may have margin to spare, as either would
    show that the problem has changed.
    """
    even, tolerance = float(np.sum(np.abs(weights) ** 2)) / solved_w, _certified_tolerance(samples)
    margins = samples.scan(weights) / even
    if not np.all((margins > 1 / _REUSE_RATIO) & (margins < _REUSE_RATIO * (1 + tolerance))):
        return None
    need = even * max(1 / _REUSE_RATIO, margins.min() / (1 + max(tolerance, 0.002)))
    return samples.proved(weights, need, tolerance, settled=True, retries=0)


def _certified_tolerance(samples: Samples) -> float:
    return _LINEAR_TOLERANCE if samples.meshes[0].is_linear else _TOLERANCE


def least_power(
    samples: Samples, start: Complexes | None, rough: bool = False, ceiling_w: float = np.inf
) -> SolverResult:
    """Solve from the weights `start`, or from zero forcing if that is None.

    A `rough` solve proves nothing, and only estimates the power. The solver gives up on a problem
    that clearly needs more than `ceiling_w`.
    """
    array, targets = samples.array, samples.targets
    max_w = min(array.elements * array.element_limit_w, 1e12 * samples.floor_w)

    if not samples.covered or not samples.floor_w <= min(max_w, ceiling_w):
        return samples.answer(Status.NOT_FOUND if samples.covered else Status.UNCOVERED, 0)
    weights = samples.first_beams() if start is None else start
    if rough and samples.width_rad > 3:  # This is the first of the restarts in exact.py.
        outermost = np.sum(geometry(array).places ** 2, axis=1).round(6).argmax()
        weights = samples.first_beams(np.eye(array.elements, dtype=complex)[:, [outermost]])
    bundle, step, ever_held = _Bundle(samples), None, False
    tolerance, exhausted = _ROUGH_TOLERANCE if rough else _certified_tolerance(samples), 0
    diverged_w = min(30 * max(max_w, 0 if rough else 1e5 * samples.floor_w), 1.3 * ceiling_w)
    peak = np.sum(np.abs(weights) ** 2, axis=1).max() / array.element_limit_w
    bundle.is_limited = start is not None and 0.9 < peak <= 1
    for done in range(max_rounds := 16 if rough else 70):
        tolerance *= 1.15 if done > _PATIENT_ROUNDS else 1
        cuts = bundle.cuts(weights, tolerance)
        if step is not None:
            loads_w = np.sum(np.abs(weights) ** 2, axis=1)
            margin = least_margin(cuts, weights, targets)
            settled = step.model_w > 0 and step.moved_w < 4 * tolerance * loads_w.sum()
            is_near = margin > 0.5 and step.moved_w < 0.05 * loads_w.sum()
            is_over = loads_w.max() > (1 if rough else 4) * array.element_limit_w
            if not bundle.is_limited and is_near and is_over:
                bundle.is_limited = True
                cuts = bundle.cuts(weights, tolerance)
            need = samples.need(weights, step.model_w, tolerance, bundle.is_limited or rough)
            if rough and settled and margin >= need:
                estimate = weights * np.sqrt(step.model_w / loads_w.sum())
                return samples.answer(Status.SOLVED, done, (estimate, targets))
            if not rough and margin > 0.2:
                if found := samples.proved(weights, need, tolerance, settled):
                    return samples.answer(Status.SOLVED, done, found)
                bundle.is_limited |= samples.is_over_limit
                if samples.is_exhausted:  # This leaves more room under the elements' limits.
                    exhausted, tolerance = exhausted + 1, max(tolerance, 0.3)
                if exhausted == 2:
                    return samples.answer(Status.UNSETTLED, done)
                samples.add_worst_rays(tolerance)
                cuts = bundle.cuts(weights, tolerance)
            ever_held = ever_held or margin * array.element_limit_w > loads_w.max()
        try:
            step = take_step(cuts, weights, targets)
        except (ValueError, RuntimeError, np.linalg.LinAlgError):  # the multipliers overflowed
            return samples.answer(Status.NOT_FOUND, done)
        if not step.model_w < diverged_w:
            return samples.answer(Status.NOT_FOUND, done)
        bundle.keep(step)
        weights = step.weights
    # A wide region converges slowly, so its estimate is the power at which the last weights hold.
    peak_w = np.sum(np.abs(weights) ** 2, axis=1).max()
    if rough and samples.width_rad > 3 and margin * array.element_limit_w > peak_w:
        return samples.answer(Status.SOLVED, max_rounds, (weights / np.sqrt(margin), targets))
    return samples.answer(Status.UNSETTLED if ever_held else Status.NOT_FOUND, max_rounds)


class _Bundle:
    """The cuts that were active in the last step, each with the sample that it came from."""

    def __init__(self, samples: Samples) -> None:
        self._samples, self.is_limited = samples, False
        self._own = samples.first_multipliers
        self._limits = np.zeros(samples.array.elements)
        self._kept = samples.h[:0], samples.user[:0], np.empty(0)

    def cuts(self, weights: Complexes, tolerance: float) -> Cuts:
        samples, array = self._samples, self._samples.array
        worst, inverse_mu = samples.h.copy(), np.zeros(len(samples.h))
        for user, target in enumerate(samples.targets if samples.errors.any() else ()):
            own, form = samples.user == user, QuadraticForm(weights, user, target)
            worst[own], inverse_mu[own] = form.worst(samples.h[own], samples.errors[user])
        allowed_w = array.element_limit_w / (1 + tolerance / 2)
        self._busy = (np.sum(np.abs(weights) ** 2, axis=1) >= allowed_w / 4) | (self._limits > 0)
        self._busy &= self.is_limited
        limits = np.eye(array.elements)[self._busy] / np.sqrt(allowed_w)
        kept, sources, multipliers = self._kept
        self._h, self._sources = np.vstack([worst, kept]), np.r_[np.arange(len(worst)), sources]
        fresh = np.pad(self._own, (0, len(worst) - len(self._own)))
        return Cuts(
            np.vstack([self._h, limits]),
            np.r_[samples.user[self._sources], np.full(len(limits), LIMIT)],
            np.r_[fresh, multipliers, self._limits[self._busy]],
            np.r_[inverse_mu[self._sources], np.zeros(len(limits))],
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
