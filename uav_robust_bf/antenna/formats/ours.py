"""Our CSV: `element,theta_deg,phi_deg,gain_dbi,phase_deg`, in one polarisation."""

from pathlib import Path

import numpy as np

from uav_robust_bf.antenna.patterns import FORWARD_RIGHT_DOWN, Patterns
from uav_robust_bf.files.text import file_error, read_text
from uav_robust_bf.numeric import Floats


def read(path: Path, wave_places: Floats) -> Patterns:
    try:
        rows = np.loadtxt(read_text(path, 2**26).splitlines()[1:], delimiter=",", ndmin=2)
        element, theta, phi, gain, phase = rows.T
        thetas, phis = np.radians(np.unique(theta)), np.radians(np.unique(phi))
        field = (10 ** (gain / 20) * np.exp(1j * np.radians(phase)))[
            np.lexsort((phi, theta, element))
        ]
        field = field.reshape(len(wave_places), len(thetas), len(phis))
    except ValueError as error:
        raise file_error(path, str(error)) from None
    t, p = np.meshgrid(thetas, phis, indexing="ij")
    rays = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    field = field * np.exp(-1j * np.moveaxis(rays @ FORWARD_RIGHT_DOWN.T @ wave_places.T, -1, 0))
    return Patterns(thetas, np.r_[phis, phis[0] + 2 * np.pi], np.dstack([field, field[..., :1]]))
