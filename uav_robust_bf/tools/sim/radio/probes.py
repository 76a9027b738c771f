"""Simulated transmit chains of unknown gain and phase, and probes that record their pilots."""

from pathlib import Path

import numpy as np

from uav_robust_bf.antenna.array import Array, Point
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Complexes
from uav_robust_bf.radio.calibration.fit import probe_response
from uav_robust_bf.radio.calibration.pilots import RATE_HZ, pilot_samples
from uav_robust_bf.radio.calibration.recordings import write_recording

_SPREAD_DB = 2.0  # each way; a judgement of how much uncalibrated chains differ
_SNR_DB = 25.0  # the SNR for which the manual states the calibration's accuracy
# The probes' positions in the body frame, in metres, spread over the directions below.
_POINTS = ((0.0, 0.0, -5.0), (2.5, 0.5, -4.0), (-2.0, -1.5, -4.0), (5.0, 0.0, -1.0))


def random_chain_gains(elements: int, rng: np.random.Generator) -> Complexes:
    """Random complex gains, (elements,). Element 0's has size 1, as full scale refers to it."""
    levels_db = np.append(0, rng.uniform(-_SPREAD_DB, _SPREAD_DB, elements - 1))
    return np.asarray(10 ** (levels_db / 20) * np.exp(2j * np.pi * rng.random(elements)))


def noise(count: int, power: float, rng: np.random.Generator) -> Complexes:
    """Complex white Gaussian noise of this mean power."""
    return np.asarray(rng.normal(0, np.sqrt(power / 2), 2 * count).view(complex))


def record_probes(
    array: Array, chains: Complexes, folder: Path, rng: np.random.Generator
) -> list[tuple[str, Point]]:
    """Write a SigMF recording into `folder` for each probe that the patterns cover.

    Each has a random delay and frequency offset. Returns their names and positions.
    """
    spectra = np.fft.fft(pilot_samples(array.elements), axis=0)
    count, recordings = len(spectra), []
    for index, point_m in enumerate(_POINTS):
        try:
            arrivals = chains * probe_response(array, point_m)
        except InputError:
            continue
        delay = np.exp(-2j * np.pi * np.fft.fftfreq(count) * rng.uniform(0, count))
        offset = np.exp(2j * np.pi * rng.uniform(-0.02, 0.02) * np.arange(2 * count))
        received = np.tile(np.fft.ifft(spectra @ arrivals * delay), 2) * offset
        received = 0.1 * (
            received / received.std() + noise(len(received), 10 ** (-_SNR_DB / 10), rng)
        )
        name = str(folder / f"probe{index}")
        write_recording(name, received[:, None], RATE_HZ, array.carrier_hz, "a simulated probe")
        recordings.append((name, point_m))
    if not recordings:
        raise InputError("the antenna's patterns cover none of the demo's probes")
    return recordings
