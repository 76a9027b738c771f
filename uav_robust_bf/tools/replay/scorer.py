"""Computes from the logs what happened during each slot. The planner never sees any of it."""

import bisect
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from uav_robust_bf.adapters.logs.playback import LONGEST_GAP_S
from uav_robust_bf.beamforming.geometry import channels, to_db
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats, watts
from uav_robust_bf.estimation.fixes import altitude_m, up_radius_99_m
from uav_robust_bf.tools.replay.inputs import ReplayInputs, ReplayUser
from uav_robust_bf.tools.sim.score import BLOCKED_DB
from uav_robust_bf.world.sight.links import ANTENNA_HEIGHT_M
from uav_robust_bf.world.sight.rays import ray_is_blocked
from uav_robust_bf.world.site.view import SiteView

# Longer intervals between samples are gaps. Both are judgements: the first is just over the default
# attitude_timeout_s, and the second still admits a position that is logged at 1 Hz.
ATTITUDE_GAP_S = 0.35
_POSITION_GAP_S = 1.5
# Where no reset is flagged, a step that no vehicle could make shows one.
_STEP_M, _TOP_SPEED_M_S = 2.0, 50.0
_UNSTATED_UP_M = 30.0  # the error of an altitude that states none; a judgement for a phone
_BODY_FRAME = Pose(0.0, 0.0, 0.0)


class _Series:
    """A time series, interpolated linearly except across a gap or an estimator's reset."""

    def __init__(
        self, time_s: ArrayLike, values: ArrayLike, gap_s: float, resets: ArrayLike = False
    ) -> None:
        self.time_s = np.asarray(time_s, dtype=float)
        self._values = np.asarray(values, dtype=float)
        broken = np.diff(self.time_s, prepend=-np.inf) > gap_s
        self._stretch = np.cumsum(broken | np.asarray(resets, dtype=bool))

    def at(self, instants_s: Floats) -> Floats | None:
        """Instants × values, or None unless one unbroken stretch holds all the instants."""
        first = int(np.searchsorted(self.time_s, instants_s[0], side="right")) - 1
        last = int(np.searchsorted(self.time_s, instants_s[-1]))
        if first < 0 or last == len(self.time_s) or self._stretch[first] != self._stretch[last]:
            return None
        rows = np.interp(instants_s, self.time_s[first : last + 1], np.arange(first, last + 1))
        before, after = self._values[rows.astype(int)], self._values[np.ceil(rows).astype(int)]
        return np.asarray(before + (rows % 1)[:, None] * (after - before))


class Scorer:
    """Gives the array's real movement and the users' real SINR over an interval of the logs.

    An answer is NaN if the logs have a gap or an estimator reset in that interval.
    """

    def __init__(self, inputs: ReplayInputs) -> None:
        self._inputs = inputs
        attitudes, positions = inputs.flight.attitudes, inputs.flight.positions
        quaternions = np.array([sample.quaternion_xyzw for sample in attitudes])
        flips = np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0  # q and −q are one attitude
        quaternions[1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
        quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
        time_s, resets = [a.time_s for a in attitudes], [a.reset for a in attitudes]
        self._quaternions = self._pointing = _Series(time_s, quaternions, ATTITUDE_GAP_S, resets)
        if (axis := inputs.array.blind_axis) is not None:
            axes = Rotation.from_quat(quaternions).apply(axis)
            self._pointing = _Series(time_s, axes, ATTITUDE_GAP_S, resets)
        path = np.reshape([(p.time_s, p.east_m, p.north_m, p.up_m) for p in positions], (-1, 4))
        steps = np.diff(path, axis=0, prepend=path[:1])
        jumps = np.linalg.norm(steps[:, 1:], axis=1) > _STEP_M + _TOP_SPEED_M_S * steps[:, 0]
        flagged = np.array([at.reset_shift_m is not None for at in positions], dtype=bool)
        self._vehicle = _Series(path[:, 0], path[:, 1:], _POSITION_GAP_S, jumps | flagged)
        self._tracks = {user.id: _track(user) for user in inputs.users}
        self._noise_w = {user.id: watts(user.noise_dbm) for user in inputs.users}
        self._sites: list[tuple[float, SiteView]] = []  # each from its time on

    def place_site(self, time_s: float, view: SiteView | None) -> None:
        """Take the planner's placing of the terrain and buildings on the map, from this time on."""
        is_usable = view and not view.problem and self._inputs.settings.has_surface
        last_s, last = self._sites[-1] if self._sites else (-math.inf, None)
        if view and is_usable and time_s > last_s and view is not last:
            self._sites.append((time_s, view))

    def moved_rad(self, start_s: float, end_s: float) -> float:
        """The array's largest rotation from its attitude at `start_s`, up to `end_s`.

        Rotation about a linear array's own axis changes no response, and does not count.
        """
        points = self._pointing.at(self._instants(start_s, end_s))
        if points is None:
            return math.nan
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        apart_rad = 2 * math.asin(min(np.linalg.norm(points - points[0], axis=1).max() / 2, 1.0))
        # The angle between two quaternions is half that of the rotation between them.
        return 2 * apart_rad if self._pointing is self._quaternions else apart_rad

    def sinr_db(
        self, ids: Sequence[str], weights: Complexes, start_s: float, end_s: float
    ) -> Floats:
        """The least SINR of each user in that interval. `weights` is elements × users, in √W."""
        instants_s = self._instants(start_s, end_s)
        quaternions, vehicle = self._quaternions.at(instants_s), self._vehicle.at(instants_s)
        view = self._site_at(start_s)
        is_placed = self._inputs.flight.origins and (view or not self._inputs.settings.has_surface)
        if quaternions is None or vehicle is None or not is_placed:
            return np.full(len(ids), np.nan)
        places_m = np.stack([self._places_m(name, instants_s, view) for name in ids], axis=1)
        rays = places_m - vehicle[:, None]
        unknown = np.isnan(rays.sum(axis=(0, 2)))
        in_body = (
            np.where(unknown[:, None], 1.0, rays) @ Rotation.from_quat(quaternions).as_matrix()
        )
        gain = np.abs(channels(self._inputs.array, _BODY_FRAME, in_body) @ weights) ** 2
        own = np.eye(len(ids), dtype=bool)
        noise_w = [self._noise_w.get(name, 1.0) for name in ids]
        least = np.min(gain[:, own] / (np.sum(gain, axis=2, where=~own) + noise_w), axis=0)
        levels_db = np.where(unknown, np.nan, to_db(least))
        for column in np.flatnonzero(~unknown) if view else ():
            if view and any(
                _is_blocked(view, places_m[end, column], vehicle[end]) for end in (0, -1)
            ):
                levels_db[column] = BLOCKED_DB
        return levels_db

    def _site_at(self, time_s: float) -> SiteView | None:
        after = bisect.bisect(self._sites, time_s, key=lambda each: each[0])
        return self._sites[after - 1][1] if after else None

    def _places_m(self, name: str, instants_s: Floats, view: SiteView | None) -> Floats:
        """A user's east, north and up at each instant, (instants, 3). NaN if unknown.

        A user who reports no height is on the ground. On a site's surface, so is one whose height
        is not clearly above it.
        """
        inputs, start_s, track = self._inputs, instants_s[0], self._tracks.get(name)
        if track is None or (ends := track.at(instants_s[[0, -1]])) is None:
            return np.full((len(instants_s), 3), np.nan)
        origin, ups_m = inputs.flight.origin_at(start_s), ends[:, 2] - inputs.datum_m(start_s)
        level_m = np.array([origin.to_map(*end) for end in ends[:, :2].tolist()])
        if view:
            ground_m = view.surface.ground_m(view.frame.to_site(level_m)) + view.frame.map_up_m(0.0)
            standing_m = ground_m + ANTENNA_HEIGHT_M
            error_m = np.maximum(ends[:, 3], inputs.settings.min_radius_m)
            ups_m = np.where(ups_m - error_m > standing_m, ups_m, standing_m)
        elif np.isnan(ups_m).any():
            ups_m[:] = inputs.ground_up_m(start_s)
        first, last = np.column_stack([level_m, ups_m])
        share = (instants_s - start_s) / max(instants_s[-1] - start_s, 1e-9)
        return np.asarray(first + np.outer(share, last - first))

    def _instants(self, start_s: float, end_s: float) -> Floats:
        """Both ends, and every attitude sample between them."""
        first, last = np.searchsorted(self._quaternions.time_s, [start_s, end_s], side="right")
        return np.concatenate([[start_s], self._quaternions.time_s[first:last], [end_s]])


def _is_blocked(view: SiteView, user_m: Floats, vehicle_m: Floats) -> bool:
    frame = view.frame
    ends_m = (
        np.append(frame.to_site(at[:2]), frame.site_height_m(at[2])) for at in (user_m, vehicle_m)
    )
    return ray_is_blocked(view.surface, *ends_m)


def _track(user: ReplayUser) -> _Series:
    """The latitude, the longitude, the altitude and the altitude's 99% error."""
    rows = [
        (
            f.time_s,
            f.latitude_deg,
            f.longitude_deg,
            altitude_m(f),
            up_radius_99_m(f) or _UNSTATED_UP_M,
        )
        for f in user.fixes
    ]
    table = np.array(rows, dtype=float)
    table[:, 2] = np.unwrap(table[:, 2], period=360)
    return _Series(table[:, 0], table[:, 1:], LONGEST_GAP_S)
