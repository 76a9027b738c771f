"""From the vehicle's state and the users' tracks to a problem with its uncertainty sized."""

import math
from dataclasses import dataclass

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import Cell, Pose, User
from uav_robust_bf.geo.globe import Projection
from uav_robust_bf.planner.settings import PlannerSettings
from uav_robust_bf.sensing.tracks import Track

_USUAL_AGE_S = 1.0


@dataclass(frozen=True)
class Scene:
    """What is known in a slot whose inputs are all fresh."""

    settings: PlannerSettings
    array: Array
    pose: Pose
    globe: Projection
    tracks: list[Track]
    error_m: float  # of the vehicle's own position

    def for_weights(self, jitter_rad: float, until_s: float, travel_m: tuple[float, float]) -> Cell:
        """Every user, with errors that cover the time until the weights expire."""
        along_m, climb_m = travel_m
        users = [self._user(track, until_s - track.fix.time_s, along_m) for track in self.tracks]
        return self._cell(users, jitter_rad, climb_m)

    def for_goal(self, settled: list[Track], jitter_rad: float) -> Cell:
        """The users that the vehicle may move for, with errors that are the same in every slot."""
        users = [self._user(track, _USUAL_AGE_S, 0.0) for track in settled]
        return self._cell(users, jitter_rad, 0.0)

    def _cell(self, users: list[User], jitter_rad: float, climb_m: float) -> Cell:
        settings = self.settings
        height_error_m = settings.height_error_m + climb_m
        return Cell(
            self.array,
            tuple(users),
            jitter_rad,
            height_error_m,
            settings.ground_z_m,
            settings.heading_error_rad,
            settings.fade_margin_db,
        )

    def _user(self, track: Track, age_s: float, travel_m: float) -> User:
        """D = the fix's error + the user's walk + the vehicle's error and travel + the map's."""
        settings, place = self.settings, track.place_m(self.globe)
        radius_m = settings.fixed_radius_m
        if radius_m is None:
            distance_m = math.dist(place, (self.pose.east_m, self.pose.north_m))
            ours_m = self.error_m + travel_m + self.globe.scale_error * distance_m
            radius_m = track.radius_m + settings.user_speed_m_s * age_s + ours_m
        target_db = settings.sinr_db if track.sinr_db is None else track.sinr_db
        return User(track.id, *place, radius_m, target_db, settings.noise_dbm)
