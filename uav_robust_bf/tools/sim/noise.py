"""Noise that changes slowly: gusts, and the bias of a GNSS receiver."""

import math
import random


def white(rng: random.Random, sigma: float) -> complex:
    """East + j·north, each Gaussian with standard deviation `sigma`."""
    return complex(rng.gauss(0, sigma), rng.gauss(0, sigma))


class Wander:
    """A first-order Gauss-Markov process in the plane, with `sigma` on each axis."""

    def __init__(self, rng: random.Random, sigma: float, memory_s: float) -> None:
        self._rng, self._sigma, self._memory_s = rng, sigma, memory_s
        self._value = white(rng, sigma)

    def step(self, duration_s: float) -> complex:
        kept = math.exp(-duration_s / self._memory_s)
        self._value = kept * self._value + white(self._rng, self._sigma * math.sqrt(1 - kept**2))
        return self._value
