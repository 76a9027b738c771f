"""Built-in element patterns, for planning before real ones have been simulated or measured.

All elements are alike and uncoupled, and the user's polarisation is taken to match theirs.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from uav_robust_bf.antenna.layout import MountingEntry
from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.antenna.table import Table
from uav_robust_bf.core.numeric import Floats

_STEP_DEG = 3.0  # interpolation then keeps the dipole within 1e-4 of its closed form


def _dipole(rays: Floats) -> Floats:
    """A half-wave dipole along y: G = 1.641 cos²(π/2 · cos ψ) / sin²ψ."""
    along = rays[..., 1]
    return np.asarray(1.641 * np.cos(np.pi / 2 * along) ** 2 / np.maximum(1 - along**2, 1e-12))


def _patch(rays: Floats) -> Floats:
    """A patch that faces z: G = 4 cos²θ, which is 6 dBi, 90° wide and two thirds efficient."""
    return np.asarray(4 * rays[..., 2] ** 2)


# Realised gain along unit rays in the antenna's frame, and the θ up to which it holds.
_ELEMENTS: dict[str, tuple[Callable[[Floats], Floats], int]] = {
    "dipole": (_dipole, 180),
    "patch": (_patch, 90),
}


@lru_cache(maxsize=8)
def built_in(name: str, count: int, mounting: MountingEntry) -> Patterns:
    """The patterns of `count` elements of the kind `name`, which is dipole or patch."""
    gain, widest_deg = _ELEMENTS[name]
    theta, phi = np.arange(0, widest_deg + 1, _STEP_DEG), np.arange(0, 360, _STEP_DEG)
    table = Table(theta, phi, np.zeros((count, len(theta), len(phi)), complex))
    table.fields[:] = np.sqrt(gain(table.rays()))
    return table.patterns(mounting.body_from_antenna())
