"""Type aliases for NumPy arrays, and conversions between watts and dBm."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]


def watts(power_dbm: float) -> float:
    """Convert a power from dBm to watts."""
    return float(10 ** (power_dbm / 10) / 1e3)


def dbm(power_w: float) -> float:
    """Convert a power from watts to dBm. Zero gives minus infinity."""
    return 10 * math.log10(power_w * 1e3) if power_w > 0 else -math.inf
