"""The soak's judges of the radio. They take the planner's decisions, and use none of its maths."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from antenna_truth import at_the_bounds, in_body, least_sinr_db

from uav_robust_bf.tools.sim.score import chain_gains

SAMPLES = 8  # of each user's errors, in each slot
SLACK_DB = 0.01
ELEMENT_W = 0.1  # the default limit
TABLE_ERROR = 0.002  # of response_error, left for a table's difference from its closed form
DIRECTIONS = 1500  # for the EIRP; they are 5° apart, and the best of them is then refined
# A rate plan has up to 32 slots. A user may be first in one plan and last in the next.
LONGEST_WAIT = 64
# This far below the horizon, one element of any of the antennas reaches a user's target.
STEEP_RAD = 0.2


@dataclass
class Tally:
    """What happened in a soak. `counts` has each status, event and kind of fault."""

    counts: Counter = field(default_factory=Counter)
    faults: list = field(default_factory=list)  # the first three of each kind
    closest_db: float = math.inf  # of an SINR at the bounds to its certificate, from above
    eirp_room_db: float = math.inf  # the least between the EIRP and its limit
    farthest_goal_m: float = 0.0  # of those that lasted four slots
    longest_wait: int = 0  # in slots

    def add(self, other):
        self.counts += other.counts
        self.faults += other.faults
        self.closest_db = min(self.closest_db, other.closest_db)
        self.eirp_room_db = min(self.eirp_room_db, other.eirp_room_db)
        self.farthest_goal_m = max(self.farthest_goal_m, other.farthest_goal_m)
        self.longest_wait = max(self.longest_wait, other.longest_wait)

    def fault(self, kind, text):
        self.counts[kind] += 1
        if self.counts[kind] <= 3:
            self.faults.append(f"{kind}: {text}")


class Truth(NamedTuple):
    """The vehicle's pose, and each user's east, north and up by id."""

    pose: object
    places_m: dict


class RadioJudge:
    """Judges slots against the true antenna and the settings that the planner was given.

    `fault` is called with the kind of each fault, its slot's number and a description.
    """

    def __init__(self, antenna, settings, seed, tally, fault):
        self.settings, self._antenna, self._tally, self._fault = settings, antenna, tally, fault
        self._error = max(antenna.keys.get("response_error", 0) - TABLE_ERROR, 0)
        self._chains, self._draws = chain_gains(self._error, seed), np.random.default_rng(seed)
        self._waits = {}

    def measured_db(self, beams, number, truth, fade_db):
        """The true SINR of one user of a slot, in a fade of `fade_db`."""
        row = np.array([_seen_from(truth, beams.users[number].id)])
        weights = np.roll(beams.weights, -number, axis=1) * self._chains[: len(beams.weights), None]
        body_m, noise_dbm = in_body(row[:, None, :3], row[:, 3:]), self.settings.noise_dbm + fade_db
        return float(least_sinr_db(self._antenna.response, body_m, weights[None], noise_dbm)[0])

    def count_waits(self, decision, names):
        """A user starves if it could be served, and is not for too long.

        The count pauses while inputs are stale, and while the user is blocked, lost or too shallow.
        """
        if (problem := decision.problem) is None:
            return
        self._waits = waits = {name: self._waits.get(name, 0) for name in names}
        served = {user.id for user in decision.beams.users} if decision.beams else ()
        excused = decision.blocked | {u.id for u in decision.snapshot.users if u.exclusion}
        for user in (user for user in problem.users if user.id in waits):
            why = decision.unserved.get(user.id)
            if user.id in served:
                waits[user.id] = 0
            elif user.id not in excused and (not why or _is_steep(user, problem, decision.pose)):
                waits[user.id] += 1
                self._tally.longest_wait = max(self._tally.longest_wait, waits[user.id])
                if waits[user.id] == LONGEST_WAIT + 1:
                    self._fault("starvation", decision.slot, f"{user.id}: {why or 'waiting'}")

    def judge(self, slots):
        """`slots` has each OK decision, with the truth at its start and at its end."""
        for size in {len(decision.beams.users) for decision, _, _ in slots}:
            alike = [each for each in slots if len(each[0].beams.users) == size]
            weights = np.array([decision.beams.weights for decision, _, _ in alike])
            self._judge_beams(alike, weights)
            if self.settings.max_eirp_dbm is not None:
                self._judge_eirp(alike, weights)

    def _judge_beams(self, slots, weights):
        """Hold each beam to its certificate at its bounds, and to its target in the world."""
        rows, true_rows, size, tally = [], [], weights.shape[2], self._tally
        for decision, *truths in slots:
            problem, at, beams = decision.problem, decision.pose, decision.beams
            users = {user.id: user for user in problem.users}
            for beam, bound_db in zip(beams.users, beams.worst_sinr_db, strict=True):
                # Neither a mode nor a link report may ease what the settings ask for.
                user, noise_dbm = users[beam.id], max(beam.noise_dbm, self.settings.noise_dbm)
                up_m = problem.ground_z_m if user.up_m is None else user.up_m
                rows.append((
                    user.east_m - at.east_m, user.north_m - at.north_m, up_m - at.altitude_m,
                    at.yaw_rad, at.pitch_rad, at.roll_rad,
                    user.radius_m, problem.height_error_m + user.height_error_m,
                    problem.heading_error_rad, problem.jitter_rad,
                    noise_dbm + self.settings.fade_margin_db, max(beam.sinr_db, user.sinr_db),
                    bound_db, decision.slot,
                ))  # fmt: skip
                true_rows += [_seen_from(truth, user.id) for truth in truths]
        rows, true_rows, response = np.array(rows), np.array(true_rows), self._antenna.response
        noise_dbm, target_db, bound_db, numbers = rows[:, 10:].T
        is_loud = (np.abs(weights) ** 2).sum(axis=2).max(axis=1) > ELEMENT_W * (1 + 1e-6)
        own_first = np.add.outer(np.arange(size), np.arange(size)) % size
        weights = weights[:, :, own_first].swapaxes(1, 2).reshape(len(rows), -1, size)

        body_m = at_the_bounds(self._draws, SAMPLES, rows[:, :3], rows[:, 3:6], *rows[:, 6:10].T)
        found_db = least_sinr_db(response, body_m, weights, noise_dbm, self._error)
        tally.closest_db = min(tally.closest_db, float((found_db - bound_db).min()))
        holds = (found_db >= np.maximum(bound_db, target_db) - SLACK_DB) & ~is_loud.repeat(size)
        for at in np.flatnonzero(~holds):
            claim = f"{bound_db[at]:.2f} dB claimed for {target_db[at]:g}, {found_db[at]:.2f} found"
            self._fault("false certificate", numbers[at], claim)

        is_real = np.isfinite(true_rows[:, 0]).reshape(-1, 2).all(axis=1)
        body_m = in_body(np.nan_to_num(true_rows[:, None, :3], nan=-1), true_rows[:, 3:])
        weights = weights * self._chains[: weights.shape[1], None]
        got_db = least_sinr_db(response, body_m.reshape(-1, 2, 3), weights, noise_dbm)
        tally.counts["beams"] += len(rows)
        tally.counts["real beams"] += int(is_real.sum())
        for at in np.flatnonzero(is_real & ~(got_db >= target_db - SLACK_DB)):
            self._fault("miss", numbers[at], f"{got_db[at]:.2f} dB of {target_db[at]:g}")

    def _judge_eirp(self, slots, weights):
        """Search the sphere, then round its best direction, and then the response's error."""
        rays, response = _sphere(), self._antenna.response
        coarse = response(rays)
        best = rays[[_power(coarse @ each).argmax() for each in weights]]
        rays = best[:, None] + 0.03 * self._draws.standard_normal((40, 3))
        gains = response(rays / np.linalg.norm(rays, axis=-1, keepdims=True))
        uphill = gains @ weights @ weights.conj().swapaxes(1, 2)
        gains += (
            uphill * self._error * np.sqrt(_power(gains) / (_power(uphill) + 1e-300))[..., None]
        )
        eirp_dbm = 30 + 10 * np.log10(_power(gains @ weights).max(axis=1))
        room_db = self.settings.max_eirp_dbm - eirp_dbm
        self._tally.eirp_room_db = min(self._tally.eirp_room_db, float(room_db.min()))
        for at in np.flatnonzero(~(room_db >= -SLACK_DB)):
            self._fault("excess EIRP", slots[at][0].slot, f"{eirp_dbm[at]:.2f} dBm")


def _seen_from(truth, name):
    """A user's offset from the vehicle, which is NaN if it is not real, and the attitude."""
    pose, (east_m, north_m, up_m) = truth.pose, truth.places_m.get(name, (math.nan,) * 3)
    offset_m = east_m - pose.east_m, north_m - pose.north_m, up_m - pose.altitude_m
    return *offset_m, pose.yaw_rad, pose.pitch_rad, pose.roll_rad


def _is_steep(user, problem, pose):
    top_m = problem.up_m(user) + problem.height_error_m + user.height_error_m
    away_m = math.hypot(user.east_m - pose.east_m, user.north_m - pose.north_m) + user.radius_m
    tilt_rad = math.hypot(pose.pitch_rad, pose.roll_rad) + problem.jitter_rad
    return math.atan2(pose.altitude_m - top_m, away_m) - tilt_rad > STEEP_RAD


def _sphere():
    """Evenly spread unit vectors, on a Fibonacci spiral."""
    numbers = np.arange(DIRECTIONS)
    up = (2 * numbers + 1) / DIRECTIONS - 1
    level = np.sqrt(1 - up**2) * np.exp(1j * np.pi * (3 - 5**0.5) * numbers)
    return np.stack([level.real, level.imag, up], axis=-1)


def _power(vectors):
    return (vectors.real**2 + vectors.imag**2).sum(axis=-1)
