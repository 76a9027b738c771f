"""Many slots through the planner, with five antennas, resets and bad messages.

python benchmarks/soak.py [SLOTS] [--site-share SHARE] [--jobs N] [--seed N]

A share of the slots is flown on sites with terrain, buildings and a fence file. Those have the rate
objective, an EIRP limit, a roster with slow phones, and honest, false and missing link reports.

Each OK slot is judged by maths that the product does not share. Errors drawn at the slot's own
stated bounds must leave every SINR over its certificate. Each user's SINR in the simulated world,
at the slot's start and end, should meet its target. The bounds are 99% ones, so the world may leave
them now and then. On a site, no served user's true ray may be blocked, no direction may exceed the
EIRP limit, and neither the vehicle nor the line to its setpoint may enter a keep-out.

Exits 1 on any such fault but a miss, on over one miss in 10,000 beams, on a crash, a starved user
or growing memory, and if the run was too short to exercise everything.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# test/ takes this folder's place in the path, because world.py here would hide test/world/.
# ruff: noqa: E402
sys.path[0] = str(Path(__file__).resolve().parents[1] / "test")

import argparse
import gc
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle
from tempfile import TemporaryDirectory

import psutil
from antenna_truth import antennas
from pipeline.soak_judges import Tally
from pipeline.soak_site import EXERCISED, SiteSoak
from soak_world import Soak

from uav_robust_bf.scheduling.decision import Status

BLOCK = 200
FENCE_M = 620  # the default, and the resets of the map
MOST_MISSES = 1e-4
FAULTS = (
    "crash",
    "false certificate",
    "blocked ray",
    "excess EIRP",
    "breach",
    "setpoint across a keep-out",
    "starvation",
)
CHECKPOINTS = 20
MOST_GROWTH = {"objects": 3000, "MB": 10}  # floods of users and searches come and go


def soak(slots, seed, site_share):
    """One process's share: its tally, and its memory at each checkpoint."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        numbered = list(enumerate(antennas(folder), 100 * seed))
        plain = [Soak(each, folder, n) for n, each in numbered]
        sites = [SiteSoak(each, folder, n + 50) for n, each in numbered]
        turns = cycle(plain), cycle(sites)
        blocks, memory = range(0, slots, BLOCK), []
        for index, start in enumerate(blocks):
            is_site = int((index + 1) * site_share) > int(index * site_share)
            next(turns[is_site]).run(min(BLOCK, slots - start))
            if (index + 1) * CHECKPOINTS // len(blocks) > len(memory):
                gc.collect()
                megabytes = psutil.Process().memory_info().rss / 1e6
                memory.append({"objects": len(gc.get_objects()), "MB": megabytes})
                if slots >= 100_000:
                    print(f"seed {seed}: {start + BLOCK:,} slots, {megabytes:.0f} MB", flush=True)
    return {world.name: world.tally for world in plain + sites}, memory, time.process_time()


def growth(memory, unit):
    """The least of the last quarter over the most of the second. Caches fill in the first."""
    values, quarter = [each[unit] for each in memory], len(memory) // 4
    return min(values[-quarter:]) - max(values[quarter : 2 * quarter]) if quarter else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("slots", nargs="?", type=int, default=1_000_000)
    parser.add_argument("--site-share", type=float, default=1 / 3)
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 4))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not 1 <= options.jobs <= options.slots or options.seed < 0:
        parser.error("--jobs must be from 1 to the number of slots, and --seed at least 0")
    if not 0 < options.site_share <= 1:
        parser.error("--site-share must be over 0, and at most 1")
    seeds = range(options.seed, options.seed + options.jobs)
    shares = [len(range(job, options.slots, options.jobs)) for job in range(options.jobs)]
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = list(pool.map(partial(soak, site_share=options.site_share), shares, seeds))

    total = Tally()
    print(f"{'world':22}{'OK slots':>10}{'beams':>10}{'false':>7}{'missed':>8}{'closest dB':>12}")
    for name in runs[0][0]:
        tally = Tally()
        for tallies, _, _ in runs:
            tally.add(tallies[name])
        total.add(tally)
        counts = tally.counts
        print(
            f"{name:22}{counts['OK']:10,}{counts['beams']:10,}{counts['false certificate']:7}"
            f"{counts['miss']:8}{tally.closest_db:12.4f}"
        )
    counts, cpu_s = total.counts, sum(run[2] for run in runs)
    grown = {unit: max(growth(run[1], unit) for run in runs) for unit in MOST_GROWTH}
    print(", ".join(f"{status.name} {counts[status.name]:,}" for status in Status))
    print(
        f"{options.slots:,} slots in {cpu_s:.0f} CPU-s, {1e3 * cpu_s / options.slots:.2f} ms each"
    )
    print(*(f"{name}: {counts[name]:,}" for name in (*EXERCISED, *FAULTS)), sep="\n")
    print(f"The EIRP came within {total.eirp_room_db:.3f} dB of its limit")
    print(f"The longest wait was {total.longest_wait} slots")
    print(f"Memory grew by {grown['MB']:.1f} MB and {grown['objects']} objects")
    verdicts = {
        **{kind: counts[kind] for kind in FAULTS},
        **{f"no {name}": not counts[name] for name in EXERCISED},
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
