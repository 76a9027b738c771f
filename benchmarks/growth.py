"""How the time of the planner's slots and searches, and its memory, grow with the problem."""

import gc
import multiprocessing
import resource
import time

import numpy as np
from closed_loop import Bench, SlowWorker

SIZES = [(3, 6), (12, 6), (30, 6), (64, 6), (6, 16), (30, 16), (3, 32), (30, 32), (64, 32)]
SLOT_MS = 100


def timed(call, times_ms):
    def wrapper(*arguments):
        started = time.thread_time()
        result = call(*arguments)
        times_ms.append(1e3 * (time.thread_time() - started))
        return result

    return wrapper


def measure(users, elements):
    """Ten seconds of slots, with users within ±350 m, D = 6 m and α = 0.05, and one search."""
    places = np.random.default_rng(0).uniform(-350, 350, (users, 2))
    named = {f"u{n}": tuple(at) for n, at in enumerate(places)}
    worker = SlowWorker()
    bench = Bench(named, worker, elements=elements, fixed_radius_m=6, fixed_jitter_rad=0.05)
    slots_ms, searches_ms = [], []
    bench.planner.decide = timed(bench.planner.decide, slots_ms)
    gc.freeze()  # as the node does
    for _ in range(100):
        cycle = bench.slot().cycle_slots
        timed(worker.catch_up, searches_ms)()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    searching = sum(searches_ms) / 1e3, max(searches_ms)
    return cycle, *np.percentile(slots_ms, [50, 99]), *searching, peak_mb


def report():
    print("\n| Users | Elements | Cycle (slots) | Slot: median (ms) | 99% (ms) ", end="")
    print("| All searching (s) | Longest search (ms) | Peak memory (MB) |")
    print("|---|---|---|---|---|---|---|---|")
    # Each size gets a process of its own, forked from a small one, so that its peak is its own.
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        rows = dict(zip(SIZES, pool.starmap(measure, SIZES, chunksize=1), strict=True))
    for (users, elements), (cycle, *figures) in rows.items():
        print(
            f"| {users} | {elements} | {cycle} | " + " | ".join(f"{x:.1f}" for x in figures) + " |"
        )
    slow_ms = rows[30, 6][2]
    return [
        ("30 users on 6 elements keep 10 Hz", f"99% in {slow_ms:.1f} ms", slow_ms < SLOT_MS),
    ]
