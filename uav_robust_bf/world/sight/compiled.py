"""Runs the sight proof in C++ if that was built, and otherwise in NumPy.

As for the beamforming kernel, UAV_BF_KERNEL=reference selects the NumPy implementation.
"""

import os
from contextlib import suppress
from importlib import import_module
from types import ModuleType

import numpy as np

from uav_robust_bf.world.buildings import BLOCK_SIZE, Buildings
from uav_robust_bf.world.sight import links as model
from uav_robust_bf.world.sight.reference import proof as reference
from uav_robust_bf.world.sight.reference.cells import Records
from uav_robust_bf.world.surface import Surface

native: ModuleType | None = None
if os.environ.get("UAV_BF_KERNEL") not in ("reference", "twin"):
    with suppress(ImportError):
        native = import_module(f"{__package__}.native_proof")

# The fields of `Model` in native/proof.hpp.
_MODEL = np.array(
    [
        model.ANTENNA_HEIGHT_M,
        model.WALL_GAP_M,
        model.FRESNEL_SHARE,
        model.EARTH_RADIUS_M,
        model.FINEST_CELL_M,
        model.MOST_BOUNDS,
    ]
)
_NO_BUILDINGS = Buildings([], [])


def prove(surface: Surface, links: Records) -> Records:
    """A FINDING for each LINK. The links' values must be finite, apart from `floor_m`."""
    if native is None:
        return reference.prove(surface, links)
    grid: list[Records] = [np.empty(0)] * 4
    if (terrain := surface.terrain) is not None:
        mapping = terrain.mapping
        parts = mapping.centre_m, mapping.coefficients.ravel(), mapping.cells_per_m
        figures = np.concatenate([*parts, [mapping.misfit_cells]])
        grid = [figures, terrain.heights_m, terrain.pyramid, terrain.levels]
    buildings = surface.buildings or _NO_BUILDINGS
    found = np.zeros(len(links), model.FINDING)
    native.prove(
        _MODEL,
        *grid,
        np.array([BLOCK_SIZE], dtype=np.int64),
        buildings.walls_m,
        buildings.first_wall,
        buildings.cylinders_m,
        buildings.block_cylinders_m,
        buildings.block_members,
        links,
        found,
    )
    return found
