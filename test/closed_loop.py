"""The planner in a closed loop with the mock's vehicle and users, with no ROS and no real clock."""

import math
from concurrent.futures import Executor, Future
from itertools import pairwise

from uav_robust_bf import pipeline
from uav_robust_bf.core.frames import Pose, quaternion_of
from uav_robust_bf.core.notices import Level, NewsFilter
from uav_robust_bf.estimation.samples import Attitude, Fix, Position, Report
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.tools.sim.follower import Follower
from uav_robust_bf.tools.sim.score import Scorer, Transmission, Truth
from uav_robust_bf.tools.sim.users import Walker
from uav_robust_bf.tools.sim.vehicle import Multicopter
from uav_robust_bf.world.globe import TangentPlane

GLOBE = TangentPlane(47.4, 8.5)
TICK_S = 0.02
TICKS_PER_SLOT = 5
THREE = {"a": (120.0, 40.0), "b": (-60.0, 150.0), "c": (-90.0, -130.0)}


def fix_at(time_s, east_m, north_m, variance_m2=1.0):
    return Fix(time_s, *GLOBE.to_globe(east_m, north_m), (variance_m2, 0.0, variance_m2))


def vehicle_samples(time_s, pose):
    return [
        Attitude(time_s, quaternion_of(pose)),
        Position(time_s, pose.east_m, pose.north_m, pose.altitude_m),
        fix_at(time_s, pose.east_m, pose.north_m, 0.1),
    ]


class Planner(pipeline.Planner):
    """The planner, with its decisions' notices kept as a node's log would keep them."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.notes, self.bugs, self._warnings, self._filter = {}, [], {}, NewsFilter()

    def decide(self, now_s):
        decision = super().decide(now_s)
        self.notes = {each.key: each.text for each in decision.notices if each.is_lasting}
        for notice in self._filter.news(decision.notices):
            if notice.level is Level.BUG:
                self.bugs.append(notice.text)
            elif notice.level is not Level.NOTE:
                self._warnings[notice.key] = notice.text
        return decision

    def take_warnings(self):
        """The newest warning of each kind since the last call."""
        warnings, self._warnings = self._warnings, {}
        return warnings


class SlowWorker(Executor):
    """Runs the searches that were submitted only when `catch_up` is called."""

    def __init__(self):
        self.jobs = []

    def submit(self, job):
        self.jobs.append((job, Future()))
        return self.jobs[-1][1]

    def catch_up(self):
        while self.jobs:
            job, future = self.jobs.pop(0)
            future.set_result(job())


class Bench:
    """A vehicle that stays where it is put, and users who report exactly where they are."""

    def __init__(self, users=THREE, executor=None, **settings):
        self.planner = Planner(PlannerSettings(**settings), executor=executor)
        self.users, self.pose, self.now_s = dict(users), Pose(), 100.0
        self.silent = ()  # kinds of sample that are not sent

    def send(self, sample):
        self.planner.ingest([sample], self.now_s)

    def slot(self):
        for _ in range(2):
            self.now_s += 0.05
            for sample in vehicle_samples(self.now_s, self.pose):
                if not isinstance(sample, self.silent):
                    self.send(sample)
        for name, place in self.users.items():
            self.send(Report(name, fix_at(self.now_s, *place)))
        return self.planner.decide(self.now_s)

    def run(self, seconds):
        return [self.slot() for _ in range(round(seconds * 10))]


class World:
    """`link` may drop, spoil or add to the samples of each tick on their way to the planner."""

    def __init__(self, users=THREE, seed=0, walk_m_s=0.0, link=None, **settings):
        self.planner = Planner(PlannerSettings(**settings))
        self.vehicle, self.follower = Multicopter(Pose(), seed, (3.0, -2.0), 2.0), Follower(Pose())
        self.walkers = [Walker(name, at, GLOBE, seed, walk_m_s) for name, at in users.items()]
        self.scorer = Scorer(self.planner.settings.array(), self.planner.settings.noise_dbm)
        self.link = link or (lambda samples: samples)
        self.time_s = 0.0  # the truth's, which never jumps
        self.clock_offset_s = 1000.0

    def truth(self):
        return Truth(self.time_s, self.vehicle.pose, {w.id: w.place_m for w in self.walkers})

    def slot(self):
        for tick in range(TICKS_PER_SLOT):
            self.time_s += TICK_S
            now_s = self.time_s + self.clock_offset_s
            self.vehicle.step(TICK_S, self.follower.step(TICK_S))
            samples = vehicle_samples(now_s, self.vehicle.pose)[: 2 if tick else 3]
            samples += filter(None, (walker.step(TICK_S, now_s) for walker in self.walkers))
            for sample in self.link(samples):
                self.planner.ingest([sample], now_s)
            if tick % 2 == 0:
                self.scorer.observe(self.truth())
        decision = self.planner.decide(now_s)
        self.follower.goal = decision.setpoint or self.follower.goal
        if beams := decision.beams:
            names, targets = zip(*((user.id, user.sinr_db) for user in beams.users), strict=True)
            until_s, is_ok = (
                decision.snapshot.valid_until_s - self.clock_offset_s,
                decision.status is Status.OK,
            )
            self.scorer.add(
                Transmission(names, targets, beams.weights, until_s, is_ok), self.truth()
            )
        return decision

    def run(self, seconds):
        return [self.slot() for _ in range(round(seconds * 10))]


def served(decision):
    return [user.id for user in decision.beams.users] if decision.beams else []


def goals(decisions):
    """The different setpoints in turn, as east, north and yaw."""
    seen = []
    for goal in filter(None, (decision.setpoint for decision in decisions)):
        if (goal.east_m, goal.north_m, goal.yaw_rad) not in seen[-1:]:
            seen.append((goal.east_m, goal.north_m, goal.yaw_rad))
    return seen


def longest_wait(decisions, name):
    """The most slots from one of a user's turns to the next."""
    turns = [-1, *(n for n, d in enumerate(decisions) if name in served(d)), len(decisions)]
    return max(later - earlier for earlier, later in pairwise(turns))


def distance_m(one, other):
    return math.dist((one.east_m, one.north_m), (other.east_m, other.north_m))
