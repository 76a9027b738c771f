"""What the logs show happened after each decision. The planner never sees any of it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.geometry import sinr_db
from uav_robust_bf.beamforming.model import Pose, Slot
from uav_robust_bf.logs.playback import LONGEST_GAP_S
from uav_robust_bf.numeric import Floats
from uav_robust_bf.studies.replay.staging import Stage

ATTITUDE_GAP_S = 0.35
_POSITION_GAP_S = 1.5


class _Series:
    """Samples, joined by straight lines except across a gap or an estimator's reset."""

    def __init__(
        self, time_s: ArrayLike, values: ArrayLike, gap_s: float, resets: Sequence[bool] = ()
    ) -> None:
        self.time_s = np.asarray(time_s, dtype=float)
        self._values = np.asarray(values, dtype=float)
        broken = np.diff(self.time_s, prepend=-np.inf) > gap_s
        self._stretch = np.cumsum(broken | np.asarray(resets) if resets else broken)

    def at(self, instants_s: Floats) -> Floats | None:
        """Instants × values, or None unless one unbroken stretch holds all the instants."""
        first = int(np.searchsorted(self.time_s, instants_s[0], side="right")) - 1
        last = int(np.searchsorted(self.time_s, instants_s[-1]))
        if first < 0 or last == len(self.time_s) or self._stretch[first] != self._stretch[last]:
            return None
        time_s, values = self.time_s[first : last + 1], self._values[first : last + 1]
        return np.column_stack([np.interp(instants_s, time_s, column) for column in values.T])


class Hindsight:
    """Answers are NaN where the logs do not show the whole of the time asked about."""

    def __init__(self, stage: Stage) -> None:
        attitudes, positions = stage.flight.attitudes, stage.flight.positions
        turns = Rotation.from_quat([sample.quaternion_xyzw for sample in attitudes])
        self._axis = _Series(
            [sample.time_s for sample in attitudes],
            turns.apply(np.array(stage.settings.array_axis)),
            ATTITUDE_GAP_S,
            [sample.reset for sample in attitudes],
        )
        self._vehicle = _Series(
            [at.time_s for at in positions],
            [(at.east_m, at.north_m, at.up_m) for at in positions],
            _POSITION_GAP_S,
            [at.reset_shift_m is not None for at in positions],
        )
        self._places = {
            user.id: _Series([fix.time_s for fix in user.fixes], user.points_m, LONGEST_GAP_S)
            for user in stage.users
        }
        self._noise_dbm = {user.id: user.noise_dbm for user in stage.users}
        self._ground_z_m = stage.settings.ground_z_m

    def moved_rad(self, start_s: float, end_s: float) -> float:
        """The farthest that the array's axis turns from where it is at `start_s`."""
        axes = self._axes(self._instants(start_s, end_s))
        if axes is None:
            return math.nan
        return 2 * math.asin(min(np.linalg.norm(axes - axes[0], axis=1).max() / 2, 1.0))

    def sinr_db(self, array: Array, beams: Slot, start_s: float, end_s: float) -> Floats:
        """The least SINR that each of the slot's users gets in that time."""
        instants_s = self._instants(start_s, end_s)
        axes, vehicle = self._axes(instants_s), self._vehicle.at(instants_s)
        if axes is None or vehicle is None:
            return np.full(len(beams.users), np.nan)
        points = np.full((len(instants_s), len(beams.users), 3), float(self._ground_z_m))
        unknown = np.zeros(len(beams.users), dtype=bool)
        for column, user in enumerate(beams.users):
            places = self._places[user.id].at(instants_s)
            unknown[column] = places is None
            points[:, column, :2] = 0.0 if places is None else places

        noise_dbm = [self._noise_dbm[user.id] for user in beams.users]
        along_x = replace(array, axis=(1.0, 0.0, 0.0))
        got = [
            sinr_db(along_x, _pose_along(axis, place), at, noise_dbm, beams.weights)
            for axis, place, at in zip(axes.tolist(), vehicle.tolist(), points, strict=True)
        ]
        return np.where(unknown, np.nan, np.min(got, axis=0))

    def _instants(self, start_s: float, end_s: float) -> Floats:
        """Both ends, and every attitude sample between them."""
        first, last = np.searchsorted(self._axis.time_s, [start_s, end_s], side="right")
        return np.concatenate([[start_s], self._axis.time_s[first:last], [end_s]])

    def _axes(self, instants_s: Floats) -> Floats | None:
        axes = self._axis.at(instants_s)
        return None if axes is None else axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _pose_along(axis: list[float], place_m: list[float]) -> Pose:
    """A pose whose body x is `axis`."""
    east, north, up = axis
    yaw_rad, pitch_rad = math.atan2(north, east), -math.atan2(up, math.hypot(east, north))
    return Pose(place_m[0], place_m[1], place_m[2], yaw_rad, pitch_rad)
