"""The placement stage: it gives each slot a setpoint, and reviews the goal in the background."""

import math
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
from uav_robust_bf.placement.navigation import Navigator, Place
from uav_robust_bf.placement.review import Review, review_goal
from uav_robust_bf.placement.settings import PlacementSettings
from uav_robust_bf.placement.way_home import WayHomeMonitor
from uav_robust_bf.scheduling.problems import hover_problem
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.fence_tracker import FenceTracker
from uav_robust_bf.world.globe import Projection
from uav_robust_bf.world.site.view import ROUTE_MARGIN_M, Region, SiteView

_REVIEW_S = 1.0  # users' reports come no faster than this, as a rule
# The goal is planned for the median angles of this many reviews. That outlasts the 20 s for which
# the jitter estimator remembers a manoeuvre, such as the flight to the goal itself.
_CALM_REVIEWS = 30
_PROOF_SAMPLES = 3  # a hold point that is younger than this may rest on one wild position
# A vehicle that is further than this from its hold point has been flown away, and does not just
# wander. A judgement, which matches the most that offboard_node lets its setpoint lead.
_FLOWN_AWAY_M = 5.0
_HOLD_MARGIN_M = ROUTE_MARGIN_M / 2  # what the straight line to a waypoint keeps, too


@dataclass(frozen=True)
class PlacementOutput:
    """What placement decided in one slot. `setpoint` is None without a fresh position."""

    setpoint: Pose | None  # the next waypoint, or the hold point
    reason: str
    fence: Fence | None
    notices: tuple[Notice, ...]
    route: tuple[Place, ...]  # the waypoints from the next one to the goal
    goal: Pose | None
    alarm: str  # why the vehicle is held, for the pilot
    way_home: tuple[str, ...]  # warnings about a Return, and about the pilot's radio link


class PlacementManager:
    """Decides when the vehicle may move, and where to. `fence` replaces that of the settings."""

    def __init__(
        self, settings: PlacementSettings, array: Array, executor: Executor, fence: Fence | None
    ) -> None:
        self.settings, self.array = settings, array
        self._fences, self._given_fence = FenceTracker(settings.fence()), fence
        self._goal, self._navigator = GoalTracker(settings), Navigator(executor)
        self._reviews, self._outbox = BackgroundSearch[Review](executor), Outbox()
        self._way_home = WayHomeMonitor(executor)
        self._angles_rad: deque[tuple[float, float]] = deque(maxlen=_CALM_REVIEWS)
        self._origin: Projection | None = None
        self._georeference: Projection | None = None  # the newest, whether stated or measured
        self._is_unplaced = False  # The map has jumped unannounced, and no fix has placed it since.
        self._site: SiteView | None = None
        self._checked_fence = self.fence_in_metres  # the one that the goal is known to be inside
        self._setpoint: Pose | None = None
        self._setpoint_sample = 0  # the number of the position at which the setpoint last changed
        self._hold = self._alarm = ""  # why the site allows no goal, and what the pilot is told
        self._was_airborne = self._has_flown = False

    @property
    def fence_in_metres(self) -> Fence:
        """The circle or the polygon, where it lies on the map at present."""
        return self._given_fence or self._fences.fence

    @property
    def fence(self) -> Fence:
        """The fence to show, and to count the users' range from."""
        return (self._site and self._site.file_fence) or self.fence_in_metres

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

    def pin(self, east_m: float, north_m: float, yaw_rad: float | None = None) -> None:
        """The operator wants the vehicle to hover here, until `unpin` or a landing.

        It goes there under the same checks as to any goal, or else holds with an alarm.
        """
        self._drop_goal()
        if yaw_rad is None:
            yaw_rad = self._setpoint.yaw_rad if self._setpoint else 0.0
        self._goal.pin = Pose(east_m, north_m, 0.0, yaw_rad)

    def unpin(self) -> bool:
        """Let placement choose the goal again. Returns whether the vehicle was pinned."""
        was_pinned, self._goal.pin = self._goal.pin is not None, None
        return was_pinned

    def update(self, snapshot: Snapshot) -> PlacementOutput:
        """The setpoint for one slot. It never waits for a search."""
        self._site = snapshot.site
        self._accept_review()
        for change in snapshot.changes:
            self._on_change(change)
        self._follow_georeference(snapshot.origin)
        if snapshot.bounds:
            self._navigator.on_bounds(snapshot.bounds)
        vehicle = snapshot.vehicle
        if vehicle is None or not vehicle.is_suspect:  # a position that may be wild moves nothing
            before, self._setpoint = self._setpoint, self._choose_setpoint(snapshot)
            if vehicle and before != self._setpoint:
                self._setpoint_sample = vehicle.sample_number
        self._start_review(snapshot)
        goal, route = self._goal.target, self._navigator.route_m
        if goal and not self._site and not self._goal.is_holding and self._setpoint:
            route = ((self._setpoint.east_m, self._setpoint.north_m),)
        self._watch_way_home(snapshot, route)
        return PlacementOutput(
            self._setpoint,
            self._alarm or ("pinned by goal_pose" if self._goal.pin else self._goal.reason),
            self.fence,
            self._outbox.drain(),
            route,
            goal,
            self._alarm,
            self._way_home.warnings,
        )

    def _on_change(self, change: Change) -> None:
        if isinstance(change, MapJump):
            jump = change.jump
            if jump.is_flagged:
                self._reviews.discard()
                self._navigator.forget()
                self._goal.shift(jump.shift)
            elif change.sample_number - self._setpoint_sample < _PROOF_SAMPLES:
                self._goal.release_hold()  # it may be the sample before that was wild
            self._is_unplaced |= jump.moves_the_map and not jump.is_flagged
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
                self._navigator.forget()
                self._goal.reproject(self._origin, change)
            self._origin = change
            self._fences.on_origin(change)

    def _follow_georeference(self, origin: Projection | None) -> None:
        """After an unannounced jump, keep the pin where it was on the ground."""
        if origin and self._is_unplaced and self._georeference:
            self._goal.reproject_pin(self._georeference, origin)
        self._georeference = origin or self._georeference
        self._is_unplaced &= origin is None and self._georeference is not None

    def _choose_setpoint(self, snapshot: Snapshot) -> Pose | None:
        vehicle, was_airborne = snapshot.vehicle, self._was_airborne
        self._check_the_site(snapshot)
        if not (self._may_place(snapshot) and snapshot.has_users_in_range):
            self._drop_goal()
        self._was_airborne = vehicle is not None and vehicle.is_airborne
        if vehicle is None or (vehicle.is_airborne and not was_airborne):
            self._goal.release_hold()
        if vehicle is None:
            return None
        if vehicle.is_down:
            self._goal.stay_down(vehicle.pose)
        if vehicle.is_down and self._has_flown:
            self.unpin()  # It must not draw the vehicle away after the next take-off.
        self._has_flown = vehicle.is_airborne or (self._has_flown and not vehicle.is_down)
        self._goal.follow_height(vehicle.pose)
        if self._checked_fence is not self.fence_in_metres:
            self._checked_fence = self.fence_in_metres
            if not (self._site or self._goal.is_inside(self._checked_fence)):
                self._drop_goal()
        may_move = vehicle.is_airborne and not (self._hold or snapshot.rising_ground)
        # Until the map is placed again, the pin and the keep-outs may be anywhere on it.
        may_move &= not (self._is_unplaced and (self._site or self._goal.pin))
        target = self._goal.target if may_move else None
        if target is None:
            self._navigator.forget()
        elif waypoint_m := self._next_waypoint(vehicle.pose, target, snapshot.time_s):
            self._goal.release_hold()
            return replace(target, east_m=waypoint_m[0], north_m=waypoint_m[1])
        return self._hold_point(vehicle.pose)

    def _check_the_site(self, snapshot: Snapshot) -> None:
        site, vehicle = snapshot.site, snapshot.vehicle
        self._hold = self._alarm = ""
        if site is None:
            return
        if site.site:
            self._outbox.add("site", "; ".join(site.site.notes), Level.NOTE)
            self._outbox.add("roof", site.roof_warning, Level.CAUTION)
        self._hold = site.problem
        if vehicle:
            pose = vehicle.pose
            self._hold = site.why_hold((pose.east_m, pose.north_m), pose.altitude_m)
        is_airborne = vehicle is not None and vehicle.is_airborne
        # Before take-off only a bad file is a cause for a warning: the ground is always too close.
        if self._hold and not site.is_pending and (is_airborne or site.site is None):
            self._outbox.add("hold", f"{self._hold}; the setpoint holds")
            self._alarm = self._hold if is_airborne else ""

    def _next_waypoint(self, vehicle: Pose, target: Pose, now_s: float) -> Place | None:
        """Where to fly straight to. None if there is no route yet, or the goal has none."""
        place_m, fence = (target.east_m, target.north_m), self.fence_in_metres
        if self._site:
            waypoint_m = self._navigator.next_waypoint(self._site, vehicle, target, now_s)
            failure = self._navigator.failure
        elif not self._goal.pin:
            return place_m
        elif fence.clearance_m(place_m) < 0:
            waypoint_m, failure = None, "it is outside the fence"
        else:
            east_m, north_m = fence.pull_inside(place_m, ROUTE_MARGIN_M).tolist()
            return east_m, north_m
        if failure and self._goal.pin:
            self._alarm = f"goal_pose cannot be reached: {failure}"
            self._outbox.add("hold", f"{self._alarm}; send another, or call resume_placement")
        elif failure:
            self._outbox.add("route", f"the goal was given up: {failure}")
            self._drop_goal()
        return waypoint_m

    def _hold_point(self, vehicle: Pose) -> Pose:
        """The point to hold. It is taken afresh if the straight way back to it is blocked."""
        hold, site = self._goal.hold_point(vehicle), self._site
        ends_m = (vehicle.east_m, vehicle.north_m), (hold.east_m, hold.north_m)
        if site and math.dist(*ends_m) > _FLOWN_AWAY_M:
            start_m, end_m = site.frame.to_site(ends_m)
            airspace = None if site.problem else site.airspace(vehicle.altitude_m)
            if not (airspace and airspace.allows(start_m, end_m, _HOLD_MARGIN_M)):
                self._goal.release_hold()
        return self._goal.hold_point(vehicle)

    def _watch_way_home(self, snapshot: Snapshot, route_m: tuple[Place, ...]) -> None:
        if self._site is None:
            return
        if snapshot.vehicle and snapshot.vehicle.is_airborne and not self._hold:
            self._way_home.update(self._site, snapshot.vehicle.pose, route_m, snapshot.time_s)
        else:
            self._way_home.clear()
        self._outbox.add("way home", " ".join(self._way_home.warnings), Level.CAUTION)

    def _start_review(self, snapshot: Snapshot) -> None:
        vehicle, bounds = snapshot.vehicle, snapshot.bounds
        if not (vehicle and bounds and bounds.is_measured and self._may_place(snapshot)):
            return
        if math.isinf(self._goal.level_m) or not self._reviews.is_due(snapshot.time_s, _REVIEW_S):
            return
        self._angles_rad.append((bounds.jitter_rad, bounds.heading_error_rad))
        jitter_rad, heading_rad = map(median, zip(*self._angles_rad, strict=True))
        calm = replace(bounds, jitter_rad=jitter_rad, heading_error_rad=heading_rad)
        problem = hover_problem(snapshot.users, calm, self.array, self.settings)
        region: Region = self.fence_in_metres
        if self._site:
            region = self._navigator.region(self._site, vehicle.pose, self._goal.level_m)
        request = self._goal.request(problem, region, vehicle.pose, snapshot)
        self._reviews.start(partial(review_goal, request) if request else None, snapshot.time_s)

    def _accept_review(self) -> None:
        try:
            review = self._reviews.collect()
        except Exception as error:  # the present goal stands
            self._outbox.extend(bug_notice(error))
            return
        if review:
            self._goal.accept(review)
            fence = self.fence_in_metres  # A site's goal is checked by its route.
            if not (self._site or review.request.fence is fence or self._goal.is_inside(fence)):
                self._drop_goal()

    def _drop_goal(self) -> None:
        self._reviews.discard()
        self._goal.drop_goal()

    def _may_place(self, snapshot: Snapshot) -> bool:
        is_held = self._hold or snapshot.rising_ground or self._goal.pin
        return self.settings.placement and not is_held and not (self._site and self._site.problem)
