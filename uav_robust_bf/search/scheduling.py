"""Who shares a slot: the shortest cycle that a quick search finds.

Users close in phase ψ = 2π(b/λ)u are hard to tell apart. For a trial number of slots they are dealt
out in order of phase, then moved and swapped to keep close pairs apart. Each group is tried; the
pairs of those that fail are penalised and the search goes on, and then tries one more slot.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.beamforming.certificate import element_power_w
from uav_robust_bf.beamforming.exact import conflicts, least_power_in_steps
from uav_robust_bf.beamforming.geometry import Sight
from uav_robust_bf.beamforming.quick import estimate, problems_per_step
from uav_robust_bf.beamforming.steps import Steps
from uav_robust_bf.numeric import Floats

Group = tuple[int, ...]

_ROUNDS = 12
_TRIES_PER_LENGTH = 8
_MOST_SOCPS = 40
_SOCP_ROUNDS = 3  # a group that needs more is on a knife's edge
_LARGEST_SOCP = 64  # users × elements: beyond it one call is too long a step
_NEVER = 1e6


@dataclass(frozen=True)
class Cycle:
    """Groups of users' indices, a slot each. `power_w` is an estimate of the sum over slots."""

    groups: tuple[Group, ...]
    unreachable: tuple[int, ...]
    power_w: float

    @property
    def rank(self) -> tuple[int, int]:
        """Less is better: users left out, then slots."""
        return len(self.unreachable), len(self.groups)


def schedule(seen: Sight) -> Steps[Cycle]:
    """Give a turn to every user who can be reached alone."""
    trial = _Trial(seen)
    # One element radiates the same way everywhere, so only the users beyond it need a closer look.
    doubtful = np.flatnonzero(seen.target * seen.noise_w > seen.array.element_limit_w / 2)
    alone = yield from trial.powers([(int(user),) for user in doubtful])
    unreachable = tuple(doubtful[np.isinf(alone)].tolist())
    users = np.setdiff1d(np.arange(len(seen)), unreachable)
    if len(users) == 0:
        return Cycle((), unreachable, 0.0)

    reachable = seen.of(users)
    for length in range(_fewest_slots(reachable), len(users) + 1):
        penalty, slot_of = crowding(reachable), _dealt(reachable, length)
        for _ in range(_TRIES_PER_LENGTH if 1 < length < len(users) else 1):
            _separate(slot_of, penalty, length, seen.array.elements)
            members = [np.flatnonzero(slot_of == slot) for slot in np.unique(slot_of)]
            groups = [tuple(users[group].tolist()) for group in members]
            yield
            powers = yield from trial.powers(groups)
            failed = np.flatnonzero(np.isinf(powers))
            if len(failed) == 0:
                return Cycle(tuple(sorted(groups)), unreachable, float(powers.sum()))
            if len(failed) > max(length / 2, 3):
                break
            for group in failed:
                penalty[np.ix_(members[group], members[group])] *= 3
    return Cycle(tuple((int(user),) for user in users), unreachable, np.inf)


def crowding(seen: Sight) -> Floats:
    """(K, K): how hard each pair is to tell apart, from the gap between them in beamwidths."""
    beamwidths = np.maximum(seen.gaps_rad(), 0) * seen.array.elements / (2 * np.pi)
    penalty = np.where(conflicts(seen), _NEVER, 1 / (beamwidths + 0.02) ** 2)
    np.fill_diagonal(penalty, 0)
    return penalty


def _fewest_slots(seen: Sight) -> int:
    """A lower bound, from the elements and from the most intervals that share one phase."""
    low, width = seen.array.phase_per_u * seen.u_low, 2 * seen.half_width_rad
    covers = ((low[:, None] - low) % (2 * np.pi) <= width) & (seen.target >= 1)
    return max(int(covers.sum(axis=1).max()), -(-len(seen) // seen.array.elements))


def _dealt(seen: Sight, length: int) -> NDArray[np.intp]:
    """Each user's slot when they are dealt in order of phase, starting after the widest gap."""
    order = np.argsort(seen.middle_rad, kind="stable")
    phase = seen.middle_rad[order]
    widest = int(np.argmax(np.diff(phase, append=phase[0] + 2 * np.pi)))
    slot_of = np.empty(len(seen), dtype=np.intp)
    slot_of[np.roll(order, -widest - 1)] = np.arange(len(seen)) % length
    return slot_of


def _separate(slot_of: NDArray[np.intp], penalty: Floats, length: int, most: int) -> None:
    """Move and swap users while that lowers the penalty within slots."""
    users = np.arange(len(slot_of))
    for _ in users:
        member = np.eye(length)[slot_of]
        felt = penalty @ member
        move = felt - felt[users, slot_of][:, None]
        swap = move[:, slot_of] + move[:, slot_of].T - 2 * penalty
        swap[slot_of[:, None] == slot_of] = 0
        move[:, member.sum(axis=0) >= most] = 0
        if min(move.min(), swap.min()) > -1e-3:
            return
        if move.min() <= swap.min():
            user, slot = divmod(int(move.argmin()), length)
            slot_of[user] = slot
        else:
            pair = list(divmod(int(swap.argmin()), len(users)))
            slot_of[pair] = slot_of[pair[::-1]]


class _Trial:
    """The power that groups need, infinite if they cannot share a slot. It remembers."""

    def __init__(self, seen: Sight) -> None:
        self._seen = seen
        self._clash = conflicts(seen)
        self._known: dict[Group, float] = {}
        self._socps_left = _MOST_SOCPS

    def powers(self, groups: list[Group]) -> Steps[Floats]:
        by_size = defaultdict(list)
        for group in groups:
            if self._clash[np.ix_(group, group)].any():
                self._known[group] = np.inf
            elif group not in self._known:
                by_size[len(group)].append(group)
        for fresh in by_size.values():
            step = problems_per_step(self._seen.of(fresh), 2 * _ROUNDS)
            for first in range(0, len(fresh), step):
                yield from self._try(fresh[first : first + step])
        return np.array([self._known[group] for group in groups])

    def _try(self, groups: list[Group]) -> Steps[None]:
        array = self._seen.array
        found = estimate(self._seen.of(groups), _ROUNDS, density=2)
        yield
        for group, power_w, peak_w in zip(groups, found.power_w, found.peak_w, strict=True):
            # The estimate holds only at its samples, so near the limit the SOCP has the last word.
            self._known[group] = power_w if peak_w <= 0.9 * array.element_limit_w else np.inf
            # Evening out the elements' loads is worth a longer step if it may leave a single slot.
            even_w = array.elements * array.element_limit_w
            promising = len(group) == len(self._seen) and power_w <= even_w
            largest = _LARGEST_SOCP * (2 if promising else 1)
            affordable = self._socps_left > 0 and len(group) * array.elements <= largest
            if np.isinf(self._known[group]) and (affordable or len(group) == 1):
                self._socps_left -= len(group) > 1
                solved = yield from least_power_in_steps(
                    self._seen.of(group), "direct", _SOCP_ROUNDS
                )
                if solved.weights is not None:
                    self._known[group] = float(element_power_w(solved.weights).sum())
                yield
