"""The calibration pilots: a periodic multitone signal, with separate tones for each element.

All elements send at once, so the receiver's phase noise and drift are common to every chain. The
tones fill the middle half of the band in adjacent pairs, and each run of N pairs is assigned to the
N elements in a new order. So all elements see the same filters, and a delay cannot be mistaken for
a phase slope across the array.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.core.numeric import Complexes, Flags, Floats

PERIOD = 2048  # samples; 32 elements get 32 tones each, and 50 ms holds 24 periods
RATE_HZ = 1e6  # the default sample rate, which cheap receivers can record
_PERIODS = 8  # in the file, which is sent in a loop
_PEAK = 0.7  # of full scale; 3 dB of headroom for the radio's interpolation filters


@dataclass(frozen=True, eq=False)
class Tones:
    """The pilots' tones. Each array has one entry for each tone."""

    bins: NDArray[np.intp]  # rising frequencies, in cycles per period
    owners: NDArray[np.intp]  # the element that sends each
    phasors: Complexes  # each one's phase, at unit size

    @property
    def elements(self) -> int:
        """The number of elements."""
        return int(self.owners.max()) + 1

    @property
    def by_element(self) -> Flags:
        """(elements, tones): whether the element sends the tone."""
        return np.asarray(self.owners == np.arange(self.elements)[:, None])


def tones(elements: int) -> Tones:
    """The tones for this many elements. They must never change, or old recordings are lost."""
    runs = PERIOD // 4 // elements
    order = _uniform(f"owners {elements}", runs * elements).reshape(runs, elements)
    owners = np.repeat(order.argsort(axis=1, kind="stable"), 2)
    phasors = np.exp(2j * np.pi * _uniform(f"phases {elements}", len(owners)))
    return Tones(np.arange(len(owners)) - len(owners) // 2, owners, phasors)


def pilot_samples(elements: int) -> Complexes:
    """The samples to send in a loop, (samples, elements). Every element has the same power."""
    plan = tones(elements)
    spectra = np.zeros((PERIOD, elements), complex)
    spectra[plan.bins, plan.owners] = plan.phasors
    period = np.fft.ifft(spectra, axis=0)
    return np.asarray(np.tile(period * _PEAK / np.abs(period).max(), (_PERIODS, 1)))


def _uniform(seed: str, count: int) -> Floats:
    """Pseudo-random numbers from 0 to 1. A hash makes them, as NumPy's generators may change."""
    words = np.frombuffer(hashlib.shake_128(seed.encode()).digest(4 * count), "<u4")
    return np.asarray(words / 2.0**32)
