"""A convex geofence, which is a circle or a polygon, and the settings that define a geofence."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.core.schema import Real, Schema


class Fence:
    """A convex region of the map. Points are (..., 2) arrays of east and north, in metres.

    It is the polygon `corners_m`, or with no corners the circle of `radius_m` about `centre_m`.
    A fence from a file also carries `outlines_m`, the closed rings of the file's whole allowed
    area, with holes clockwise. `is_part` says that the convex region is less than that area.
    """

    def __init__(
        self,
        radius_m: float = 600.0,
        corners_m: ArrayLike = (),
        centre_m: Floats | None = None,
        outlines_m: tuple[Floats, ...] = (),
        is_part: bool = False,
    ) -> None:
        self.radius_m, self.outlines_m, self.is_part = radius_m, outlines_m, is_part
        self.corners_m = _anticlockwise(np.asarray(corners_m, dtype=float).reshape(-1, 2))
        self.is_circle = len(self.corners_m) == 0
        middle = np.zeros(2) if self.is_circle else self.corners_m.mean(axis=0)
        self.centre_m: Floats = middle if centre_m is None else centre_m
        edges = np.roll(self.corners_m, -1, axis=0) - self.corners_m
        # A polygon is the set of points p with normals @ p <= offsets_m.
        self.normals = edges[:, ::-1] * [1, -1] / np.linalg.norm(edges, axis=1, keepdims=True)
        self.offsets_m = np.sum(self.normals * self.corners_m, axis=1)

    def clearance_m(self, points: ArrayLike) -> Floats:
        """Return each point's distance to the edge, which is negative outside the fence."""
        at = np.asarray(points, dtype=float)
        if self.is_circle:
            ray = at - self.centre_m
            return np.asarray(self.radius_m - np.hypot(ray[..., 0], ray[..., 1]))
        return np.asarray(np.min(self.offsets_m - at @ self.normals.T, axis=-1))

    def moved(self, east_m: float, north_m: float) -> "Fence":
        """Return a copy that is translated by this offset."""
        by = np.array([east_m, north_m])
        outlines = tuple(outline + by for outline in self.outlines_m)
        return Fence(self.radius_m, self.corners_m + by, self.centre_m + by, outlines, self.is_part)

    def outline_m(self) -> Floats:
        """Return the edge as a closed anticlockwise ring, (N, 2). A circle gets 64 sides."""
        angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
        circle = self.centre_m + self.radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
        corners = circle if self.is_circle else self.corners_m
        return np.vstack([corners, corners[:1]])

    def pull_inside(self, points: ArrayLike, margin_m: float = 0.0) -> Floats:
        """Move points towards the centre until they are `margin_m` inside, or at the centre."""
        at = np.asarray(points, dtype=float)
        ray = at - self.centre_m
        if self.is_circle:
            reach = np.hypot(ray[..., 0], ray[..., 1]) / max(self.radius_m - margin_m, 1e-9)
        else:
            room = self.offsets_m - self.normals @ self.centre_m - margin_m
            reach = np.max(ray @ self.normals.T / np.maximum(room, 1e-9), axis=-1)
        reach = np.asarray(reach)[..., None]
        return np.where(reach > 1, self.centre_m + ray / np.maximum(reach, 1), at)


def _anticlockwise(corners: Floats) -> Floats:
    """Return a convex polygon's corners anticlockwise, without repeats. Raises ValueError."""
    if len(corners) == 0:
        return corners
    corners = corners[np.any(corners != np.roll(corners, 1, axis=0), axis=1)]
    if len(corners) < 3:
        raise ValueError("a fence needs at least three different corners")
    edges = np.diff(corners @ [1, 1j], append=corners[0] @ [1, 1j])
    turns = np.angle(np.roll(edges, -1) / edges)
    if not np.isclose(np.abs(turns).sum(), 2 * np.pi) or np.abs(turns).max() > np.pi - 1e-9:
        raise ValueError("the fence must be a convex polygon, with its corners in order")
    return corners if turns.sum() > 0 else corners[::-1]


def _looks_like_degrees(corners: Floats) -> bool:
    return bool(np.abs(corners).max() <= 360 and 0 < np.ptp(corners, axis=0).max() < 1)


_shared_fence = lru_cache(maxsize=8)(Fence)


class FenceSettings(Schema):
    """The geofence's parameters, which are the same in a scenario and in both nodes."""

    fence_radius_m: Real = Field(
        600.0, ge=1, le=1e5, description="Radius of the geofence about the map's origin."
    )
    fence_polygon_m: tuple[Real, ...] = Field(
        (),
        max_length=128,
        description="Corners of a convex geofence in order, as east, north, east, north and so "
        "on. It replaces the circle.",
    )
    fence_file: str = Field(
        "",
        max_length=4096,
        description="A geofence in degrees: a QGroundControl .plan, a Mission Planner .waypoints "
        "or .fen, GeoJSON, ED-269, KML or KMZ. It replaces the circle.",
    )

    @field_validator("fence_polygon_m")
    @classmethod
    def _is_convex(cls, flat: tuple[float, ...]) -> tuple[float, ...]:
        if len(flat) % 2:
            raise ValueError("corners come in pairs of east and north")
        if any(abs(value) > 1e5 for value in flat):
            raise ValueError("corners must lie within 100 km of the origin")
        if flat and _looks_like_degrees(np.reshape(flat, (-1, 2))):
            raise ValueError(
                "spans under 1 m, so it looks like degrees; give metres, or use fence_file"
            )
        Fence(corners_m=flat)
        return flat

    @model_validator(mode="after")
    def _is_one_fence(self) -> "FenceSettings":
        if self.fence_file and self.fence_polygon_m:
            raise ValueError("give fence_file or fence_polygon_m, not both")
        return self

    def fence(self) -> Fence:
        """Return the circle or the polygon. It takes no account of `fence_file`."""
        return _shared_fence(self.fence_radius_m, self.fence_polygon_m)
