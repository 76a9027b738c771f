"""One slot and one placement, against the same problems as a user would write them in CVXPY.

Each time is the least of several, from a scenario in memory to a certified result, with no start
from an earlier solution.
"""

import tempfile
import time
from collections import defaultdict
from pathlib import Path

import clarabel
import numpy as np
from antenna_truth import antennas
from scipy import sparse
from truth import as_mapping, random_cell, sampled_sight

from uav_robust_bf import load_scenario, solve
from uav_robust_bf.beamforming.convex import convex_form
from uav_robust_bf.beamforming.cvxpy_backend import run
from uav_robust_bf.beamforming.geometry import pose_vector, user_table
from uav_robust_bf.beamforming.kernel.reference.kernel import ReferenceKernel
from uav_robust_bf.beamforming.kernel.reference.samples import Samples
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.paper.reference import paper_relaxation
from uav_robust_bf.beamforming.paper.scheme import paper_model

CELLS = 20
BASELINE = "Baseline: the paper's SDP, built and solved in CVXPY with Clarabel"
BARE = "One bare Clarabel call, on a ready-made SOCP"
EXACT = "`exact` slot"
PAPER = "`paper` slot"
PLACEMENT = "Placement, with its slot"
CONVEX = "Baseline: the convex form on 13 rays a user, built and solved once in CVXPY"
REFERENCE = "`exact` slot on the NumPy reference"


def least_ms(call, repeats):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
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


def bare_socp(cell, pose):
    """The linear array's problem in real unknowns, at seven points a user, with no certificate."""
    users, count, rows = len(cell.users), cell.array.elements, []
    for k, user in enumerate(cell.users):
        u, range_m = sampled_sight(cell, pose, user)
        phases = np.outer(np.linspace(u.min(), u.max(), 7), np.arange(count) - (count - 1) / 2)
        phases *= cell.array.phase_per_u
        gains = np.roll(np.eye(users), -k, axis=0)
        gains[0] /= -(10 ** (user.sinr_db / 20))
        for h in (np.cos(phases) + np.sin(phases)) * 400 / range_m.max():
            rows += [np.kron(gains, h), np.zeros((1, users * count))]
    matrix, settings = sparse.csc_matrix(np.vstack(rows)), clarabel.DefaultSettings()
    settings.verbose = False
    problem = (
        sparse.identity(users * count, format="csc"),
        np.zeros(users * count),
        matrix,
        np.tile(np.eye(users + 1)[-1], 7 * users),
        [clarabel.SecondOrderConeT(users + 1)] * (7 * users),
    )
    assert str(clarabel.DefaultSolver(*problem, settings).solve().status).endswith("Solved")
    return lambda: clarabel.DefaultSolver(*problem, settings).solve()


def on_reference(cell, pose):
    return lambda: ReferenceKernel().solve(cell.array, user_table(cell), pose_vector(pose), None)


def time_linear(scenario):
    cell, pose = scenario.cell(), scenario.pose()
    model = paper_model(cell, pose).raised(0.3)
    return {
        BASELINE: least_ms(lambda: paper_relaxation(model, False, "clarabel"), 2),
        BARE: least_ms(bare_socp(cell, pose), 10),
        EXACT: least_ms(lambda: solve(scenario, hold=True), 10),
        REFERENCE: least_ms(on_reference(cell, pose), 2),
        PAPER: least_ms(lambda: solve(scenario, "paper", hold=True), 3),
        PLACEMENT: least_ms(lambda: solve(scenario), 3),
    }


def time_coupled(scenario):
    cell, pose = scenario.cell(), scenario.pose()
    samples = Samples(cell.array, user_table(cell), pose_vector(pose))
    given = samples, samples.first_beams(), cell.array.element_limit_w
    return {
        CONVEX: least_ms(lambda: run(convex_form(*given)[0], "clarabel"), 2),
        EXACT: least_ms(lambda: solve(scenario, hold=True), 10),
        REFERENCE: least_ms(on_reference(cell, pose), 1),
        PLACEMENT: least_ms(lambda: solve(scenario), 1),
    }


def compare(title, scenarios, timer):
    """Prints a table, and returns how many times faster than the first row each is."""
    times = defaultdict(list)
    for scenario in scenarios:
        for name, value in timer(scenario).items():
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
    row = compare("Ideal ULA, 3 users", rows, time_linear)
    with tempfile.TemporaryDirectory() as folder:
        (keys,) = (each.keys for each in antennas(Path(folder)) if each.name == "12 coupled")
        cells = servable(
            lambda rng: as_mapping(*random_cell(rng, 4, 12, 8.0, half_side_m=150.0), array=keys),
            ("exact",),
        )
        coupled = compare("12 coupled elements, 4 users", cells, time_coupled)
    return [
        at_least("Ideal ULA's slot", row[EXACT], 1000),
        at_least("The same against the bare Clarabel call", row[EXACT] / row[BARE], 1),
        at_least("Placement", row[PLACEMENT], 10),
        at_least("Coupled slot", coupled[EXACT], 100),
        at_least("`paper` slot", row[PAPER], 5),
    ]


def at_least(what, ratio, target):
    return f"{what}: at least {target:,} times as fast", f"{ratio:,.1f}", ratio >= target
