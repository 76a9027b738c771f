"""Triangles of rays that together hold every ray to a user, under every error allowed.

Planes that touch the cylinder, each moved out by the jitter, bound a polygon of rays. On every
circle about the vertical, the true rays are one arc centred on the user's bearing. So the heading's
error only turns the polygon's two halves apart, and leaves a band between them. A patch too wide
for a polygon gets a band alone.
"""

import math

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.kernel.twin.view import View
from uav_robust_bf.numeric import Complexes, Floats

Corners = NDArray[np.intp]
Mesh = tuple[Floats, Corners]  # rays (M, 3), and triangles (T, 3) of their indices


def outline(view: View, rough: bool) -> Mesh:
    """In the body frame. A rough outline has fewer corners, on the patch and not round it."""
    rim = _polygon(view, 12, math.cos(math.pi / 12)) if rough else _polygon(view, 48, 1.0)
    parts = [] if rim is None else [_half(view, rim, side) for side in (1, -1)]
    if rim is None or view.heading_rad > 0:
        parts.append(_band(view, rim is None, 0.3 if rough else 0.08))
    firsts = np.cumsum([0] + [len(rays) for rays, _ in parts])
    rays = np.vstack([rays for rays, _ in parts]) @ view.to_body.T
    triangles = np.vstack([corners + firsts[n] for n, (_, corners) in enumerate(parts)])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True), triangles


def _support(view: View, ways: Complexes) -> Floats:
    """Tangents from the middle ray to the planes that touch the cylinder; outward + j·left."""
    (x, _, z), heights = view.middle, np.array([[view.bottom], [view.top]])
    depth, aside = x * view.distance + z * heights, ways.real * (x * heights - z * view.distance)
    outward, square = -ways.real * z, (depth - view.radius * x) * (depth + view.radius * x)
    swing = view.radius * np.sqrt((aside * x - depth * outward) ** 2 + square * ways.imag**2)
    tangents = (aside * depth - view.radius**2 * outward * x + swing) / square
    return np.asarray(tangents.max(axis=0, initial=0))


def _polygon(view: View, sides: int, shrink: float) -> Complexes | None:
    """The left half's rim, on the plane that touches the sphere at the middle ray."""
    x, _, z = view.middle
    front = x * (view.distance - view.radius) + min(z * view.bottom, z * view.top)
    if view.holds_vehicle or view.jitter_rad > 1 or not front > 1e-3 * math.sqrt(view.far2):
        return None
    out, back, across = _support(view, np.array([1, -1, 1j])) + view.jitter_rad + 1e-9
    even = np.exp(2j * np.pi * np.arange(sides // 2 + 1) / sides)
    ways = even.real + 1j * np.clip((out + back) / 2 / across, 1 / 8, 8) * even.imag
    ways /= np.abs(ways)

    def corners(reach: Floats) -> Complexes:
        crossing = 1j * (reach[1:] * ways[:-1] - reach[:-1] * ways[1:])
        return np.asarray(shrink * crossing / (ways[:-1].conj() * ways[1:]).imag)

    reach = _support(view, ways)
    widest = float(np.abs(corners(reach)).max())
    s = math.sin(view.jitter_rad) * math.hypot(1, widest)
    if not math.atan(widest) + view.jitter_rad < 1.3 or s > 0.9:
        return None
    # Far enough that every ray within `widest` of the middle, and inside the old plane, is α away.
    reach = (reach + s * np.sqrt(1 + reach**2 - s * s)) / (1 - s * s) + 1e-12
    return np.concatenate([reach[:1], corners(reach), -reach[-1:]])


def _half(view: View, rim: Complexes, side: int) -> Mesh:
    (x, _, z), at = view.middle, np.concatenate([[0], rim])
    level = (x - at.real * z + 1j * at.imag) * np.exp(1j * view.heading_rad)
    rays = np.column_stack([level.real, side * level.imag, z + at.real * x])
    # Each triangle stands on an edge of an earlier one, so those along the rim are small.
    edges = [(1, len(rim) // 2), (len(rim) // 2, len(rim))]
    triangles = [(a, 0, b) for a, b in edges]
    for a, b in edges:
        if b - a > 1:
            triangles.append((a, (a + b) // 2, b))
            edges += [(a, (a + b) // 2), ((a + b) // 2, b)]
    return rays, np.array(triangles)


def _band(view: View, alone: bool, step_rad: float) -> Mesh:
    """The rays between two angles from the nadir, and two bearings."""
    near, far = max(view.distance - view.radius, 0), view.distance + view.radius
    low = min(math.atan2(near, -view.bottom), math.atan2(far, -view.bottom))
    high = max(math.atan2(near, -view.top), math.atan2(far, -view.top))
    low, high = (0, math.pi) if view.holds_vehicle else (low, high)
    half, jitter = view.heading_rad, view.jitter_rad
    if alone:
        narrowest = min(math.sin(low), math.sin(high))
        if near == 0 or jitter >= 1.5 or math.sin(jitter) >= narrowest:
            half = math.pi
        else:
            half += math.asin(view.radius / view.distance) + math.asin(math.sin(jitter) / narrowest)
    low, high, half = max(low - jitter, 0), min(high + jitter, math.pi), min(half, math.pi)

    columns, rings = int(2 * half / step_rad) + 1, int((high - low) / 0.4) + 1
    off = np.linspace(low, high, rings + 1)
    out = np.sin(off)
    # A chord cuts inside its circle, so an edge that faces the horizon is moved out.
    out[0] /= math.cos(half / columns) if low > math.pi / 2 else 1
    out[-1] /= math.cos(half / columns) if high < math.pi / 2 else 1
    level = np.outer(out, np.exp(1j * np.linspace(-half, half, columns + 1)))
    rays = np.stack([level.real, level.imag, 0 * level.real - np.cos(off)[:, None]], axis=-1)
    here = np.arange(level.size).reshape(level.shape)[1:, 1:].reshape(-1, 1)
    pairs = here - np.array([0, 1, columns + 1, 1, columns + 1, columns + 2])
    return rays.reshape(-1, 3), pairs.reshape(-1, 3)
