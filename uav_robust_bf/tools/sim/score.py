"""Scores weights against the truth: the SINR that each user really gets."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from uav_robust_bf.antenna.array import MAX_ELEMENTS, Array
from uav_robust_bf.beamforming.geometry import sinr_db
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes

# What a user behind an obstacle gets. It is under any target, and is finite so that it prints.
BLOCKED_DB = -200.0


@dataclass(frozen=True, eq=False)
class Transmission:
    """One slot's weights, elements × users, as a radio would get them."""

    user_ids: tuple[str, ...]
    targets_db: tuple[float, ...]
    weights: Complexes
    valid_until_s: float
    is_ok: bool


@dataclass(frozen=True)
class Truth:
    """Where everything really is at one moment."""

    time_s: float
    pose: Pose
    places_m: Mapping[str, tuple[float, float]]
    ups_m: Mapping[str, float] = field(default_factory=dict)  # of those off the ground plane
    blocked: Collection[str] = ()  # the users whose straight ray to the vehicle is blocked


@dataclass
class Score:
    """A slot counts once it has expired, with each user's lowest SINR while it was valid."""

    slots: int = 0
    slots_met: int = 0  # every user in it got its target
    ok_slots: int = 0
    ok_slots_met: int = 0
    worst_margin_db: float = math.inf  # over the target
    latest_db: dict[str, float] = field(default_factory=dict)
    lowest_db: dict[str, float] = field(default_factory=dict)


def chain_gains(error: float, seed: int) -> Complexes:
    """A gain for each chain, each `error` away from 1, so that ‖g′ − g‖ = error·‖g‖ on any ray."""
    turns = np.random.default_rng(seed).random(MAX_ELEMENTS)
    return np.asarray(1 + error * np.exp(2j * np.pi * turns))


class Scorer:
    """Give it each slot's weights with `add`, and the truth with `observe` as time passes.

    The true chains are off by the array's `response_error`, in a way that `seed` chooses. An ideal
    linear array is as long as the weights say.
    """

    def __init__(
        self, array: Array, noise_dbm: float, ground_z_m: float = 0.0, seed: int = 0
    ) -> None:
        self._chains = chain_gains(array.response_error, seed)[:, None]
        self.score = Score()
        self._array, self._noise_dbm, self._ground_z_m = array, noise_dbm, ground_z_m
        self._lowest_db: dict[Transmission, dict[str, float]] = {}

    def fits(self, elements: int) -> bool:
        """Whether weights for so many elements can be sent from the true array."""
        is_row = self._array.positions_m is None and self._array.patterns is None
        return elements <= MAX_ELEMENTS if is_row else elements == self._array.elements

    def add(self, sent: Transmission, truth: Truth) -> None:
        """Weights that arrive expired are never transmitted, so they do not count."""
        if truth.time_s <= sent.valid_until_s and truth.places_m.keys() & set(sent.user_ids):
            self._lowest_db[sent] = self._delivered_db(sent, truth)

    def withdraw(self) -> None:
        """A slot without weights has come, which ends those on the air, as it does in the radio."""
        for sent in list(self._lowest_db):
            self._count(sent, self._lowest_db.pop(sent))

    def observe(self, truth: Truth) -> None:
        for sent, lowest_db in list(self._lowest_db.items()):
            if truth.time_s > sent.valid_until_s:
                self._count(sent, self._lowest_db.pop(sent))
                continue
            for user, value in self._delivered_db(sent, truth).items():
                lowest_db[user] = min(lowest_db[user], value)

    def _delivered_db(self, sent: Transmission, truth: Truth) -> dict[str, float]:
        """Beams for users from elsewhere interfere, but have no true place to be scored at."""
        points = [
            (*truth.places_m.get(user, (0, 0)), truth.ups_m.get(user, self._ground_z_m))
            for user in sent.user_ids
        ]
        array = replace(self._array, elements=len(sent.weights))
        noise_dbm = np.full(len(points), self._noise_dbm)
        weights = self._chains[: array.elements] * sent.weights
        values = sinr_db(array, truth.pose, points, noise_dbm, weights).tolist()
        return {
            user: BLOCKED_DB if user in truth.blocked else value
            for user, value in zip(sent.user_ids, values, strict=True)
            if user in truth.places_m
        }

    def _count(self, sent: Transmission, lowest_db: dict[str, float]) -> None:
        targets_db = dict(zip(sent.user_ids, sent.targets_db, strict=True))
        margin_db = min(value - targets_db[user] for user, value in lowest_db.items())
        score = self.score
        score.slots += 1
        score.slots_met += margin_db >= 0
        score.ok_slots += sent.is_ok
        score.ok_slots_met += sent.is_ok and margin_db >= 0
        score.worst_margin_db = min(score.worst_margin_db, margin_db)
        score.latest_db |= lowest_db
        for user, value in lowest_db.items():
            score.lowest_db[user] = min(score.lowest_db.get(user, math.inf), value)
