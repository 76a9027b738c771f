"""Reads the window of an elevation model that covers a site."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import rasterio

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.readers.mosaic import Mosaic, Span
from uav_robust_bf.world.readers.site import Site
from uav_robust_bf.world.readers.tile import Tile, Unit, raster_names
from uav_robust_bf.world.terrain import GridMapping, Heights, Terrain

_GDAL_OPTIONS = {
    "GDAL_CACHEMAX": 4 * 2**20,  # Its default is 5% of the computer's memory.
    "GTIFF_REPORT_COMPD_CS": "YES",  # Otherwise it hides the unit of the vertical datum.
}
# Above this, the change of the raster's scale across the site makes the slope bounds useless.
_MOST_DISTORTION = 0.2
# Few places on land are lower than this, while many global models include the sea floor.
_SEA_FLOOR_M = -15.0
# These two are judgements: even a coast of cliffs has some cell lower than this, and real ground
# has more different heights than this.
_NO_COAST_M, _VARIED_HEIGHTS = 30.0, 10


def read_terrain(
    files: str | Path | Sequence[str | Path], site: Site, unit: Unit = "auto"
) -> tuple[Terrain, list[str]]:
    """The terrain of a site, and notes for the user. Raises InputError."""
    # The site's bounding square, as a grid of points in units of its radius.
    samples = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)
    on_globe = site.to_globe(site.centre_m + site.radius_m * samples)
    longitude_deg = float(on_globe[0][len(samples) // 2])
    with rasterio.Env(**_GDAL_OPTIONS):
        every = [Tile(name, unit, longitude_deg) for name in raster_names(files)]
        pixels = {tile: np.column_stack(tile.to_pixel(*on_globe)) for tile in every}
        tiles = [tile for tile in every if _overlaps(tile, pixels[tile])]
        if not tiles:
            raise _far_error(every, site)
        # The finest tile, on which the site spans the most pixels, comes first.
        tiles.sort(key=lambda tile: -round(math.log(np.ptp(pixels[tile], axis=0).prod()), 3))
        rows, columns = _window(tiles, pixels[tiles[0]])
        mosaic = Mosaic(tiles, rows, columns)
        try:
            heights_m, error_m = mosaic.read()
        finally:
            for tile in tiles:
                tile.close()

    if np.isnan(heights_m).all():
        raise tiles[0].error("has only no-data cells at the site")
    mapping = _fit(site, samples, (pixels[tiles[0]] - (columns[0], rows[0])) / mosaic.pitch)
    if not mapping.distortion <= _MOST_DISTORTION:
        raise tiles[0].error(
            f"is in {tiles[0].crs.name}, whose scale changes too much across the site; "
            "convert it to a local system with `gdalwarp -t_srs EPSG:CODE FILE out.tif`"
        )
    has_padding = _is_padded_with_zeros(heights_m, mapping)
    if has_padding:
        heights_m[heights_m == 0] = np.nan
    terrain = Terrain(heights_m, mapping, error_m)
    notes = _notes(terrain, site, has_padding or any(tile.has_undeclared_voids for tile in tiles))
    if mosaic.pitch > 1 or mosaic.is_resampled:
        why = "its tiles are on different grids" if mosaic.is_resampled else "it is very fine"
        notes.append(
            f"is read every {terrain.step_m:.1f} m, as {why}. The detail that this loses, up to "
            f"{np.nan_to_num(error_m).max():.1f} m, counts against sight and clearance."
        )
    return terrain, notes


def _overlaps(tile: Tile, pixels: Floats) -> bool:
    if not np.isfinite(pixels).all():
        return False
    last = np.array(tile.shape[::-1]) - 1
    return bool((pixels.max(axis=0) > -1).all() and (pixels.min(axis=0) < last + 1).all())


def _far_error(tiles: list[Tile], site: Site) -> InputError:
    places = []
    for tile in tiles:
        pixel = np.nan_to_num(tile.to_pixel(*site.plane.to_globe(*site.centre_m)[::-1]))
        place = tile.to_globe(*np.clip(pixel, 0, np.array(tile.shape[::-1]) - 1))
        if not (abs(place[1]) <= 90 and math.isfinite(place[0])):
            return tile.error(f"has coordinates that do not fit its own system, {tile.crs.name}")
        places.append((math.remainder(place[0], 360), place[1]))
    nearest = int(site.distance_m(*np.array(places).T).argmin())
    return tiles[nearest].error(site.far_message(*places[nearest]))


def _window(tiles: list[Tile], pixels: Floats) -> tuple[Span, Span]:
    """The rows and the columns of the first tile's grid that hold both the site and some tile."""
    corners = [
        tiles[0].to_pixel(*tile.to_globe(column, row))
        for tile in tiles
        for row in (0, tile.shape[0] - 1)
        for column in (0, tile.shape[1] - 1)
    ]
    # Two more pixels each way keep a disc at the site's rim clear of the grid's edge.
    first, last = np.floor(pixels.min(axis=0)) - 2, np.ceil(pixels.max(axis=0)) + 2
    if all(tile.crs == tiles[0].crs for tile in tiles) and np.isfinite(corners).all():
        if len(tiles) == 1:
            corners = [(0, 0), (tiles[0].shape[1] - 1, tiles[0].shape[0] - 1)]
        first = np.maximum(first, np.min(corners, axis=0).round())
        last = np.minimum(last, np.max(corners, axis=0).round())
    last = np.maximum(last, first + 1)
    return (int(first[1]), int(last[1]) + 1), (int(first[0]), int(last[0]) + 1)


def _fit(site: Site, samples: Floats, grid: Floats) -> GridMapping:
    """The quadratic that takes the sample points to their coordinates on the grid."""
    east, north = samples.T
    terms = np.column_stack([1 + 0 * east, east, north, east**2, east * north, north**2])
    fitted = np.linalg.lstsq(terms, grid, rcond=None)[0]
    # The misfit is a smooth cubic, so it is little larger between the samples than at them.
    misfit_cells = 1.5 * float(abs(terms @ fitted - grid).max())
    # The derivative is affine, so it is farthest from the centre's at a corner.
    changes = [
        np.array([[2 * e, n, 0], [0, e, 2 * n]]) @ fitted[3:] @ np.linalg.pinv(fitted[1:3])
        for e, n in ((1, 1), (1, -1))
    ]
    distortion = max(float(np.linalg.norm(change, 2)) for change in changes)
    scales = site.radius_m ** np.array([0.0, 1, 1, 2, 2, 2])
    return GridMapping(np.array(site.centre_m), fitted / scales[:, None], misfit_cells, distortion)


def _is_padded_with_zeros(heights_m: Heights, mapping: GridMapping) -> bool:
    """Whether zeros stand for no data, as they do where gdalwarp pads a raster by default.

    They do if the site's centre is on varied ground that nowhere comes down towards them.
    """
    column, row = np.clip(mapping.coefficients[0].round(), 0, np.array(heights_m.shape[::-1]) - 1)
    if heights_m[int(row), int(column)] == 0 or not (heights_m == 0).any():
        return False
    others_m = np.unique(heights_m[abs(heights_m) > 0])
    return len(others_m) > _VARIED_HEIGHTS and bool(others_m[0] > _NO_COAST_M)


def _notes(terrain: Terrain, site: Site, has_undeclared_voids: bool) -> list[str]:
    axis = np.linspace(-1, 1, 101)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    heights_m = terrain.height_m(site.centre_m + site.radius_m * points[np.hypot(*points.T) <= 1])
    notes = []
    if missing := np.isnan(heights_m).mean():
        notes.append(
            f"has no data for {max(missing, 0.01):.0%} of the ground within "
            f"{site.radius_m:,.0f} m. The vehicle keeps out of there, and nobody is in sight "
            "across it."
        )
    if has_undeclared_voids:
        notes.append(
            "has values that look like fillers, such as -9999 or 0. They count as no data."
        )
    if (heights_m < _SEA_FLOOR_M).any():
        notes.append(
            f"goes down to {np.nanmin(heights_m):.0f} m. If that is the sea floor, clearance_m is "
            "not kept from the water."
        )
    return notes
