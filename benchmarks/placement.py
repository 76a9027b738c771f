"""How close placement comes to a long search that certifies every pose it tries.

python benchmarks/placement.py [CELLS]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from scipy.optimize import minimize
from truth import as_mapping, random_cell

from uav_robust_bf import load_scenario, solve
from uav_robust_bf.beamforming.exact import solve_exact
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import dbm

NONE_DBM = 100.0


def long_search_dbm(cell, rng):
    """The best of 2,000 random poses, and of Nelder-Mead from the five best."""

    def power_dbm(row):
        east_m, north_m = 300 * row[:2]
        weights = solve_exact(cell, Pose(east_m, north_m, 100, row[2])).weights
        inside = np.hypot(east_m, north_m) <= 600
        return dbm(np.sum(np.abs(weights) ** 2)) if weights is not None and inside else NONE_DBM

    starts = sorted(rng.uniform([-1.4, -1.4, 0], [1.4, 1.4, np.pi], (2000, 3)), key=power_dbm)[:5]
    simplex = np.vstack([np.zeros(3), 0.15 * np.eye(3)])
    options = ({"maxfev": 120, "initial_simplex": start + simplex} for start in starts)
    return min(
        minimize(power_dbm, np.zeros(3), method="Nelder-Mead", options=o).fun for o in options
    )


def main(cells=40):
    rng, gaps_db = np.random.default_rng(1), []
    for number in range(int(cells)):
        radius_m, jitter_rad = [(20.0, 0.05), (20.0, 0.1), (6.0, 0.05), (20.0, 0.01)][number % 4]
        cell, pose = random_cell(rng, radius_m=radius_m, jitter_rad=jitter_rad)
        slots = solve(load_scenario(as_mapping(cell, pose))).slots
        found_dbm = dbm(slots[0].power_w) if len(slots) == 1 else NONE_DBM
        gaps_db.append(found_dbm - long_search_dbm(cell, rng))
    near = sum(gap <= 0.5 for gap in gaps_db)
    print(f"{near} of {len(gaps_db)} within 0.5 dB of the long search, or below it")
    print(f"median {np.median(gaps_db):+.2f} dB, worst {max(gaps_db):+.2f} dB")
    return 0 if near >= 0.9 * len(gaps_db) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
