"""Draws the QPSK constellation that each user received in the radio demo."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uav_robust_bf.core.numeric import Complexes
from uav_robust_bf.tools.pictures.figure import figure_file, label


@dataclass(frozen=True, eq=False)
class UserReception:
    """What one user received: symbols, measured and certified SINR, and counts of packets."""

    user: str
    symbols: Complexes  # QPSK, after the receiver's own correction of gain and phase
    sinr_db: float | None
    certified_db: float | None
    arrived: int
    sent: int


def draw_constellations(path: Path, users: Sequence[UserReception]) -> None:
    """Write a picture with a panel for each user to `path`."""
    columns = max(min(len(users), 4), math.ceil(math.sqrt(len(users))), 1)
    rows = max(math.ceil(len(users) / columns), 1)
    ideal = np.exp(1j * np.pi * np.array([1, 3, 5, 7]) / 4)
    with figure_file(path, 4 * columns, 4.5 * rows) as figure:
        for place, each in enumerate(users, 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.plot(each.symbols.real, each.symbols.imag, ".", markersize=2, alpha=0.5)
            axes.plot(ideal.real, ideal.imag, "k+", markersize=10)
            measured, certified = (
                "none" if db is None else f"{db:.1f} dB" for db in (each.sinr_db, each.certified_db)
            )
            axes.set_title(f"{label(each.user)}: {each.arrived} of {each.sent} packets")
            axes.set_xlabel(f"In phase\nSINR {measured}, certified {certified}")
            axes.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal", ylabel="Quadrature")
            axes.set(xticks=range(-2, 3), yticks=range(-2, 3))
