"""Everything that a replay feeds the planner, in one map frame and on one clock."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from uav_robust_bf.adapters.logs.bags.recording import Recording
from uav_robust_bf.adapters.logs.recordings import Flight
from uav_robust_bf.antenna.array import Array
from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.site.view import SiteView


@dataclass(frozen=True, eq=False)
class ReplayUser:
    """A user in a replay: its SINR target, its noise level and its GNSS fixes."""

    id: str
    sinr_db: float
    noise_dbm: float
    fixes: Sequence[Fix]  # on the flight's clock
    log: str | None  # None for a scenario's user who has no track, and stands still
    is_recorded: bool = False  # its reports are among the recording's messages


@dataclass(frozen=True, eq=False)
class ReplayInputs:
    """The settings, antenna, flight and users of a replay, with notes on how they were joined."""

    settings: PlannerSettings
    array: Array
    flight: Flight
    users: tuple[ReplayUser, ...]
    notes: tuple[str, ...]
    fence: Fence | None = None  # a scenario's, to whose places the logs were moved
    recording: Recording | None = None  # its messages are played instead of the flight's samples
    site: SiteView | None = None  # a scenario's; otherwise the planner reads the site itself

    @property
    def moved(self) -> bool:
        """Whether the logs were moved to a scenario's places."""
        return self.fence is not None

    def ground_up_m(self, time_s: float) -> float:
        """The ground's height in the map at that time. A set `ground_z_m` follows the origin."""
        if self.recording and self.flight.positions:
            return self.recording.grounds_m[self._position_at(time_s)]
        if self.settings.ground_z_m is None:
            return self.flight.ground_up_m(time_s)
        if math.isnan(self._first_origin_m):
            return self.settings.ground_z_m
        fall_m = (
            self._first_origin_m - self.flight.positions[self._position_at(time_s)].origin_sea_m
        )
        return self.settings.ground_z_m + (fall_m if math.isfinite(fall_m) else 0.0)

    def datum_m(self, time_s: float) -> float:
        """The ellipsoidal altitude of the map's z = 0. NaN if unknown, or if heights are unused."""
        datum = self.flight.positions[self._position_at(time_s)].origin_ellipsoid_m
        return datum[0] if datum and self.settings.user_heights != "ground" else math.nan

    def _position_at(self, time_s: float) -> int:
        return bisect.bisect(self.flight.positions, time_s, lo=1, key=lambda at: at.time_s) - 1

    @cached_property
    def _first_origin_m(self) -> float:
        origins_m = (at.origin_sea_m for at in self.flight.positions)
        return next(filter(math.isfinite, origins_m), math.nan)
