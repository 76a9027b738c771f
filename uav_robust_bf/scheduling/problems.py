"""From the vehicle's state and the users' tracks to a problem with its uncertainty sized."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.users.heights import Span
from uav_robust_bf.estimation.users.tracks import Track
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.world.globe import Projection

_USUAL_AGE_S = 1.0

Angles = tuple[float, float]  # α, and the heading's bound


@dataclass(frozen=True)
class Scene:
    """What is known in a slot whose inputs are all fresh."""

    settings: PlannerSettings
    array: Array
    pose: Pose
    globe: Projection
    tracks: list[Track]
    error_m: float  # of the vehicle's own position
    ground_m: Span  # with every error of height
    heights_m: Mapping[str, Span]  # of the users who may be off the ground

    def for_weights(
        self, angles: Angles, until_s: float, travel_m: tuple[float, float]
    ) -> BeamformingProblem:
        """Every user, with errors that cover the time until the weights expire."""
        along_m, climb_m = travel_m
        users = [self._user(track, until_s - track.fix.time_s, along_m) for track in self.tracks]
        return self._cell(users, angles, climb_m)

    def for_goal(self, settled: list[Track], angles: Angles) -> BeamformingProblem:
        """The users that the vehicle may move for, with errors that are the same in every slot."""
        users = [
            self._user(track, max(track.heard_s - track.fix.time_s, _USUAL_AGE_S), 0.0)
            for track in settled
        ]
        return self._cell(users, angles, 0.0)

    def _cell(self, users: list[User], angles: Angles, climb_m: float) -> BeamformingProblem:
        (jitter_rad, heading_rad), (low_m, high_m) = angles, self.ground_m
        return BeamformingProblem(
            self.array,
            tuple(users),
            jitter_rad,
            height_error_m=(high_m - low_m) / 2 + climb_m,
            ground_z_m=(high_m + low_m) / 2,
            heading_error_rad=heading_rad,
            fade_margin_db=self.settings.fade_margin_db,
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
        up_m, more_m = None, 0.0
        if track.id in self.heights_m:
            low_m, high_m = self.heights_m[track.id]
            up_m = (low_m + high_m) / 2
            more_m = max(high_m - low_m - self.ground_m[1] + self.ground_m[0], 0.0) / 2
        return User(track.id, *place, radius_m, target_db, settings.noise_dbm, up_m, more_m)
