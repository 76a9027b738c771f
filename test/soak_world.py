"""One planner in a world that goes wrong in many ways, with every OK slot judged.

pipeline/soak_site.py adds terrain, keep-outs, the rate objective and link reports to it.
"""

import json
import math
import random
from collections import deque
from dataclasses import replace
from operator import mul

import numpy as np
from closed_loop import GLOBE, SlowWorker
from pipeline.soak_judges import RadioJudge, Tally, Truth

from uav_robust_bf.core.frames import Pose, quaternion_of
from uav_robust_bf.core.notices import Level
from uav_robust_bf.estimation.samples import Attitude, Fix, Position, Report
from uav_robust_bf.pipeline import Planner, PlannerSettings
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.tools.sim.follower import Follower
from uav_robust_bf.tools.sim.users import ORIGIN_ALTITUDE_M, Walker
from uav_robust_bf.tools.sim.vehicle import Multicopter

SLOT_S, TICKS = 0.1, 2
# Searches are held back, as by a slow worker. Now and then they run often enough to move the goal.
SLOTS_PER_SEARCH, SLOTS_PER_BURST, BURST = 100, 5000, range(30, 80)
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

    START = Pose()
    EVENTS = (
        ("outage", 8),
        ("reset", 6),
        ("users", 8),
        ("clock", 1),
        ("takeover", 2),
        ("flood", 1),
    )

    def __init__(self, antenna, folder, seed, events=0.004, **settings):
        self.antenna, self.tally, self.events = antenna, Tally(), events
        self.name, self._rng = antenna.name, random.Random(seed)
        path = folder / f"{seed}.json"
        path.write_text(json.dumps(antenna.keys))
        self._has_hills = antenna.name != "ideal row"
        margins = {"heading_error_rad": 0.04, "fade_margin_db": 3} if self._has_hills else {}
        settings = PlannerSettings(array_file=str(path), **margins | settings)
        self._worker = SlowWorker()
        self.planner = Planner(settings, executor=self._worker)
        self.radio = RadioJudge(antenna, settings, seed, self.tally, self._fault)
        self._vehicle = Multicopter(self.START, seed, (3.0, -2.0), 1.5)
        self._follower = Follower(self.START)
        self._slot, self._clock_s = 0, 1000.0
        self._shift_m, self._turn_rad = (0.0, 0.0), 0.0  # the estimate, less the truth
        self._reset, self._silent_until, self._flood_until = None, {}, 0
        self._walkers, self._hired = {}, 0
        for _ in range(3):
            self._hire()
        # A wild first position after an outage cannot be known for one until others follow.
        self._goals_m = deque([0.0], maxlen=4)

    def run(self, slots):
        """Run and judge some slots. Memory grows with `slots` until it returns."""
        truth, sent = self._truth(), []
        for _ in range(slots):
            decision = self._decide()
            after = self._advance()
            if decision.status is Status.OK:
                sent.append((decision, truth, after))
            truth = after
        self._judge(sent)

    def _judge(self, sent):
        self.radio.judge(sent)

    def _fault(self, kind, slot, text):
        self.tally.fault(kind, f"{self.name}, slot {slot:.0f}: {text}")

    def _hire(self):
        rng, self._hired = self._rng, self._hired + 1
        place_m = rng.uniform(-160, 160), rng.uniform(-160, 160)
        up_m = _HILLS_M * math.sin(place_m[0] / 70 + place_m[1] / 110) if self._has_hills else None
        name = f"user{self._hired}"
        self._walkers[name] = Walker(name, place_m, NEAR, rng.random(), 1.0, 1.0, 0.5, up_m)

    def _truth(self):
        places = {name: (*user.place_m, user.up_m or 0.0) for name, user in self._walkers.items()}
        return Truth(self._vehicle.pose, places)

    def _decide(self):
        decision, tally = self.planner.decide(self._clock_s), self.tally
        tally.counts[decision.status.name] += 1
        for bug in (each.text for each in decision.notices if each.level is Level.BUG):
            self._fault("crash", self._slot, bug)
        self.radio.count_waits(decision, self._walkers)
        if goal := decision.setpoint:
            east_m, north_m = goal.east_m - self._shift_m[0], goal.north_m - self._shift_m[1]
            self._follower.goal = Pose(east_m, north_m, yaw_rad=goal.yaw_rad - self._turn_rad)
            self._goals_m.append(math.hypot(east_m, north_m))
            tally.farthest_goal_m = max(tally.farthest_goal_m, min(self._goals_m))
        self._slot += 1
        self._search()
        return decision

    def _search(self):
        if self._slot % SLOTS_PER_SEARCH == 0 or self._slot % SLOTS_PER_BURST in BURST:
            self._worker.catch_up()

    def _steer(self):
        return self._follower.step(SLOT_S)

    def _advance(self):
        if self._rng.random() < self.events:
            (event,) = self._rng.choices(*zip(*self.EVENTS, strict=True))
            self.tally.counts[event] += 1
            self._happen(event)
        target = self._steer()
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
                self._send_report(report)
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

    def _send_report(self, report):
        self._send(report, 0.05)

    def _send(self, sample, chance=0.01):
        if self._silent_until.get(type(sample), 0) <= self._slot:
            for each in spoilt(self._rng, sample) if self._rng.random() < chance else (sample,):
                self.planner.ingest([each], self._clock_s)

    def _happen(self, event):
        rng = self._rng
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
        elif event == "flood":
            self._flood_until = self._slot + 5
