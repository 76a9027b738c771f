"""Where offboard_node may fly: its own fence and site, and its estimate's errors."""

from concurrent.futures import Executor

from uav_robust_bf.estimation.fixes import (
    SIGMAS_99,
    SIGMAS_99_ONE_AXIS,
    radius_99_m,
    up_radius_99_m,
)
from uav_robust_bf.estimation.samples import Fix, Position
from uav_robust_bf.estimation.site import SiteEstimator
from uav_robust_bf.estimation.vehicle.ground import GroundEstimator
from uav_robust_bf.estimation.vehicle.motion import Motion
from uav_robust_bf.world.fence_tracker import FenceTracker
from uav_robust_bf.world.site.settings import SiteSettings
from uav_robust_bf.world.site.view import SiteView

# The error of an estimate that states none, which is the default of bf_node's vehicle_error_m.
_UNSTATED_ERROR_M = 3.0
# A larger error counts as this, which bounds the work. It already allows no step towards a keep-out
# that is anywhere near.
_LARGEST_ERROR_M = 100.0


class FlightLimits:
    """`fences` follows the fence in metres, and `site` all else. `executor` reads the files."""

    def __init__(self, settings: SiteSettings, executor: Executor) -> None:
        self.fences = FenceTracker(settings.fence())
        self.errors_m = _UNSTATED_ERROR_M, _UNSTATED_ERROR_M  # horizontal and vertical, at 99%
        self.is_origin_disputed = False
        self._sites = SiteEstimator(settings, executor)
        self._has_files = bool(settings.fence_file or settings.has_surface)
        self.hold = self.site.problem if self.site else ""  # why no goal may be flown to, or ""

    @property
    def site(self) -> SiteView | None:
        return self._sites.view

    def on_position(self, sample: Position) -> None:
        self._state_errors(SIGMAS_99 * sample.sigma_m, SIGMAS_99_ONE_AXIS * sample.up_sigma_m)

    def on_fix(self, fix: Fix) -> None:
        self._state_errors(radius_99_m(fix) or 0.0, up_radius_99_m(fix) or 0.0)

    def update(self, vehicle: Motion, ground: GroundEstimator) -> None:
        """Bring `site` and `hold` up to date. Call it at each tick."""
        place_m = vehicle.place_m.real, vehicle.place_m.imag
        site = self._sites.update(self.fences.origin, place_m, ground, self.fences.fence)
        if self.is_origin_disputed and self._has_files:
            self.hold = "the site cannot be placed on the map, as MAVROS's fix and pose disagree"
        else:
            self.hold = site.why_hold(place_m, vehicle.up_m) if site else ""

    def _state_errors(self, along_m: float, up_m: float) -> None:
        """A value that is not positive is unknown, and leaves the last one standing."""
        self.errors_m = (
            min(along_m, _LARGEST_ERROR_M) if along_m > 0 else self.errors_m[0],
            min(up_m, _LARGEST_ERROR_M) if up_m > 0 else self.errors_m[1],
        )
