"""The array response, and bounds on its first and second derivatives (Lemmas 6 and 7).

Element n responds with g_n = f_n·exp(j p_n·v). Along a unit-speed great circle in direction t,

    |g_n″| ≤ |f_n″| + 2|f_n′||p_n·t| + |f_n| (|p_n·v| + (p_n·t)²)
"""

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.chart import on_chart
from uav_robust_bf.beamforming.kernel.problem import geometry
from uav_robust_bf.core.numeric import Complexes, Floats


def responses(array: Array, rays: Floats) -> Complexes:
    """Return g (M, N) for rays (M, 3), with the phase referred to the array's centroid."""
    phasors = np.exp(1j * rays @ geometry(array).places.T)
    return np.asarray(phasors * (array.patterns.chart.at(rays) if array.patterns else 1))


def curvature(array: Array, value: float, slope: float, bend: float) -> tuple[Floats, float]:
    """Return M (3, 3) and S such that ‖g″‖ ≤ tᵀMt and ‖g′‖ ≤ S (Lemma 7).

    `value`, `slope` and `bend` are the bounds F₀, F₁ and F₂ from `extremes`.
    """
    shape = geometry(array)
    balance = shape.widest / 2 + 1e-150  # 2ab ≤ η a² + b²/η, for any η
    all_round = bend + slope * balance + value * shape.widest if shape.blind_axis is None else 0
    metric = (value * shape.quartic + slope / balance) * shape.spread + all_round * np.eye(3)
    return metric, slope * np.sqrt(array.elements) + value * shape.widest


def extremes(array: Array, rays: Floats, edge2: float) -> list[float]:
    """Return F₀, F₁ and F₂ of Lemma 6, and the pattern table's misfit, over a mesh.

    `rays` (M, 3) are its vertices, and `edge2` is the square of its longest chord.
    """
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
