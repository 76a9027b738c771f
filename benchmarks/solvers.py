"""One slot and one placement, against the paper's SDP as a user would write it in CVXPY."""

import time
from collections import defaultdict
from unittest import mock

import clarabel
import numpy as np
from truth import as_mapping, random_cell

from uav_robust_bf import load_scenario, solve
from uav_robust_bf.beamforming.paper.reference import paper_relaxation
from uav_robust_bf.beamforming.paper.scheme import paper_model

CELLS = 20
BASELINE = "Baseline: the paper's SDP, built and solved in CVXPY with Clarabel"
EXACT = "`exact` slot, certificate included"
PAPER = "`paper` slot, certificate included"
PLACEMENT = "Placement from cold, with its slot"


def least_ms(call, repeats):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return 1e3 * min(times)


def servable_cells():
    """Random cells that both schemes serve in one slot from above the users' mean."""
    rng, found = np.random.default_rng(0), []
    while len(found) < CELLS:
        cell, pose = random_cell(rng)
        scenario = load_scenario(as_mapping(cell, pose))
        if all(len(solve(scenario, scheme, hold=True).slots) == 1 for scheme in ("exact", "paper")):
            found.append(scenario)
    return found


def bare_socp(scenario):
    """A call that hands Clarabel the slot's first SOCP ready made, with its default settings."""
    with mock.patch.object(clarabel, "DefaultSolver", wraps=clarabel.DefaultSolver) as spy:
        solve(scenario, hold=True)
    problem, settings = spy.call_args_list[0].args[:-1], clarabel.DefaultSettings()
    settings.verbose = False
    return lambda: clarabel.DefaultSolver(*problem, settings).solve()


def time_cell(scenario):
    model = paper_model(scenario.cell(), scenario.pose()).raised(0.3)
    return {
        BASELINE: least_ms(lambda: paper_relaxation(model, False, "clarabel"), 2),
        "The same with SCS": least_ms(lambda: paper_relaxation(model, False, "scs"), 1),
        "One bare Clarabel SOCP call": least_ms(bare_socp(scenario), 5),
        EXACT: least_ms(lambda: solve(scenario, hold=True), 5),
        PAPER: least_ms(lambda: solve(scenario, "paper", hold=True), 3),
        PLACEMENT: least_ms(lambda: solve(scenario), 2),
    }


def report():
    times = defaultdict(list)
    for scenario in servable_cells():
        for name, value in time_cell(scenario).items():
            times[name].append(value)
    faster = {name: np.divide(times[BASELINE], values) for name, values in times.items()}
    print("| What | Median (ms) | Times faster: median | Slowest cell |\n|---|---|---|---|")
    for name, values in times.items():
        ratios = f"{np.median(faster[name]):.1f} | {faster[name].min():.1f}"
        print(f"| {name} | {np.median(values):.1f} | {ratios} |")
    exact, paper, placement = (np.median(faster[name]) for name in (EXACT, PAPER, PLACEMENT))
    return [
        ("`exact` slot at least 50 times faster", f"{exact:.0f} times", exact >= 50),
        ("`paper` slot at least 5 times faster", f"{paper:.0f} times", paper >= 5),
        ("Placement within 5 baseline solves", f"{1 / placement:.2f}", placement >= 1 / 5),
    ]
