"""What each element sends while a probe listens: tones of its own, all elements at once.

Sending at once makes the receiver's phase noise and drift common to every chain. The tones fill
the middle half of the band in neighbouring pairs, and each run of pairs is dealt to the elements
in a new order. So all see the same filters, and no delay can pass for a ramp of phase.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.numeric import Complexes, Flags, Floats

PERIOD = 2048
RATE_HZ = 1e6
_PERIODS = 8
_PEAK = 0.7  # of full scale


@dataclass(frozen=True, eq=False)
class Tones:
    bins: NDArray[np.intp]  # rising, in cycles a period
    owners: NDArray[np.intp]
    phasors: Complexes

    @property
    def elements(self) -> int:
        return int(self.owners.max()) + 1

    @property
    def by_element(self) -> Flags:
        """(elements, tones): whether the element sends the tone."""
        return np.asarray(self.owners == np.arange(self.elements)[:, None])


def tones(elements: int) -> Tones:
    runs = PERIOD // 4 // elements
    order = _uniform(f"owners {elements}", runs * elements).reshape(runs, elements)
    owners = np.repeat(order.argsort(axis=1, kind="stable"), 2)
    phasors = np.exp(2j * np.pi * _uniform(f"phases {elements}", len(owners)))
    return Tones(np.arange(len(owners)) - len(owners) // 2, owners, phasors)


def pilot_samples(elements: int) -> Complexes:
    """(samples, elements), which loop without a seam. Every element has the same power."""
    plan = tones(elements)
    spectra = np.zeros((PERIOD, elements), complex)
    spectra[plan.bins, plan.owners] = plan.phasors
    period = np.fft.ifft(spectra, axis=0)
    return np.asarray(np.tile(period * _PEAK / np.abs(period).max(), (_PERIODS, 1)))


def _uniform(seed: str, count: int) -> Floats:
    """From a hash, since NumPy's generators may change between its releases."""
    words = np.frombuffer(hashlib.shake_128(seed.encode()).digest(4 * count), "<u4")
    return np.asarray(words / 2.0**32)
