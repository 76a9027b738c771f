"""The solid world of a site: its terrain and its buildings, and how to load them from files."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.core.files.places.feature import naming
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.buildings import Buildings
from uav_robust_bf.world.globe import TangentPlane
from uav_robust_bf.world.terrain import Terrain

# Terrain farther from the centre than this counts as missing. Here, distances on the tangent plane
# are already 0.2 m off those on the globe.
MOST_RADIUS_M = 30_000.0


@dataclass(frozen=True, eq=False)
class Surface:
    """Terrain and buildings in the site frame. Without terrain, the ground is flat at height 0.

    `notes` are sentences for the user about what was doubtful in the files.
    """

    terrain: Terrain | None = None
    buildings: Buildings | None = None
    notes: tuple[str, ...] = ()

    def ground_m(self, points_m: ArrayLike) -> Floats:
        """The ground's height at points of shape (..., 2). It is NaN where there is no data."""
        if self.terrain is None:
            return np.zeros(np.shape(points_m)[:-1])
        return self.terrain.height_m(points_m)

    def ground_range_m(self, points_m: ArrayLike, radius_m: ArrayLike) -> tuple[Floats, Floats]:
        """Bounds on the ground's height within `radius_m` of each point: see `Terrain.range_m`."""
        if self.terrain is None:
            return self.ground_m(points_m), self.ground_m(points_m)
        return self.terrain.range_m(points_m, radius_m)


def load_surface(
    terrain_file: str | Path | Sequence[str | Path] | None,
    buildings_file: str | Path | None,
    plane: TangentPlane,
    centre_m: tuple[float, float],
    radius_m: float,
    terrain_unit: Literal["auto", "m", "ft"] = "auto",
    crs: str = "",
) -> Surface:
    """Read the disc round `centre_m` from either file or both. `plane` is the site frame.

    `terrain_file` is a raster, a folder or ZIP archive of tiles, a wildcard pattern, or a list of
    those. `terrain_unit` overrides the unit of its heights. `crs` names the coordinate system of
    projected footprints that do not name their own. Raises InputError.
    """
    # The readers are imported here, so that a node without these files does not load GDAL.
    from uav_robust_bf.world.readers.site import Site

    site = Site(plane, centre_m, min(max(radius_m, 1.0), MOST_RADIUS_M))
    terrain, buildings, notes = None, None, []
    if terrain_file:
        from uav_robust_bf.world.readers.elevation import read_terrain

        with naming("terrain_file"):
            terrain, found = read_terrain(terrain_file, site, terrain_unit)
        notes += [f"terrain_file {note}" for note in found]
    if buildings_file:
        from uav_robust_bf.world.readers.footprints import read_buildings

        site = replace(site, radius_m=radius_m)
        with naming("buildings_file"), _without_collections():
            buildings, found = read_buildings(Path(buildings_file), site, terrain, crs)
        notes += [f"buildings_file {note}" for note in found]
    return Surface(terrain, buildings, tuple(notes))


@contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector, which would stop every thread while it walks a parsed file.

    For 35 MB of GeoJSON one such stop took 0.4 s, and offboard_node gives up control after 0.9 s.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
