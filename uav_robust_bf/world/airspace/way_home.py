"""What lies on the straight line home, which the autopilot's Return mode flies.

PX4 climbs to `RTL_RETURN_ALT` above home, or keeps its height if that is greater, and then flies
straight. It knows nothing of the keep-outs that the vehicle went round on its way out.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.airspace.fence_area import segment
from uav_robust_bf.world.airspace.keep_outs import SIDEWAYS_MARGIN_M, KeepOuts, buildings_along
from uav_robust_bf.world.surface import Surface

# The ground beside the line is bounded in squares of this side. It is a judgement: on a slope of
# 45°, the Return altitude comes out about 3 m higher than it must be.
_SQUARE_M = 4.0
# A longer line gets longer squares, which bounds the work.
_MOST_SQUARES_ALONG = 2000
# The advice is rounded up to this, so that it does not change with every step of the vehicle.
_ALTITUDE_STEP_M = 5


@dataclass(frozen=True)
class WayHome:
    """The hazards of a Return from one place. Heights are above the ground at home.

    `return_altitude_m` keeps `clearance_m` over all known ground and roofs on and beside the line,
    and `highest` names what sets it. It is None if no height matters. `height_m` is the vehicle's.
    """

    height_m: float
    return_altitude_m: float | None
    highest: str
    breaks_ceiling: bool  # At that altitude, a part of the line is above `max_height_m`.
    crosses_unknown_ground: bool
    no_fly_zones: tuple[str, ...]
    leaves_fence: bool

    @property
    def warnings(self) -> list[str]:
        """Sentences for the pilot. There are none if a Return at the present height is clear."""
        found = []
        if self.return_altitude_m is not None and self.return_altitude_m > self.height_m:
            altitude_m = _ALTITUDE_STEP_M * math.ceil(self.return_altitude_m / _ALTITUDE_STEP_M)
            found.append(
                f"The straight line home crosses {self.highest}. Return needs an altitude of at "
                f"least {altitude_m} m above home (PX4's RTL_RETURN_ALT)"
                + (
                    ", which is above max_height_m on a part of the way." * self.breaks_ceiling
                    or "."
                )
            )
        crossed = [*self.no_fly_zones, *["the fence"] * self.leaves_fence]
        if crossed:
            found.append(
                f"The straight line home crosses {' and '.join(crossed)}. Return does not fly "
                "round, so be ready to fly home by hand."
            )
        if self.crosses_unknown_ground:
            found.append(
                "The straight line home crosses ground of which terrain_file has no data, so the "
                "altitude that Return needs is not known."
            )
        return found


def way_home(
    keep_outs: KeepOuts, vehicle_m: ArrayLike, level_m: float, home_m: ArrayLike
) -> WayHome:
    """Check the line from a vehicle, flying at `level_m`, to home."""
    fence, surface = keep_outs.fence, keep_outs.surface
    ends_m, line = np.array([vehicle_m, home_m], dtype=float), segment(vehicle_m, home_m)
    home_ground_m = float(surface.ground_m(home_m))
    lows_m, highs_m = _ground_beside(surface, ends_m)
    known = ~np.isnan(highs_m)
    tops = [(highs_m[known].max(initial=-math.inf), "high ground")] if surface.terrain else []
    if (buildings := surface.buildings) is not None:
        tops += [
            (buildings.roofs_m[index], buildings.names[index])
            for index in buildings_along(buildings, ends_m, SIDEWAYS_MARGIN_M)
            if buildings.footprints[index].distance(line) <= SIDEWAYS_MARGIN_M
        ]
    top_m, highest = max((top for top in tops if math.isfinite(top[0])), default=(math.nan, ""))
    needed_level_m = top_m + keep_outs.clearance_m
    altitude_m = float(needed_level_m - home_ground_m)
    greatest_height_m = needed_level_m - lows_m[known].min(initial=math.inf)
    zones = (name for name, shape in fence.zones_in(line.bounds) if shape.intersects(line))
    # A pilot may well take off from outside the fence, and then the line must cross it once.
    ends_outside = sum(fence.depth_m(end) < 0 for end in ends_m)
    return WayHome(
        height_m=level_m - home_ground_m,
        return_altitude_m=altitude_m if math.isfinite(altitude_m) else None,
        highest=highest,
        breaks_ceiling=bool(greatest_height_m > (keep_outs.max_height_m or math.inf)),
        crosses_unknown_ground=not known.all(),
        no_fly_zones=tuple(dict.fromkeys(zones)),
        leaves_fence=fence.crossings(line) > max(ends_outside, 1),
    )


def worst(ways: list[WayHome]) -> WayHome:
    """The hazards of several ways home from the same height, taken together."""
    return replace(
        max(ways, key=lambda way: way.return_altitude_m or -math.inf),
        crosses_unknown_ground=any(way.crosses_unknown_ground for way in ways),
        no_fly_zones=tuple(sorted({name for way in ways for name in way.no_fly_zones})),
        leaves_fence=any(way.leaves_fence for way in ways),
    )


def _ground_beside(surface: Surface, ends_m: Floats) -> tuple[Floats, Floats]:
    """Lower and upper bounds on the ground, in pieces that cover all within the sideways margin."""
    start, end = ends_m @ [1, 1j]
    length_m = abs(end - start) + 2 * SIDEWAYS_MARGIN_M
    along_count = min(math.ceil(length_m / _SQUARE_M), _MOST_SQUARES_ALONG)
    across_count = math.ceil(2 * SIDEWAYS_MARGIN_M / _SQUARE_M)
    piece = complex(length_m / along_count, 2 * SIDEWAYS_MARGIN_M / across_count)
    along_m = piece.real * (np.arange(along_count) + 0.5) - SIDEWAYS_MARGIN_M
    across_m = piece.imag * (np.arange(across_count) + 0.5) - SIDEWAYS_MARGIN_M
    centres = start + (along_m[:, None] + 1j * across_m) * np.exp(1j * np.angle(end - start))
    return surface.ground_range_m(np.stack([centres.real, centres.imag], axis=-1), abs(piece) / 2)
