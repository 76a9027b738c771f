"""The array model: the complex response of each element in each direction.

The body frame is forward, left, up, and time goes as exp(+jωt). A user at distance d receives

    y = (λ / 4πd) · Σ_n g_n(v) x_n,    g_n(v) = f_n(v) · exp(+j 2π p_n·v / λ)

Here x_n is what element n sends, v is the unit vector towards the user (a ray), p_n is the
element's position, and f_n is its pattern, which is 1 for an isotropic element. g is the array
response.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.core.numeric import Complexes, Flags, Floats, watts

LIGHT_M_S = 299_792_458.0  # exact, by the definition of the metre
MAX_ELEMENTS = 32  # the documented limit, to which readers and settings hold

Point = tuple[float, float, float]


@dataclass(frozen=True)
class Array:
    """An antenna array: its layout, patterns, carrier, power limit and response error.

    By default it is a uniform linear array (ULA), with element n at n·`spacing_m` along `axis`.
    With `positions_m` the elements are there: `elements` must then be their number, and `spacing_m`
    and `axis` are unused. Positions and axes are in the body frame. With no `patterns`, the
    elements are isotropic.
    """

    elements: int = 6
    spacing_m: float = 0.0625
    carrier_hz: float = 2.4e9
    max_element_power_dbm: float = 20.0
    axis: Point = (1.0, 0.0, 0.0)
    positions_m: tuple[Point, ...] | None = None
    patterns: Patterns | None = None
    response_error: float = 0.0  # ρ: the true g′ is within ρ‖g‖ of g
    squint: float = 0.0  # the part of ρ that the response's change across the band uses up
    max_eirp_dbm: float = math.inf  # the most that all beams together may radiate in any direction

    @property
    def wavelength_m(self) -> float:
        """λ at the carrier."""
        return LIGHT_M_S / self.carrier_hz

    @property
    def wavenumber(self) -> float:
        """2π/λ, in radians per metre."""
        return 2 * math.pi / self.wavelength_m

    @property
    def phase_per_u(self) -> float:
        """2π·spacing/λ: the phase between a ULA's neighbours, per unit of u = axis·v."""
        return self.wavenumber * self.spacing_m

    @property
    def gain_at_1m(self) -> float:
        """The free-space power gain over one metre, (λ/4π)²."""
        return (self.wavelength_m / (4 * math.pi)) ** 2

    @property
    def element_limit_w(self) -> float:
        """The most mean power that one element may send."""
        return watts(self.max_element_power_dbm)

    @property
    def eirp_limit_w(self) -> float:
        """`max_eirp_dbm` in watts. It is infinite if there is no limit."""
        return watts(self.max_eirp_dbm)

    @property
    def places_m(self) -> Floats:
        """The elements' positions p_n in the body frame, (N, 3)."""
        if self.positions_m is None:
            return np.outer(np.arange(self.elements) * self.spacing_m, self.axis)
        return np.array(self.positions_m, dtype=float)

    @property
    def is_ideal_row(self) -> bool:
        """Whether it is the paper's array: a ULA of isotropic elements with no response error.

        Squint does not count. The paper's schemes ignore it, and the certificate then includes it.
        """
        is_uniform = self.positions_m is None and self.patterns is None
        return is_uniform and self.response_error <= self.squint

    @property
    def blind_axis(self) -> Point | None:
        """The axis about which a rotation changes no response, or None if there is none.

        Only isotropic elements on one line have such an axis.
        """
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
        """The range of headings that a search must cover: π or 2π.

        Isotropic elements in a level plane need only π. Half a turn conjugates their response,
        which leaves the best SINR unchanged.
        """
        level = self.patterns is None and np.ptp(self.places_m[:, 2]) < 1e-9
        return math.pi if level else 2 * math.pi

    def responses(self, rays: ArrayLike) -> Complexes:
        """The response g(v), (..., N), for unit rays in the body frame, (..., 3).

        It is zero in directions that the patterns do not cover.
        """
        rays = np.asarray(rays, dtype=float)
        phasors = np.exp(1j * self.wavenumber * rays @ self.places_m.T)
        return np.asarray(phasors if self.patterns is None else phasors * self.patterns.at(rays))

    def covers(self, rays: ArrayLike) -> Flags:
        """Whether the response is known, (...), for unit rays in the body frame, (..., 3)."""
        rays = np.asarray(rays, dtype=float)
        if self.patterns is None:
            return np.ones(rays.shape[:-1], dtype=bool)
        return self.patterns.covers(rays)
