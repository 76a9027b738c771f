"""Loads the site in a worker, and keeps it where it is on the ground while the map moves."""

import math
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.places.feature import naming
from uav_robust_bf.world.area import Area
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection
from uav_robust_bf.world.site.frame import REFIT_DISTANCE_M, SiteFrame
from uav_robust_bf.world.site.loading import Place, Site, fence_on_site, load_site
from uav_robust_bf.world.site.settings import SiteSettings
from uav_robust_bf.world.site.view import FAR_OUTSIDE, SiteView

# A fence in metres is fixed on the map, so it moves over the site when the georeference does. After
# the first distance it is drawn again. The terrain is sampled 35 m beyond the fence, so after the
# second the site is loaded again.
_REDRAW_M, _RELOAD_M = 0.25, 15.0
_NO_HEIGHT = (
    "the height above the ground is unknown, as this node has neither seen the take-off nor heard "
    "an unmoved home position; start it before take-off (bf_node alone can take ground_z_m "
    "instead)"
)
# A rest is taken for a hover if the terrain lies further below it than this. It is a judgement,
# which allows for the errors of a good raster at two places.
_HOVER_M = 10.0


@dataclass(frozen=True)
class Takeoff:
    """The take-off point: its latitude and longitude, and the span of its height in the map.

    `home_deg` is where Return flies, if the autopilot has said so. `zero_deg` is the map's origin,
    and is given only if the vehicle may have been hovering at `degrees`, and not standing.
    """

    degrees: tuple[float, float] | None
    up_span_m: tuple[float, float]
    is_known: bool  # Otherwise the height is a guess.
    home_deg: tuple[float, float] | None = None
    zero_deg: tuple[float, float] | None = None


class SiteTracker:
    """Call `update` in each slot or control step. It never waits for the files, and never raises.

    The surface is read for users within `range_m` of the fence's centre too.
    """

    def __init__(self, settings: SiteSettings, executor: Executor, range_m: float = 0.0) -> None:
        self._settings, self._executor, self._range_m = settings, executor, range_m
        self._files = [
            key
            for key in ("fence_file", "terrain_file", "buildings_file")
            if getattr(settings, key)
        ]
        self._site: Site | None = None
        self._loading: Future[Site] | None = None
        self._loaded_at: tuple[Projection | None, Fence] | None = None
        self._inputs: tuple[Projection | None, Takeoff, Fence] | None = None
        self._is_settling = False
        self._fitted_m = (0.0, 0.0)
        self._error = ""
        # A wrong fence file is reported at start-up, without waiting for the origin.
        self._check = executor.submit(partial(_check_fence_file, settings.fence_file))
        self.view = self._waiting()

    def update(
        self, origin: Projection | None, vehicle_m: Place | None, takeoff: Takeoff, fence: Fence
    ) -> SiteView:
        """The present view, which is the same object while nothing changes.

        `origin` is the map's last known place on the globe, and `fence` is the one in metres.
        """
        if vehicle_m is None or (origin is None and self._files):
            if self._site is None:
                self.view = self._waiting()
            return self.view
        inputs = origin, takeoff, fence
        is_near = math.dist(vehicle_m, self._fitted_m) < REFIT_DISTANCE_M
        is_due = self._loading or self._is_settling
        is_due = is_due or self._is_blind(vehicle_m) != (self.view.problem == FAR_OUTSIDE)
        if inputs != self._inputs or not is_near or is_due:
            # The caller's fence may follow a new origin one step late, so it is ignored for one.
            is_new_origin = self._inputs is not None and origin != self._inputs[0]
            self._is_settling = is_new_origin and not self._is_settling
            self._inputs, self._fitted_m = inputs, vehicle_m
            if not (self._is_settling and self._site):
                self._load(origin, vehicle_m, takeoff, fence)
            self.view = self._place(origin, vehicle_m, takeoff, fence)
            if self._is_blind(vehicle_m):
                self.view = replace(self.view, problem=FAR_OUTSIDE)
        return self.view

    def _is_blind(self, vehicle_m: Place) -> bool:
        """Whether the vehicle is among buildings that have not been read.

        Unread terrain counts as missing, and so blocks, but unread buildings would count as absent.
        """
        if (site := self.view.site) is None or not self._settings.buildings_file:
            return False
        return not site.was_read_at(self.view.frame.to_site(vehicle_m))

    def _waiting(self) -> SiteView:
        if self._check.done() and (error := self._check.exception()):
            return SiteView(problem=_in_words(error))
        problem = "the vehicle's position is not known yet"
        if self._files:
            problem = f"{self._files[0]}: the map has no place on the globe yet"
        return SiteView(problem=problem, is_pending=True)

    def _load(
        self, origin: Projection | None, vehicle_m: Place, takeoff: Takeoff, fence: Fence
    ) -> None:
        """Start loading if that is due, and take the result if it is there."""
        is_fixed = self._site is not None and self._site.area is not None
        is_due = not is_fixed and self._moved_m(origin, fence) > _RELOAD_M
        is_due |= self._site is not None and self._site.lacks_takeoff(takeoff.degrees)
        if self._loading is None and is_due:
            self._site, self._error, self._loaded_at = None, "", (origin, fence)
            arguments = self._settings, origin, fence, vehicle_m, self._range_m, "", takeoff.degrees
            self._loading = self._executor.submit(partial(load_site, *arguments))
        if self._loading and self._loading.done():
            loaded, self._loading = self._loading, None
            if error := loaded.exception():
                self._error = _in_words(error)
            else:
                self._site = loaded.result()
            self._load(origin, vehicle_m, takeoff, fence)  # The map may have moved meanwhile.

    def _moved_m(self, origin: Projection | None, fence: Fence) -> float:
        """How far the fence in metres has moved over the ground since loading began."""
        if self._loaded_at is None:
            return math.inf
        then, centre_m = self._loaded_at[0], self._loaded_at[1].centre_m.tolist()
        if self._files and then and origin and then != origin:
            centre_m = origin.to_map(*then.to_globe(*centre_m))
        return math.dist(centre_m, fence.centre_m)

    def _place(
        self, origin: Projection | None, vehicle_m: Place, takeoff: Takeoff, fence: Fence
    ) -> SiteView:
        if (site := self._site) is None:
            problem = self._error or "the site's files are still being read"
            return SiteView(problem=problem, is_pending=not self._error)
        frame, home_m, return_m, zero_m = SiteFrame(), None, None, None
        if site.plane and origin:
            try:
                frame = SiteFrame.fit(origin, site.plane, vehicle_m)
            except InputError as error:
                return SiteView(problem=f"{self._files[0]}: {error}")
            places = takeoff.degrees, takeoff.home_deg, takeoff.zero_deg
            home_m, return_m, zero_m = (each and site.plane.to_map(*each) for each in places)
        centre_m = frame.to_site(fence.centre_m)
        has_moved = math.dist(centre_m, site.centre_m) > _REDRAW_M
        if has_moved and not (site.area or self._is_settling):
            keep_outs = replace(site.keep_outs, fence=fence_on_site(fence, frame))
            site = self._site = replace(site, keep_outs=keep_outs, centre_m=centre_m)
        surface, (low_m, high_m), problem = site.keep_outs.surface, takeoff.up_span_m, ""
        ground_m = float(surface.ground_m(home_m or (math.nan, math.nan)))
        # If z = 0 is the ground at the map's origin, as is usual, this is the height of the rest.
        hover_m = low_m - ground_m + float(surface.ground_m(zero_m)) if zero_m else 0.0
        if self._settings.has_surface and (not takeoff.is_known or hover_m > _HOVER_M):
            ground_m, problem = math.nan, _NO_HEIGHT
        elif math.isnan(ground_m):
            problem = _NO_HEIGHT if home_m is None else (
                "terrain_file has no data at the take-off point, so the height above the ground "
                "is unknown"
            )  # fmt: skip
        frame = replace(frame, height_offset_m=ground_m - (low_m + high_m) / 2)
        return SiteView(site, frame, home_m, (high_m - low_m) / 2, problem, return_m=return_m)


def _check_fence_file(name: str) -> None:
    if name:
        with naming("fence_file"):
            Area(Path(name))


def _in_words(error: BaseException) -> str:
    if isinstance(error, InputError | ImportError):
        return str(error)
    return f"the site's files could not be combined: {error!r:.200}"  # as Shapely's own errors
