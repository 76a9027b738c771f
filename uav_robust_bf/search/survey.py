"""What many level poses would be worth, judged roughly and all at once.

Poses are rows of east, north and yaw. Every cost is one number a pose, and less is better.
"""

from collections.abc import Callable, Sequence

import numpy as np

from uav_robust_bf.beamforming.geometry import Sight, user_table
from uav_robust_bf.beamforming.model import Cell
from uav_robust_bf.beamforming.quick import estimate, problems_per_step
from uav_robust_bf.beamforming.steps import Steps
from uav_robust_bf.numeric import Floats

Cost = Callable[[Floats], Steps[Floats]]

# What a group costs, in place of its power in dBW, when it cannot share a slot.
HOPELESS_DB = 1000.0

_ROUNDS = 6
_GUARD_BEAMWIDTHS = 0.15  # about the least gap at which neighbours can share a slot
_PAIRS_PER_STEP = 100_000


def rough_sight(cell: Cell, altitude_m: float, poses: Floats) -> Sight:
    """`sight` for B poses, to first order in the location errors. Shape (B, K)."""
    places, radius, target, noise = user_table(cell)
    forward, left, up = cell.array.axis
    heading = complex(forward, left) * np.exp(1j * poses[:, 2:])
    offset, height = places - (poses[:, :2] @ [[1], [1j]]), altitude_m - cell.ground_z_m
    range_m = np.hypot(np.abs(offset), height)
    u = np.clip(((offset * heading.conj()).real - up * height) / range_m, -1, 1)
    slide = radius * np.abs(heading - u * offset / range_m)
    lift = cell.height_error_m * np.abs(up + u * height / range_m)
    swing = (slide + lift) / range_m / np.sqrt(np.maximum(1 - u * u, 1e-12)) + cell.jitter_rad
    angle, far = np.arccos(u), np.hypot(np.abs(offset) + radius, height + cell.height_error_m)
    u_low, u_high = np.cos(np.minimum(angle + swing, np.pi)), np.cos(np.maximum(angle - swing, 0))
    return Sight(cell.array, u_low, u_high, far, target + 0 * far, noise * far**2)


def shortfall_db(seen: Sight) -> Floats:
    """Roughly how far beyond the elements' limit each user is, alone. Negative within reach."""
    elements, half = seen.array.elements, np.clip(seen.half_width_rad, 1e-6, np.pi)
    pointed = np.sin(np.minimum(elements * half / 2, np.pi)) ** 2 / np.sin(half / 2) ** 2
    broad = np.minimum(0.4 * elements * np.pi / half, 0.4 * elements**2)
    gain = np.maximum(np.maximum(pointed, broad), 1)
    return np.asarray(10 * np.log10(seen.target * seen.noise_w / gain / seen.array.element_limit_w))


def reach_cost(cell: Cell, altitude_m: float) -> Cost:
    """The users out of reach, plus a fraction for how close the nearest of them is to it."""

    def cost(poses: Floats) -> Steps[Floats]:
        short = shortfall_db(rough_sight(cell, altitude_m, poses))
        yield
        nearest = np.min(short, axis=1, where=short > 0, initial=np.inf)
        fraction = np.where(np.isinf(nearest), 0, 1 - 1 / (1 + nearest))
        return np.asarray(np.sum(short > 0, axis=1) + fraction)

    return _in_parts(cost, len(cell.users))


def slots_cost(cell: Cell, altitude_m: float) -> Cost:
    """About how many slots the users need: the most that crowd round one phase, counted softly."""

    def cost(poses: Floats) -> Steps[Floats]:
        seen = rough_sight(cell, altitude_m, poses)
        beamwidth = 2 * np.pi / cell.array.elements
        low = seen.middle_rad - seen.half_width_rad
        past = (low[:, :, None] - low[:, None, :]) % (2 * np.pi) - 2 * seen.half_width_rad[:, None]
        crowd = np.clip(1.5 - past / (2 * _GUARD_BEAMWIDTHS * beamwidth), 0, 1).sum(axis=2)
        yield
        unreached = np.sum(shortfall_db(seen) > 0, axis=1)
        return np.asarray(crowd.max(axis=1) + 0.2 * crowd.mean(axis=1) + 100 * unreached)

    return _in_parts(cost, len(cell.users))


def power_cost(cell: Cell, altitude_m: float, groups: Sequence[Sequence[int]]) -> Cost:
    """The power of a cycle in dBW. Past `HOPELESS_DB`, it falls as the users come apart."""

    def cost(poses: Floats) -> Steps[Floats]:
        seen = rough_sight(cell, altitude_m, poses)
        total, hopeless = np.zeros(len(poses)), np.zeros(len(poses))
        for size in sorted({len(group) for group in groups}):
            part = seen.of([group for group in groups if len(group) == size]).reshaped(-1, size)
            gap = np.min(part.gaps_rad(), axis=(1, 2), where=~np.eye(size, dtype=bool), initial=9)
            hopeful = np.flatnonzero((gap > 0) | (part.target.min(axis=1) < 1))
            power = yield from _powers(part, hopeful)
            failed = np.isinf(power)
            total += np.where(failed, 0, power).reshape(len(poses), -1).sum(axis=1)
            hopeless += (failed * (HOPELESS_DB + 10 - gap)).reshape(len(poses), -1).sum(axis=1)
        yield
        return np.where(hopeless > 0, hopeless, 10 * np.log10(np.maximum(total, 1e-300)))

    return _in_parts(cost, len(cell.users))


def _powers(seen: Sight, hopeful: np.ndarray) -> Steps[Floats]:
    """The power of the `hopeful` problems, with a charge for passing the element limit."""
    power, step = np.full(len(seen), np.inf), problems_per_step(seen, _ROUNDS)
    for first in range(0, len(hopeful), step):
        which = hopeful[first : first + step]
        found = estimate(seen.rows(which), _ROUNDS, density=0.8)
        # Evening out the elements' loads costs a little; more than all can send is out of reach.
        uneven = np.maximum(found.peak_w / seen.array.element_limit_w, 1) ** 0.5
        over = np.maximum(found.power_w / seen.array.element_limit_w / seen.array.elements, 1) ** 4
        power[which] = found.power_w * uneven * over
        yield
    return power


def _in_parts(cost: Cost, users: int) -> Cost:
    step = max(_PAIRS_PER_STEP // (users + 8) ** 2, 1)

    def whole(poses: Floats) -> Steps[Floats]:
        parts = []
        for first in range(0, len(poses), step):
            parts.append((yield from cost(poses[first : first + step])))
        return np.concatenate(parts)

    return whole
