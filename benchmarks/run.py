"""Every speed and memory target of the planner and bf_node, in one run: `make bench`.

Times are compared with a baseline measured in the same run. Exits with 1 if a target is missed.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import growth
import node
import psutil
import radio
import rate
import solvers
import world
from web import live_map


def main():
    before = psutil.cpu_times()
    checks = [*solvers.report(), *growth.report(), *node.report(), *radio.report()]
    checks += [*rate.report(), *world.report(), *live_map.report()]
    print("\n| Target | Measured | Met |\n|---|---|---|")
    for target, measured, met in checks:
        print(f"| {target} | {measured} | {'yes' if met else 'NO'} |")
    after = psutil.cpu_times()
    busy_s = after.user + after.system - before.user - before.system
    print(f"\nCPU time lost to the host: {(after.steal - before.steal) / busy_s:.1%} of that used")
    return 0 if all(met for _, _, met in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
