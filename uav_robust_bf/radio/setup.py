"""What weights assume of the radio that sends them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uav_robust_bf.antenna.array import Array

# Spread over the sphere, so that a pattern table covers some however the antenna is mounted.
_RAYS = np.array([[2, 3, -6], [-3, 2, -6], [6, -2, -3], [-6, -3, 2], [3, 6, 2], [2, -6, -3]]) / 7


@dataclass(frozen=True)
class Setup:
    elements: int
    carrier_hz: float
    fingerprint: tuple[float, ...]
    response_error: float
    lead_s: float


def setup_of(array: Array, lead_s: float) -> Setup:
    return Setup(array.elements, array.carrier_hz, fingerprint(array), array.response_error, lead_s)


def fingerprint(array: Array) -> tuple[float, ...]:
    """Real and imaginary parts of the responses along fixed rays, over their largest size."""
    responses = array.responses(_RAYS).ravel()
    responses = responses / (np.abs(responses).max() or 1)
    return tuple(np.concatenate([responses.real, responses.imag]).round(4).tolist())


def is_same_antenna(one: Sequence[float], other: Sequence[float]) -> bool:
    """By their fingerprints."""
    return len(one) == len(other) and np.allclose(one, other, rtol=0, atol=0.01)
