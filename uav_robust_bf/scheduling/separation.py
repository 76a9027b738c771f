"""Estimates how well the antenna can separate users, from their phases across its baselines.

The searches for a grouping and for a pose steer by these estimates. Only the solver and the
certificate say what can be served.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.baselines import baselines
from uav_robust_bf.beamforming.geometry import user_table
from uav_robust_bf.beamforming.kernel.problem import TARGET
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.numeric import Flags, Floats

# The crowding of a pair that conflicts. It outweighs any sum of the others, which are below 2,500.
_NEVER = 1e6


@dataclass(frozen=True, eq=False)
class PhaseIntervals:
    """The interval of phases of each of K users across each of A baselines, at one pose or many."""

    middle_rad: Floats  # (..., K, A), between 0 and 2π
    half_rad: Floats  # (..., K, A)
    need_w: Floats  # (..., K): what one average element would have to send
    target: Floats  # (K,)
    beamwidths_per_rad: Floats  # (A,)

    def of(self, users: ArrayLike) -> "PhaseIntervals":
        """Return the intervals of only the users with these indices."""
        index = np.asarray(users, dtype=np.intp)
        phases = self.middle_rad[..., index, :], self.half_rad[..., index, :]
        return PhaseIntervals(
            *phases, self.need_w[..., index], self.target[index], self.beamwidths_per_rad
        )

    def gaps(self, first: ArrayLike, second: ArrayLike) -> Floats:
        """The beamwidths between pairs of users, on the baseline that parts them best.

        It is negative where they overlap on all. Phase wraps, so grating lobes count.
        """
        middle, half, a, b = self.middle_rad, self.half_rad, np.asarray(first), np.asarray(second)
        apart = np.pi - np.abs(np.abs(middle[..., a, :] - middle[..., b, :]) - np.pi)
        gaps = (apart - half[..., a, :] - half[..., b, :]) * self.beamwidths_per_rad
        return np.asarray(gaps.max(axis=-1))

    def conflicts(self) -> Flags:
        """(K, K): the pairs that overlap, where each beam would have to be Γ times the other."""
        users = np.arange(len(self.target))
        clash = (self.gaps(users[:, None], users[None]) <= 0) & (users[:, None] != users)
        return np.asarray(clash & (np.outer(self.target, self.target) >= 1))

    def crowding(self) -> Floats:
        """(K, K): how hard each pair is to tell apart."""
        users = np.arange(len(self.target))
        gaps = np.maximum(self.gaps(users[:, None], users[None]), 0)
        return np.where(self.conflicts(), _NEVER, (users[:, None] != users) / (gaps + 0.02) ** 2)

    def spans(self) -> Floats:
        """(..., K): the beamwidths that each user's beam must cover, along its widest baseline."""
        return np.asarray(1 + np.max(2 * self.half_rad * self.beamwidths_per_rad, axis=-1))

    def effort(self, group: Sequence[int], elements: int) -> float:
        """The size of a group's problem: its weights times the beamwidths that they must cover.

        A solve takes about 0.1 ms at 100, 1 ms at 300 and 30 ms at 5,000. A batch gives its median.
        """
        return elements * len(group) * float(np.median(self.spans()[..., list(group)].sum(axis=-1)))

    def past_rad(self) -> Floats:
        """(..., K, K, A): how far beyond each other user's interval each user's begins."""
        low = self.middle_rad - self.half_rad
        begins = (low[..., :, None, :] - low[..., None, :, :]) % (2 * np.pi)
        return np.asarray(begins - 2 * self.half_rad[..., None, :, :])

    def most_at_one_phase(self) -> int:
        """The most users who all conflict with each other. No cycle can have fewer slots."""
        return int(np.max(np.all(self.past_rad() <= 0, axis=-1) @ (1 * (self.target >= 1))))


def phase_intervals(cell: BeamformingProblem, poses: Floats) -> PhaseIntervals:
    """Estimate the users' intervals. `poses` is one row of `pose_vector`, or a table of them."""
    users, (axes, lengths_rad, beamwidths) = user_table(cell), baselines(cell.array)
    found = core.survey(cell.array, users, poses.reshape(-1, 6), np.concatenate([axes, -axes]))
    found = found.reshape(*poses.shape[:-1], *found.shape[1:])
    high, low = found[..., : len(axes)], -found[..., len(axes) : -1]
    middle, half = (high + low) * (lengths_rad / 2), (high - low) * (lengths_rad / 2)
    return PhaseIntervals(middle % (2 * np.pi), half, found[..., -1], users[:, TARGET], beamwidths)
