"""Beam squint: how far an array's response changes between the carrier and the band's edge.

The weights are the same across the band, but each element's phase p_n·v grows with frequency. At
the band's edge it has changed by δ·p_n·v, where δ = bandwidth / (2 · carrier). A phase that is
common to all elements is only a delay, so the relative error ‖g′ − g‖/‖g‖ is at most δ times the
standard deviation of p_n·v over the elements, each weighted by its gain.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.chart import WIDEST_RAD, rays_at

_SAMPLES = 61  # each way across the chart, or under 10° apart: the spread changes slowly with angle


@lru_cache(maxsize=16)
def squint(array: Array, bandwidth_hz: float) -> float:
    """Return the largest ‖g′ − g‖/‖g‖ over the band and over directions.

    For equal elements it is a bound. Where their patterns differ, directions are also sampled. The
    change of the patterns themselves with frequency is not known, and is not included.
    """
    places = array.wavenumber * (array.places_m - array.places_m.mean(axis=0))
    variance = float(np.linalg.norm(places, 2)) ** 2 / array.elements
    if array.patterns is not None:
        rays = rays_at(*np.meshgrid(*[np.tan(np.linspace(-1, 1, _SAMPLES) * WIDEST_RAD / 2)] * 2))
        gains, phases = np.abs(array.patterns.at(rays)) ** 2, rays @ places.T
        shares = gains / (gains.sum(axis=-1, keepdims=True) + 1e-300)
        spread = np.sum(shares * phases**2, axis=-1) - np.sum(shares * phases, axis=-1) ** 2
        variance = max(variance, float(spread.max()))
    return float(bandwidth_hz / (2 * array.carrier_hz) * np.sqrt(variance))


def with_squint(array: Array, bandwidth_hz: float) -> Array:
    """Return the array with its squint for this band, and a `response_error` of at least that."""
    found = squint(array, bandwidth_hz)
    if found >= 1:
        raise ValueError(
            f"bandwidth_hz: across {bandwidth_hz:g} Hz this antenna's response changes by "
            f"{found:.0%}, so one set of weights cannot serve the band; use a narrower one"
        )
    return replace(array, squint=found, response_error=max(array.response_error, found))
