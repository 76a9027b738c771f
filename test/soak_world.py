"""One planner in a world that goes wrong in many ways, with every OK slot judged."""

import json
import math
import random
from collections import Counter, deque
from dataclasses import dataclass, field, replace
from operator import mul

import numpy as np
from antenna_truth import at_the_bounds, in_body, least_sinr_db
from closed_loop import GLOBE, SlowWorker

from uav_robust_bf.core.frames import Pose, quaternion_of
from uav_robust_bf.core.notices import Level
from uav_robust_bf.estimation.samples import Attitude, Fix, Position, Report
from uav_robust_bf.pipeline import Planner, PlannerSettings
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.tools.sim.follower import Follower
from uav_robust_bf.tools.sim.score import chain_gains
from uav_robust_bf.tools.sim.users import ORIGIN_ALTITUDE_M, Walker
from uav_robust_bf.tools.sim.vehicle import Multicopter

SLOT_S, TICKS = 0.1, 2
# Searches are held back, as by a slow worker. Now and then they run often enough to move the goal.
SLOTS_PER_SEARCH, SLOTS_PER_BURST, BURST = 100, 5000, range(30, 80)
SAMPLES = 8  # of each user's errors, in each slot
SLACK_DB = 0.01
TABLE_ERROR = 0.002  # of response_error, left for a table's difference from its closed form
_HILLS_M = 25


class NearGlobe:
    """`GLOBE.to_globe` as a quadratic: good to a millimetre within a kilometre, and far quicker."""

    def __init__(self):
        places = np.random.default_rng(0).uniform(-1e3, 1e3, (30, 2)).tolist()
        terms = [self._terms(*place) for place in places]
        degrees = [GLOBE.to_globe(*place) for place in places]
        self._factors = np.linalg.lstsq(terms, degrees, rcond=None)[0].T.tolist()

    @staticmethod
    def _terms(east_m, north_m):
        x, y = east_m / 1e3, north_m / 1e3
        return 1, x, y, x * x, x * y, y * y

    def to_globe(self, east_m, north_m):
        terms = self._terms(east_m, north_m)
        return tuple(sum(map(mul, factors, terms)) for factors in self._factors)


NEAR = NearGlobe()


def fix_at(time_s, east_m, north_m):
    return Fix(time_s, *NEAR.to_globe(east_m, north_m), (1.0, 0.0, 1.0))


@dataclass
class Tally:
    counts: Counter = field(default_factory=Counter)
    faults: list = field(default_factory=list)
    closest_db: float = math.inf  # of an SINR at the bounds to its certificate, from above
    farthest_goal_m: float = 0.0  # of those that lasted four slots

    def add(self, other):
        self.counts += other.counts
        self.faults += other.faults
        self.closest_db = min(self.closest_db, other.closest_db)
        self.farthest_goal_m = max(self.farthest_goal_m, other.farthest_goal_m)

    def fault(self, kind, text):
        self.counts[kind] += 1
        if self.counts[kind] <= 3:
            self.faults.append(f"{kind}: {text}")


def spoilt(rng, sample):
    """What a bad link or driver makes of a sample: a list of none or more."""
    if isinstance(sample, Report):
        if rng.random() < 0.1:
            return [replace(sample, sinr_db=rng.choice([math.nan, math.inf, -1e9]))]
        return [replace(sample, fix=fix) for fix in spoilt(rng, sample.fix)]
    nan = math.nan
    changes = [{"time_s": sample.time_s + shift_s} for shift_s in (-100, 100, nan)]
    if isinstance(sample, Attitude):
        changes += [{"quaternion_xyzw": (value,) * 4} for value in (0, nan, 1e300)]
    elif isinstance(sample, Position):
        changes += [{"east_m": nan}, {"up_m": math.inf}, {"north_m": rng.uniform(500, 5000)}]
    else:
        changes += [{"covariance_m2": (value, 0, value)} for value in (nan, 0, -1, 1e12)]
        changes += [{"has_fix": False, "latitude_deg": 0}, {"latitude_deg": 123}]
        changes += [{"longitude_deg": sample.longitude_deg + rng.uniform(0.003, 0.1)}]
        changes += [{"up_variance_m2": value} for value in (nan, -1, math.inf)]
        changes += [{"altitude_m": value} for value in (math.inf, 1e30)]
    return rng.choice([[], [sample, sample], *([replace(sample, **each)] for each in changes)])


class Soak:
    """`events` is the chance in each slot of a reset, an outage, a flood or a change of users."""

    def __init__(self, antenna, folder, seed, events=0.004):
        self.antenna, self.tally, self._events = antenna, Tally(), events
        self._rng, self._draws = random.Random(seed), np.random.default_rng(seed)
        path = folder / f"{seed}.json"
        path.write_text(json.dumps(antenna.keys))
        self._error = max(antenna.keys.get("response_error", 0) - TABLE_ERROR, 0)
        self._chains = chain_gains(self._error, seed)
        self._has_hills = antenna.name != "ideal row"
        margins = {"heading_error_rad": 0.04, "fade_margin_db": 3} if self._has_hills else {}
        self._worker = SlowWorker()
        self.planner = Planner(
            PlannerSettings(array_file=str(path), **margins), executor=self._worker
        )
        self._vehicle = Multicopter(Pose(), seed, (3.0, -2.0), 1.5)
        self._follower = Follower(Pose())
        self._slot, self._clock_s = 0, 1000.0
        self._shift_m, self._turn_rad = (0.0, 0.0), 0.0  # the estimate, less the truth
        self._reset, self._silent_until, self._flood_until = None, {}, 0
        self._walkers, self._hired = {}, 0
        for _ in range(3):
            self._hire()
        # A wild first position after an outage cannot be known for one until others follow.
        self._goals_m = deque([0.0], maxlen=4)
        self._pending = []  # OK slots: the decision, and the truth at its start and its end

    def run(self, slots):
        """Run and judge some slots. Memory grows with `slots` until it returns."""
        truth = self._truth()
        for _ in range(slots):
            decision = self._decide()
            after = self._advance()
            if decision.status is Status.OK:
                self._pending.append((decision, truth, after))
            truth = after
        self._judge()

    def _hire(self):
        rng, self._hired = self._rng, self._hired + 1
        place_m = rng.uniform(-160, 160), rng.uniform(-160, 160)
        up_m = _HILLS_M * math.sin(place_m[0] / 70 + place_m[1] / 110) if self._has_hills else None
        name = f"user{self._hired}"
        self._walkers[name] = Walker(name, place_m, NEAR, rng.random(), 1.0, 1.0, 0.5, up_m)

    def _truth(self):
        places = {name: (*user.place_m, user.up_m or 0.0) for name, user in self._walkers.items()}
        return self._vehicle.pose, places

    def _decide(self):
        decision, tally = self.planner.decide(self._clock_s), self.tally
        tally.counts[decision.status.name] += 1
        for bug in (each.text for each in decision.notices if each.level is Level.BUG):
            tally.fault("crash", f"{self.antenna.name}, slot {self._slot}: {bug}")
        if goal := decision.setpoint:
            east_m, north_m = goal.east_m - self._shift_m[0], goal.north_m - self._shift_m[1]
            self._follower.goal = Pose(east_m, north_m, yaw_rad=goal.yaw_rad - self._turn_rad)
            self._goals_m.append(math.hypot(east_m, north_m))
            tally.farthest_goal_m = max(tally.farthest_goal_m, min(self._goals_m))
        self._slot += 1
        if self._slot % SLOTS_PER_SEARCH == 0 or self._slot % SLOTS_PER_BURST in BURST:
            self._worker.catch_up()
        return decision

    def _advance(self):
        if self._rng.random() < self._events:
            self._happen()
        target = self._follower.step(SLOT_S)
        for _ in range(TICKS):
            self._clock_s += SLOT_S / TICKS
            self._vehicle.step(SLOT_S / TICKS, target)
            pose = self._send_vehicle()
        now_s = self._clock_s
        if self._slot % 2:
            altitude_m = ORIGIN_ALTITUDE_M + pose.altitude_m
            degrees = NEAR.to_globe(pose.east_m, pose.north_m)
            self._send(Fix(now_s, *degrees, (0.1, 0.0, 0.1), True, altitude_m, 0.3))
        for walker in self._walkers.values():
            if report := walker.step(SLOT_S, now_s):
                self._send(report, 0.05)
        if self._slot % 10 == 0:
            self._send(Report("far", fix_at(now_s, 50_000, 0)))
        for n in range(20 * (self._slot < self._flood_until)):
            self._send(Report(f"{self._slot} {n}", fix_at(now_s, 550, n)))
        return self._truth()

    def _send_vehicle(self):
        pose, reset, self._reset = self._vehicle.pose, self._reset, None
        now_s, (east_m, north_m) = self._clock_s, self._shift_m
        seen = Pose(0, 0, 0, pose.yaw_rad + self._turn_rad, pose.pitch_rad, pose.roll_rad)
        attitude = Attitude(now_s, quaternion_of(seen), reset=bool(reset))
        position = Position(now_s, pose.east_m + east_m, pose.north_m + north_m, pose.altitude_m)
        if reset:  # a reset that is never told is beyond any receiver
            self.planner.ingest([attitude], now_s)
            self.planner.ingest([replace(position, **reset)], now_s)
        else:
            self._send(attitude)
            self._send(position)
        return pose

    def _send(self, sample, chance=0.01):
        if self._silent_until.get(type(sample), 0) <= self._slot:
            for each in spoilt(self._rng, sample) if self._rng.random() < chance else (sample,):
                self.planner.ingest([each], self._clock_s)

    def _happen(self):
        rng = self._rng
        event = rng.choices(
            ["outage", "reset", "users", "clock", "takeover", "flood"], [8, 6, 8, 1, 2, 1]
        )[0]
        self.tally.counts[event] += 1
        if event == "outage":
            kind = rng.choice([Attitude, Position, Fix, Report])
            self._silent_until[kind] = self._slot + rng.randrange(1, 40)
        elif event == "reset":
            shift_m, turn_rad = (rng.uniform(-8, 8), rng.uniform(-8, 8)), rng.uniform(-0.015, 0.015)
            step_m = (shift_m[0] - self._shift_m[0], shift_m[1] - self._shift_m[1], 0.0)
            self._reset = {"reset_shift_m": step_m, "reset_turn_rad": turn_rad - self._turn_rad}
            self._shift_m, self._turn_rad = shift_m, turn_rad
        elif event == "users":
            if len(self._walkers) > rng.choice([2, 2, 2, 3, 4]):
                del self._walkers[rng.choice(list(self._walkers))]
            else:
                self._hire()
        elif event == "clock":  # a bag loops, or a computer sleeps
            self._clock_s += rng.choice([-500, 500]) if self._clock_s > 600 else 500
        elif event == "takeover":
            self.planner.placement.retake_hold()
        else:
            self._flood_until = self._slot + 5

    def _judge(self):
        """Hold each beam to its certificate at its bounds, and to its target in the world."""
        pending, self._pending = self._pending, []
        for size in {len(decision.beams.users) for decision, _, _ in pending}:
            self._judge_alike([each for each in pending if len(each[0].beams.users) == size], size)

    def _judge_alike(self, slots, size):
        rows, true_rows = [], []
        for decision, *truths in slots:
            cell, at, beams = decision.problem, decision.pose, decision.beams
            for user, bound_db in zip(beams.users, beams.worst_sinr_db, strict=True):
                up_m = cell.ground_z_m if user.up_m is None else user.up_m
                rows.append((
                    user.east_m - at.east_m, user.north_m - at.north_m, up_m - at.altitude_m,
                    at.yaw_rad, at.pitch_rad, at.roll_rad,
                    user.radius_m, cell.height_error_m + user.height_error_m,
                    cell.heading_error_rad, cell.jitter_rad,
                    user.noise_dbm + cell.fade_margin_db, user.sinr_db, bound_db, decision.slot,
                ))  # fmt: skip
                for pose, places in truths:
                    east_m, north_m, up_m = places.get(user.id, (math.nan,) * 3)
                    true_rows.append((
                        east_m - pose.east_m, north_m - pose.north_m, up_m - pose.altitude_m,
                        pose.yaw_rad, pose.pitch_rad, pose.roll_rad,
                    ))  # fmt: skip
        rows, true_rows, tally = np.array(rows), np.array(true_rows), self.tally
        noise_dbm, target_db, bound_db, numbers = rows[:, 10:].T
        weights = np.array([decision.beams.weights for decision, _, _ in slots])
        is_loud = (np.abs(weights) ** 2).sum(axis=2).max(axis=1) > 0.1 * (1 + 1e-6)
        turns = np.add.outer(np.arange(size), np.arange(size)) % size
        weights = weights[:, :, turns].swapaxes(1, 2).reshape(len(rows), -1, size)

        body_m = at_the_bounds(self._draws, SAMPLES, rows[:, :3], rows[:, 3:6], *rows[:, 6:10].T)
        found_db = least_sinr_db(self.antenna.response, body_m, weights, noise_dbm, self._error)
        tally.closest_db = min(tally.closest_db, float((found_db - bound_db).min()))
        holds = (found_db >= np.maximum(bound_db, target_db) - SLACK_DB) & ~is_loud.repeat(size)
        for at in np.flatnonzero(~holds):
            claim = f"{bound_db[at]:.2f} dB claimed for {target_db[at]:g}, {found_db[at]:.2f} found"
            tally.fault(
                "false certificate", f"{self.antenna.name}, slot {numbers[at]:.0f}: {claim}"
            )

        is_real = np.isfinite(true_rows[:, 0]).reshape(-1, 2).all(axis=1)
        body_m = in_body(np.nan_to_num(true_rows[:, None, :3], nan=-1), true_rows[:, 3:])
        weights = weights * self._chains[: weights.shape[1], None]
        got_db = least_sinr_db(self.antenna.response, body_m.reshape(-1, 2, 3), weights, noise_dbm)
        tally.counts["beams"] += len(rows)
        tally.counts["real beams"] += int(is_real.sum())
        for at in np.flatnonzero(is_real & ~(got_db >= target_db - SLACK_DB)):
            got = f"{got_db[at]:.2f} dB of {target_db[at]:g}"
            tally.fault("miss", f"{self.antenna.name}, slot {numbers[at]:.0f}: {got}")
