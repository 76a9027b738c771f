"""The goal and the hold point, with the hysteresis that keeps them still.

A new goal must gain a user, save a slot or save `move_gain_db`, and go on doing so at several
reviews in a row, so that noise in the users' reports cannot move the vehicle.
"""

import math
from dataclasses import replace

from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.frames import Pose, wrap_rad
from uav_robust_bf.estimation.snapshot import Snapshot
from uav_robust_bf.estimation.vehicle.motion import Shift
from uav_robust_bf.placement.review import Review, ReviewRequest
from uav_robust_bf.placement.settings import PlacementSettings
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection
from uav_robust_bf.world.site.view import Region

# These are judgements. Reviews are a second apart, so a new goal takes three seconds, and a team
# that is still joining puts the first goal off by five at most.
_WINS_NEEDED, _MOST_UNSETTLED_REVIEWS = 3, 5
_ALTITUDE_BAND_M = 2.0  # twice a hover's wander, so that the setpoint's height does not follow it
# The same users are searched again after this many reviews, and only if something has changed by
# about a user's least radius or the least jitter. That bounds the CPU time of a steady hover.
_REST_REVIEWS, _MOVED_M, _JITTER_RAD = 5, 5.0, 0.01
# A user who walks in and out of sight would draw the vehicle to and fro, between a goal that sees
# it and one that saves power. So the goal waits this many reviews for such a user. It is a
# judgement, which outlasts a stroll round a building at the price of a few dB.
_PATIENT_REVIEWS = 120


class GoalTracker:
    """Keeps the goal that placement chose, or else the point at which the vehicle is held."""

    def __init__(self, settings: PlacementSettings) -> None:
        self.settings = settings
        self.reason = "holding"  # for the diagnostics
        self._hold: Pose | None = None
        self._goal: Pose | None = None
        self.level_m = math.inf  # the height of every setpoint
        self.pin: Pose | None = None  # the operator's goal, which overrules placement's
        self._candidate: Pose | None = None  # may replace the goal
        self._wins = self._unsettled = self._since_search = 0
        self._names: set[str] = set()
        self._searched: ReviewRequest | None = None
        self._unseen: dict[str, int] = {}  # by id, the reviews since the goal last saw each user

    @property
    def _chooses_yaw(self) -> bool:
        return self.settings.search_yaw and self.settings.scheme == "exact"

    @property
    def target(self) -> Pose | None:
        """The operator's pin, or else the goal that placement chose, at `level_m`."""
        pose = self.pin or self._goal
        return pose and replace(pose, altitude_m=self.level_m)

    @property
    def is_holding(self) -> bool:
        return self._hold is not None

    def follow_height(self, vehicle: Pose) -> None:
        if abs(vehicle.altitude_m - self.level_m) > _ALTITUDE_BAND_M:
            self.level_m = vehicle.altitude_m

    def hold_point(self, vehicle: Pose) -> Pose:
        """Where the vehicle was when this was first called after `release_hold`."""
        if self._hold is None:
            self._hold = Pose(vehicle.east_m, vehicle.north_m, vehicle.altitude_m, vehicle.yaw_rad)
        return replace(self._hold, altitude_m=self.level_m)

    def stay_down(self, vehicle: Pose) -> None:
        """On or just over the ground, a setpoint above or beside the vehicle is a take-off."""
        self._hold, self.level_m = None, vehicle.altitude_m

    def release_hold(self) -> None:
        """Take the hold point afresh, wherever the vehicle is next."""
        self._hold = None

    def drop_goal(self) -> None:
        """The vehicle holds until a review finds another goal."""
        self._goal, self.reason = None, "holding"
        self.search_again()

    def start_from_here(self) -> None:
        """Hold wherever the vehicle is, until the goal proves to be a gain from there too."""
        goal = self._goal
        self.drop_goal()
        self._hold, self._candidate = None, goal if self._chooses_yaw else None

    def search_again(self) -> None:
        self._candidate = self._searched = None

    def shift(self, by: Shift) -> None:
        """The estimate jumped. The hold point jumps with it, and the goal stays with the users."""
        self.level_m += by.up_m
        if (hold := self._hold) is not None:
            moved = hold.east_m + by.place_m.real, hold.north_m + by.place_m.imag
            self._hold = Pose(*moved, hold.altitude_m, wrap_rad(hold.yaw_rad + by.yaw_rad))
        if self._goal is not None and not self._chooses_yaw:
            self._goal = replace(self._goal, yaw_rad=wrap_rad(self._goal.yaw_rad + by.yaw_rad))
        self.search_again()

    def reproject(self, old: Projection, new: Projection) -> None:
        """The map's origin moved. The goal stays where it is on the globe."""
        self._goal = self._goal and _reprojected(self._goal, old, new)
        self.reproject_pin(old, new)
        self.search_again()

    def reproject_pin(self, old: Projection, new: Projection) -> None:
        self.pin = self.pin and _reprojected(self.pin, old, new)

    def is_inside(self, fence: Fence) -> bool:
        """Whether the fence holds the goal, and the candidate that may follow it."""
        poses = filter(None, (self._goal, self._candidate))
        return all(fence.clearance_m((pose.east_m, pose.north_m)) >= 0 for pose in poses)

    def request(
        self, problem: BeamformingProblem, region: Region, vehicle: Pose, snapshot: Snapshot
    ) -> ReviewRequest | None:
        """What to review now, or None if nothing is worth it. Call it about once a second."""
        names = {user.id for user in problem.users}
        self._unsettled = 0 if names == self._names else self._unsettled + 1
        self._names = names
        self._since_search += 1
        if not names or 0 < self._unsettled < _MOST_UNSETTLED_REVIEWS:
            return None  # others may be about to join
        present = replace(self._goal or self._hold or vehicle, altitude_m=self.level_m)
        request = ReviewRequest(
            self.settings,
            problem,
            region,
            vehicle,
            present,
            self._goal is not None,
            self._candidate,
            snapshot=snapshot,
        )
        blocked = _blocked(request)
        self._unseen = {
            name: self._unseen.get(name, _PATIENT_REVIEWS) + 1 if name in blocked else 0
            for name in names
        }
        return request if self._candidate or self._is_worth_searching(request) else None

    def accept(self, review: Review) -> None:
        """Count a review's verdict, and move the goal once the candidate has won often enough."""
        request = review.request
        if review.candidate is None:
            self._wins, self.reason = 0, f"staying: {review.gain}"
            return
        is_waiting = any(0 < reviews < _PATIENT_REVIEWS for reviews in self._unseen.values())
        if is_waiting and self._goal is not None and review.gain.startswith("save"):
            review = replace(review, gain="")
        is_exact = request.settings.scheme == "exact"
        if is_exact and request.candidate is None:
            self._searched, self._candidate = request, review.candidate
            self._wins = self._since_search = 0
        self._wins = self._wins + 1 if is_exact or review.gain else 0
        if review.gain and self._goal is not None and self._wins < _WINS_NEEDED:
            return
        if review.gain:
            self._goal, self.reason = review.candidate, f"moved to {review.gain}"
            self._wins = self._wins if is_exact else 0
        elif self._goal is None and is_exact:
            self._goal, self.reason = request.present, "staying: no better pose was found"
        self._candidate = None

    def _is_worth_searching(self, request: ReviewRequest) -> bool:
        if self._searched is None:
            return True
        problem, present, before = request.problem, request.present, self._searched.problem
        if [user.id for user in problem.users] != [user.id for user in before.users]:
            return True
        angles_rad = (
            problem.jitter_rad - before.jitter_rad,
            (problem.heading_error_rad - before.heading_error_rad) / 2,
        )
        changed = max(map(abs, angles_rad)) > _JITTER_RAD or any(
            new.sinr_db != old.sinr_db
            or math.dist((new.east_m, new.north_m), (old.east_m, old.north_m)) > _MOVED_M
            or abs(new.radius_m - old.radius_m) > _MOVED_M
            or abs(problem.up_m(new) - before.up_m(old)) > _MOVED_M
            for new, old in zip(problem.users, before.users, strict=True)
        )
        has_moved = present != self._searched.present
        if self._since_search < _REST_REVIEWS:
            return False
        # A step round a corner is enough to lose sight of a user.
        return changed or has_moved or _blocked(request) != _blocked(self._searched)


def _reprojected(pose: Pose, old: Projection, new: Projection) -> Pose:
    east_m, north_m = new.to_map(*old.to_globe(pose.east_m, pose.north_m))
    return replace(pose, east_m=east_m, north_m=north_m)


def _blocked(request: ReviewRequest) -> frozenset[str]:
    """The users who are out of sight of the present goal."""
    sight = request.sight
    return sight.blocked(request.problem.users, request.present) if sight else frozenset()
