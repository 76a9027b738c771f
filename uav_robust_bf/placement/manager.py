"""The setpoint of each slot: when the vehicle may move, and inside which fence."""

import math
from collections import deque
from collections.abc import Callable
from statistics import median

from uav_robust_bf.autopilot.signals import Shift
from uav_robust_bf.core.background import Job
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import Position
from uav_robust_bf.estimation.stream import Warn
from uav_robust_bf.estimation.users.tracks import Track
from uav_robust_bf.estimation.vehicle.estimator import Vehicle
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.placement.goal import GoalKeeper
from uav_robust_bf.scheduling.problems import Angles, Scene
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.fence_tracker import Bounds
from uav_robust_bf.world.globe import Projection

_SINK_M = 2.0
_DOWN_M = 1.0
_PROOF_SAMPLES = 3
_REVIEW_S = 1.0
_CALM_REVIEWS = 30  # the goal is planned for the median angles at this many reviews


class Guide:
    def __init__(
        self,
        settings: PlannerSettings,
        vehicle: Vehicle,
        fence: Fence | None,
        warn: Warn,
        notes: dict[str, str],
    ) -> None:
        """`fence` replaces the one that the settings describe."""
        self.bounds, self._given_fence = Bounds(settings), fence
        self.goal = GoalKeeper(settings, fence or settings.fence())
        self.reviewing = Job()
        self.is_held = False  # for rising ground
        self._vehicle, self._warn, self._notes = vehicle, warn, notes
        self._angles: deque[Angles] = deque(maxlen=_CALM_REVIEWS)
        self._origin: Projection | None = None
        self._setpoint: Pose | None = None
        self._positions_since = 0  # the setpoint last changed
        self._was_aloft = False

    def configure(self, settings: PlannerSettings) -> None:
        self.goal.settings = settings
        self.goal.search_again()
        self.reviewing.cancel()

    def on_position(self, sample: Position, step_m: complex) -> None:
        """`step_m` is the estimate's jump along the ground, whether it was told of or not."""
        jump = (*(sample.reset_shift_m or (0.0, 0.0, 0.0)), sample.reset_turn_rad)
        if any(jump) and math.isfinite(sum(jump)):
            self.reviewing.cancel()
            self.goal.shift(*jump)
        if self._vehicle.has_jumped and self._positions_since < _PROOF_SAMPLES:
            self.goal.release_hold()  # it may be the sample before that was wild
        self._positions_since += 1
        if step_m:
            self.bounds.on_shift(Shift(step_m))
        if self._vehicle.ground.is_stood_on:
            self.bounds.on_parked()

    def on_origin(self, origin: Projection) -> None:
        if self._origin and origin != self._origin:
            self.reviewing.cancel()
            self.goal.reproject(self._origin, origin)
        self._origin = origin
        self.bounds.on_origin(origin)

    def retake_hold(self) -> None:
        self.reviewing.cancel()
        self.goal.start_from_here()

    def drop_goal(self) -> None:
        self.reviewing.cancel()
        self.goal.forget()

    def setpoint(
        self, pose: Pose | None, globe: Projection | None, tracks: list[Track]
    ) -> Pose | None:
        """A position that may be wild moves nothing: the last setpoint stands."""
        if pose is None or not self._vehicle.has_jumped:
            before, self._setpoint = self._setpoint, self._choose(pose, globe, tracks)
            if before != self._setpoint:
                self._positions_since = 0
        return self._setpoint

    def _choose(
        self, pose: Pose | None, globe: Projection | None, tracks: list[Track]
    ) -> Pose | None:
        if not self._may_place() or all(track.far for track in tracks):
            self.drop_goal()
        position, ground = self._vehicle.position.newest, self._vehicle.ground
        if pose is None or position is None:
            self._was_aloft = False
            self.goal.release_hold()
            return None
        # Once aloft it stays so a little lower, or hovering at the limit would stop and start it.
        least_m = self.goal.settings.min_height_m
        least_m -= min(_SINK_M, least_m / 2) if self._was_aloft else 0.0
        aloft = not position.landed and pose.altitude_m - ground.top_m >= least_m
        if aloft and not self._was_aloft:
            self.goal.release_hold()
        self._was_aloft = aloft
        if position.landed or (not aloft and pose.altitude_m < ground.span_m[1] + _DOWN_M):
            self.goal.stay_down(pose)
        self._follow_fence(pose, globe)
        return self.goal.setpoint(pose, may_move=aloft)

    def review(
        self, scene: Scene, settled: Callable[[], list[Track]], angles: Angles, now_s: float
    ) -> None:
        """Start reconsidering the goal for the `settled` users, if that is due."""
        if self._may_place() and self.reviewing.is_due(now_s, _REVIEW_S):
            self._angles.append(angles)
            jitter_rad, heading_rad = map(median, zip(*self._angles, strict=True))
            cell = scene.for_goal(settled(), (jitter_rad, heading_rad))
            self.reviewing.start(self.goal.review(cell, scene.pose), now_s)

    def _follow_fence(self, pose: Pose, globe: Projection | None) -> None:
        bounds = self.bounds
        if self.goal.settings.fence_file:
            if globe:
                bounds.on_origin(globe)
            bounds.update(complex(pose.east_m, pose.north_m), None, None)
            if bounds.keeper.note or "fence" in self._notes:
                self._notes["fence"] = bounds.keeper.note or "flying the whole fence"
            if bounds.obstacle and (globe or bounds.keeper.area is None):
                self._warn("fence", f"{bounds.obstacle}; the setpoint holds")
        fence = self._given_fence or bounds.fence or self.goal.fence
        if not self.goal.keep_inside(fence) or bounds.obstacle:
            self.drop_goal()

    def _may_place(self) -> bool:
        return self.goal.settings.placement and not (self.bounds.obstacle or self.is_held)
