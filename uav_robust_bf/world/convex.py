"""A large convex part of an area that holds some given points.

Start from the area's hull. Find the forbidden point nearest the seed, cut along the tangent there,
and repeat until nothing forbidden is left (Deits and Tedrake's IRIS, in the plane). "Nearest" is
tried under several stretches of the plane, and the largest result is kept. It is not the optimum.
"""

from collections.abc import Iterator

import numpy as np
from shapely.affinity import affine_transform
from shapely.geometry import Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import nearest_points

from uav_robust_bf.core.numeric import Floats

# These are judgements, which bound the time. After the exact cuts, each goes a share of the way to
# the seed, or a ragged edge would need hundreds.
_EXACT_CUTS, _MOST_CUTS, _BITE = 6, 48, 0.03
_GAP_M = 1e-3  # between a cut and what it cuts off
_FAR_M = 1e6  # beyond any fence, so that a rectangle can stand for a half-plane


def convex_part(area: Polygon, seed: BaseGeometry) -> BaseGeometry:
    """`seed` is a convex shape strictly inside `area`."""
    hull = area.convex_hull
    forbidden = hull.difference(area)
    if forbidden.is_empty:
        return hull
    tries = (_cut(hull, forbidden, seed, stretch) for stretch in _stretches(area))
    best = max(tries, key=lambda part: part.area)
    return best if best.area > seed.area else seed


def _stretches(area: Polygon) -> Iterator[Floats]:
    """None; a mild one in six directions; and a strong one along each of the longest edges."""
    yield np.eye(2)
    edges = np.diff(np.asarray(area.exterior.coords) @ [1, 1j])
    longest = np.angle(edges[np.argsort(-np.abs(edges))[:6]]) % np.pi
    along = {round(angle, 3): (angle, 100.0) for angle in longest.tolist()}
    for angle, ratio in [*((k * np.pi / 6, 3.0) for k in range(6)), *along.values()]:
        cos, sin = np.cos(angle), np.sin(angle)
        yield np.array([[cos / ratio, sin / ratio], [-sin, cos]])


def _cut(
    part: BaseGeometry, forbidden: BaseGeometry, seed: BaseGeometry, stretch: Floats
) -> BaseGeometry:
    matrix, back = [*stretch.ravel().tolist(), 0, 0], np.linalg.inv(stretch)
    stretched_seed = affine_transform(seed, matrix)
    for cuts in range(_MOST_CUTS):
        if forbidden.is_empty:
            return part
        pair = nearest_points(stretched_seed, affine_transform(forbidden, matrix))
        inner, outer = (np.asarray(point.coords[0]) for point in pair)
        normal = stretch.T @ (outer - inner)
        if not normal.any():
            break
        normal /= np.linalg.norm(normal)
        outer = outer + (inner - outer) * _BITE * (cuts >= _EXACT_CUTS)
        at, along = back @ outer - _GAP_M * normal, np.array([-normal[1], normal[0]])
        half = Polygon(at + _FAR_M * np.array([along, along - normal, -along - normal, -along]))
        part, forbidden = part.intersection(half), forbidden.intersection(half)
    return seed
