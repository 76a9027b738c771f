"""The contents of a log once it is read: a vehicle's `Flight`, or a user's `Track`.

Their samples are valid and in order of time.
"""

import bisect
import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from uav_robust_bf.estimation.samples import Attitude, Fix, Position
from uav_robust_bf.estimation.vehicle.ground import GroundEstimator, Source
from uav_robust_bf.world.globe import Projection


@dataclass(frozen=True, eq=False)
class Flight:
    """A vehicle's own attitude and position estimates. Times are seconds on the log's clock."""

    name: str
    attitudes: tuple[Attitude, ...]  # two or more
    positions: tuple[Position, ...]  # empty if the position was never valid
    position_lost_s: tuple[float, ...] = ()  # when the position turned invalid
    origins: tuple[tuple[float, Projection], ...] = ()  # each with the time it took effect
    utc_offset_s: float | None = None  # Unix time minus the log's clock
    notes: tuple[str, ...] = ()  # what was skipped, a sentence each

    @property
    def start_s(self) -> float:
        return self.attitudes[0].time_s

    @property
    def end_s(self) -> float:
        return self.attitudes[-1].time_s

    def origin_at(self, time_s: float) -> Projection:
        """The map's georeference at that time, or the first one. `origins` must not be empty."""
        later = bisect.bisect(self.origins, time_s, lo=1, key=lambda origin: origin[0])
        return self.origins[later - 1][1]

    def ground_up_m(self, time_s: float) -> float:
        """The height of the take-off ground in the map at that time, or 0 if it is unknown."""
        later = bisect.bisect(self._grounds, time_s, lo=1, key=lambda ground: ground[0])
        return self._grounds[later - 1][1]

    @cached_property
    def _grounds(self) -> list[tuple[float, float]]:
        ground, found = GroundEstimator(), []
        for at in self.positions:
            origin_m = (at.origin_sea_m, 0.0) if math.isfinite(at.origin_sea_m) else None
            ground.add(at, at.reset_shift_m[2] if at.reset_shift_m else 0.0, origin_m)
            found.append((at.time_s, ground.likeliest_m, ground.source is not Source.ASSUMED))
        known = [(time_s, up_m) for time_s, up_m, is_known in found if is_known]
        return known or [(time_s, up_m) for time_s, up_m, _ in found] or [(-math.inf, 0.0)]


@dataclass(frozen=True, eq=False)
class Track:
    """A receiver's fixes. Times are Unix time or, if not `dated`, from a UTC midnight."""

    name: str
    fixes: tuple[Fix, ...]  # one or more
    dated: bool = True
    notes: tuple[str, ...] = ()
    has_datum: bool = True  # altitudes are over the ellipsoid; if not, they may be over the sea


def skipped_notes(name: str, skipped: Counter[str]) -> list[str]:
    """A sentence for each kind of thing skipped. Keys are plural: "lines cut short"."""
    return [f"{name}: skipped {kind}: {count}." for kind, count in skipped.items() if count]
