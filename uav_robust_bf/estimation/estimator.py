"""The estimation stage: it takes samples as they come, and makes one `Snapshot` for each slot."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

from uav_robust_bf.core.frames import Pose, Vector
from uav_robust_bf.core.notices import Notice, Outbox
from uav_robust_bf.estimation.samples import (
    Attitude,
    Fix,
    InputFault,
    LinkReport,
    Origin,
    Position,
    Report,
    Sample,
)
from uav_robust_bf.estimation.settings import EstimationSettings
from uav_robust_bf.estimation.site import SiteEstimator
from uav_robust_bf.estimation.snapshot import (
    Change,
    ErrorBounds,
    Event,
    MapJump,
    Snapshot,
    UserEstimate,
    VehicleEstimate,
)
from uav_robust_bf.estimation.users.heights import (
    heights_over_ground,
    own_heights_m,
    user_heights_m,
)
from uav_robust_bf.estimation.users.on_surface import stand_on_surface
from uav_robust_bf.estimation.users.rising_ground import RisingGroundMonitor
from uav_robust_bf.estimation.users.track import Track
from uav_robust_bf.estimation.users.tracks import UserTracker, out_of_range
from uav_robust_bf.estimation.vehicle.estimator import VehicleEstimator
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection
from uav_robust_bf.world.site.view import SiteView

_CLOCK_JUMP_S = 0.05  # callbacks read the clock slightly out of order, but never by half a slot
# A setpoint that is on the link when the estimate jumps names a place in the old map, and PX4 leans
# towards it until the next one arrives. A smaller jump than these turns the array by about 0.01 rad
# in that time. After the pause the jitter estimator has seen the jolt's peak, and covers the rest.
_JOLT_M, _JOLT_RAD, _JOLT_S = 0.25, 0.05, 0.5
_SINK_M = 2.0  # twice a hover's wander, so that hovering at min_height_m does not stop and start
_DOWN_M = 1.0  # a barometric height is about this far off after a flight
_MOST_LINK_REPORTS = 1024  # between two slots; it only bounds a flood


class Estimator:
    """Estimates the vehicle and the users. It reads no clock: the time is always passed in.

    `blind_axis` and `horizon_s` are as `VehicleEstimator` takes them. `sites` follows the
    terrain, the buildings and the fence file, if the settings name any.
    """

    def __init__(
        self,
        settings: EstimationSettings,
        blind_axis: Vector | None,
        horizon_s: float,
        sites: SiteEstimator | None = None,
    ) -> None:
        self._sites = sites
        self.settings, self._horizon_s = settings, horizon_s
        self.vehicle = VehicleEstimator(settings, blind_axis, horizon_s)
        self.rising_ground = RisingGroundMonitor()
        self.must_withdraw = False  # the weights on the air are void, so a slot is due at once
        self._tracker, self._outbox = UserTracker(settings, settings.roster_file), Outbox()
        self._changes: list[Change] = []
        self._link_reports: deque[LinkReport] = deque(maxlen=_MOST_LINK_REPORTS)
        self._stated_origin: Projection | None = None
        self._now_s = self._jolt_s = -math.inf
        self._positions = 0
        self._was_contradicted = self._was_airborne = False
        self._users_fault = ""

    def name_inputs(self, names: Mapping[str, str]) -> None:
        """Set what messages to the user call the attitude, the position and the origin."""
        for kind, name in names.items():
            getattr(self.vehicle, kind).name = name

    def configure(self, settings: EstimationSettings) -> None:
        self.settings = self.vehicle.settings = self._tracker.settings = settings

    def ingest(self, sample: Sample, now_s: float) -> None:
        """Take one sample from an adapter. `now_s` is the time of its arrival."""
        self._advance(now_s)
        match sample:
            case Attitude():
                self.vehicle.on_attitude(sample, now_s)
            case Position():
                self._on_position(sample, now_s)
            case Fix():
                self.vehicle.on_fix(sample, now_s)
            case Report():
                self._tracker.on_report(sample, now_s)
            case LinkReport():
                self._link_reports.append(sample)
            case Origin(projection):
                if projection and projection != self._stated_origin:
                    self._stated_origin = projection
                    self._changes.append(projection)
                self.vehicle.on_origin(projection, now_s)
            case InputFault("users", key, why):
                self._users_fault = why
                if why:
                    self._outbox.add(f"user {key}", why)
            case InputFault(kind, key, why, voids):
                stream = getattr(self.vehicle, kind)
                stream.invalidate(why) if voids else stream.refuse(key, why)
            case Notice():
                self._outbox.extend(sample)

    def start_over(self, why: str) -> None:
        """Forget every sample, because our clock has jumped and their ages are unknown."""
        self._outbox.add("clock", f"{why}; starting over")
        self.vehicle.clear()
        self._tracker.clear()
        self._changes.append(Event.CLOCK_JUMPED)

    def snapshot(
        self,
        now_s: float,
        centre_m: Sequence[float] = (0.0, 0.0),
        fence: Fence | None = None,
        extra_s: float = 0.0,
    ) -> Snapshot:
        """The state for a slot that starts now.

        `max_range_m` counts from `centre_m`. `fence` is the one in metres, which a site needs. The
        bounds hold for `extra_s` beyond the usual horizon.
        """
        self._advance(now_s)
        self.must_withdraw = False
        snapshot = self._estimate(now_s, now_s + self._horizon_s + extra_s, centre_m, fence)
        if self.rising_ground.alarm:
            self._outbox.add("rising ground", self.rising_ground.alarm)
        changes, self._changes = tuple(self._changes), []
        notices = *self.vehicle.drain_notices(), *self._tracker.outbox.drain()
        notices, link_reports = (*notices, *self._outbox.drain()), tuple(self._link_reports)
        self._link_reports.clear()
        return replace(snapshot, changes=changes, link_reports=link_reports, notices=notices)

    def _advance(self, now_s: float) -> None:
        if now_s < self._now_s - _CLOCK_JUMP_S:
            self.start_over(f"the clock went back by {self._now_s - now_s:.3g} s")
        self._now_s = now_s

    def _on_position(self, sample: Position, now_s: float) -> None:
        jump = self.vehicle.on_position(sample, now_s)
        if jump:
            self._changes.append(MapJump(jump, self._positions))
            is_large = abs(jump.shift.place_m) > _JOLT_M or abs(jump.shift.yaw_rad) > _JOLT_RAD
            if is_large and sample.in_offboard is not False:
                self.must_withdraw |= not 0 <= now_s - self._jolt_s < _JOLT_S
                self._jolt_s = now_s
        self._positions += 1
        if self.vehicle.state.ground.is_stood_on and self._changes[-1:] != [Event.STOOD_ON_GROUND]:
            self._changes.append(Event.STOOD_ON_GROUND)

    def _estimate(
        self, now_s: float, until_s: float, centre_m: Sequence[float], fence: Fence | None
    ) -> Snapshot:
        vehicle = self.vehicle
        attitude, position = vehicle.attitude.fresh(now_s), vehicle.position.fresh(now_s)
        origin, tracks = vehicle.origin.fresh(now_s), self._tracker.present(now_s)
        contradiction = vehicle.contradiction(now_s)
        if contradiction and not self._was_contradicted:
            self._changes.append(Event.ATTITUDE_CONTRADICTED)
        self._was_contradicted = bool(contradiction)
        pose = vehicle.pose(now_s)
        self._watch_for_rising_ground(position, origin, tracks, centre_m)
        site = None
        if self._sites and fence:
            place_m = position.xyz_m[:2] if position and not vehicle.is_suspect else None
            site = self._sites.update(origin, place_m, vehicle.state.ground, fence)
        snapshot = Snapshot(
            now_s,
            until_s,
            attitude.time_s if attitude else now_s,
            ground_z_m=sum(vehicle.state.ground.span_m) / 2,
            ground_source=vehicle.state.ground.source.value,
            vehicle=self._vehicle_estimate(pose, position),
            origin=origin,
            measured_jitter_rad=vehicle.measured_jitter_rad(until_s) if attitude else None,
            absences=self._tracker.absences,
            has_users_in_range=not all(track.far for track in tracks),
            report_fault=self._users_fault or self._tracker.refusal(now_s),
            rising_ground=self.rising_ground.alarm,
            site=site,
        )
        if attitude is None or position is None or origin is None or pose is None or contradiction:
            fault = "; ".join(filter(None, (contradiction, vehicle.faults(now_s))))
            return replace(snapshot, fault=fault)
        if fault := vehicle.too_low(pose):
            return replace(snapshot, fault=fault, is_too_low=True)
        if 0 <= now_s - self._jolt_s < _JOLT_S:
            why = "the estimate jumped, and a setpoint from before that may jolt the vehicle"
            return replace(snapshot, fault=f"{vehicle.position.name}: {why}")
        if self.settings.has_surface and (site is None or site.problem):
            return replace(snapshot, fault=site.problem if site else "the site is not loaded")
        bounds = vehicle.bounds(attitude, position, until_s)
        users = self._users(tracks, position, origin, bounds, centre_m, until_s)
        snapshot = replace(snapshot, bounds=bounds, users=users)
        if site and self.settings.has_surface:
            return self._on_surface(snapshot, site, bounds, tracks, position)
        return snapshot

    def _on_surface(
        self,
        snapshot: Snapshot,
        site: SiteView,
        bounds: ErrorBounds,
        tracks: list[Track],
        at: Position,
    ) -> Snapshot:
        """Put the users at the site's heights, in place of those over a flat ground."""
        settings, (low_m, high_m) = self.settings, bounds.ground_m
        error_m = max((high_m - low_m) / 2, settings.height_error_m + site.height_doubt_m)
        radii_m = [
            (self._own_radius_m(track, snapshot.valid_until_s), self._own_radius_m(track))
            for track in tracks
        ]
        heights_m = own_heights_m(settings, tracks, self.vehicle.datum_m(at))
        covers_ground = settings.user_heights == "both"
        users, notices = stand_on_surface(
            snapshot.users, radii_m, heights_m, site, error_m, covers_ground
        )
        self._outbox.extend(*notices)
        return replace(snapshot, users=users, level_error_m=error_m - settings.height_error_m)

    def _own_radius_m(self, track: Track, until_s: float | None = None) -> float:
        """The fix's error and the user's walk, until `until_s` or else at a report's usual age."""
        if self.settings.fixed_radius_m is not None:
            return self.settings.fixed_radius_m
        age_s = track.usual_age_s if until_s is None else until_s - track.fix.time_s
        return track.radius_m + track.speed_m_s * age_s

    def _vehicle_estimate(self, pose: Pose | None, at: Position | None) -> VehicleEstimate | None:
        if pose is None or at is None:
            self._was_airborne = False
            return None
        ground, least_m = self.vehicle.state.ground, self.settings.min_height_m
        least_m -= min(_SINK_M, least_m / 2) if self._was_airborne else 0.0
        is_airborne = not at.landed and pose.altitude_m - ground.top_m >= least_m
        is_near = not is_airborne and pose.altitude_m < ground.span_m[1] + _DOWN_M
        if not self.vehicle.is_suspect:
            self._was_airborne = is_airborne
        is_down = bool(at.landed) or is_near
        return VehicleEstimate(pose, is_airborne, is_down, self.vehicle.is_suspect, self._positions)

    def _watch_for_rising_ground(
        self,
        at: Position | None,
        origin: Projection | None,
        tracks: list[Track],
        centre_m: Sequence[float],
    ) -> None:
        settings, vehicle = self.settings, self.vehicle
        if settings.user_heights == "ground" or settings.terrain_file:
            self.rising_ground = RisingGroundMonitor()
        elif at and origin and not vehicle.is_suspect:
            # After a reset of the height, the lower of the two grounds makes more users count.
            ground_m, range_m = vehicle.state.ground.span_m[0], settings.max_range_m
            near = [t for t in tracks if not out_of_range(t.place_m(origin), centre_m, range_m)]
            heights = heights_over_ground(settings, near, ground_m, vehicle.datum_m(at))
            self.rising_ground.update(heights, at.up_m - ground_m, settings.clearance_m)

    def _users(
        self,
        tracks: list[Track],
        at: Position,
        origin: Projection,
        bounds: ErrorBounds,
        centre_m: Sequence[float],
        until_s: float,
    ) -> tuple[UserEstimate, ...]:
        """A radius is the fix's error + the user's walk + our error and travel + the map's."""
        settings, datum_m = self.settings, self.vehicle.datum_m(at)
        on_plane = [] if settings.has_surface else tracks
        heights_m, notices = user_heights_m(settings, on_plane, bounds.ground_m, datum_m)
        self._outbox.extend(*notices)
        for track in tracks:
            track.far = out_of_range(track.place_m(origin), centre_m, settings.max_range_m)
            if track.far:
                self._outbox.add("user range", f"user {track.id[:40]!r}: {track.far}")
        # A user who may be on a hill does not draw the vehicle towards it.
        settled = {track.id for track in self._tracker.settled()} - self.rising_ground.suspects

        def ours_m(track: Track, travel_m: float) -> float:
            if settings.fixed_radius_m is not None:
                return 0.0
            scale_m = origin.scale_error * math.dist(track.place_m(origin), at.xyz_m[:2])
            return bounds.position_error_m + travel_m + scale_m

        return tuple(
            UserEstimate(
                track.id,
                *track.place_m(origin),
                self._own_radius_m(track, until_s) + ours_m(track, bounds.travel_m),
                self._own_radius_m(track) + ours_m(track, 0.0),
                track.sinr_db,
                heights_m.get(track.id),
                track.far or track.why_lost(until_s),
                track.id in settled,
                label=track.label,
                priority=track.priority,
                report_age_s=until_s - track.fix.time_s,
                old_report=track.why_old(until_s),
            )
            for track in tracks
        )
