"""Estimates the height of the take-off ground in the map.

Two accounts of it are kept. The *carried* one moves with every jump of the estimate, and the
*fixed* one only with the altitude of the map's origin. After a new origin they agree. After an
estimator reset they do not, and nothing says whether the old estimate was already wrong on the
ground. The beams then cover both, and the flight keeps to the carried one, which moves nothing.
"""

import math
from enum import Enum

from uav_robust_bf.estimation.samples import Position

# The land detector may be a second behind a take-off, or wrong for a moment. So the vehicle must
# also have stayed within an estimator's ordinary noise for longer than that.
_STILL_M, _STILL_S = 0.3, 1.5
_HOME_NOISE_M = 2.0  # in SITL, PX4's home wanders by up to 1.7 m after take-off
_FARTHEST_M = 1e4  # no ground is higher
# With no autopilot, a first rest and then a climb may be a take-off. These are judgements: a map's
# zero is seldom further under the ground, and a pose's noise stays well below such a climb.
_HIGHEST_REST_M, _CLIMB_M, _REST_S = 30.0, 3.0, 0.5


class Source(Enum):
    """How the ground's height was learned. The value says so to the user."""

    SET = "ground_z_m"
    STOOD = "where the vehicle stood"
    HOME = "the autopilot's home"
    LOCAL_HOME = "the z of the autopilot's home, which a new origin leaves wrong"
    BELOW = "the ground below the vehicle when it was first heard, by PX4's dist_bottom"
    RESTED = "where the vehicle rested before it climbed"
    ASSUMED = "z = 0 is assumed"


class GroundEstimator:
    """Learns the ground from positions. `set_m` is the `ground_z_m` parameter, which overrules."""

    def __init__(self, set_m: float | None = None) -> None:
        self._set_m = set_m
        self.source = Source.ASSUMED if set_m is None else Source.SET
        self.is_stood_on = False  # the vehicle is standing on it now
        self.home_deg: tuple[float, float] | None = None  # the autopilot's home, once it is heard
        self._stood_m: float | None = None  # where the vehicle last stood, as the map was then
        self._first_home_m: float | None = None
        self._over_home_m: float | None = None  # the carried account, less the latest home
        self._lost_track = False
        self._anchor_m = self.carried_m = self._fixed_m = set_m or 0.0
        self._rise_m = 0.0  # how much higher it may be, if the vehicle first rested above z = 0
        self._origin_m: float | None = None  # the origin's altitude when it was anchored
        self._still: Position | None = None  # where the present rest began
        self._first: Position | None = None
        self._has_rested = False
        self._flying_s = -math.inf  # when the autopilot last said so

    @property
    def is_certain(self) -> bool:
        """Whether a height above this ground may be flown to. Any other source is a guess."""
        return self.source in (Source.SET, Source.STOOD, Source.HOME)

    @property
    def top_m(self) -> float:
        """The higher account, from which the vehicle's height is counted."""
        return max(self.carried_m, self._fixed_m)

    @property
    def span_m(self) -> tuple[float, float]:
        """The lowest and the highest that the ground may be."""
        return min(self.carried_m, self._fixed_m), self.top_m + self._rise_m

    @property
    def likeliest_m(self) -> float:
        return self.carried_m + self._rise_m

    def doubt(self, tolerance_m: float) -> str:
        """A warning if the accounts of the ground differ by over `tolerance_m`, or else ""."""
        low_m, high_m = self.span_m
        if high_m - low_m > tolerance_m:
            why = "the vehicle first rested there" if self._rise_m else "the height estimate moved"
            return f"the ground may be at z = {low_m:.0f} up to {high_m:.0f} m, as {why}"
        set_m, stood_m = self._set_m, self._first_home_m if self._stood_m is None else self._stood_m
        if set_m is not None and stood_m is not None and abs(set_m - stood_m) > tolerance_m:
            return f"ground_z_m is {set_m:g}, but the vehicle stood at z = {stood_m:.1f} m"
        return ""

    def add(self, at: Position, jump_m: float, origin_m: tuple[float, float] | None) -> None:
        """`jump_m` is the estimate's upward jump since the last sample. See `follow_origin`."""
        self.carried_m += jump_m
        self.home_deg = at.home_deg or self.home_deg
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
            self._learn(at.up_m, Source.STOOD)
        self.follow_origin(origin_m)
        if abs(at.home_up_m) < _FARTHEST_M:
            self._on_home(at.home_up_m, Source.LOCAL_HOME if at.home_is_local else Source.HOME)
        elif self.source is Source.ASSUMED and abs(at.below_up_m) < _FARTHEST_M:
            self._learn(at.below_up_m, Source.BELOW)
        elif self.source is Source.ASSUMED and at.landed is None:
            self._guess_from_a_rest(at, rested_s)

    def lose_track(self) -> None:
        """A jump may have gone unseen, so the next home position re-anchors the ground."""
        self._lost_track = True

    def follow_origin(self, origin_m: tuple[float, float] | None) -> None:
        """`origin_m` is the origin's altitude in any one datum, and how much that may wander."""
        if origin_m is None:
            return
        altitude_m, wander_m = origin_m
        if self._origin_m is None:
            self._origin_m = altitude_m
        fall_m = self._origin_m - altitude_m
        self._fixed_m = self._anchor_m + (fall_m if abs(fall_m) > wander_m else 0.0)

    def _on_home(self, home_m: float, source: Source) -> None:
        if self._first_home_m is None:
            self._first_home_m = home_m
        low_m, high_m = self.span_m
        has_moved = max(low_m - home_m, home_m - high_m) > _HOME_NOISE_M
        if has_moved if source is self.source else not self.is_certain:
            self._learn(home_m, source)
        elif source is Source.HOME and self._lost_track and self._over_home_m is not None:
            self.carried_m = home_m + self._over_home_m
        if source is Source.HOME:
            self._over_home_m, self._lost_track = self.carried_m - home_m, False

    def _learn(self, up_m: float, source: Source) -> None:
        """A height that the user has set is one in the map as it is at take-off."""
        self._anchor_m = self.carried_m = self._fixed_m = (
            up_m if self._set_m is None else self._set_m
        )
        self._rise_m, self._origin_m = 0.0, None
        if self._set_m is None:
            self.source = source

    def _guess_from_a_rest(self, at: Position, rested_s: float) -> None:
        """A rest above z = 0 may have been a hover, so in that case both heights are covered."""
        first = self._first = self._first or at
        self._has_rested |= self._still is first and rested_s >= _REST_S
        rest_m = first.up_m + self.carried_m
        if self._has_rested and first.up_m < _HIGHEST_REST_M and at.up_m > rest_m + _CLIMB_M:
            self._learn(min(rest_m, self.carried_m), Source.RESTED)
            self._rise_m = max(first.up_m, 0.0)
