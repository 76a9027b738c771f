"""The placement stage: it gives each slot a setpoint, and reviews the goal in the background."""

from collections import deque
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from statistics import median

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.core.background import BackgroundSearch
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.notices import Level, Notice, Outbox, bug_notice
from uav_robust_bf.estimation.snapshot import Change, Event, MapJump, Snapshot
from uav_robust_bf.placement.goal import GoalTracker
from uav_robust_bf.placement.review import Review, review_goal
from uav_robust_bf.placement.settings import PlacementSettings
from uav_robust_bf.scheduling.problems import hover_problem
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.fence_tracker import FenceTracker
from uav_robust_bf.world.globe import Projection

_REVIEW_S = 1.0  # users' reports come no faster than this, as a rule
# The goal is planned for the median angles of this many reviews. That outlasts the 20 s for which
# the jitter estimator remembers a manoeuvre, such as the flight to the goal itself.
_CALM_REVIEWS = 30
_PROOF_SAMPLES = 3  # a hold point that is younger than this may rest on one wild position


@dataclass(frozen=True)
class PlacementOutput:
    """What placement decided in one slot. `setpoint` is None without a fresh position."""

    setpoint: Pose | None
    reason: str
    fence: Fence | None
    notices: tuple[Notice, ...]
    route: tuple[tuple[float, float], ...] = ()
    goal: Pose | None = None
    alarms: tuple[str, ...] = ()
    way_home: tuple[str, ...] = ()


class PlacementManager:
    """Decides when the vehicle may move, and where to. `fence` replaces that of the settings."""

    def __init__(
        self, settings: PlacementSettings, array: Array, executor: Executor, fence: Fence | None
    ) -> None:
        self.settings, self.array = settings, array
        self.fence, self._given_fence = fence or settings.fence(), fence
        self._fences, self._goal = FenceTracker(settings), GoalTracker(settings)
        self._reviews, self._outbox = BackgroundSearch[Review](executor), Outbox()
        self._angles_rad: deque[tuple[float, float]] = deque(maxlen=_CALM_REVIEWS)
        self._origin: Projection | None = None
        self._setpoint: Pose | None = None
        self._setpoint_sample = 0  # the number of the position at which the setpoint last changed
        self._was_airborne = self._has_described_fence = False

    @property
    def fence_in_metres(self) -> Fence:
        return self.fence

    def configure(self, settings: PlacementSettings, array: Array) -> None:
        self._accept_review()
        self.settings = self._goal.settings = settings
        self.array = array
        self._goal.search_again()
        self._reviews.discard()

    def retake_hold(self) -> None:
        """The vehicle is not where the setpoint left it: the pilot flew it, or the map jumped."""
        self._accept_review()
        self._reviews.discard()
        self._goal.start_from_here()

    def update(self, snapshot: Snapshot) -> PlacementOutput:
        """The setpoint for one slot. It never waits for a search."""
        self._accept_review()
        for change in snapshot.changes:
            self._on_change(change)
        vehicle = snapshot.vehicle
        if vehicle is None or not vehicle.is_suspect:  # a position that may be wild moves nothing
            before, self._setpoint = self._setpoint, self._choose_setpoint(snapshot)
            if vehicle and before != self._setpoint:
                self._setpoint_sample = vehicle.sample_number
        self._start_review(snapshot)
        notices = self._outbox.drain()
        return PlacementOutput(self._setpoint, self._goal.reason, self._fences.fence, notices)

    def _on_change(self, change: Change) -> None:
        if isinstance(change, MapJump):
            jump = change.jump
            if jump.is_flagged:
                self._reviews.discard()
                self._goal.shift(jump.shift)
            elif change.sample_number - self._setpoint_sample < _PROOF_SAMPLES:
                self._goal.release_hold()  # it may be the sample before that was wild
            self._fences.on_shift(jump.shift.place_m)
        elif change is Event.STOOD_ON_GROUND:
            self._fences.on_parked()
        elif change is Event.ATTITUDE_CONTRADICTED:
            self.retake_hold()
        elif change is Event.CLOCK_JUMPED:
            self._goal.release_hold()
            self._drop_goal()
        else:
            if self._origin:
                self._reviews.discard()
                self._goal.reproject(self._origin, change)
            self._origin = change
            self._fences.on_origin(change)

    def _choose_setpoint(self, snapshot: Snapshot) -> Pose | None:
        if not (self._may_place(snapshot) and snapshot.has_users_in_range):
            self._drop_goal()
        vehicle, was_airborne = snapshot.vehicle, self._was_airborne
        self._was_airborne = vehicle is not None and vehicle.is_airborne
        if vehicle is None or (vehicle.is_airborne and not was_airborne):
            self._goal.release_hold()
        if vehicle is None:
            return None
        if vehicle.is_down:
            self._goal.stay_down(vehicle.pose)
        self._follow_fence(vehicle.pose, snapshot.origin)
        return self._goal.setpoint(vehicle.pose, may_move=vehicle.is_airborne)

    def _follow_fence(self, pose: Pose, origin: Projection | None) -> None:
        fences = self._fences
        if self.settings.fence_file:
            if origin:
                fences.on_origin(origin)
            fences.update(complex(pose.east_m, pose.north_m), None, None)
            if fences.fence and fences.fence is not self.fence and not self._has_described_fence:
                self._outbox.add("fence file", "; ".join(fences.keeper.describe()), Level.NOTE)
                self._has_described_fence = True
            self._outbox.add("fence part", fences.keeper.note, Level.NOTE)
            if fences.obstacle and (origin or fences.keeper.area is None):
                self._outbox.add("fence", f"{fences.obstacle}; the setpoint holds")
        before, self.fence = self.fence, self._given_fence or fences.fence or self.fence
        if fences.obstacle or (self.fence is not before and not self._goal.is_inside(self.fence)):
            self._drop_goal()

    def _start_review(self, snapshot: Snapshot) -> None:
        vehicle, bounds = snapshot.vehicle, snapshot.bounds
        if not (vehicle and bounds and bounds.is_measured and self._may_place(snapshot)):
            return
        if not self._reviews.is_due(snapshot.time_s, _REVIEW_S):
            return
        self._angles_rad.append((bounds.jitter_rad, bounds.heading_error_rad))
        jitter_rad, heading_rad = map(median, zip(*self._angles_rad, strict=True))
        calm = replace(bounds, jitter_rad=jitter_rad, heading_error_rad=heading_rad)
        problem = hover_problem(snapshot.users, calm, self.array, self.settings)
        request = self._goal.request(problem, self.fence, vehicle.pose)
        self._reviews.start(partial(review_goal, request) if request else None, snapshot.time_s)

    def _accept_review(self) -> None:
        try:
            review = self._reviews.collect()
        except Exception as error:  # the present goal stands
            self._outbox.extend(bug_notice(error))
            return
        if review:
            self._goal.accept(review)
            if review.request.fence is not self.fence and not self._goal.is_inside(self.fence):
                self._drop_goal()

    def _drop_goal(self) -> None:
        self._reviews.discard()
        self._goal.drop_goal()

    def _may_place(self, snapshot: Snapshot) -> bool:
        return self.settings.placement and not (self._fences.obstacle or snapshot.rising_ground)
