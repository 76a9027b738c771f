"""Each chain's complex gain c_n, from what probes at known points heard.

    a_pn = b_p · c_n · f_n(v_pn) · exp(−j 2π d_pn / λ) / d_pn

d and v are each element's own distance and ray to probe p, which may be near. b_p is unknown.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uav_robust_bf.antenna.array import Array, Point
from uav_robust_bf.errors import InputError
from uav_robust_bf.files.text import file_error
from uav_robust_bf.numeric import Complexes, Floats
from uav_robust_bf.radio.calibration.measure import Arrival
from uav_robust_bf.radio.calibration.origin import ProbeOffset, find_offset

_DEAD = 0.1  # of the strongest chain's amplitude
_MOST_NOISE = 0.015  # the standard error of a chain against element 0
_MOST_MISFIT = 0.6
_ABOVE_NOISE = 5  # times the noise's share must the probes disagree, before a cause is sought
_APART_RAD = np.radians(10)  # probes nearer in direction say nothing of other directions


@dataclass(frozen=True, eq=False)
class Probe:
    name: str
    point_m: Point
    arrival: Arrival


@dataclass(frozen=True, eq=False)
class Fit:
    probes: Sequence[Probe]
    gains: Complexes  # against element 0
    noise_error: float  # the part of the response error that the recordings' noise alone leaves
    by_probe: Complexes  # (P, N): the gains as each probe saw them
    misfits: Floats | None  # each probe's response error, under the gains that the others give
    offset: ProbeOffset | None = None  # a shift of all probes that would make them agree
    offset_error: float = 0.0  # the response error of `gains`, if that shift is the truth

    @property
    def response_error(self) -> float | None:
        if self.misfits is None:
            return None
        return max(float(self.misfits.max()), self.noise_error, self.offset_error)


def paths(array: Array, point_m: Point) -> Complexes:
    """What a probe at this point of the body frame hears of each element, (N,)."""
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
    """Raises InputError, with the cause, unless the gains can be trusted."""
    expected = np.array([_expected(array, probe) for probe in probes])
    sizes = np.array([[np.linalg.norm(probe.arrival.amplitudes)] for probe in probes])
    heard = np.array([probe.arrival.amplitudes for probe in probes]) / sizes
    errors = np.array([probe.arrival.errors for probe in probes]) / sizes

    gains, model = _solve(heard, expected)
    weight = np.sum(np.abs(model) ** 2, axis=0)
    noise = np.sqrt(np.sum(np.abs(model * errors) ** 2, axis=0)) / weight / np.abs(gains)
    if (worst := np.hypot(noise[1:], noise[0]).max(initial=0)) > _MOST_NOISE:
        raise InputError(
            f"too little signal: chain {noise.argmax()} is known only to {worst:.1%}; record for "
            "longer, come nearer or raise the gain"
        )
    misfits = _misfits(heard, expected) if len(probes) > 1 else np.zeros(1)
    points_m = np.array([probe.point_m for probe in probes])
    rays = points_m - array.places_m.mean(axis=0)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True) + 1e-300
    are_apart = len(probes) > 1 and (rays @ rays.T).min() < np.cos(_APART_RAD)
    noise_error = float(np.sqrt(np.mean(noise**2)))
    offset, offset_error = None, 0.0
    if misfits.max() > _ABOVE_NOISE * noise_error:
        offset, offset_error = _probe_offset(array, points_m, heard, gains)
    if misfits.max() > _MOST_MISFIT:
        raise file_error(
            probes[int(misfits.argmax())].name,
            "it disagrees with the other recordings: a probe's position or the antenna file is "
            "wrong, or the radio was restarted between them"
            + (f". {offset.advice()}" if offset else ""),
        )
    if not are_apart:
        noise_error = max(noise_error, float(misfits.max()), offset_error)
    measured = misfits if are_apart else None
    by_probe = heard / model / gains[0]
    return Fit(probes, gains / gains[0], noise_error, by_probe, measured, offset, offset_error)


def _probe_offset(
    array: Array, points_m: Floats, heard: Complexes, gains: Complexes
) -> tuple[ProbeOffset | None, float]:
    """The offset that the probes reveal, if any, and the error that it would leave in `gains`."""

    def fit_shifted(shift_m: Floats) -> tuple[Complexes, Complexes]:
        expected = np.array([paths(array, (x, y, z)) for x, y, z in points_m + shift_m])
        expected = np.where(expected == 0, 1e-12, expected)
        return _solve(heard, expected / np.linalg.norm(expected, axis=1, keepdims=True))

    def residuals(shift_m: Floats) -> Floats:
        try:
            shifted_gains, model = fit_shifted(shift_m)
        except InputError:  # no probe can be there, so nothing is explained
            return np.asarray(heard.ravel().view(float))
        return np.asarray((heard - model * shifted_gains).ravel().view(float))

    if (offset := find_offset(array, len(heard), residuals)) is None:
        return None, 0.0
    ratio = fit_shifted(offset.shift_m)[0] / gains
    return offset, _distance(ratio, np.ones(len(ratio), complex) / np.sqrt(len(ratio)))


def _distance(response: Complexes, wanted: Complexes) -> float:
    """‖c·response − wanted‖ for the best complex factor c. `wanted` has unit length."""
    factor = np.vdot(response, wanted) / np.vdot(response, response)
    return float(np.linalg.norm(factor * response - wanted))


def _expected(array: Array, probe: Probe) -> Complexes:
    """The probe's `paths`, of unit length, once no chain that it should hear well is silent."""
    try:
        expected = paths(array, probe.point_m)
    except InputError as error:
        raise file_error(probe.name, str(error)) from None
    expected = np.where(expected == 0, 1e-12, expected)
    reach, size, doubt = np.abs(expected), np.abs(probe.arrival.amplitudes), probe.arrival.errors
    in_view = reach > reach.max() / 10
    strongest = ((size - 3 * doubt) / reach)[in_view].max()
    if len(dead := np.flatnonzero(in_view & ((size + 3 * doubt) / reach < _DEAD * strongest))):
        which = ", ".join(map(str, dead))
        raise file_error(
            probe.name, f"dead chain {which}: over 20 dB under the strongest; check its cable"
        )
    return np.asarray(expected / np.linalg.norm(expected))


def _solve(heard: Complexes, expected: Complexes) -> tuple[Complexes, Complexes]:
    """The least-squares c, and b_p × expected, by turns from an eigenvector's guess at 1/b."""
    weight = np.sum(np.abs(expected) ** 2, axis=0)
    scaled = heard * expected.conj() / np.sqrt(weight)
    undo = np.linalg.eigh(scaled.conj() @ scaled.T)[1][:, -1]
    gains = undo @ scaled / np.sqrt(weight)
    for _ in range(20):
        shapes = expected * gains
        factors = np.sum(heard * shapes.conj(), axis=1) / np.sum(np.abs(shapes) ** 2, axis=1)
        model = factors[:, None] * expected
        gains = np.sum(heard * model.conj(), axis=0) / np.sum(np.abs(model) ** 2, axis=0)
    return gains, model


def _misfits(heard: Complexes, expected: Complexes) -> Floats:
    """‖g′ − g‖/‖g‖ at each probe. Gains fitted to that probe too would flatter it."""
    misfits = []
    for index, (own, wanted) in enumerate(zip(heard, expected, strict=True)):
        got = own / _solve(np.delete(heard, index, 0), np.delete(expected, index, 0))[0]
        misfits.append(_distance(got, wanted))
    return np.array(misfits)
