"""Where the ground is in the map: as the user set it, or where the vehicle stood, or its home.

Two accounts of it are kept. One moves with every jump of the estimate, and the other only with the
origin's altitude. After a new origin they agree. After a reset they do not, since nothing says
whether the old estimate was already wrong on the ground, and then both are covered.
"""

import math

from uav_robust_bf.estimation.samples import Position

BELOW = "the ground below the vehicle when it was first heard, by PX4's dist_bottom"
_HOME = "the autopilot's home"
_STILL_M, _STILL_S = 0.3, 1.5  # `landed` may be a second behind a take-off, or wrong for a moment
_HOME_SLACK_M = 1.0
_FARTHEST_M = 1e4
# With no word from an autopilot, a first rest under this height and then a climb may be a take-off.
_HIGHEST_REST_M, _CLIMB_M, _REST_S = 30.0, 3.0, 0.5


class Ground:
    def __init__(self, set_m: float | None) -> None:
        self._set_m = set_m
        self.source = "z = 0 is assumed" if set_m is None else "ground_z_m"
        self._stood_m: float | None = None  # where the vehicle last stood, as the map was then
        self._home_m: float | None = None  # and its first home
        self.is_known = set_m is not None
        self._anchor(set_m or 0.0)
        self._still: Position | None = None  # where the present rest began
        self._first: Position | None = None
        self._has_rested = self.is_stood_on = False
        self._flying_s = -math.inf  # when the autopilot last said so

    @property
    def top_m(self) -> float:
        """What the vehicle's height is counted from."""
        return max(self._carried_m, self._fixed_m)

    @property
    def span_m(self) -> tuple[float, float]:
        """The lowest and the highest that it may be."""
        return min(self._carried_m, self._fixed_m), self.top_m + self._rise_m

    @property
    def likeliest_m(self) -> float:
        return self._carried_m + self._rise_m

    def doubt(self, tolerance_m: float) -> str:
        """What a user should know of it, or nothing."""
        low_m, high_m = self.span_m
        if high_m - low_m > tolerance_m:
            why = "the vehicle first rested there" if self._rise_m else "the height estimate moved"
            return f"the ground may be at z = {low_m:.0f} up to {high_m:.0f} m, as {why}"
        set_m, stood_m = self._set_m, self._home_m if self._stood_m is None else self._stood_m
        if set_m is not None and stood_m is not None and abs(set_m - stood_m) > tolerance_m:
            return f"ground_z_m is {set_m:g}, but the vehicle stood at z = {stood_m:.1f} m"
        return ""

    def add(self, at: Position, jump_m: float, origin_m: tuple[float, float] | None) -> None:
        """`jump_m` is how far the estimate jumped upward since the last sample."""
        self._carried_m += jump_m
        if self._still is None or abs(at.up_m - self._still.up_m) > _STILL_M:
            self._still = at
        rested_s = at.time_s - self._still.time_s
        if at.landed is False:
            self._flying_s = at.time_s
        is_first = self._stood_m is None and self._flying_s == -math.inf
        down_s = min(rested_s, abs(at.time_s - self._flying_s))
        self.is_stood_on = bool(at.landed) and (is_first or down_s >= _STILL_S)
        if self.is_stood_on:
            self._stood_m = at.up_m
            self._learn(at.up_m, "where the vehicle stood")
        self.follow(origin_m)
        has_home = abs(at.home_up_m) < _FARTHEST_M
        if has_home and self._home_m is None:
            self._home_m = at.home_up_m
        if self._set_m is not None or self._stood_m is not None:
            return
        if has_home:
            low_m, high_m = self.span_m
            off_m = max(low_m - at.home_up_m, at.home_up_m - high_m)
            if self.source != _HOME or off_m > _HOME_SLACK_M:
                self._learn(at.home_up_m, _HOME)
        elif abs(at.below_up_m) < _FARTHEST_M and not self.is_known:
            self._learn(at.below_up_m, BELOW)
        elif at.landed is None and not self.is_known:
            self._guess(at, rested_s)

    def _anchor(self, up_m: float) -> None:
        self._anchor_m = self._carried_m = self._fixed_m = up_m
        self._rise_m = 0.0
        self._origin_m: float | None = None

    def _learn(self, up_m: float, source: str) -> None:
        """A height that the user set is one in the map as it is at take-off."""
        self._anchor(up_m if self._set_m is None else self._set_m)
        if self._set_m is None:
            self.source, self.is_known = source, True

    def follow(self, origin_m: tuple[float, float] | None) -> None:
        """`origin_m` is the origin's altitude in any one datum, and how much it may wander."""
        if origin_m is None:
            return
        altitude_m, wander_m = origin_m
        if self._origin_m is None:
            self._origin_m = altitude_m
        fall_m = self._origin_m - altitude_m
        self._fixed_m = self._anchor_m + (fall_m if abs(fall_m) > wander_m else 0.0)

    def _guess(self, at: Position, rested_s: float) -> None:
        """A rest above z = 0 may have been a hover, so there both heights are covered."""
        first = self._first = self._first or at
        self._has_rested |= self._still is first and rested_s >= _REST_S
        rest_m = first.up_m + self._carried_m
        if self._has_rested and first.up_m < _HIGHEST_REST_M and at.up_m > rest_m + _CLIMB_M:
            self._learn(min(rest_m, self._carried_m), "where the vehicle rested before it climbed")
            self._rise_m = max(first.up_m, 0.0)
