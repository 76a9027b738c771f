"""Cost functions for the placement search, which estimate many level poses at once.

Poses are (N, 3) arrays of east and north in metres and yaw in radians. Each cost function returns
one number for each pose, and less is better.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from uav_robust_bf.antenna.baselines import baselines
from uav_robust_bf.beamforming.geometry import user_table
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.scheduling.separation import PhaseIntervals, phase_intervals

# Takes poses, and the cost that each has to beat if there is one. One that does not, or that is
# among the least promising of a large batch, may get any higher cost.
Cost = Callable[[Floats, Floats | None], Floats]

# What a group costs, in place of its power in dBW, when it cannot share a slot.
HOPELESS_DB = 1000.0

_MOST_SOLVED = 200  # poses of one batch; a judgement, as the rest are ranked by a guess only
# Above this `PhaseIntervals.effort`, the thousands of estimates of a search would take over a
# second, so every pose is ranked by the guess.
_MOST_EFFORT = 1200
_GUARD_BEAMWIDTHS = 0.15  # about the least gap at which neighbours can share a slot
_WORK_PER_PART = 60_000  # pairs of users at a time, which bounds the memory and the GIL's hold


def _intervals(problem: BeamformingProblem, altitude_m: float, poses: Floats) -> PhaseIntervals:
    return phase_intervals(problem, _level(altitude_m, poses))


def within_reach(problem: BeamformingProblem, altitude_m: float, poses: Floats) -> Flags:
    """An estimate of which users the power limit lets each pose serve alone, as (N, users)."""
    return _in_parts(partial(_shortfall_db, problem), problem, altitude_m, poses) <= 0


def _shortfall_db(problem: BeamformingProblem, seen: PhaseIntervals) -> Floats:
    """Roughly how far beyond the power limits each user is, alone. Negative within reach."""
    half = np.maximum(np.minimum(seen.half_rad, np.pi) * seen.beamwidths_per_rad, 1e-6)
    taper = np.maximum(np.sinc(np.minimum(half, 1)) ** 2, np.minimum(0.2 / half, 0.4)).min(axis=-1)
    gain = np.maximum(problem.array.elements**2 * taper, 1)
    most_w = np.minimum(gain * problem.array.element_limit_w, problem.array.eirp_limit_w)
    return np.asarray(10 * np.log10(seen.need_w / most_w))


def reach_cost(problem: BeamformingProblem, altitude_m: float) -> Cost:
    """The users out of reach, plus a fraction for how close the nearest of them is to it."""

    def cost(seen: PhaseIntervals) -> Floats:
        short = _shortfall_db(problem, seen)
        nearest = np.min(short, axis=1, where=short > 0, initial=np.inf)
        fraction = np.where(np.isinf(nearest), 0, 1 - 1 / (1 + nearest))
        return np.asarray(np.sum(short > 0, axis=1) + fraction)

    return lambda poses, _: _in_parts(cost, problem, altitude_m, poses)


def slots_cost(problem: BeamformingProblem, altitude_m: float) -> Cost:
    """About how many slots the users need: the most that crowd round one phase, counted softly."""

    def cost(seen: PhaseIntervals) -> Floats:
        if len(seen.beamwidths_per_rad) == 1:
            past = seen.past_rad()[..., 0] * seen.beamwidths_per_rad
        else:  # patches in a plane have no order, so every neighbour counts
            users = np.arange(len(problem.users))
            past = seen.gaps(users[:, None], users[None])
        crowd = np.clip(1.5 - past / (2 * _GUARD_BEAMWIDTHS), 0, 1).sum(axis=2)
        unreached = np.sum(_shortfall_db(problem, seen) > 0, axis=1)
        return np.asarray(crowd.max(axis=1) + 0.2 * crowd.mean(axis=1) + 100 * unreached)

    return lambda poses, _: _in_parts(cost, problem, altitude_m, poses)


def power_cost(
    problem: BeamformingProblem, altitude_m: float, groups: Sequence[Sequence[int]]
) -> Cost:
    """The power of a cycle in dBW. Past `HOPELESS_DB`, it falls as the users come apart."""
    users, array = user_table(problem), problem.array
    tables = [users[list(group)] for group in groups]
    pairs = np.array([pair for group in groups for pair in combinations(group, 2)], dtype=np.intp)
    first, second = pairs.reshape(-1, 2).T
    may_overlap = np.array(
        [problem.users[a].sinr_db + problem.users[b].sinr_db < 0 for a, b in pairs], bool
    )

    is_slow: bool | None = None  # decided on the first batch, so that all costs are comparable

    def guess(seen: PhaseIntervals) -> Floats:
        """A guess at the power, and a cost that grows with the overlaps, (B, 2)."""
        gaps, need_w = seen.gaps(first, second), seen.need_w
        if is_slow:  # A beam that is spread over a wide region loses gain.
            need_w = need_w * seen.spans() / array.elements
        gaps = np.where(may_overlap, np.maximum(gaps, _GUARD_BEAMWIDTHS), gaps)
        crowded_w = (need_w[:, first] + need_w[:, second]) * (0.3 / np.maximum(gaps, 1e-9)) ** 2
        guess_w = np.where(
            (gaps > 0).all(axis=1), need_w.sum(axis=1) + crowded_w.sum(axis=1), np.inf
        )
        overlap = np.maximum(-gaps, 0).sum(axis=1) - gaps.min(axis=1, initial=9)
        return np.column_stack([guess_w, HOPELESS_DB + 10 + overlap])

    def cost(poses: Floats, to_beat: Floats | None) -> Floats:
        nonlocal is_slow
        if is_slow is None:
            seen = _intervals(problem, altitude_m, poses[:20])
            is_slow = max(seen.effort(group, array.elements) for group in groups) > _MOST_EFFORT
        if is_slow:
            guess_w, costs = _in_parts(guess, problem, altitude_m, poses).T
            return np.asarray(np.minimum(10 * np.log10(guess_w), costs))
        solved = np.arange(len(poses))
        if to_beat is not None and to_beat.max() < HOPELESS_DB:
            costs = np.full(len(poses), np.inf)
        else:
            guess_w, costs = (_in_parts(guess, problem, altitude_m, poses)).T
            solved = np.argsort(guess_w, kind="stable")[
                : min(np.sum(guess_w < np.inf), _MOST_SOLVED)
            ]
        rows = _level(altitude_m, poses[solved])
        ceilings_w = (
            np.inf + rows[:, 0]
            if to_beat is None
            else 10 ** (np.minimum(to_beat[solved], 999) / 10)
        )
        total_w = np.zeros(len(rows))
        for table in tables:
            total_w += core.estimate(array, table, rows, np.where(total_w < np.inf, ceilings_w, 0))
        costs[solved] = np.minimum(costs[solved], 10 * np.log10(total_w))
        return np.asarray(costs)

    return cost


def _level(altitude_m: float, poses: Floats) -> Floats:
    rows = np.zeros((len(poses), 6))
    rows[:, :2], rows[:, 2], rows[:, 3] = poses[:, :2], altitude_m, poses[:, 2]
    return rows


def _in_parts(
    judge: Callable[[PhaseIntervals], Floats],
    problem: BeamformingProblem,
    altitude_m: float,
    poses: Floats,
) -> Floats:
    work = len(problem.users) * (len(problem.users) + 12) * len(baselines(problem.array).axes)
    step, parts = max(_WORK_PER_PART // work, 1), []
    for start in range(0, len(poses), step):
        parts.append(judge(_intervals(problem, altitude_m, poses[start : start + step])))
    return np.concatenate(parts)
