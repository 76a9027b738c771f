"""Estimates the complex amplitude a_n of each element's pilot x_n in one receiver's recording.

    y(t) = exp(j2πft) · Σ_n a_n x_n(t − τ) + noise

The frequency offset f and the delay τ are unknown, so the a_n are found up to a common factor.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Complexes, Floats
from uav_robust_bf.radio.calibration.chain_faults import check_drift, check_misplaced
from uav_robust_bf.radio.calibration.pilots import PERIOD, Tones, tones

# 0.26 s at 1 MS/s; a judgement: more would only lower the noise, and take longer.
_MAX_PERIODS = 128
_OVERSAMPLING = 8  # steps per sample in the search for a delay, before a parabola refines it
# A search's peak over its mean. Noise passes it in under one of 10^7 recordings: 2048·exp(−25).
_DETECTION_SCORE = 25.0
# A judgement: below it, finding each period's delay and phase becomes unreliable.
_MIN_SNR_DB = 3.0
# The share of samples at the limit; a judgement, far above what noise puts there.
_MAX_CLIPPED = 0.002
# Samples between chains. It turns the phase at the pilots' edge by 0.24 rad.
_MAX_SKEW = 0.15
_MAX_CLOCK_ERROR = 2e-4  # between the sample clocks: twice a poor crystal's 100 ppm
# Lines that may be removed as spurs. It is fewer than the 16 pairs of tones of the smallest pilot.
_MAX_SPURS = 12


@dataclass(frozen=True, eq=False)
class ProbeMeasurement:
    """What one probe received from each of N elements."""

    amplitudes: Complexes  # (N,): a_n
    errors: Floats  # (N,): the standard error of each
    snr_db: float
    offset: float  # the frequency offset f, in cycles per sample


def measure(samples: Complexes, elements: int) -> ProbeMeasurement:
    """Measure the pilots of `elements` chains in `samples`, which are at the pilots' rate.

    Raises InputError, with the cause, if the recording cannot be trusted.
    """
    if len(samples) < 2 * PERIOD:
        raise InputError(f"too short: {len(samples)} samples, and the pilots need {2 * PERIOD}")
    plan = tones(elements)
    recorded = samples[: len(samples) // PERIOD * PERIOD].reshape(-1, PERIOD)
    periods = _without_spurs(recorded)
    kept, spectra, fraction = _steady_spectra(periods)
    shift = _find_shift(spectra, plan)
    if shift is None:
        raise InputError(_why_no_pilots(recorded, kept, plan))
    _check_clipping(recorded[kept].ravel(), periods[kept].ravel())

    # Each radio's own carrier leaks in at its zero frequency, so tones there are left out.
    at_zero = (plan.bins + shift + fraction + PERIOD / 2) % PERIOD - PERIOD / 2
    clear = (np.abs(at_zero) > 2) & (plan.bins != 0)
    spectra = np.roll(spectra, -shift, axis=1)
    spectra = _correct_sample_clock(spectra, plan.bins[clear])
    spectra[:, plan.bins[~clear]] = 0
    plan = Tones(plan.bins[clear], plan.owners[clear], plan.phasors[clear])
    own = plan.by_element
    spectra = _aligned(spectra, plan)
    by_period = spectra[:, plan.bins] / plan.phasors
    received = by_period.mean(axis=0)
    amplitudes, errors, filters = _amplitudes(received, plan)

    unexplained = spectra.copy()
    unexplained[:, plan.bins] -= amplitudes[plan.owners] * filters * plan.phasors
    check_misplaced(unexplained, amplitudes * np.abs(filters).mean(), plan)
    check_drift(by_period, filters, plan)

    signal = np.mean(np.abs(received) ** 2) * len(received)
    noise = np.mean(np.sum(np.abs(spectra) ** 2, axis=1)) - signal
    snr_db = float(10 * np.log10(signal / max(noise, 1e-10 * signal)))
    if snr_db < _MIN_SNR_DB:
        raise InputError(
            f"too little signal: the SNR is {snr_db:.0f} dB; come nearer or raise the gain"
        )
    _check_skew(received * own, plan)
    offset = ((shift + fraction) / PERIOD + 0.5) % 1 - 0.5
    return ProbeMeasurement(amplitudes, errors, snr_db, offset)


def _without_spurs(periods: Complexes) -> Complexes:
    """The samples, (periods, PERIOD), without the few spectral lines far above the pilots."""
    lines = fft.fft(periods.ravel())
    sizes = np.abs(lines)
    lines[sizes > 2 * np.sort(sizes.reshape(PERIOD, -1).max(axis=1))[-_MAX_SPURS]] = 0
    return np.asarray(fft.ifft(lines).reshape(periods.shape))


def _steady_spectra(periods: Complexes) -> tuple[NDArray[np.intp], Complexes, float]:
    """Select the periods that repeat well, and take out the fractional frequency offset.

    Returns their indices, their spectra, and that offset in bins. Silence is left out, and so are
    periods in which the pilots start, stop or lose samples.
    """
    periods = periods - periods.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(periods, axis=1)
    products = np.sum(periods[1:] * periods[:-1].conj(), axis=1)
    misfit = 1 - np.abs(products) / np.maximum(sizes[1:] * sizes[:-1], 1e-300)
    misfit[np.abs(products) < np.abs(products).max() / 4] = 2
    pairs = np.flatnonzero(misfit <= 1.5 * misfit.min() + 0.002)
    # Of a long recording both ends are used, since a slow drift shows best between them.
    pairs = np.union1d(pairs[: _MAX_PERIODS // 2], pairs[-_MAX_PERIODS // 2 :])
    kept = np.union1d(pairs, pairs + 1)
    fraction = float(np.angle(products[pairs].sum()) / (2 * np.pi))
    steady = periods[kept] * np.exp(-2j * np.pi * fraction * np.arange(PERIOD) / PERIOD)
    return kept, fft.fft(steady), fraction


def _find_shift(spectra: Complexes, plan: Tones) -> int | None:
    """The frequency offset in whole bins, or None if the pilots are not there.

    The step in phase within a pair of tones depends on the delay alone, and not on the chain.
    """
    steps = np.sum(np.roll(spectra, -1, axis=1) * spectra.conj(), axis=0)
    sizes = np.abs(steps)
    steps = steps / np.maximum(sizes, max(np.quantile(sizes, 0.75), 1e-300))  # tames spurs
    expected = np.zeros(PERIOD, complex)
    expected[plan.bins[::2]] = plan.phasors[1::2] * plan.phasors[::2].conj()
    match = np.abs(fft.ifft(fft.fft(steps) * fft.fft(expected).conj())) ** 2
    spread = fft.ifft(fft.fft(np.abs(steps) ** 2) * fft.fft(np.abs(expected)).conj()).real
    score = match / np.maximum(spread, 1e-3 * spread.max() + 1e-300)
    return int(score.argmax()) if score.max() > _DETECTION_SCORE else None


def _undo_delays(delays: Floats, bins: NDArray[np.intp]) -> Complexes:
    """The phase factors that undo each delay, in samples, at each bin: (delays, bins)."""
    return np.asarray(np.exp(2j * np.pi * np.outer(delays, bins) / PERIOD))


def _delays(rows: Complexes, bins: NDArray[np.intp], together: bool = False) -> Floats:
    """The delay, in samples, at which each row's tones add up best; or one for all the rows."""
    size = _OVERSAMPLING * PERIOD
    padded = np.zeros((len(rows), size), complex)
    padded[:, bins] = rows
    power = np.abs(fft.ifft(padded)) ** 2
    power = power.sum(axis=0, keepdims=True) if together else power
    peak = power.argmax(axis=1)
    before, at, after = np.take_along_axis(power, (peak[:, None] + [-1, 0, 1]) % size, axis=1).T
    return np.asarray(
        (peak + (after - before) / (4 * at - 2 * (before + after) + 1e-300)) / _OVERSAMPLING
    )


def _correct_sample_clock(spectra: Complexes, bins: NDArray[np.intp]) -> Complexes:
    """Correct the spectra for the relative error s between the two sample clocks.

    It smears each tone over its neighbours, and is undone by y(t + st) ≈ y + st·y′ in each period.
    """
    delays = _delays(spectra[:, bins] * spectra[0, bins].conj(), bins)
    clock_error = np.median((np.diff(delays) / PERIOD + 0.5) % 1 - 0.5)
    if abs(clock_error) > 0.01:  # the delays are noise
        return spectra
    if abs(clock_error) > _MAX_CLOCK_ERROR:
        raise InputError(
            f"wrong sample rate: it is {abs(clock_error) * 1e6:.0f} ppm off the pilots'"
        )
    slopes = fft.ifft(2j * np.pi * fft.fftfreq(PERIOD) * spectra)
    return np.asarray(spectra + fft.fft(clock_error * (np.arange(PERIOD) - PERIOD / 2) * slopes))


def _aligned(spectra: Complexes, plan: Tones) -> Complexes:
    """The periods' spectra without the delay, or the receiver's drift in time and phase."""
    own, every_bin = plan.by_element, fft.fftfreq(PERIOD, 1 / PERIOD).astype(np.intp)
    # Chains are added by their power, so that one which drifts cannot cancel the others.
    steps = spectra[:, plan.bins] * spectra[0, plan.bins].conj()
    delays = np.concatenate([_delays(step * own, plan.bins, together=True) for step in steps])
    spectra = spectra * _undo_delays(delays, every_bin)
    phases = np.angle(spectra[:, plan.bins] @ spectra[0, plan.bins].conj())
    spectra *= np.exp(-1j * phases)[:, None]
    received = spectra[:, plan.bins].mean(axis=0) / plan.phasors
    return np.asarray(
        spectra * _undo_delays(_delays(received * own, plan.bins, together=True), every_bin)
    )


def _amplitudes(received: Complexes, plan: Tones) -> tuple[Complexes, Floats, Complexes]:
    """Fit each received tone as its element's amplitude times a smooth response of the filters.

    Returns each element's amplitude and its standard error, and the filters' response at each tone.
    A tone that fits far worse than its element's others has a weak spur on it, and is left out.
    """
    basis = np.polynomial.legendre.legvander(plan.bins / np.abs(plan.bins).max(), 6)
    own = plan.by_element
    amplitudes = own @ received / own.sum(axis=1)
    fits = np.ones(len(received), bool)
    for _ in range(4):
        terms, used = basis * amplitudes[plan.owners, None], own & fits
        filters = basis @ np.linalg.lstsq(terms[fits], received[fits], rcond=None)[0]
        weight = used @ np.abs(filters) ** 2
        amplitudes = used @ (received * filters.conj()) / weight
        left = np.abs(received - amplitudes[plan.owners] * filters) ** 2
        fits = left <= 12 * np.array([np.median(left[each]) for each in own])[plan.owners]
    variance = np.maximum(used @ left / (used.sum(axis=1) - 1), np.median(left))
    return amplitudes, np.sqrt(variance / weight), filters


def _check_skew(rows: Complexes, plan: Tones) -> None:
    """Raise InputError if a chain is delayed against the rest. `rows` has each one's tones."""
    delays = _delays(rows, plan.bins)
    power = np.abs(np.sum(rows * _undo_delays(delays, plan.bins), axis=1)) ** 2
    is_clear = power > 0.95 * np.count_nonzero(rows, axis=1) * np.sum(np.abs(rows) ** 2, axis=1)
    delays = (delays + PERIOD / 2) % PERIOD - PERIOD / 2
    skews = np.abs(delays - np.median(delays[is_clear])) * is_clear if is_clear.any() else 0 * power
    if skews.max() > _MAX_SKEW:
        raise InputError(
            f"chain {skews.argmax()} is {skews.max():.1f} samples out of step with the rest; "
            "start all channels on one timed sample"
        )


def _check_clipping(samples: Complexes, without_spurs: Complexes) -> None:
    """Raise InputError if samples pile up at a limit, or their peaks are flattened.

    Unclipped pilots add up like Gaussian noise, whose kurtosis is 2.
    """
    power = np.abs(without_spurs - without_spurs.mean()) ** 2
    is_flat = np.mean(power**2) < 1.65 * np.mean(power) ** 2
    for sizes in (np.abs(samples.real), np.abs(samples.imag), np.abs(samples)):
        share = float(np.mean(sizes >= 0.99 * sizes.max()))
        if is_flat or share > _MAX_CLIPPED + np.mean((sizes / sizes.max() - 0.9) ** 2 < 0.01**2):
            raise InputError("the signal is clipped; lower the receiver's or the sender's gain")


def _why_no_pilots(periods: Complexes, kept: NDArray[np.intp], plan: Tones) -> str:
    """The likely reason that no pilots were found: swapped I and Q, a wrong rate, or no signal."""
    if _find_shift(_steady_spectra(periods.conj())[1], plan) is not None:
        return "the spectrum is mirrored: the sender or the receiver swaps I and Q"
    samples = periods[kept[0] : kept[0] + 32].ravel()
    power = np.abs(fft.fft(samples - samples.mean(), 2 * len(samples))) ** 2
    likeness = np.abs(fft.ifft(power))[: len(samples) // 2]
    lags = 64 + np.flatnonzero(likeness[64:] > 0.4 * likeness[0])
    if len(lags) and np.median(likeness) < 0.05 * likeness[0]:
        lag = int(lags[0] + likeness[lags[0] : lags[0] + 32].argmax())
        if lag != PERIOD:
            return (
                f"wrong sample rate: the signal repeats after {lag} samples, and the pilots "
                f"after {PERIOD}; send and record at one rate"
            )
    return f"no pilots for {plan.elements} elements were found, or there is too little signal"
