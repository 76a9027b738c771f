"""Places the map on the globe, by pairing the vehicle's GNSS fixes with its map positions."""

import cmath
import math

from uav_robust_bf.estimation.fixes import UP_OVER_ALONG, altitude_m, up_radius_99_m
from uav_robust_bf.estimation.samples import Fix, Position
from uav_robust_bf.world.globe import TangentPlane

_SAME_PLANE_M = 0.05  # far under any fix's error; a smaller move is added to the error instead
_FIXES_APART_S = 1.5  # successive fixes of a receiver at 1 Hz are closer than this
_LEG_ERRORS = 4.0  # a leg is long enough to judge at this many times its two ends' errors
_LONGEST_LEG_S = 120.0  # a judgement: over a longer time, honest odometry may drift that far


class Georeference:
    """The tangent plane that fits the newest fix, and a check that the map's axes are ENU."""

    def __init__(self) -> None:
        self.plane: TangentPlane | None = None
        self.error_m = 0.0  # the 99% radius of the vehicle's place on the globe
        self.up_error_m = 0.0  # and of its altitude; 0 if the fix states none
        self.datum_m: tuple[float, float] | None = None  # the altitude of z = 0, and its error
        self.fault = ""  # the pose and the fix travel differently
        self._last: Fix | None = None
        self._leg: tuple[TangentPlane, float, float] | None = None  # its start, error and time

    def move_m(self, fix: Fix, at: Position) -> float:
        """How far the map would move if `fix` were paired with the position `at`."""
        if self.plane is None:
            return 0.0
        old = self.plane.to_map(fix.latitude_deg, fix.longitude_deg)
        return math.dist(old, (at.east_m, at.north_m))

    def renew(self, fix: Fix, at: Position, error_m: float, moved_m: float) -> TangentPlane:
        """Pair `fix` with `at`. `error_m` is its 99% radius, and `moved_m` is from `move_m`."""
        plane = TangentPlane(fix.latitude_deg, fix.longitude_deg, at.east_m, at.north_m)
        if self.plane is None or moved_m >= _SAME_PLANE_M:  # else no user is projected again
            self.plane = plane
        self.error_m = error_m + _SAME_PLANE_M
        if (up_m := altitude_m(fix)) is not None:
            self.up_error_m = up_radius_99_m(fix) or 0.0
            if not self._is_held(fix):
                self.datum_m = up_m - at.up_m, self.up_error_m or UP_OVER_ALONG * error_m
        self._last = fix
        self._check_leg(plane, fix.time_s)
        return self.plane

    def break_leg(self) -> None:
        """Start the check of the axes again, because the pose or the fix jumped."""
        self._leg = self._last = None

    def _is_held(self, fix: Fix) -> bool:
        """A 2-D fix repeats its last altitude, which would lift the ground with the vehicle."""
        last = self._last
        if last is None or fix.time_s - last.time_s > _FIXES_APART_S:
            return False
        return fix.altitude_m == last.altitude_m

    def _check_leg(self, here: TangentPlane, time_s: float) -> None:
        """A map that is turned, mirrored or scaled looks right until the vehicle travels."""
        if self._leg and time_s - self._leg[2] < _LONGEST_LEG_S:
            start, start_error_m, _ = self._leg
            zero, errors_m = complex(start.east_m, start.north_m), start_error_m + self.error_m
            by_pose = complex(here.east_m, here.north_m) - zero
            by_fix = complex(*start.to_map(here.latitude_deg, here.longitude_deg)) - zero
            length_m = max(abs(by_pose), abs(by_fix))
            if length_m < _LEG_ERRORS * errors_m:
                return
            self.fault = ""
            if abs(by_pose - by_fix) > max(errors_m, length_m / _LEG_ERRORS):
                turn = math.degrees(abs(cmath.phase(by_pose * by_fix.conjugate())))
                self.fault = (
                    f"moved {abs(by_fix):.0f} m while the pose moved {abs(by_pose):.0f} m, "
                    f"{turn:.0f}° apart; the map must be east, north, up. The next leg must agree"
                )
        self._leg = here, self.error_m, time_s
