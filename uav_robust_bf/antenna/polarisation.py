"""Projects a far field onto the polarisation of the users' antennas."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from uav_robust_bf.antenna.table import Table
from uav_robust_bf.core.numeric import Floats

# x and y are the antenna's axes, by Ludwig's third definition. Handedness follows the IEEE.
Polarisation = Literal["x", "y", "rhcp", "lhcp", "theta", "phi"]


def received(table: Table, polarisation: Polarisation) -> Table:
    """The table's component in one polarisation: from Eθ and Eφ, (N, T, P, 2), to (N, T, P)."""
    theta, phi = table.fields[..., 0], table.fields[..., 1]
    cos, sin = np.cos(np.radians(table.phi_deg)), np.sin(np.radians(table.phi_deg))
    turn = (cos + 1j * sin) / np.sqrt(2)
    of_theta, of_phi = {
        "x": (cos, -sin),
        "y": (sin, cos),
        "rhcp": (turn, 1j * turn),
        "lhcp": (turn.conj(), -1j * turn.conj()),
        "theta": (np.ones_like(cos), 0 * cos),
        "phi": (0 * cos, np.ones_like(cos)),
    }[polarisation]
    return replace(table, fields=of_theta * theta + of_phi * phi)


def shares(table: Table, weights: Floats) -> dict[Polarisation, float]:
    """The share of the power in each polarisation, over directions weighted by `weights`."""
    total = np.sum(np.abs(table.fields) ** 2 * weights[..., None]) + 1e-300
    return {
        name: float(np.sum(np.abs(received(table, name).fields) ** 2 * weights) / total)
        for name in get_args(Polarisation)
    }
