"""A million slots through the planner, with five antennas, hills, resets and bad messages.

python benchmarks/soak.py [SLOTS] [--jobs N] [--seed N]

Each OK slot is judged twice, by maths that the product does not share. Errors drawn at the slot's
own stated bounds must leave every SINR over its certificate. And each user's SINR in the simulated
world, at the slot's start and end, should meet its target. The bounds are 99% ones, so the world
may leave them now and then.

Exits 1 on a crash, a false certificate, growing memory, a setpoint that stays outside the fence,
or over one miss in 10,000 beams.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import argparse
import gc
import time
from concurrent.futures import ProcessPoolExecutor
from tempfile import TemporaryDirectory

import psutil
from antenna_truth import antennas
from soak_world import Soak, Tally

from uav_robust_bf.scheduling.decision import Status

BLOCK = 200
FENCE_M = 620  # the default, and the resets of the map
MOST_MISSES = 1e-4
CHECKPOINTS = 20
MOST_GROWTH = {"objects": 3000, "MB": 10}  # floods of users and searches come and go


def soak(slots, seed):
    """One process's share: its tally, and its memory at each checkpoint."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        worlds = [Soak(each, folder, 100 * seed + n) for n, each in enumerate(antennas(folder))]
        blocks, memory = range(0, slots, BLOCK), []
        for index, start in enumerate(blocks):
            worlds[index % len(worlds)].run(min(BLOCK, slots - start))
            if (index + 1) * CHECKPOINTS // len(blocks) > len(memory):
                gc.collect()
                megabytes = psutil.Process().memory_info().rss / 1e6
                memory.append({"objects": len(gc.get_objects()), "MB": megabytes})
                if slots >= 100_000:
                    print(f"seed {seed}: {start + BLOCK:,} slots, {megabytes:.0f} MB", flush=True)
    return {world.antenna.name: world.tally for world in worlds}, memory, time.process_time()


def growth(memory, unit):
    """The least of the last quarter over the most of the second. Caches fill in the first."""
    values, quarter = [each[unit] for each in memory], len(memory) // 4
    return min(values[-quarter:]) - max(values[quarter : 2 * quarter]) if quarter else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("slots", nargs="?", type=int, default=1_000_000)
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 4))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not 1 <= options.jobs <= options.slots or options.seed < 0:
        parser.error("--jobs must be from 1 to the number of slots, and --seed at least 0")
    shares = [len(range(job, options.slots, options.jobs)) for job in range(options.jobs)]
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = list(pool.map(soak, shares, range(options.seed, options.seed + options.jobs)))

    total = Tally()
    print(f"{'antenna':12}{'OK slots':>10}{'beams':>10}{'false':>7}{'missed':>8}{'closest dB':>12}")
    for name in runs[0][0]:
        tally = Tally()
        for tallies, _, _ in runs:
            tally.add(tallies[name])
        total.add(tally)
        counts = tally.counts
        print(
            f"{name:12}{counts['OK']:10,}{counts['beams']:10,}{counts['false certificate']:7}"
            f"{counts['miss']:8}{tally.closest_db:12.4f}"
        )
    counts, cpu_s = total.counts, sum(run[2] for run in runs)
    grown = {unit: max(growth(run[1], unit) for run in runs) for unit in MOST_GROWTH}
    print(", ".join(f"{status.name} {counts[status.name]:,}" for status in Status))
    print(
        f"{options.slots:,} slots in {cpu_s:.0f} CPU-s, {1e3 * cpu_s / options.slots:.2f} ms each"
    )
    print(f"Memory grew by {grown['MB']:.1f} MB and {grown['objects']} objects")
    verdicts = {
        "crashes": counts["crash"],
        "false certificates": counts["false certificate"],
        "a setpoint outside the fence": total.farthest_goal_m > FENCE_M,
        "too many misses": counts["miss"] > MOST_MISSES * counts["real beams"],
        "growing memory": any(grown[unit] > most for unit, most in MOST_GROWTH.items()),
        "too few OK slots to tell": counts["OK"] < options.slots / 2,
    }
    failed = [name for name, is_so in verdicts.items() if is_so]
    print(*total.faults, f"FAILED: {', '.join(failed)}" if failed else "Passed", sep="\n")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
