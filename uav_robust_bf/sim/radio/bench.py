"""Chains of unknown gain and phase, and a probe that records the pilots through them."""

from pathlib import Path

import numpy as np

from uav_robust_bf.antenna.array import Array, Point
from uav_robust_bf.errors import InputError
from uav_robust_bf.numeric import Complexes
from uav_robust_bf.radio.calibration.fit import paths
from uav_robust_bf.radio.calibration.pilots import RATE_HZ, pilot_samples
from uav_robust_bf.radio.calibration.recordings import write_recording

_SPREAD_DB = 2.0
_SNR_DB = 25.0
_POINTS = ((0.0, 0.0, -5.0), (2.5, 0.5, -4.0), (-2.0, -1.5, -4.0), (5.0, 0.0, -1.0))


def unknown_chains(elements: int, rng: np.random.Generator) -> Complexes:
    """Element 0's gain is 1 in size, as `full_scale_dbm` is stated for it."""
    levels_db = np.append(0, rng.uniform(-_SPREAD_DB, _SPREAD_DB, elements - 1))
    return np.asarray(10 ** (levels_db / 20) * np.exp(2j * np.pi * rng.random(elements)))


def noise(count: int, power: float, rng: np.random.Generator) -> Complexes:
    return np.asarray(rng.normal(0, np.sqrt(power / 2), 2 * count).view(complex))


def record_probes(
    array: Array, chains: Complexes, folder: Path, rng: np.random.Generator
) -> list[tuple[str, Point]]:
    """A SigMF recording from each point that the antenna covers, with its own delay and offset."""
    spectra = np.fft.fft(pilot_samples(array.elements), axis=0)
    count, recordings = len(spectra), []
    for index, point_m in enumerate(_POINTS):
        try:
            arrivals = chains * paths(array, point_m)
        except InputError:
            continue
        delay = np.exp(-2j * np.pi * np.fft.fftfreq(count) * rng.uniform(0, count))
        offset = np.exp(2j * np.pi * rng.uniform(-0.02, 0.02) * np.arange(2 * count))
        heard = np.tile(np.fft.ifft(spectra @ arrivals * delay), 2) * offset
        heard = 0.1 * (heard / heard.std() + noise(len(heard), 10 ** (-_SNR_DB / 10), rng))
        name = str(folder / f"probe{index}")
        write_recording(name, heard[:, None], RATE_HZ, array.carrier_hz, "a pretend probe")
        recordings.append((name, point_m))
    if not recordings:
        raise InputError("the antenna's patterns cover none of the demo's probes")
    return recordings
