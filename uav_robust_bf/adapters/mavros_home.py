"""Whether MAVROS's `rel_alt` is a height above home. Without a home it is one above sea level."""

import math

# The geoid lies between 107 m under the ellipsoid and 86 m over it. The rest allows for the climb
# between two messages.
_MOST_GEOID_M = 120.0


class MavrosHome:
    """Set `is_heard` when a home position arrives, and `altitude_m` from each fix."""

    def __init__(self) -> None:
        self.is_heard = False
        self.altitude_m = math.nan  # the vehicle's, over the ellipsoid; 0 and NaN mean unknown

    def counts_from_home(self, rel_alt_m: float) -> bool:
        """True if a home was heard, or if the height is too small to be one above sea level."""
        not_sea_level = bool(self.altitude_m) and _MOST_GEOID_M < self.altitude_m - rel_alt_m < 1e4
        return abs(rel_alt_m) < 1e5 and (self.is_heard or not_sea_level)
