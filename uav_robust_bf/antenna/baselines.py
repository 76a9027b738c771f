"""An array's shortest baselines, from which the searches estimate how well it separates users.

A baseline is the vector between two elements. Two directions get the same response only if the
phase across every baseline agrees, modulo 2π. The shortest few stand in for all of them. A uniform
linear array needs just one, which is then exact.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.chart import rays_at
from uav_robust_bf.core.numeric import Floats

# A judgement: more baselines describe an irregular array better, and slow every search.
_MAX_BASELINES = 6


class Baselines(NamedTuple):
    """The A baselines that stand in for an array."""

    axes: Floats  # (A, 3): unit vectors in the body frame
    lengths_rad: Floats  # (A,): the phase is this times the cosine between the axis and the ray
    beamwidths_per_rad: Floats  # (A,): the array's beamwidths in one radian of that phase


@lru_cache(maxsize=16)
def baselines(array: Array) -> Baselines:
    """The array's shortest baselines, leaving out any that is a multiple of a shorter one."""
    places = array.wavenumber * array.places_m
    first, second = np.triu_indices(len(places), 1)
    pairs = places[second] - places[first]
    chosen: list[Floats] = []
    for pair in pairs[np.argsort(np.linalg.norm(pairs, axis=1).round(6), kind="stable")]:
        if len(chosen) < _MAX_BASELINES and pair @ pair > 1e-12 and not _repeats(pair, chosen):
            chosen.append(pair)
    # √(12σ² + b²)/b is the number of elements in a uniform linear array of spacing b.
    spans = [np.sqrt(12 * np.var(places @ pair) / (pair @ pair) ** 2 + 1) for pair in chosen]
    # Patterns that differ can separate users too. They count as two more, level baselines.
    if (diversity := _pattern_diversity(array)) > 0.05 or not chosen:
        chosen += list(np.eye(3)[:2])
        spans += [np.sqrt(12) * diversity] * 2
    lengths = np.linalg.norm(chosen, axis=1)
    return Baselines(np.array(chosen) / lengths[:, None], lengths, np.array(spans) / (2 * np.pi))


def _repeats(pair: Floats, known: list[Floats]) -> bool:
    """Whether `pair` is nearly a whole multiple of a known one."""
    return any(np.linalg.norm(pair - np.round(pair @ k / (k @ k)) * k) < 1e-2 for k in known)


def _pattern_diversity(array: Array) -> float:
    """How fast the response changes with direction through the patterns alone, in rad per rad."""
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
