"""Fits each chain's complex gain c_n to the amplitudes that probes at known points received.

    a_pn = b_p · c_n · f_n(v_pn) · exp(−j 2π d_pn / λ) / d_pn

d_pn and v_pn are the distance and the direction from element n to probe p, which may be in the
array's near field. f_n is the element's pattern, and b_p is the probe's unknown gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uav_robust_bf.antenna.array import Array, Point
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.numeric import Complexes, Floats
from uav_robust_bf.radio.calibration.measure import ProbeMeasurement
from uav_robust_bf.radio.calibration.origin import ProbeOffset, find_offset

# A chain under this share of the strongest one's amplitude, −20 dB, is dead. A judgement: working
# chains differ by a few dB.
_DEAD = 0.1
# The largest standard error of a chain against element 0. A judgement: at twice that, a chain is
# still within 3%, which is half of a good array's response error.
_MAX_NOISE = 0.015
# Probes that disagree by this response error are refused. A judgement: it is three times what
# uncorrected coupling causes, and random phases give nearly 1.
_MAX_MISFIT = 0.6
# Probes must disagree by this many times their noise before an offset is sought. A judgement.
_ABOVE_NOISE = 5
# A judgement: probes that are closer in direction say nothing about other directions.
_APART_RAD = np.radians(10)


@dataclass(frozen=True, eq=False)
class Probe:
    """One recording: its name, the receiver's position in the body frame, and what it received."""

    name: str
    point_m: Point
    measurement: ProbeMeasurement


@dataclass(frozen=True, eq=False)
class Fit:
    """The fitted gains of N chains, and how well P probes agree with them."""

    probes: Sequence[Probe]
    gains: Complexes  # (N,): relative to element 0
    noise_error: float  # the part of the response error that the recordings' noise alone leaves
    by_probe: Complexes  # (P, N): the gains as each probe saw them
    misfits: Floats | None  # (P,): each probe's error, with gains from the others only
    offset: ProbeOffset | None = None  # a shift of all probes that would make them agree
    offset_error: float = 0.0  # the response error of `gains`, if that shift is the truth

    @property
    def response_error(self) -> float | None:
        """The worst ‖g′ − g‖/‖g‖ that was found; None unless probes differ in direction."""
        if self.misfits is None:
            return None
        return max(float(self.misfits.max()), self.noise_error, self.offset_error)


def probe_response(array: Array, point_m: Point) -> Complexes:
    """What a probe at `point_m`, in the body frame, receives of each perfect chain, (N,).

    Raises InputError if the point is too near, or outside the patterns.
    """
    offsets = np.array(point_m) - array.places_m
    ranges = np.linalg.norm(offsets, axis=1)
    if ranges.min() < array.wavelength_m / 2:
        raise InputError(f"the probe is within half a wavelength of element {ranges.argmin()}")
    rays = offsets / ranges[:, None]
    if not array.covers(rays).all():
        raise InputError("the antenna's patterns do not cover the probe's direction")
    lengths = ranges + np.sum(rays * array.places_m, axis=1)  # g_n holds a plane wave's phase
    return np.asarray(
        array.responses(rays).diagonal() * np.exp(-1j * array.wavenumber * lengths) / ranges
    )


def fit_chains(array: Array, probes: Sequence[Probe]) -> Fit:
    """Fit the chains' gains. Raises InputError, with the cause, unless they can be trusted."""
    expected = np.array([_expected(array, probe) for probe in probes])
    sizes = np.array([[np.linalg.norm(probe.measurement.amplitudes)] for probe in probes])
    received = np.array([probe.measurement.amplitudes for probe in probes]) / sizes
    errors = np.array([probe.measurement.errors for probe in probes]) / sizes

    gains, model = _solve(received, expected)
    weight = np.sum(np.abs(model) ** 2, axis=0)
    noise = np.sqrt(np.sum(np.abs(model * errors) ** 2, axis=0)) / weight / np.abs(gains)
    if (worst := np.hypot(noise[1:], noise[0]).max(initial=0)) > _MAX_NOISE:
        raise InputError(
            f"too little signal: chain {noise.argmax()} is known only to {worst:.1%}; record for "
            "longer, come nearer or raise the gain"
        )
    misfits = _leave_one_out_errors(received, expected) if len(probes) > 1 else np.zeros(1)
    points_m = np.array([probe.point_m for probe in probes])
    rays = points_m - array.places_m.mean(axis=0)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True) + 1e-300
    are_apart = len(probes) > 1 and (rays @ rays.T).min() < np.cos(_APART_RAD)
    noise_error = float(np.sqrt(np.mean(noise**2)))
    offset, offset_error = None, 0.0
    if misfits.max() > _ABOVE_NOISE * noise_error:
        offset, offset_error = _probe_offset(array, points_m, received, gains)
    if misfits.max() > _MAX_MISFIT:
        raise file_error(
            probes[int(misfits.argmax())].name,
            "it disagrees with the other recordings: a probe's position or the antenna file is "
            "wrong, or the radio was restarted between them"
            + (f". {offset.advice()}" if offset else ""),
        )
    if not are_apart:
        noise_error = max(noise_error, float(misfits.max()), offset_error)
    measured = misfits if are_apart else None
    by_probe = received / model / gains[0]
    return Fit(probes, gains / gains[0], noise_error, by_probe, measured, offset, offset_error)


def _probe_offset(
    array: Array, points_m: Floats, received: Complexes, gains: Complexes
) -> tuple[ProbeOffset | None, float]:
    """The offset that the probes reveal, if any, and the error that it would leave in `gains`."""

    def fit_shifted(shift_m: Floats) -> tuple[Complexes, Complexes]:
        expected = np.array([probe_response(array, (x, y, z)) for x, y, z in points_m + shift_m])
        expected = np.where(expected == 0, 1e-12, expected)
        return _solve(received, expected / np.linalg.norm(expected, axis=1, keepdims=True))

    def residuals(shift_m: Floats) -> Floats:
        try:
            shifted_gains, model = fit_shifted(shift_m)
        except InputError:  # no probe can be there, so nothing is explained
            return np.asarray(received.ravel().view(float))
        return np.asarray((received - model * shifted_gains).ravel().view(float))

    if (offset := find_offset(array, len(received), residuals)) is None:
        return None, 0.0
    ratio = fit_shifted(offset.shift_m)[0] / gains
    return offset, _distance(ratio, np.ones(len(ratio), complex) / np.sqrt(len(ratio)))


def _distance(response: Complexes, wanted: Complexes) -> float:
    """‖c·response − wanted‖ for the best complex factor c. `wanted` has unit length."""
    factor = np.vdot(response, wanted) / np.vdot(response, response)
    return float(np.linalg.norm(factor * response - wanted))


def _expected(array: Array, probe: Probe) -> Complexes:
    """The `probe_response` at unit length. Raises InputError if a chain in view is dead."""
    try:
        expected = probe_response(array, probe.point_m)
    except InputError as error:
        raise file_error(probe.name, str(error)) from None
    expected = np.where(expected == 0, 1e-12, expected)
    reach, size, doubt = (
        np.abs(expected),
        np.abs(probe.measurement.amplitudes),
        probe.measurement.errors,
    )
    in_view = reach > reach.max() / 10
    strongest = ((size - 3 * doubt) / reach)[in_view].max()
    if len(dead := np.flatnonzero(in_view & ((size + 3 * doubt) / reach < _DEAD * strongest))):
        which = ", ".join(map(str, dead))
        raise file_error(
            probe.name, f"dead chain {which}: over 20 dB under the strongest; check its cable"
        )
    return np.asarray(expected / np.linalg.norm(expected))


def _solve(received: Complexes, expected: Complexes) -> tuple[Complexes, Complexes]:
    """Alternating least squares for the gains, from `received` and `expected`, both (P, N).

    Returns c, (N,), and b_p × expected, (P, N). It starts from an eigenvector's estimate of 1/b.
    """
    weight = np.sum(np.abs(expected) ** 2, axis=0)
    scaled = received * expected.conj() / np.sqrt(weight)
    undo = np.linalg.eigh(scaled.conj() @ scaled.T)[1][:, -1]
    gains = undo @ scaled / np.sqrt(weight)
    for _ in range(20):
        shapes = expected * gains
        factors = np.sum(received * shapes.conj(), axis=1) / np.sum(np.abs(shapes) ** 2, axis=1)
        model = factors[:, None] * expected
        gains = np.sum(received * model.conj(), axis=0) / np.sum(np.abs(model) ** 2, axis=0)
    return gains, model


def _leave_one_out_errors(received: Complexes, expected: Complexes) -> Floats:
    """‖g′ − g‖/‖g‖ at each probe, (P,), with the gains fitted to the other probes only."""
    misfits = []
    for index, (own, wanted) in enumerate(zip(received, expected, strict=True)):
        got = own / _solve(np.delete(received, index, 0), np.delete(expected, index, 0))[0]
        misfits.append(_distance(got, wanted))
    return np.array(misfits)
