"""Spherical triangles that cover every direction in which a user may appear (Lemmas 3 to 5).

Planes that are tangent to the user's cylinder, each moved outwards by the jitter, bound a polygon
of directions. The heading error turns the polygon's two halves apart, and a band of directions
fills the gap between them. A region that is too wide for a polygon gets a band alone.
"""

import math

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.beamforming.kernel.reference.region import UserRegion
from uav_robust_bf.core.numeric import Complexes, Floats

Corners = NDArray[np.intp]
Triangulation = tuple[Floats, Corners]  # rays (M, 3), and triangles (T, 3) of their indices


def outline(region: UserRegion, rough: bool) -> Triangulation:
    """Return the covering of Lemma 5, in the body frame.

    A `rough` outline has fewer vertices, which lie on the region and not round it. It serves only
    for estimates.
    """
    # The numbers of sides and the steps here are judgements: finer ones fit the region more
    # tightly, and take longer to check. 48 sides overshoot a circle by 0.2%.
    rim = _polygon(region, 12, math.cos(math.pi / 12)) if rough else _polygon(region, 48, 1.0)
    parts = [] if rim is None else [_half(region, rim, side) for side in (1, -1)]
    if rim is None or region.heading_rad > 0:
        parts.append(_band(region, rim is None, 0.3 if rough else 0.08))
    firsts = np.cumsum([0] + [len(rays) for rays, _ in parts])
    rays = np.vstack([rays for rays, _ in parts]) @ region.to_body.T
    triangles = np.vstack([corners + firsts[n] for n, (_, corners) in enumerate(parts)])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True), triangles


def _support(region: UserRegion, ways: Complexes) -> Floats:
    """The support function t(e) of Lemma 4, for unit vectors e given as outward + j·left."""
    (x, _, z), heights = region.middle, np.array([[region.bottom], [region.top]])
    depth, aside = (
        x * region.distance + z * heights,
        ways.real * (x * heights - z * region.distance),
    )
    outward, square = -ways.real * z, (depth - region.radius * x) * (depth + region.radius * x)
    swing = region.radius * np.sqrt((aside * x - depth * outward) ** 2 + square * ways.imag**2)
    tangents = (aside * depth - region.radius**2 * outward * x + swing) / square
    return np.asarray(tangents.max(axis=0, initial=0))


def _polygon(region: UserRegion, sides: int, shrink: float) -> Complexes | None:
    """The left half of Lemma 4's polygon, in gnomonic coordinates, or None if it is too wide."""
    x, _, z = region.middle
    front = x * (region.distance - region.radius) + min(z * region.bottom, z * region.top)
    # This limit and those below keep the projection well conditioned (Lemma 12).
    if (
        region.contains_vehicle
        or region.jitter_rad > 1
        or not front > 1e-3 * math.sqrt(region.max_range2)
    ):
        return None
    out, back, across = _support(region, np.array([1, -1, 1j])) + region.jitter_rad + 1e-9
    even = np.exp(2j * np.pi * np.arange(sides // 2 + 1) / sides)
    ways = even.real + 1j * np.clip((out + back) / 2 / across, 1 / 8, 8) * even.imag
    ways /= np.abs(ways)

    def corners(reach: Floats) -> Complexes:
        crossing = 1j * (reach[1:] * ways[:-1] - reach[:-1] * ways[1:])
        return np.asarray(shrink * crossing / (ways[:-1].conj() * ways[1:]).imag)

    reach = _support(region, ways)
    widest = float(np.abs(corners(reach)).max())
    s = math.sin(region.jitter_rad) * math.hypot(1, widest)
    if not math.atan(widest) + region.jitter_rad < 1.3 or s > 0.9:
        return None
    # Move each side out to t′ of Lemma 4, which is α away from every ray inside the old side.
    reach = (reach + s * np.sqrt(1 + reach**2 - s * s)) / (1 - s * s) + 1e-12
    return np.concatenate([reach[:1], corners(reach), -reach[-1:]])


def _half(region: UserRegion, rim: Complexes, side: int) -> Triangulation:
    """Triangulate one half of the polygon, turned to its side by the heading error (Lemma 5)."""
    (x, _, z), at = region.middle, np.concatenate([[0], rim])
    level = (x - at.real * z + 1j * at.imag) * np.exp(1j * region.heading_rad)
    rays = np.column_stack([level.real, side * level.imag, z + at.real * x])
    # Each triangle stands on an edge of an earlier one, so those along the rim are small.
    edges = [(1, len(rim) // 2), (len(rim) // 2, len(rim))]
    triangles = [(a, 0, b) for a, b in edges]
    for a, b in edges:
        if b - a > 1:
            triangles.append((a, (a + b) // 2, b))
            edges += [(a, (a + b) // 2), ((a + b) // 2, b)]
    return rays, np.array(triangles)


def _band(region: UserRegion, alone: bool, step_rad: float) -> Triangulation:
    """The band of Lemma 3: the directions between two nadir angles and two bearings.

    `alone` means that there is no polygon, so the band has to hold the whole region.
    """
    near, far = max(region.distance - region.radius, 0), region.distance + region.radius
    low = min(math.atan2(near, -region.bottom), math.atan2(far, -region.bottom))
    high = max(math.atan2(near, -region.top), math.atan2(far, -region.top))
    low, high = (0, math.pi) if region.contains_vehicle else (low, high)
    half, jitter = region.heading_rad, region.jitter_rad
    if alone:
        narrowest = min(math.sin(low), math.sin(high))
        # The limit of 1.5 rad keeps the arcsine of the jitter well conditioned (Lemma 12).
        if near == 0 or jitter >= 1.5 or math.sin(jitter) >= narrowest:
            half = math.pi
        else:
            half += math.asin(region.radius / region.distance) + math.asin(
                math.sin(jitter) / narrowest
            )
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
