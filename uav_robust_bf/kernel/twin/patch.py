"""One user's rays as a mesh that can be refined, with the responses at its corners."""

import math

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.kernel.problem import geometry
from uav_robust_bf.kernel.twin.antenna import curvature, extremes, responses
from uav_robust_bf.kernel.twin.outline import Corners, outline
from uav_robust_bf.kernel.twin.view import PROVING_RIM, View
from uav_robust_bf.numeric import Floats

ROUGH_RIM = 16
_LONGEST_EDGE2 = 0.25
_ROUNDING_RAD = 1e-9
_ROUNDING_FACTOR = 1 + 1e-5
_MOST_FIRST_RAYS = 600


class Patch:
    """A rough patch has fewer rays and no proof. Its rays only estimate the power.

    For an array with a blind axis, a ray is (u, 0, 0), and a triangle is a segment that repeats
    its second corner.
    """

    def __init__(self, array: Array, view: View, rough: bool) -> None:
        self._array, self._view, self._shape = array, view, geometry(array)
        self._scale = 1 / math.sqrt(view.noise * view.far2)
        self.is_line, self.covered = self._shape.blind_axis is not None, True
        if self._shape.blind_axis is None:
            self.rays, self.triangles = outline(view, rough)
            edge2 = self._prepare_area()
        else:
            self._make_line(self._shape.blind_axis, rough)
            edge2 = 0.0
        *sizes, misfit = extremes(array, self.rays, edge2)
        self._bend, self._slope = curvature(array, *sizes)
        self._blur = _ROUNDING_RAD * (self._slope + sizes[0] * math.sqrt(array.elements))
        # ρ, widened by what the chart misses of its table.
        self.error = array.response_error + (1 + array.response_error) * misfit
        self.covered = self.covered and self.error < 1
        self.responses = np.empty((0, array.elements), complex)  # the noise is 1 at the farthest
        self.respond()

    def respond(self) -> None:
        """Work out the responses of the rays that have none yet."""
        fresh = self._scale * responses(self._array, self.rays[len(self.responses) :])
        self.responses = np.vstack([self.responses, fresh])
        self.size = np.linalg.norm(self.responses, axis=1)
        self.slant = self._slant()
        self.noise = np.minimum(self.slant, 1)

    def apart2(self, ray: int) -> Floats:
        """The square of the phase from `ray`'s response to each other's, as an RMS, roughly."""
        return _squares(self.rays - self.rays[ray], self._phase_metric())

    def stray(self, triangles: ArrayLike) -> Floats:
        """How far a true response can be from the one interpolated between the corners.

        That is half the curvature times the square of the radius of the circle round the corners,
        with terms of higher order for a flat triangle that stands for a spherical one.
        """
        edges = self._edges2(triangles, self._bend)
        longest, total = edges.max(axis=1), edges.sum(axis=1)
        area = np.maximum(total**2 - 2 * np.sum(edges**2, axis=1), 1e-300)
        circle2 = np.minimum(edges.prod(axis=1) / area, longest / 3)
        radius2 = np.where(total > 2 * longest * (1 + 1e-9), circle2, longest / 4)
        if self.is_line:
            return np.asarray(self._scale * (_ROUNDING_FACTOR * radius2 / 2 + self._blur))
        sag = self._edges2(triangles, np.eye(3)).max(axis=1) / 2
        radius = np.sqrt(radius2) + sag * np.sqrt(np.trace(self._bend))
        slide = 2 * self._slope * sag * np.sqrt(2 * sag)
        exact = (radius**2 + slide) / (2 * (1 - sag) ** 2)
        return np.asarray(self._scale * (_ROUNDING_FACTOR * exact + self._blur))

    def split(self, triangles: Corners, metric: Floats | None = None) -> Corners:
        """Halve triangles across their most bent edges, and return the halves' indices."""
        added, corners = len(self.rays) + np.arange(len(triangles)), self.triangles[triangles]
        if self.is_line:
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

    def _slant(self) -> Floats:
        """A second bound on the noise, convex over a triangle: range ≤ depth / cos(θ + α)."""
        view = self._view
        if self.is_line or view.bottom >= 0 or view.jitter_rad >= math.pi / 2:
            return np.ones(len(self.rays))
        down = -self.rays @ view.to_body[:, 2]
        aside = np.linalg.norm(self.rays @ view.to_body[:, :2], axis=1)
        cosine = down * math.cos(view.jitter_rad) - aside * math.sin(view.jitter_rad)
        cosine -= _ROUNDING_RAD
        return np.where(
            cosine > 1e-9, view.bottom**2 / view.far2 / np.fmax(cosine, 1e-9) ** 2, np.inf
        )

    def _phase_metric(self) -> Floats:
        return self._shape.spread / self._array.elements + (
            1e-6 if self.is_line else 0.25
        ) * np.eye(3)

    def _edges2(self, triangles: ArrayLike, metric: Floats) -> Floats:
        """(T, 3): each corner's opposite edge, squared."""
        corners = self.rays[self.triangles[np.asarray(triangles)]]
        return _squares(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], metric)

    def _make_line(self, axis: Floats, rough: bool) -> None:
        rim = ROUGH_RIM if rough else PROVING_RIM
        low, high = -self._view.most_cosine(-axis, rim), self._view.most_cosine(axis, rim)
        phase = max(high - low, 0) * self._shape.widest / math.sqrt(self._array.elements)
        steps = int(min(3 + 1.5 * phase if rough else 15 + 12 * phase, _MOST_FIRST_RAYS))
        self.rays = np.outer(np.linspace(low, high, steps + 1), [1.0, 0, 0])
        self.triangles = np.arange(steps)[:, None] + np.array([0, 1, 1])

    def _prepare_area(self) -> float:
        """Shorten the edges, check the coverage, and return the longest edge, squared."""
        self._shorten(np.eye(3), _LONGEST_EDGE2, np.eye(3), math.inf)
        edge2 = float(self._edges2(np.arange(len(self.triangles)), np.eye(3)).max())
        if patterns := self._array.patterns:
            cosines = self.rays @ patterns.caps[:, :3].T
            least = np.minimum(cosines, cosines / (1 - edge2 / 2))
            self.covered = bool(np.all(least >= patterns.caps[:, 3]))
        # A patch wider than a beam needs rays inside it from the start.
        self._shorten(self._phase_metric(), 1, self._shape.spread, _MOST_FIRST_RAYS / 4)
        return edge2

    def _shorten(self, measure: Floats, most2: float, metric: Floats, most_rays: float) -> None:
        open_ = np.arange(len(self.triangles))
        while len(open_) and len(self.rays) < most_rays:
            open_ = self.split(open_[self._edges2(open_, measure).max(axis=1) > most2], metric)


def _squares(steps: Floats, metric: Floats) -> Floats:
    return np.asarray(np.maximum(np.sum(steps @ metric * steps, axis=-1), 0))
