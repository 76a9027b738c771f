"""Defines the Monte Carlo studies: their parameter grids, random cells and single trials."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.entry import ArrayEntry
from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.exact import solve_exact
from uav_robust_bf.beamforming.model import BeamformingProblem, Outcome, Solution, User
from uav_robust_bf.beamforming.paper.baselines import solve_baseline
from uav_robust_bf.beamforming.paper.model import steering
from uav_robust_bf.beamforming.paper.scheme import (
    PaperModel,
    fixed_angle_sinr_db,
    paper_model,
    solve_paper,
)
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats
from uav_robust_bf.scenario import load_scenario
from uav_robust_bf.solving import solve

# The paper's simulation has these users, in a cell of this radius.
USERS = 3
CELL_RADIUS_M = 500.0
START = Pose()  # level, over the cell's centre, with the array pointing east


@dataclass(frozen=True)
class Point:
    """One point of a study's parameter grid.

    User k's jitter is `jitter_rad` + `rho` · θ_k, where θ_k is its angle of departure. A study uses
    one of the two terms.
    """

    elements: int = 6
    sinr_db: float = 10.0
    radius_m: float = 20.0
    rho: float = 0.0
    jitter_rad: float = 0.0


@dataclass(frozen=True, eq=False)
class Draw:
    """The random part of a cell, with east + j·north for places.

    Errors are fractions of their bounds, so one draw serves every point of the grid.
    """

    places_m: Complexes  # as reported
    place_errors: Complexes  # uniform in the unit disc
    angle_errors: Floats  # uniform in ±1


class Trial(NamedTuple):
    """The outcome of one scheme on one cell, at one point."""

    power_w: float | None = None  # None without weights
    holds: bool = False  # every user's worst SINR meets the target
    failed: bool = False  # the solver gave up, so the cell may or may not be feasible


def draw(seed: int, index: int) -> Draw:
    """The random cell number `index`. It depends only on the seed and that number."""
    random = np.random.default_rng([seed, index])
    discs = np.sqrt(random.random((2, USERS))) * np.exp(2j * np.pi * random.random((2, USERS)))
    return Draw(CELL_RADIUS_M * discs[0], discs[1], random.uniform(-1, 1, USERS))


def cell_at(point: Point, drawn: Draw) -> BeamformingProblem:
    """The beamforming problem of a random cell at one point of the grid."""
    users = tuple(
        User(str(k), place.real, place.imag, point.radius_m, point.sinr_db)
        for k, place in enumerate(drawn.places_m.tolist())
    )
    return BeamformingProblem(Array(point.elements), users, point.jitter_rad)


def on_paper_model(point: Point, drawn: Draw, schemes: tuple[str, ...]) -> list[Trial]:
    """A trial of each scheme, as the paper simulates it.

    The angles are fixed at the start, and the SINR comes from the nonlinear array response.
    """
    model = paper_model(cell_at(point, drawn), START)
    model = replace(model, jitter_rad=point.rho * model.angle_rad)
    trials = []
    for scheme in schemes:
        solution = _solve(scheme, model, hold=False)
        if scheme == "nonrobust":
            solution = raise_until_met(model, solution, drawn)
        if solution.weights is None or solution.position_m is None:
            trials.append(_unsolved(solution))
            continue
        worst_db = fixed_angle_sinr_db(model, solution.weights, solution.position_m).min()
        trials.append(Trial(_power_w(solution.weights), bool(worst_db >= point.sinr_db)))
    return trials


def raise_until_met(model: PaperModel, solution: Solution, drawn: Draw) -> Solution:
    """Raise each beam's power by the least that meets the targets where users really are."""
    if solution.weights is None or solution.position_m is None:
        return solution
    angle_rad = model.angle_rad + model.jitter_rad * drawn.angle_errors
    places_m = model.places_m + model.radius_m * drawn.place_errors
    range_m = np.hypot(np.abs(places_m - complex(*solution.position_m)), model.height_m)
    gain = np.abs(steering(model.array, np.cos(angle_rad)).conj() @ solution.weights) ** 2
    gain /= (model.noise_w_m2 * range_m**2)[:, None]
    np.fill_diagonal(gain, -gain.diagonal() / model.target)
    powers = np.sum(np.abs(solution.weights) ** 2, axis=0)
    factors = linprog(powers / powers.sum(), gain, -np.ones(len(gain)), bounds=(1, None))
    if not factors.success:
        return Solution(Outcome.INFEASIBLE if factors.status == 2 else Outcome.FAILED)
    return replace(solution, weights=solution.weights * np.sqrt(factors.x))


def on_true_geometry(point: Point, drawn: Draw, schemes: tuple[str, ...]) -> list[Trial]:
    """A trial of each scheme as it would be flown.

    The vehicle goes where the scheme says, the scheme solves again there, and the certificate gives
    the SINR.
    """
    cell = cell_at(point, drawn)
    fixed_angle = {"paper", *schemes} - {"exact", "exact_unplaced"}
    goals = {name: _goal(name, cell) for name in fixed_angle}
    trials = []
    for scheme in schemes:
        if scheme == "exact":
            trials.append(_with_placement(cell))
        elif scheme == "exact_unplaced":
            trials.append(_certified(cell, goals["paper"], solve_exact(cell, goals["paper"])))
        else:
            solution = _solve(scheme, paper_model(cell, goals[scheme]), hold=True)
            trials.append(_certified(cell, goals[scheme], solution))
    return trials


def _goal(scheme: str, cell: BeamformingProblem) -> Pose:
    """The position that the scheme picks from the start; the start, if it picks none."""
    position_m = _solve(scheme, paper_model(cell, START), hold=False).position_m
    return replace(START, east_m=position_m[0], north_m=position_m[1]) if position_m else START


def _with_placement(cell: BeamformingProblem) -> Trial:
    """The trial of `uav-bf solve` with placement. It counts only with all users in one slot."""

    values = {
        "array": {k: v for k, v in asdict(cell.array).items() if k in ArrayEntry.model_fields},
        "uav": {**asdict(START), "jitter_rad": cell.jitter_rad},
        "users": [asdict(user) for user in cell.users],
    }
    result = solve(load_scenario(values))
    if result.unserved or len(result.slots) != 1:
        return Trial()
    return _certified(cell, result.pose, Solution(Outcome.SOLVED, result.slots[0].weights))


def _certified(cell: BeamformingProblem, pose: Pose, solution: Solution) -> Trial:
    if solution.weights is None:
        return _unsolved(solution)
    slot = certify(cell, pose, solution.weights)
    return Trial(slot.power_w, min(slot.worst_sinr_db) >= cell.users[0].sinr_db)


def _solve(scheme: str, model: PaperModel, hold: bool) -> Solution:
    return (
        solve_paper(model, hold=hold) if scheme == "paper" else solve_baseline(scheme, model, hold)
    )


def _unsolved(solution: Solution) -> Trial:
    return Trial(failed=solution.outcome is Outcome.FAILED)


def _power_w(weights: Complexes) -> float:
    return float(np.sum(np.abs(weights) ** 2))


@dataclass(frozen=True)
class Study:
    """One figure's experiment. Each of `curves` is a series of points that differ in one value."""

    name: str
    curves: tuple[tuple[Point, ...], ...]
    schemes: tuple[str, ...]  # the others are compared with the first
    attempt: Callable[[Point, Draw, tuple[str, ...]], list[Trial]]
    counts_only_holding: bool = False  # whether power is averaged only where the SINR holds

    @property
    def points(self) -> list[Point]:
        return [point for curve in self.curves for point in curve]

    def run_cell(self, seed: int, index: int) -> list[list[Trial]]:
        """The trials of one random cell, as a list for each point with a trial for each scheme."""
        drawn = draw(seed, index)
        return [self.attempt(point, drawn, self.schemes) for point in self.points]


STUDIES = {
    study.name: study
    for study in (
        Study(
            "jitter",
            tuple(
                tuple(Point(elements, rho=rho) for rho in (0.0, 0.01, 0.02, 0.04, 0.06))
                for elements in (4, 6, 8)
            ),
            ("paper", "zf", "mrt"),
            on_paper_model,
        ),
        Study(
            "sinr",
            tuple(
                tuple(Point(6, sinr_db, radius_m, rho) for sinr_db in (2.0, 6.0, 10.0, 14.0))
                for rho, radius_m in ((0.01, 20.0), (0.04, 20.0), (0.04, 60.0))
            ),
            ("paper", "zf", "mrt", "nonrobust"),
            on_paper_model,
        ),
        Study(
            "geometry",
            (
                (Point(radius_m=2.0, jitter_rad=0.01),),
                tuple(Point(jitter_rad=jitter_rad) for jitter_rad in (0.01, 0.05, 0.1)),
            ),
            ("exact", "exact_unplaced", "paper", "zf", "mrt", "nonrobust"),
            on_true_geometry,
            counts_only_holding=True,
        ),
    )
}
