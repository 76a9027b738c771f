"""The rate schedule: its time, and its slowest user's rate against simpler schemes."""

import time

import numpy as np

from uav_robust_bf import Scenario, solve
from uav_robust_bf.cli.rates import comparison

ANTENNAS = {"ULA of 6": {}, "4 × 4 grid": {"grid": {"rows": 4, "columns": 4}}}
# The antenna, the users, and how many random scenes.
SIZES = [("ULA of 6", 5, 5), ("4 × 4 grid", 12, 5), ("ULA of 6", 64, 1), ("4 × 4 grid", 64, 1)]
MOST_S = 2.0


def scenario(antenna, users, seed):
    """Users within ±200 m, with the package's own modes."""
    places = np.random.default_rng(seed).uniform(-200, 200, (users, 2)).tolist()
    needs = {"radius_m": 8, "sinr_db": 2, "noise_dbm": -94}
    return Scenario.model_validate(
        {
            "objective": "rate",
            "bandwidth_hz": 20e6,
            "max_eirp_dbm": 36,
            "fade_margin_db": 6,
            "array": ANTENNAS[antenna] | {"response_error": 0.06},
            "uav": {"jitter_rad": 0.04},
            "users": [{"east_m": east, "north_m": north} | needs for east, north in places],
        }
    )


def measure(scene):
    """The CPU time, the slowest rate, its ratio to each baseline's, and the longest wait."""
    started = time.process_time()
    result = solve(scene, hold=True)
    spent_s = time.process_time() - started
    compared = comparison(scene, result)
    ours, rates = compared["plan"], [each["slowest_rate_bps"] for each in compared.values()]
    return spent_s, rates[0] / 1e6, *(rates[0] / rate for rate in rates[1:]), ours["longest_wait_s"]


def report():
    solve(scenario("ULA of 6", 2, 0), hold=True)  # loads the linear program's solver
    print("\n| Antenna | Users | Longest CPU time (s) | Slowest user (Mbit/s) ", end="")
    print("| Times one element | Times zero forcing | Times one at a time | Longest wait (s) |")
    print("|---" * 8 + "|")
    rows = {}
    for antenna, users, scenes in SIZES:
        runs = np.array([measure(scenario(antenna, users, seed)) for seed in range(scenes)])
        rows[antenna, users] = row = runs[:, 0].max(), *np.median(runs[:, 1:], axis=0)
        print(f"| {antenna} | {users} | " + " | ".join(f"{x:.2f}" for x in row) + " |")
    spent_s, gain = rows["4 × 4 grid", 12][0], min(rows[name, 64][4] for name in ANTENNAS)
    return [
        (
            f"12 users on a 4 × 4 grid are scheduled in {MOST_S:g} s",
            f"{spent_s:.2f} s",
            spent_s < MOST_S,
        ),
        ("64 users get more than one at a time", f"{gain:.1f} times", gain > 1),
    ]


if __name__ == "__main__":
    raise SystemExit(not all(met for _, _, met in report()))
