"""One slot and one placement, against CVXPY and against the fastest solvers of the cone program.

Each time is the least CPU time of several runs. A cold slot starts from nothing. A warm one starts
from the last slot's weights, after the vehicle has moved 0.1 m and pitched by 0.004 rad. A reused
one follows a slot at the same pose.
"""

import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import peers
from antenna_truth import antennas
from truth import as_mapping, random_cell

from uav_robust_bf import load_scenario, solve
from uav_robust_bf.beamforming.convex import convex_form
from uav_robust_bf.beamforming.cvxpy_backend import run
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.geometry import pose_vector, user_table
from uav_robust_bf.beamforming.kernel.reference.kernel import ReferenceKernel
from uav_robust_bf.beamforming.kernel.reference.samples import Samples
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.paper.reference import paper_relaxation
from uav_robust_bf.beamforming.paper.scheme import paper_model

CELLS = 20
BASELINE = "Baseline: the paper's SDP, built and solved in CVXPY with Clarabel"
# The `exact` scheme's tolerances on the power, for a linear array and for any other.
LINEAR_ACCURACY, ACCURACY = 5e-4, 7e-3
BARE = "Clarabel alone, on the ready-made cone program"
GENERATED = "QOCOGEN's generated solver, on the same"
EXACT = "`exact` slot, cold"
WARM = "`exact` slot, warm"
REUSED = "`exact` slot, reused"
SCENARIO = "`solve`, from a scenario to its result"
PAPER = "`paper` slot"
PLACEMENT = "Placement, with its slot"
CONVEX = "Baseline: the convex form on 13 rays a user, built and solved once in CVXPY"
REFERENCE = "`exact` slot on the NumPy reference"


def least_ms(call, repeats):
    times = []
    for _ in range(repeats):
        started = time.thread_time()
        call()
        times.append(time.thread_time() - started)
    return 1e3 * min(times)


def servable(draw, schemes):
    """Random scenarios that the schemes serve in one slot from above the users' mean."""
    rng, found = np.random.default_rng(0), []
    while len(found) < CELLS:
        scenario = load_scenario(draw(rng))
        results = (solve(scenario, scheme, hold=True) for scheme in schemes)
        if all(len(result.slots) == 1 and not result.unserved for result in results):
            found.append(scenario)
    return found


def slot_times(scenario):
    cell, pose = scenario.cell(), scenario.pose()
    last = exact_slot(cell, pose)
    moved = replace(pose, east_m=pose.east_m + 0.1, pitch_rad=pose.pitch_rad + 0.004)
    return {
        EXACT: least_ms(lambda: exact_slot(cell, pose), 10),
        WARM: least_ms(lambda: exact_slot(cell, moved, last=last), 10),
        REUSED: least_ms(lambda: exact_slot(cell, pose, last=last), 10),
        SCENARIO: least_ms(lambda: solve(scenario, hold=True), 10),
    }


def on_reference(cell, pose):
    return lambda: ReferenceKernel().solve(cell.array, user_table(cell), pose_vector(pose), None)


def time_linear(scenario, with_clarabel, with_qocogen):
    cell, pose = scenario.cell(), scenario.pose()
    model = paper_model(cell, pose).raised(0.3)
    return {
        BASELINE: least_ms(lambda: paper_relaxation(model, False, "clarabel"), 2),
        BARE: least_ms(with_clarabel, 10),
        GENERATED: least_ms(with_qocogen, 10),
        **slot_times(scenario),
        REFERENCE: least_ms(on_reference(cell, pose), 2),
        PAPER: least_ms(lambda: solve(scenario, "paper", hold=True), 3),
        PLACEMENT: least_ms(lambda: solve(scenario), 3),
    }


def time_coupled(scenario):
    cell, pose = scenario.cell(), scenario.pose()
    samples = Samples(cell.array, user_table(cell), pose_vector(pose))
    given = samples, samples.first_beams(), cell.array.element_limit_w
    return {
        CONVEX: least_ms(lambda: run(convex_form(*given)[0], "clarabel"), 1),
        # The response error needs a semidefinite cone, which QOCOGEN lacks.
        BARE: least_ms(peers.as_cvxpy_compiles(convex_form(*given)[0], ACCURACY), 2),
        **slot_times(scenario),
        REFERENCE: least_ms(on_reference(cell, pose), 1),
        PLACEMENT: least_ms(lambda: solve(scenario), 1),
    }


def compare(title, timer, *arguments):
    """Prints a table, and returns how many times faster than the first row each is."""
    times = defaultdict(list)
    for each in zip(*arguments, strict=True):
        for name, value in timer(*each).items():
            times[name].append(value)
    baseline = next(iter(times.values()))
    faster = {name: np.divide(baseline, values) for name, values in times.items()}
    print(f"\n| {title} | Median (ms) | Times faster: median | Slowest cell |\n|---|---|---|---|")
    for name, values in times.items():
        ratios = f"{np.median(faster[name]):.1f} | {faster[name].min():.1f}"
        print(f"| {name} | {np.median(values):.3g} | {ratios} |")
    return {name: float(np.median(ratios)) for name, ratios in faster.items()}


def report():
    print(f"Kernel: {core.name}")
    rows = servable(lambda rng: as_mapping(*random_cell(rng)), ("exact", "paper"))
    with tempfile.TemporaryDirectory() as folder:
        programs = [peers.ConeProgram(each.cell(), each.pose()) for each in rows]
        solvers = peers.with_clarabel, peers.generated(programs[0], folder)
        calls = [peers.at_accuracy(peer, programs, LINEAR_ACCURACY) for peer in solvers]
        row = compare("Ideal ULA, 3 users", time_linear, rows, *calls)
        (keys,) = (each.keys for each in antennas(Path(folder)) if each.name == "12 coupled")
        cells = servable(
            lambda rng: as_mapping(*random_cell(rng, 4, 12, 8.0, half_side_m=150.0), array=keys),
            ("exact",),
        )
        coupled = compare("12 coupled elements, 4 users", time_coupled, cells)
    return [
        at_least("Ideal ULA's slot", row[EXACT], 1000),
        at_least(
            "The same against the fastest peer", row[EXACT] / max(row[BARE], row[GENERATED]), 2
        ),
        at_least("Placement", row[PLACEMENT], 10),
        at_least("Coupled slot", coupled[EXACT], 100),
        at_least("The same against Clarabel alone", coupled[EXACT] / coupled[BARE], 2),
        at_least("`paper` slot", row[PAPER], 5),
    ]


def at_least(what, ratio, target):
    return f"{what}: at least {target:,} times as fast", f"{ratio:,.1f}", ratio >= target
