"""How well the measured part of α fits real flights, as logged and when perturbed.

    python benchmarks/replay_jitter.py FLIGHT.ulg ...

Each cell gives the share of attitude samples whose next 110 ms were covered, then the bound's
mean over the movement's 99th percentile. Exits with 1 if one is under 99% or over 1.25.
"""

import sys
from collections.abc import Iterator
from itertools import accumulate
from operator import mul

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from uav_robust_bf.adapters.logs.ulog import read_flight
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.estimation.vehicle.jitter import JitterEstimator, JitterSettings

HORIZON_S = 0.11
Stream = tuple[Floats, Floats, NDArray[np.bool_]]  # times, axes and reset flags


def perturbed(path: str) -> Iterator[tuple[str, Stream]]:
    samples = read_flight(path).attitudes
    time_s, resets = np.array([s.time_s for s in samples]), np.array([s.reset for s in samples])
    turns = Rotation.from_quat([s.quaternion_xyzw for s in samples])
    axes, random, half = turns.apply([1, 0, 0]), np.random.default_rng(0), len(samples) // 2
    yield "As logged", (time_s, axes, resets)
    yield "Array along body y", (time_s, turns.apply([0, 1, 0]), resets)
    spline = CubicSpline(time_s, without_resets(turns, resets).apply([1, 0, 0]))
    for rate_hz in (10, 50, 250):
        new_s = np.arange(time_s[0], time_s[-1], 1 / rate_hz)
        noisy = spline(new_s) + random.normal(0, 2e-4, (len(new_s), 3))
        noisy /= np.linalg.norm(noisy, axis=1, keepdims=True)
        yield f"Resampled to {rate_hz} Hz, with noise", (new_s, noisy, new_s < 0)
    yield "1.5 times faster", (time_s / 1.5, axes, resets)
    yield "1.5 times slower", (time_s * 1.5, axes, resets)
    for times in (3, 10):
        yield f"{times} times calmer", (time_s, calmer(turns, times).apply([1, 0, 0]), resets)
    yield "Backwards", (-time_s[::-1], axes[::-1], np.roll(resets[::-1], 1))
    kept = (random.random(len(time_s)) > 0.2) & (time_s % 15 > 0.5) | resets
    yield "A fifth of samples lost, and gaps", (time_s[kept], axes[kept], resets[kept])
    yield "First half", (time_s[:half], axes[:half], resets[:half])
    yield "Second half", (time_s[half:], axes[half:], resets[half:])


def calmer(turns: Rotation, times: float) -> Rotation:
    """The same flight with every turn from one sample to the next that much smaller."""
    steps = Rotation.from_rotvec((turns[:-1].inv() * turns[1:]).as_rotvec() / times)
    return Rotation.concatenate(list(accumulate(steps, mul, initial=turns[0])))


def without_resets(turns: Rotation, resets: NDArray[np.bool_]) -> Rotation:
    """The same flight, keeping its rate of turn through each reset."""
    for index in np.flatnonzero(resets[2:]) + 2:
        expected = turns[index - 1] * turns[index - 2].inv() * turns[index - 1]
        turns = Rotation.concatenate([turns[:index], expected * turns[index].inv() * turns[index:]])
    return turns


def score(time_s: Floats, axes: Floats, resets: NDArray[np.bool_]) -> tuple[float, float]:
    estimator = JitterEstimator(JitterSettings(), HORIZON_S)
    stretch = np.cumsum(resets | (np.diff(time_s, prepend=time_s[0]) > 0.35))
    bounds, moved = np.full((2, len(time_s)), np.nan)
    for now, end in enumerate(np.searchsorted(time_s, time_s + HORIZON_S)):
        estimator.add(time_s[now], axes[now], resets[now])
        bounds[now] = estimator.bound_rad(HORIZON_S) or np.nan
        if end < len(time_s) and stretch[end] == stretch[now]:
            share = (time_s[now] + HORIZON_S - time_s[end - 1]) / (time_s[end] - time_s[end - 1])
            last = axes[end - 1] + share * (axes[end] - axes[end - 1])
            cosines = np.vstack([axes[now:end], last / np.linalg.norm(last)]) @ axes[now]
            moved[now] = np.arccos(min(cosines.min(), 1))
    covered = (moved <= bounds)[np.isfinite(moved + bounds)]
    return float(covered.mean()), float(np.nanmean(bounds) / np.nanpercentile(moved, 99))


def main() -> int:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    table = [{name: score(*stream) for name, stream in perturbed(path)} for path in sys.argv[1:]]
    for name in table[0]:
        cells = (f"{flight[name][0]:.2%}, {flight[name][1]:.2f}" for flight in table)
        print(f"| {name} | {' | '.join(cells)} |")
    scores = [pair for flight in table for pair in flight.values()]
    return int(any(covered < 0.99 or ratio > 1.25 for covered, ratio in scores))


if __name__ == "__main__":
    sys.exit(main())
