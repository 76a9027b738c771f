"""Arranges far-field samples on a grid of θ and φ, whatever their order and ranges in the file."""

from dataclasses import dataclass, replace

import numpy as np

from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Complexes, Floats

_WIDEST_STEP_DEG = 45  # a judgement: a cubic through fewer points than this gives is a guess
# A step this many times its neighbours is a gap. One missing row makes it 2.
_GAP_STEPS = 1.5
# Two samples of one direction may differ by this share of the peak. A judgement that allows for
# measurement noise.
_SAME_FIELD = 0.1


@dataclass(frozen=True, eq=False)
class Table:
    """Far fields on a grid, in the antenna's frame.

    `theta_deg` (T,) rises within 0° to 180°, and `phi_deg` (P,) rises by less than 360°. `fields`
    is (N, T, P), with a last axis of components until a polarisation has been selected.
    """

    theta_deg: Floats
    phi_deg: Floats
    fields: Complexes

    @property
    def goes_round(self) -> bool:
        """Whether φ covers the whole circle. Otherwise it covers half or less."""
        return bool(np.ptp(self.phi_deg) > 180)

    def rays(self) -> Floats:
        """The unit vector of each grid point, (T, P, 3)."""
        theta, phi = np.meshgrid(*map(np.radians, (self.theta_deg, self.phi_deg)), indexing="ij")
        across = np.sin(theta)
        return np.stack([across * np.cos(phi), across * np.sin(phi), np.cos(theta)], axis=-1)

    def areas_sr(self) -> Floats:
        """The solid angle about each point, (T, P)."""
        theta = np.radians(self.theta_deg)
        bands = -np.diff(np.cos(np.r_[theta[0], (theta[1:] + theta[:-1]) / 2, theta[-1]]))
        return np.outer(bands, np.gradient(np.radians(self.phi_deg)))

    def moved(self, shifts: Floats) -> "Table":
        """The fields with element n displaced by `shifts[n]`, (N, 3), in wavelengths."""
        turns = np.moveaxis(self.rays() @ shifts.T, -1, 0)
        return replace(self, fields=self.fields * np.exp(2j * np.pi * turns))

    def patterns(self, body_from_antenna: Floats) -> Patterns:
        """The table as `Patterns`, for an antenna mounted with this rotation."""
        phi_deg, fields = self.phi_deg, self.fields
        if self.goes_round:
            phi_deg, fields = np.r_[phi_deg, phi_deg[0] + 360], np.dstack([fields, fields[..., :1]])
        return Patterns(np.radians(self.theta_deg), np.radians(phi_deg), fields, body_from_antenna)


def tabulate(theta_deg: Floats, phi_deg: Floats, fields: Complexes) -> Table:
    """Arrange one element's M samples as a table (1, T, P, C). Raises InputError for a gap.

    `fields` is (M, 1) for one polarisation, or (M, 2) for Eθ and Eφ.
    """
    if max(np.abs(theta_deg).max(), np.abs(phi_deg).max()) > 720:
        raise InputError("has angles beyond 720°")
    if 0 < np.abs(theta_deg).max() < 3.15 and np.abs(phi_deg).max() < 6.3:
        raise InputError("its angles look like radians; they must be degrees")
    theta_deg, phi_deg, fields = _folded(theta_deg, phi_deg, fields)
    thetas, row = np.unique(theta_deg, return_inverse=True)
    phis, column = np.unique(phi_deg, return_inverse=True)
    if len(thetas) * len(phis) > 4 * len(fields) + 1000:
        raise InputError("its directions do not form a grid of θ and φ")
    grid = np.full((len(thetas), len(phis), fields.shape[1]), np.nan, complex)
    grid[row[::-1], column[::-1]] = fields[::-1]  # of two samples, the first stays
    clash = np.abs(grid[row, column] - fields).max(axis=1) > _SAME_FIELD * np.abs(fields).max()
    if clash.any():
        at = clash.argmax()
        raise InputError(f"has two different values for θ {theta_deg[at]:g}°, φ {phi_deg[at]:g}°")
    for pole in np.flatnonzero(thetas % 180 == 0) if fields.shape[1] == 1 else ():
        if len(given := np.unique(column[row == pole])) == 1:
            grid[pole] = grid[pole, given]
    if len(holes := np.argwhere(np.isnan(grid[..., 0]))):
        first = f"θ {thetas[holes[0, 0]]:g}°, φ {phis[holes[0, 1]]:g}°"
        raise InputError(f"has a gap or is cut short: {len(holes)} missing, the first at {first}")
    # A table of half the circle or less starts after its opening.
    steps = np.diff(phis, append=phis[0] + 360)
    start = (steps.argmax() + 1) % len(phis) if steps.max() >= 180 else 0
    phis = np.r_[phis[start:] - 360 * bool(start), phis[:start]]
    table = Table(thetas, phis, np.roll(grid, -start, axis=1)[None])
    _check_steps("θ", thetas)
    _check_steps("φ", np.r_[phis, phis[0] + 360] if table.goes_round else phis)
    return table


def _folded(theta: Floats, phi: Floats, fields: Complexes) -> tuple[Floats, Floats, Complexes]:
    """Bring the samples into θ from 0° to 180°, and φ from 0° to 360°.

    (−θ, φ) is the direction (θ, φ + 180°), where the unit vectors of θ and φ are reversed.
    """
    theta = np.where(np.abs(theta) > 180, (theta + 180) % 360 - 180, theta).round(3)
    over = theta < 0
    if over.any():  # a cut through a pole gives it for both halves
        poles = theta % 180 == 0
        theta, phi = np.r_[theta, theta[poles]], np.r_[phi, phi[poles]]
        fields, over = np.vstack([fields, fields[poles]]), np.r_[over, ~over[poles]]
        if fields.shape[1] == 1:  # one polarisation need not agree with itself at θ 180°
            keep = (np.arange(len(theta)) < len(poles)) | (theta == 0) | (theta.min() > -180)
            theta, phi, fields, over = theta[keep], phi[keep], fields[keep], over[keep]
    signs = np.where(over & (fields.shape[1] == 2), -1, 1)
    phi = np.asarray(np.round((phi + 180 * over) % 360, 3) % 360)
    return np.abs(theta), phi, fields * signs[:, None]


def _check_steps(name: str, angles_deg: Floats) -> None:
    if len(angles_deg) < 4:
        raise InputError(f"has {len(angles_deg)} values of {name}; a pattern needs four or more")
    steps = np.diff(angles_deg)
    beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    for at in np.flatnonzero(steps > _GAP_STEPS * beside):
        span = f"{name} {angles_deg[at]:g}° and {angles_deg[at + 1]:g}°"
        raise InputError(f"has a gap or is cut short: nothing between {span}")
    if steps.max() > _WIDEST_STEP_DEG:
        raise InputError(f"is too coarse: {name} steps by {steps.max():g}°; export it at 5°")
