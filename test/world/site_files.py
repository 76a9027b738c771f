"""Writes a site's files from shapes that are given in metres on a map."""

import json

import numpy as np
import rasterio
from rasterio.transform import Affine


def write_terrain(folder, globe, height_m, half_m=450, step_m=10.0):
    """A GeoTIFF in degrees. `height_m` is a function of points of shape (..., 2)."""
    south_west, north_east = (np.array(globe.to_globe(at, at)) for at in (-half_m, half_m))
    axis = np.arange(-half_m + step_m / 2, half_m, step_m)
    heights_m = height_m(np.stack(np.meshgrid(axis, axis[::-1]), axis=-1))
    tall, wide = (north_east - south_west) / len(axis)
    transform = Affine(wide, 0, south_west[1], 0, -tall, north_east[0])
    return write_raster(folder, heights_m, transform, "EPSG:4326")


def write_raster(folder, heights_m, transform, crs):
    path, (rows, columns) = folder / "terrain.tif", heights_m.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, transform, "float32") as raster:
        raster.write(heights_m.astype("float32"), 1)
    return str(path)


def write_shapes(path, globe, shapes):
    """GeoJSON, from pairs of an outline and its properties."""
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {
                "type": "Polygon",
                "coordinates": [[globe.to_globe(*at)[::-1] for at in [*outline, outline[0]]]],
            },
        }
        for outline, properties in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def rectangle(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def mesa_m(points_m):
    """Level ground at 400 m, with a round mesa 60 m higher whose centre is 100 m east."""
    away_m = np.hypot(points_m[..., 0] - 100, points_m[..., 1])
    return 400 + np.clip(2 * (50 - away_m), 0, 60)
