"""A vehicle and users that come from logs. A log's estimates are the only truth that it has."""

import math
from dataclasses import replace

from uav_robust_bf.adapters.logs.playback import move_flight, move_track, play_flight, play_track
from uav_robust_bf.adapters.logs.recordings import Flight, Track
from uav_robust_bf.core.frames import Pose, pose_from
from uav_robust_bf.estimation.samples import Report
from uav_robust_bf.tools.sim.users import ORIGIN_ALTITUDE_M
from uav_robust_bf.world.globe import Projection


class RecordedVehicle:
    """Plays a flight about the map's origin, at `altitude_m`, without end."""

    def __init__(self, flight: Flight, altitude_m: float) -> None:
        flight = move_flight(flight, 0.0, 0.0, altitude_m)
        self.notes = flight.notes
        self.pose = Pose()
        self._samples = play_flight(flight, 0.0)
        self._next = next(self._samples)
        self._time_s = self._yaw_shift_rad = 0.0
        self.step(0.0)

    def step(self, duration_s: float) -> bool:
        """Play on. Returns whether that reached a new sample."""
        self._time_s += duration_s
        is_new = False
        while self._next[0].time_s <= self._time_s:
            (attitude, at), self._next = self._next, next(self._samples)
            pose = pose_from((at.east_m, at.north_m, at.up_m), attitude.quaternion_xyzw)
            if attitude.reset:  # the estimate jumped and the vehicle did not
                self._yaw_shift_rad = self.pose.yaw_rad - pose.yaw_rad
            yaw_rad = math.remainder(pose.yaw_rad + self._yaw_shift_rad, math.tau)
            self.pose, is_new = replace(pose, yaw_rad=yaw_rad), True
        return is_new


class RecordedUser:
    """Plays a track from `place_m`. Between fixes, the user walks straight to the next one."""

    def __init__(
        self,
        user_id: str,
        place_m: tuple[float, float],
        globe: Projection,
        track: Track,
        up_m: float | None = None,
    ) -> None:
        track = move_track(track, *place_m, globe)
        self.id, self.notes, self.up_m = user_id, track.notes, up_m
        self._globe, self._time_s = globe, 0.0
        self._fixes = play_track(track, 0.0)
        self._next = next(self._fixes)
        self._place = self._ahead = self._next_place()

    @property
    def place_m(self) -> tuple[float, float]:
        return self._place.real, self._place.imag

    def step(self, duration_s: float, now_s: float) -> Report | None:
        left_s = self._next.time_s - self._time_s
        self._time_s += duration_s
        if left_s > duration_s:
            self._place += (self._ahead - self._place) * duration_s / left_s
            return None
        fix = self._next
        while self._next.time_s <= self._time_s or self._next is fix:
            fix, self._place, self._next = self._next, self._ahead, next(self._fixes)
            self._ahead = self._next_place()
        # The log's own altitude is that of the place where it was recorded.
        altitude_m = math.nan if self.up_m is None else ORIGIN_ALTITUDE_M + self.up_m
        return Report(self.id, replace(fix, time_s=now_s, altitude_m=altitude_m))

    def _next_place(self) -> complex:
        return complex(*self._globe.to_map(self._next.latitude_deg, self._next.longitude_deg))
