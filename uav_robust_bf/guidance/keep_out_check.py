"""Checks the setpoint's next step against a site's keep-outs. Places are in the map frame."""

import cmath
import math

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.site.view import SiteView

# The vehicle may be this much above or below its setpoint, besides the error of its height. PX4
# wandered by up to 0.8 m in a simulated hover.
_HEIGHT_SLACK_M = 1.0
# A climb or descent stops while the keep-outs are still this much beyond the margin, so that the
# vehicle can go on sideways from there. It is a judgement.
_LEVEL_ROOM_M = 1.0
# A leg that only grazes a margin is turned by the least of these angles that clears it. Below 90°,
# every such step still leads closer to the goal.
_SIDESTEPS_DEG = (5, -5, 15, -15, 45, -45)
_NEAR_ENOUGH_M = 0.1  # how closely the last allowed point of a leg is looked for


class KeepOutCheck:
    """The keep-outs for one step of a setpoint at `place_m`.

    `ups_m` are the heights of the setpoint and of the vehicle, and `errors_m` are the bounds on the
    estimate's horizontal and vertical errors. The `site` must have no problem.
    """

    def __init__(
        self,
        site: SiteView,
        place_m: complex,
        ups_m: tuple[float, float],
        errors_m: tuple[float, float],
    ) -> None:
        self._site, self._place_m = site, place_m
        self._error_m, self._slack_m = errors_m[0], _HEIGHT_SLACK_M + errors_m[1]
        self._exact = site.airspace(*ups_m)
        self._cautious = self._exact.widened(self._on_site(place_m), self._slack_m)

    def can_brake(self, stop_m: complex, margin_m: float) -> bool:
        """Whether braking from here to `stop_m` keeps the margin, with no allowance for errors."""
        return self._exact.allows(self._on_site(self._place_m), self._on_site(stop_m), margin_m)

    def why_blocked(self, start_m: complex, end_m: complex, margin_m: float) -> str:
        """Where a straight leg may take the vehicle, errors included, that it may not go."""
        ends_m = self._on_site(start_m), self._on_site(end_m)
        return self._cautious.why_blocked(*ends_m, margin_m + self._error_m)

    def why_level_blocked(self, stop_m: complex, up_m: float, rise: float, margin_m: float) -> str:
        """The same for a climb (`rise` is 1) or a descent (-1) to `up_m`, until `stop_m`."""
        there = self._site.airspace(up_m + rise * self._slack_m)
        return self._exact.why_level_blocked(
            self._on_site(self._place_m),
            self._on_site(stop_m),
            there.high_m if rise > 0 else there.low_m,
            margin_m + self._error_m + _LEVEL_ROOM_M,
        )

    def target(self, goal_m: complex, ahead_m: float, margin_m: float) -> tuple[complex, str]:
        """The point to steer for, and what stops the vehicle short of the goal, if anything does.

        It looks `ahead_m` along the straight line, and never looks for a way round a keep-out.
        """
        place_m, way_m = self._place_m, goal_m - self._place_m
        way_m *= min(1.0, ahead_m / abs(way_m)) if way_m else 1.0
        if not (why := self.why_blocked(place_m, place_m + way_m, margin_m)):
            return goal_m, ""
        goal = self._on_site(goal_m)
        is_free = self._cautious.is_clear(goal, goal, margin_m + self._error_m)
        if is_free and self._cautious.allows(self._on_site(place_m), goal, 0.0):
            for angle_deg in _SIDESTEPS_DEG:
                aside_m = place_m + way_m * cmath.rect(1, math.radians(angle_deg))
                if not self.why_blocked(place_m, aside_m, margin_m):
                    return aside_m, ""
        # Trying a short step first makes this cheap for a vehicle that has already stopped.
        allowed, blocked, share = 0.0, 1.0, _NEAR_ENOUGH_M / max(abs(way_m), _NEAR_ENOUGH_M)
        while (blocked - allowed) * abs(way_m) > 1.5 * _NEAR_ENOUGH_M:
            is_blocked = self.why_blocked(place_m, place_m + share * way_m, margin_m)
            allowed, blocked = (allowed, share) if is_blocked else (share, blocked)
            share = (allowed + blocked) / 2
        return place_m + allowed * way_m, why

    def _on_site(self, place_m: complex) -> Floats:
        return self._site.frame.to_site((place_m.real, place_m.imag))
