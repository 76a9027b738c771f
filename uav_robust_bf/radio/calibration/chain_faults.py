"""Finds chains that no calibration can correct: those that drift, are off tune or are mirrored.

Averaged over a recording, such a chain looks like one with another gain, or like a dead one. So
these checks look at the recording over time, and at what the fitted pilots leave unexplained.
"""

import numpy as np
from scipy import fft

from uav_robust_bf.antenna.wording import numbered
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Complexes, Flags, Floats
from uav_robust_bf.radio.calibration.pilots import PERIOD, Tones

# The RMS change of one chain against another. It is a steady turn of 2° over the recording. A
# judgement: drift goes on after the recording ends, and a lower limit would refuse a probe that
# sways a little.
_MAX_DRIFT = 0.01
# A change must have this many times the noise's power. Interference such as the receiver's image
# does not average out over time. With the noise estimated from 32 tones, it passes this with a
# probability of (1 + 20/31)^−31, or 2e-7.
_NOISE_FACTOR = 20
# The peak of a search over its mean. Noise gives about ln(PERIOD), or 8, and up to three times that
# at small offsets. A misplaced pilot with no noise gives PERIOD / 2.
_FOUND_SCORE = 60
# A misplaced pilot must be this much stronger than the chain's pilot in its right place. The
# image that an imbalance of I and Q makes is far weaker than the pilot itself.
_MISPLACED_RATIO = 1.5
_SEARCHED_PERIODS = 8  # enough to steady the search's noise, and quick for 32 chains
_LOCK_ADVICE = "lock all chains to one reference oscillator"


def check_drift(periods: Complexes, filters: Complexes, plan: Tones) -> None:
    """Raise InputError if a chain's gain or phase changes against the others' while it records.

    `periods` is (periods, tones): what arrived over what was sent, with the delay taken out.
    `filters` is (tones,): the frequency response that all chains share. Single periods show a
    fast drift, and longer averages show a slow one that the noise would hide.
    """
    for parts in sorted({len(periods), min(len(periods), 4), 2}, reverse=True):
        means = np.array([part.mean(axis=0) for part in np.array_split(periods, parts)])
        changes = _changes_between_chains(means, filters, plan)
        if drifting := _fewest_to_blame(changes > _MAX_DRIFT):
            raise InputError(
                f"the gain or phase of {numbered('chain', drifting)} drifts against the other "
                f"chains, by {min(changes.max(), 1):.0%} RMS within the recording; {_LOCK_ADVICE}, "
                "let the radio warm up, and keep the probe and its surroundings still"
            )


def _changes_between_chains(parts: Complexes, filters: Complexes, plan: Tones) -> Floats:
    """(N, N): the RMS change over time of each pair's ratio, beyond what noise can explain."""
    count, own = len(parts), plan.by_element
    weight = own @ np.abs(filters) ** 2
    amplitudes = (parts * filters.conj()) @ own.T / weight  # (parts, N)
    left = parts - amplitudes[:, plan.owners] * filters
    variance = own @ np.var(left, axis=0, ddof=1) / (own.sum(axis=1) - 1) / weight
    whitened = amplitudes / np.sqrt(variance + 1e-12 * np.mean(np.abs(amplitudes) ** 2) + 1e-300)
    # Two chains in a fixed ratio have a Gram matrix of rank 1. With noise of unit variance, its
    # smaller eigenvalue has a mean of count − 1.
    gram = whitened.conj().T @ whitened
    energy = gram.diagonal().real + 1e-300
    mean, half_gap = (energy[:, None] + energy) / 2, (energy[:, None] - energy) / 2
    smaller = mean - np.hypot(half_gap, np.abs(gram))
    noise = _NOISE_FACTOR * (count - 1)
    return np.asarray(np.sqrt(np.maximum(smaller - noise, 0) * (1 / energy[:, None] + 1 / energy)))


def _fewest_to_blame(disagree: Flags) -> list[int]:
    """Chains without which all pairs agree. Of equals, the one with the higher number."""
    disagree, blamed = disagree.copy(), []
    while disagree.any():
        worst = len(disagree) - 1 - int(disagree.sum(axis=1)[::-1].argmax())
        disagree[worst] = disagree[:, worst] = False
        blamed.append(worst)
    return sorted(blamed)


def check_misplaced(unexplained: Complexes, amplitudes: Complexes, plan: Tones) -> None:
    """Raise InputError if a chain's pilot arrives mirrored, or on another frequency than the rest.

    `unexplained` is (periods, PERIOD): spectra with the delay and the fitted pilots taken out.
    `amplitudes` is (N,): what arrived of each chain's pilot in its right place.
    """
    left = fft.ifft(unexplained[:_SEARCHED_PERIODS])
    spectra = np.zeros((plan.elements, PERIOD), complex)
    spectra[:, plan.bins] = plan.by_element * plan.phasors
    pilots = fft.ifft(spectra)
    if mirrored := _offsets_in(left, pilots.conj(), amplitudes):
        raise InputError(
            f"the spectrum of {numbered('chain', mirrored)} is mirrored against the other chains: "
            "I and Q are swapped there, or one of them is inverted"
        )
    # An offset of under half a bin is left to `check_drift`.
    if off_tune := [n for n, bins in _offsets_in(left, pilots, amplitudes).items() if bins]:
        raise InputError(
            f"the phase of {numbered('chain', off_tune)} drifts against the other chains, as the "
            f"carrier frequencies differ; {_LOCK_ADVICE}, and tune them alike"
        )


def _offsets_in(samples: Complexes, pilots: Complexes, amplitudes: Complexes) -> dict[int, int]:
    """The chains whose row of `pilots` is in `samples`, each with its frequency offset in bins."""
    match = np.array([np.mean(np.abs(fft.fft(samples * p.conj())) ** 2, axis=0) for p in pilots])
    peak = match.max(axis=1)
    size = np.sqrt(peak) / np.sum(np.abs(pilots) ** 2, axis=1)
    is_clear = peak > _FOUND_SCORE * match.mean(axis=1)
    found = np.flatnonzero(is_clear & (size > _MISPLACED_RATIO * np.abs(amplitudes)))
    return {int(chain): int(match[chain].argmax()) for chain in found}
