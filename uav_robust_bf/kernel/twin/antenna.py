"""Rays in, responses out, and how far the responses bend between rays.

With g_n = f_n·exp(j p_n·v), along a unit-speed arc in direction t,

    |g_n″| ≤ |f_n″| + 2|f_n′||p_n·t| + |f_n| (|p_n·v| + (p_n·t)²)
"""

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.chart import on_chart
from uav_robust_bf.kernel.problem import geometry
from uav_robust_bf.numeric import Complexes, Floats


def responses(array: Array, rays: Floats) -> Complexes:
    """g with its phase taken about the array's middle, (M, 3) to (M, N)."""
    phasors = np.exp(1j * rays @ geometry(array).places.T)
    return np.asarray(phasors * (array.patterns.chart.at(rays) if array.patterns else 1))


def curvature(array: Array, value: float, slope: float, bend: float) -> tuple[Floats, float]:
    """M and s such that ‖g″‖ ≤ tᵀMt and ‖g′‖ ≤ s, given the patterns' `extremes`."""
    shape = geometry(array)
    balance = shape.widest / 2 + 1e-150  # 2ab ≤ η a² + b²/η, for any η
    all_round = bend + slope * balance + value * shape.widest if shape.blind_axis is None else 0
    metric = (value * shape.quartic + slope / balance) * shape.spread + all_round * np.eye(3)
    return metric, slope * np.sqrt(array.elements) + value * shape.widest


def extremes(array: Array, rays: Floats, edge2: float) -> list[float]:
    """The chart's extremes over the triangles between `rays`, with no edge over √`edge2`."""
    if array.patterns is None:
        return [1, 0, 0, 0]
    chart, points = array.patterns.chart, on_chart(rays)
    out = 1 + np.linalg.norm(points, axis=1).max()
    bulge = edge2 * out * (1 + out * out) / 6  # of an arc's image, beyond its chord
    low = chart.node(points.min(axis=0) - bulge).astype(int)
    high = chart.node(points.max(axis=0) + bulge).astype(int) + 1
    # Below the horizon, no arc is farther from straight down than its ends.
    reach = (out - 1 + (0 if out < 2 else bulge)) / chart.step + 1e-6
    cells = np.mgrid[low[0] : high[0], low[1] : high[1]]
    from_middle = np.maximum(np.abs(cells + 1 - len(chart.extremes) / 2) - 0.5, 0)
    near = cells[:, np.hypot(*from_middle) <= reach]
    return list(chart.extremes[near[0], near[1]].max(axis=0))
