"""The antenna as the maths sees it. The body frame is FLU, and time goes as exp(+jωt).

    y = (λ / 4πd) · Σ_n g_n(v) x_n,    g_n(v) = f_n(v) · exp(+j 2π p_n·v / λ)

v is the unit ray to the user, p_n an element's position, and f_n its pattern: 1 if isotropic.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.numeric import Complexes, Flags, Floats, watts

LIGHT_M_S = 299_792_458.0
MAX_ELEMENTS = 32

Point = tuple[float, float, float]


@dataclass(frozen=True)
class Array:
    """Elements at `positions_m`; or without those, element n at n·`spacing_m` along `axis`.

    With `positions_m`, `elements` must be their number, and `spacing_m` and `axis` mean nothing.
    """

    elements: int = 6
    spacing_m: float = 0.0625
    carrier_hz: float = 2.4e9
    max_element_power_dbm: float = 20.0
    axis: Point = (1.0, 0.0, 0.0)
    positions_m: tuple[Point, ...] | None = None
    patterns: Patterns | None = None
    response_error: float = 0.0  # ρ: the true g′ is within ρ‖g‖ of g

    @property
    def wavelength_m(self) -> float:
        return LIGHT_M_S / self.carrier_hz

    @property
    def wavenumber(self) -> float:
        return 2 * math.pi / self.wavelength_m

    @property
    def phase_per_u(self) -> float:
        """2π b/λ: the phase between an ideal row's neighbours, per unit of u = axis·v."""
        return self.wavenumber * self.spacing_m

    @property
    def gain_at_1m(self) -> float:
        """ϱ = (λ/4π)²."""
        return (self.wavelength_m / (4 * math.pi)) ** 2

    @property
    def element_limit_w(self) -> float:
        return watts(self.max_element_power_dbm)

    @property
    def places_m(self) -> Floats:
        """p_n, (N, 3)."""
        if self.positions_m is None:
            return np.outer(np.arange(self.elements) * self.spacing_m, self.axis)
        return np.array(self.positions_m, dtype=float)

    @property
    def is_ideal_row(self) -> bool:
        """Whether it is the paper's array: an even row of isotropic elements, known exactly."""
        return self.positions_m is None and self.patterns is None and self.response_error == 0

    @property
    def blind_axis(self) -> Point | None:
        """The axis about which the array can turn with no response changing, if it has one."""
        if self.patterns is not None:
            return None
        if self.positions_m is None or self.elements == 1:
            return self.axis
        offsets = self.places_m - self.positions_m[0]
        line = offsets[np.linalg.norm(offsets, axis=1).argmax()]
        line = line / max(float(np.linalg.norm(line)), 1e-300)
        if not line.any() or np.abs(np.cross(offsets, line)).max() * self.wavenumber > 1e-12:
            return None
        return float(line[0]), float(line[1]), float(line[2])

    @property
    def yaw_period_rad(self) -> float:
        """Isotropic elements in a level plane see the mirror image when turned half round."""
        level = self.patterns is None and np.ptp(self.places_m[:, 2]) < 1e-9
        return math.pi if level else 2 * math.pi

    def responses(self, rays: ArrayLike) -> Complexes:
        """g(v) for unit rays in the body frame, (..., 3) to (..., N). Zero where not covered."""
        rays = np.asarray(rays, dtype=float)
        phasors = np.exp(1j * self.wavenumber * rays @ self.places_m.T)
        return np.asarray(phasors if self.patterns is None else phasors * self.patterns.at(rays))

    def covers(self, rays: ArrayLike) -> Flags:
        """Whether g is known along each ray, (..., 3) to (...)."""
        rays = np.asarray(rays, dtype=float)
        if self.patterns is None:
            return np.ones(rays.shape[:-1], dtype=bool)
        return self.patterns.covers(rays)
