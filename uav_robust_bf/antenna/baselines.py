"""A few phases that say how well an antenna can tell two rays apart.

Two rays get the same response only if the phase across every pair of elements agrees, modulo 2π.
The shortest few pairs stand for all. For an even row there is just one, and it is exact.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.chart import rays_at
from uav_robust_bf.numeric import Floats

_MOST = 6


class Baselines(NamedTuple):
    axes: Floats  # (A, 3), unit, in the body frame
    lengths_rad: Floats  # the phase is this times the cosine between the axis and the ray
    beamwidths_per_rad: Floats


@lru_cache(maxsize=16)
def baselines(array: Array) -> Baselines:
    places = array.wavenumber * array.places_m
    first, second = np.triu_indices(len(places), 1)
    pairs = places[second] - places[first]
    chosen: list[Floats] = []
    for pair in pairs[np.argsort(np.linalg.norm(pairs, axis=1).round(6), kind="stable")]:
        if len(chosen) < _MOST and pair @ pair > 1e-12 and not _repeats(pair, chosen):
            chosen.append(pair)
    # √(12σ² + b²)/b is the number of elements in an even row of spacing b.
    spans = [np.sqrt(12 * np.var(places @ pair) / (pair @ pair) ** 2 + 1) for pair in chosen]
    if (diversity := _diversity(array)) > 0.05 or not chosen:
        chosen += list(np.eye(3)[:2])
        spans += [np.sqrt(12) * diversity] * 2
    lengths = np.linalg.norm(chosen, axis=1)
    return Baselines(np.array(chosen) / lengths[:, None], lengths, np.array(spans) / (2 * np.pi))


def _repeats(pair: Floats, known: list[Floats]) -> bool:
    """Whether `pair` is nearly a whole multiple of a known one."""
    return any(np.linalg.norm(pair - np.round(pair @ k / (k @ k)) * k) < 1e-2 for k in known)


def _diversity(array: Array) -> float:
    """How fast the responses turn, per radian, through the patterns' differences alone."""
    if array.patterns is None:
        return 0.0
    x, y = np.meshgrid(*[np.linspace(-0.6, 0.6, 7)] * 2)
    rays, beside = rays_at(x, y), rays_at(x + 0.01, y + 0.01)
    here, there = array.patterns.at(rays), array.patterns.at(beside)
    sizes = np.linalg.norm(here, axis=-1) * np.linalg.norm(there, axis=-1)
    if not (known := sizes > 0).any():
        return 0.0
    cosine = np.minimum(np.abs(np.sum(here * there.conj(), axis=-1))[known] / sizes[known], 1)
    return float(np.median(np.arccos(cosine) / np.linalg.norm(beside - rays, axis=-1)[known]))
