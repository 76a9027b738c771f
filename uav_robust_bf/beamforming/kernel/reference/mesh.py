"""A mesh over the directions to one user, with the array response at its vertices."""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.kernel.problem import geometry
from uav_robust_bf.beamforming.kernel.reference.antenna import curvature, extremes, responses
from uav_robust_bf.beamforming.kernel.reference.outline import Corners, outline
from uav_robust_bf.beamforming.kernel.reference.region import CERTIFIED_RIM_POINTS, UserRegion
from uav_robust_bf.core.numeric import Floats

# Bearings at which an estimate samples the cylinder. A judgement that favours speed.
ROUGH_RIM_POINTS = 16
# Lemmas 6 and 8 assume that no chord is longer than 0.5.
_LONGEST_EDGE2 = 0.25
# τ of Lemma 12, and the factor by which that lemma enlarges the interpolation error.
_ROUNDING_RAD = 1e-9
_ROUNDING_FACTOR = 1 + 1e-5
# A judgement that limits the cost of a first mesh. The proof refines it where that is needed.
_MAX_FIRST_RAYS = 600


class DirectionMesh:
    """Spherical triangles that cover the directions to one user, and that can be refined.

    `rays` (M, 3) are the vertices, and `triangles` (T, 3) their indices. For each vertex,
    `responses` (M, N) is h = g/√(ν D²), for the noise ν and the longest range D. `size` is ‖h‖,
    `noise_bound` is the b of Lemma 9, and `noise` is the lesser of b and 1. `covered` says whether
    the antenna's patterns are known over the whole mesh.

    For a linear array a ray is (cosine, 0, 0), and a triangle is a segment that repeats its second
    corner. A `rough` mesh has fewer rays, and serves only for estimates.
    """

    def __init__(self, array: Array, region: UserRegion, rough: bool) -> None:
        self._array, self._view, self._shape = array, region, geometry(array)
        self._scale = 1 / math.sqrt(region.noise * region.max_range2)
        self.is_linear, self.covered = self._shape.blind_axis is not None, True
        if self._shape.blind_axis is None:
            self.rays, self.triangles = outline(region, rough)
            edge2 = self._prepare_area()
        else:
            self._make_line(self._shape.blind_axis, rough)
            edge2 = 0.0
        *sizes, misfit = extremes(array, self.rays, edge2)
        self._bend, self._slope = curvature(array, *sizes)
        self._rounding = _ROUNDING_RAD * (self._slope + sizes[0] * math.sqrt(array.elements))
        # ρ′ of assumption A3: the response error, widened by the pattern table's misfit.
        self.error = array.response_error + (1 + array.response_error) * misfit
        self.covered = self.covered and self.error < 1
        self.responses = np.empty((0, array.elements), complex)
        self.compute_responses()

    def compute_responses(self) -> None:
        """Compute the responses of the rays that `split` has added."""
        fresh = self._scale * responses(self._array, self.rays[len(self.responses) :])
        self.responses = np.vstack([self.responses, fresh])
        self.size = np.linalg.norm(self.responses, axis=1)
        self.noise_bound = self._noise_bound()
        self.noise = np.minimum(self.noise_bound, 1)

    def part(self, corners: Floats) -> "DirectionMesh":
        """Return a mesh of only the triangles with these corners (T, 3, 3), from this one."""
        part = copy.copy(self)
        part.rays, part.responses = corners.reshape(-1, 3), self.responses[:0]
        part.triangles = np.arange(len(part.rays)).reshape(-1, 3)
        part.compute_responses()
        return part

    def phase_distance2(self, ray: int) -> Floats:
        """Return roughly the mean squared phase difference (rad²) from `ray` to each ray."""
        return _squares(self.rays - self.rays[ray], self._phase_metric())

    def interpolation_error(self, triangles: ArrayLike) -> Floats:
        """Bound the distance from a true response to the linear interpolant, in each triangle.

        This is E of Lemma 8, with the allowance for rounding of Lemma 12, in the units of h.
        """
        edges = self._edges2(triangles, self._bend)
        longest, total = edges.max(axis=1), edges.sum(axis=1)
        area = np.maximum(total**2 - 2 * np.sum(edges**2, axis=1), 1e-300)
        circle2 = np.minimum(edges.prod(axis=1) / area, longest / 3)
        radius2 = np.where(total > 2 * longest * (1 + 1e-9), circle2, longest / 4)
        if self.is_linear:
            return np.asarray(self._scale * (_ROUNDING_FACTOR * radius2 / 2 + self._rounding))
        sag = self._edges2(triangles, np.eye(3)).max(axis=1) / 2
        radius = np.sqrt(radius2) + sag * np.sqrt(np.trace(self._bend))
        slide = 2 * self._slope * sag * np.sqrt(2 * sag)
        exact = (radius**2 + slide) / (2 * (1 - sag) ** 2)
        return np.asarray(self._scale * (_ROUNDING_FACTOR * exact + self._rounding))

    def split(self, triangles: Corners, metric: Floats | None = None) -> Corners:
        """Bisect triangles across their longest edges, and return the halves' indices.

        Lengths are measured in `metric`, which by default is the curvature bound M.
        """
        added, corners = len(self.rays) + np.arange(len(triangles)), self.triangles[triangles]
        if self.is_linear:
            a, b, _ = corners.T
            middle, halves = (self.rays[a] + self.rays[b]) / 2, ((a, added, added), (added, b, b))
        else:
            first = self._edges2(triangles, self._bend if metric is None else metric).argmax(axis=1)
            apex, a, b = np.take_along_axis(corners, (first[:, None] + np.arange(3)) % 3, 1).T
            middle, halves = self.rays[a] + self.rays[b], ((apex, a, added), (apex, added, b))
            middle /= np.linalg.norm(middle, axis=1, keepdims=True)
        seconds = len(self.triangles) + np.arange(len(triangles))
        self.rays = np.vstack([self.rays, middle])
        self.triangles[triangles] = np.column_stack(halves[0])
        self.triangles = np.vstack([self.triangles, np.column_stack(halves[1])])
        return np.column_stack([triangles, seconds]).ravel()

    def _noise_bound(self) -> Floats:
        """The b of Lemma 9, which follows from range ≤ depth / cos(θ + α)."""
        region = self._view
        if self.is_linear or region.bottom >= 0 or region.jitter_rad >= math.pi / 2:
            return np.ones(len(self.rays))
        down = -self.rays @ region.to_body[:, 2]
        aside = np.linalg.norm(self.rays @ region.to_body[:, :2], axis=1)
        cosine = down * math.cos(region.jitter_rad) - aside * math.sin(region.jitter_rad)
        cosine -= _ROUNDING_RAD
        return np.where(
            cosine > 1e-9, region.bottom**2 / region.max_range2 / np.fmax(cosine, 1e-9) ** 2, np.inf
        )

    def _phase_metric(self) -> Floats:
        return self._shape.spread / self._array.elements + (
            1e-6 if self.is_linear else 0.25
        ) * np.eye(3)

    def _edges2(self, triangles: ArrayLike, metric: Floats) -> Floats:
        """The squared length in `metric` of the edge opposite each corner, as (T, 3)."""
        corners = self.rays[self.triangles[np.asarray(triangles)]]
        return _squares(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], metric)

    def _make_line(self, axis: Floats, rough: bool) -> None:
        rim = ROUGH_RIM_POINTS if rough else CERTIFIED_RIM_POINTS
        low, high = -self._view.max_cosine(-axis, rim), self._view.max_cosine(axis, rim)
        phase = max(high - low, 0) * self._shape.widest / math.sqrt(self._array.elements)
        # A judgement: more segments cost time at the start, and fewer cost refinements later.
        steps = int(min(3 + 1.5 * phase if rough else 15 + 12 * phase, _MAX_FIRST_RAYS))
        self.rays = np.outer(np.linspace(low, high, steps + 1), [1.0, 0, 0])
        self.triangles = np.arange(steps)[:, None] + np.array([0, 1, 1])

    def _prepare_area(self) -> float:
        """Shorten the edges, check the coverage (Lemma 6), and return the longest chord squared."""
        self._shorten(np.eye(3), _LONGEST_EDGE2, np.eye(3), math.inf)
        edge2 = float(self._edges2(np.arange(len(self.triangles)), np.eye(3)).max())
        if patterns := self._array.patterns:
            cosines = self.rays @ patterns.caps[:, :3].T
            least = np.minimum(cosines, cosines / (1 - edge2 / 2))
            self.covered = bool(np.all(least >= patterns.caps[:, 3]))
        # A region that is wider than a beam needs interior rays from the start.
        self._shorten(self._phase_metric(), 1, self._shape.spread, _MAX_FIRST_RAYS / 4)
        return edge2

    def _shorten(self, measure: Floats, most2: float, metric: Floats, most_rays: float) -> None:
        open_ = np.arange(len(self.triangles))
        while len(open_) and len(self.rays) < most_rays:
            open_ = self.split(open_[self._edges2(open_, measure).max(axis=1) > most2], metric)


def _squares(steps: Floats, metric: Floats) -> Floats:
    return np.asarray(np.maximum(np.sum(steps @ metric * steps, axis=-1), 0))
