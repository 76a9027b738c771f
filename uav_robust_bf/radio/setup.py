"""What bf_node assumed of the antenna and the radio, for checking a calibration against it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uav_robust_bf.antenna.array import Array

# Spread over the sphere, so that a pattern table covers some however the antenna is mounted.
_RAYS = np.array([[2, 3, -6], [-3, 2, -6], [6, -2, -3], [-6, -3, 2], [3, 6, 2], [2, -6, -3]]) / 7


@dataclass(frozen=True)
class Setup:
    """The content of the topic beam_setup."""

    elements: int
    carrier_hz: float
    fingerprint: tuple[float, ...]  # see `fingerprint`
    response_error: float  # the most that calibration may leave, after the squint
    lead_s: float  # how far ahead of their publication the weights start


def setup_of(array: Array, lead_s: float) -> Setup:
    """The setup of a bf_node that plans for `array`."""
    left = max(array.response_error - array.squint, 0.0)
    return Setup(array.elements, array.carrier_hz, fingerprint(array), left, lead_s)


def fingerprint(array: Array) -> tuple[float, ...]:
    """Numbers that identify an antenna: its normalised response in six fixed directions.

    The real parts come first, and then the imaginary parts.
    """
    responses = array.responses(_RAYS).ravel()
    responses = responses / (np.abs(responses).max() or 1)
    return tuple(np.concatenate([responses.real, responses.imag]).round(4).tolist())


def is_same_antenna(one: Sequence[float], other: Sequence[float]) -> bool:
    """Whether two fingerprints agree within 0.01, which allows for rounded positions."""
    return len(one) == len(other) and np.allclose(one, other, rtol=0, atol=0.01)
