"""Antennas in closed form, and a brute-force SINR through them that uses none of the package."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

WAVELENGTH_M = 299_792_458 / 2.4e9
_HALF_M = WAVELENGTH_M / 2


@dataclass(frozen=True)
class TrueAntenna:
    """An antenna as its file describes it, and its true response."""

    name: str
    keys: dict  # its antenna file
    response: Callable  # unit rays in the body frame (..., 3), to g (..., N)


def phasors(rays, places_m):
    """The response of isotropic elements at `places_m` (N, 3) along unit rays (..., 3)."""
    return np.exp(2j * np.pi / WAVELENGTH_M * (rays @ np.transpose(places_m)))


def _grid(rows, columns):
    return [
        [_HALF_M * (c - (columns - 1) / 2), _HALF_M * ((rows - 1) / 2 - r), 0]
        for r in range(rows)
        for c in range(columns)
    ]


def antennas(folder):
    """Five antennas. The coupled one's table is written into `folder`."""
    row = [[0.0625 * n, 0, 0] for n in range(6)]
    ring = [
        [0.09 * np.cos(a), 0.09 * np.sin(a), 0.02 * np.cos(3 * a)] for a in np.arange(8) * np.pi / 4
    ]
    twelve, sixteen = _grid(3, 4), _grid(4, 4)
    waves = np.linalg.norm(np.subtract(twelve, np.array(twelve)[:, None]), axis=2) / WAVELENGTH_M
    coupling = np.where(waves > 0, 0.07 * np.exp(-2j * np.pi * waves) / (waves + 1e-9), 1)

    def coupled(rays):
        return 1.8 * np.maximum(-rays[..., 2:], 0) * (phasors(rays, twelve) @ coupling)

    def patches(rays):
        return 2 * np.maximum(-rays[..., 2:], 0) * phasors(rays, sixteen)

    table = {"positions_m": twelve, "patterns": write_table(folder / "coupled.csv", coupled)}
    grid = {"grid": {"rows": 4, "columns": 4}, "element": "patch"}
    return [
        TrueAntenna("ideal row", {}, lambda rays: phasors(rays, row)),
        TrueAntenna("loose row", {"response_error": 0.06}, lambda rays: phasors(rays, row)),
        TrueAntenna(
            "ring of 8", {"positions_m": np.array(ring).tolist()}, lambda r: phasors(r, ring)
        ),
        TrueAntenna("12 coupled", {**table, "response_error": 0.05}, coupled),
        TrueAntenna("16 patches", {**grid, "response_error": 0.1}, patches),
    ]


def write_table(path, response):
    """Write `response` as a pattern CSV in steps of 5°, and return its path."""
    theta, phi = (a.ravel() for a in np.meshgrid(np.arange(0, 86, 5), np.arange(0, 360, 5)))
    t, p = np.radians([theta, phi])
    fields = response(np.stack([np.sin(t) * np.cos(p), -np.sin(t) * np.sin(p), -np.cos(t)], -1))
    rows = [
        np.column_stack([0 * t + n, theta, phi, 20 * np.log10(abs(g)), np.angle(g, deg=True)])
        for n, g in enumerate(fields.T)
    ]
    header = "element,theta_deg,phi_deg,gain_dbi,phase_deg"
    np.savetxt(path, np.vstack(rows), "%g", ",", header=header, comments="")
    return str(path)


def in_body(offsets_m, attitudes_rad):
    """Offsets in the map (B, S, 3), seen from attitudes of yaw, pitch and roll (B, 3)."""
    return offsets_m @ Rotation.from_euler("ZYX", attitudes_rad).as_matrix()


def at_the_bounds(
    rng, samples, offset_m, attitude_rad, radius_m, height_m, heading_rad, jitter_rad
):
    """Sample where B users may be in the body frame, under all their errors: (B, samples, 3).

    Each error is at its bound two times in three. For half of the points, the jitter moves the ray
    further in the direction in which the other errors moved it.
    """
    shape = (len(offset_m), samples)

    def within(bound):
        return np.reshape(bound, (-1, 1)) * np.clip(rng.uniform(-3, 3, shape), -1, 1)

    level = offset_m[:, :1] + 1j * offset_m[:, 1:2]
    level = level + within(radius_m) * np.exp(2j * np.pi * rng.random(shape))
    level *= np.exp(1j * within(heading_rad))
    offsets = np.stack([level.real, level.imag, offset_m[:, 2:] + within(height_m)], axis=-1)
    body = in_body(offsets, attitude_rad)
    aside = np.cross(body, rng.standard_normal(body.shape))
    outwards = np.cross(np.cross(in_body(offset_m[:, None], attitude_rad), body), body)
    aside[:, ::2] = outwards[:, ::2] + 1e-6 * aside[:, ::2]
    aside *= np.linalg.norm(body, axis=-1, keepdims=True) / np.linalg.norm(
        aside, axis=-1, keepdims=True
    )
    angle = within(jitter_rad)[..., None]
    return np.cos(angle) * body + np.sin(angle) * aside


def least_sinr_db(response, body_m, weights, noise_dbm, error=0.0):
    """The least SINR of B users over their points (B, S, 3), with the response up to `error` off.

    `weights` is (B, N, K), with the user's own beam first. The response is pushed, three times
    over, the way that lowers the SINR fastest.
    """
    range_m = np.linalg.norm(body_m, axis=-1, keepdims=True)
    noise_w = 10 ** (np.reshape(noise_dbm, (-1, 1, 1)) / 10 - 3)
    nominal = response(body_m / range_m) * (WAVELENGTH_M / (4 * np.pi * range_m * np.sqrt(noise_w)))
    reach = error * np.linalg.norm(nominal, axis=-1, keepdims=True)
    channel, least = nominal, np.inf
    for rounds_left in range(3 if error else 0, -1, -1):
        beams = channel @ weights
        power = beams.real**2 + beams.imag**2
        sinr = power[..., 0] / (power[..., 1:].sum(axis=-1) + 1)
        least = np.minimum(least, sinr.min(axis=1))
        if rounds_left:
            beams[..., 1:] *= -sinr[..., None]
            uphill = beams @ weights.conj().swapaxes(1, 2)
            channel = nominal - uphill * (
                reach / (np.linalg.norm(uphill, axis=-1, keepdims=True) + 1e-300)
            )
    return 10 * np.log10(least + 1e-30)
