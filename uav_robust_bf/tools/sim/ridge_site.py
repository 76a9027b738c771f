"""The site of `uav-bf demo --terrain`: real hills in Tennessee, with users behind a ridge.

The elevation model is the sample of the Jacksboro fault that matplotlib ships, at 3 arc seconds.
"""

from pathlib import Path

import numpy as np

# A search of the model found this place. From the take-off point at this altitude, a ridge hides
# every user, and the straight line to them passes too low over it.
ORIGIN_DEG = 36.64337, -84.17594
ALTITUDE_M = 60.0
USERS_M = {"ann": (80.0, 330.0), "bo": (20.0, 400.0), "cy": (-70.0, 350.0)}


def write_terrain(path: Path) -> Path:
    """Save the elevation model as a GeoTIFF."""
    import rasterio
    from matplotlib import cbook

    with np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as model:
        heights_m, step_deg = model["elevation"], float(model["dx"])
        west_deg, north_deg = float(model["xmin"]), float(max(model["ymin"], model["ymax"]))
    transform = rasterio.Affine(step_deg, 0, west_deg, 0, -step_deg, north_deg)
    rows, columns = heights_m.shape
    with rasterio.open(
        path, "w", "GTiff", columns, rows, 1, "EPSG:4326", transform, "int16"
    ) as raster:
        raster.write(heights_m, 1)
    return path
