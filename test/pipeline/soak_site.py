"""The soak's world among hills, buildings and no-fly zones, with rates, a roster and feedback."""

import json
import math
from collections import deque
from dataclasses import replace

import numpy as np
from closed_loop import GLOBE
from pipeline.true_site import ANTENNA_M, LEVEL_M, TrueSite
from soak_world import NEAR, SLOT_S, Soak

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import LinkReport, Report
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.tools.sim.users import Walker

SETTINGS = {
    "objective": "rate",
    "bandwidth_hz": 20e6,
    "max_eirp_dbm": 24.0,  # every antenna could exceed it
    "max_wait_s": 1.5,
    "noise_dbm": -94.0,
    "sinr_db": 4.0,
    "max_range_m": 600.0,  # a flood's users are within it, but beyond the terrain's data
}
# The phones on the roster, and their seconds between reports. One more never reports.
PHONES = {"slow": 5.0, "slower": 20.0}
# A search costs as much as hundreds of slots, so each stage's are run only in the first so many
# slots of each period. The others, such as routes, are run a few slots late.
PLACEMENT_PERIOD = 1500
SEARCH_WINDOWS = {"placement.review": (100, PLACEMENT_PERIOD), "scheduling": (1, 150)}
SEARCHES = {
    "placement.review": "reviews of the goal",
    "placement.navigation": "searches for a route",
    "scheduling.rate.queue": "rate plans",
}
FIRST_WINDOW = 205  # by this slot every phone has reported twice, so placement counts it
LATE_SLOTS = 4
UNPINNED_SLOTS = 500  # of each period, in which placement may choose a goal and fly there
REPORT_EVERY, REPORT_DELAY = 4, 3  # in slots
# A soak in which one of these counts is zero has not tested what it should.
EXERCISED = (
    "OK slots for rate",
    "slots with someone blocked",
    *SEARCHES.values(),
    "slots with a goal from placement",
    "slots on a detour",
    "metres flown",
    "honest reports",
    "false reports",
    "beams with extra margin",
)


class SiteSoak(Soak):
    """An operator pins the vehicle here and there, and a pilot changes its height.

    Users fade beyond the declared margin, which only their link reports can show.
    """

    START = Pose(altitude_m=LEVEL_M)
    EVENTS = (*Soak.EVENTS, ("pin", 16), ("unpin", 2), ("climb", 3), ("objective", 2), ("link", 12))

    def __init__(self, antenna, folder, seed, events=0.01, **settings):
        self.site = TrueSite(seed)
        (folder := folder / f"site{seed}").mkdir()
        self._camp_m = 15.0, -20.0
        latitude_deg, longitude_deg = GLOBE.to_globe(*self._camp_m)
        place = {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg, "radius_m": 5}
        users = [{"id": "camp", "place": place, "priority": 2, "sinr_db": 8}, {"id": "absent"}]
        users += [{"id": name, "top_speed_m_s": 1.0} for name in PHONES]
        (roster := folder / "roster.json").write_text(json.dumps({"users": users}))
        files = self.site.write(folder, GLOBE) | {"roster_file": str(roster)}
        self._links = {}  # by id: how its receiver reports, and its fade in dB
        self._unheard = set(PHONES)
        self._in_transit, self._legs, self._path = deque(), [], []
        self._goals = deque(maxlen=4)
        self._level_m = self._wanted_m = LEVEL_M
        super().__init__(antenna, folder, seed, events, **SETTINGS | files | settings)
        self.name += " on a site"

    def pin(self, east_m, north_m):
        self.planner.placement.pin(east_m + self._shift_m[0], north_m + self._shift_m[1])

    def _hire(self):
        rng, self._hired = self._rng, self._hired + 1
        name = next((name for name in PHONES if name not in self._walkers), f"user{self._hired}")
        is_outdoors = self.site.is_outdoors
        while not is_outdoors(place_m := (rng.uniform(-170, 170), rng.uniform(-170, 170))):
            pass
        period_s = PHONES.get(name, 0.5)
        walker = Walker(name, place_m, NEAR, rng.random(), 1.0, 1.0, period_s, 0.0, is_outdoors)
        self._walkers[name] = walker
        self._change_link(name)

    def _change_link(self, name):
        style = self._rng.choice(["honest", "honest", "unnumbered", "false", "silent"])
        self._links[name] = style, self._rng.choice([0, 0, self._rng.uniform(4, 25)])

    def _truth(self):
        for walker in self._walkers.values():
            walker.up_m = self.site.ground_m(complex(*walker.place_m)) + ANTENNA_M
        truth = self._now = super()._truth()
        camp_up_m = self.site.ground_m(complex(*self._camp_m)) + ANTENNA_M
        truth.places_m["camp"] = *self._camp_m, camp_up_m
        return truth

    def _decide(self):
        decision, counts, pose = super()._decide(), self.tally.counts, self._now.pose
        counts["slots with someone blocked"] += not decision.blocked.isdisjoint(self._walkers)
        counts["slots on a detour"] += len(decision.route) > 1
        counts["slots with a goal from placement"] += decision.goal_reason.startswith("moved")
        if decision.status is Status.OK:
            users, settings = decision.beams.users, self.planner.settings
            counts["OK slots for rate"] += settings.objective == "rate"
            counts["beams with extra margin"] += sum(
                u.noise_dbm > settings.noise_dbm for u in users
            )
            if self._rng.randrange(REPORT_EVERY) == 0:
                self._measure(decision)
        while self._in_transit and self._in_transit[0][0] <= self._slot:
            self.planner.ingest([self._in_transit.popleft()[1]], self._clock_s)

        place, goal = complex(pose.east_m, pose.north_m), self._follower.goal
        self._path.append((decision.slot, place, pose.altitude_m))
        self._goals.append(complex(goal.east_m, goal.north_m) if decision.setpoint else None)
        # As for the farthest goal, a setpoint counts once it has lasted four slots.
        if self._slot % 10 == 0 and decision.setpoint and len(set(self._goals)) == 1:
            self._legs.append((decision.slot, place, self._goals[-1], pose.altitude_m))
        return decision

    def _measure(self, decision):
        """The receiver of one of the slot's users reports, truly or not."""
        rng, number = self._rng, self._rng.randrange(len(decision.beams.users))
        name, slot = decision.beams.users[number].id, decision.slot % 2**16
        style, fade_db = self._links.get(name, ("silent", 0))
        if style == "silent":
            return
        if style == "false":
            sinr_db = rng.choice([-math.inf, math.inf, math.nan, 150.0, rng.uniform(-40, 40)])
            name = rng.choice([name, name, "camp", "absent", f"nobody {slot}"])
            report = LinkReport(name, sinr_db, rng.choice([slot, None, rng.randrange(2**16)]))
        else:
            sinr_db = self.radio.measured_db(decision.beams, number, self._now, fade_db)
            report = LinkReport(name, sinr_db, slot if style == "honest" else None)
        self.tally.counts["false reports" if style == "false" else "honest reports"] += 1
        self._in_transit.append((self._slot + REPORT_DELAY, report))

    def _search(self):
        if self.events and (self._slot - FIRST_WINDOW) % PLACEMENT_PERIOD == 0:
            self.planner.placement.unpin()
        for job, future in list(self._worker.jobs):
            module = job.func.__module__.removeprefix("uav_robust_bf.")
            windows = (each for stage, each in SEARCH_WINDOWS.items() if module.startswith(stage))
            length, period = next(windows, (1, LATE_SLOTS))
            if (self._slot - FIRST_WINDOW) % period < length:
                self._worker.jobs.remove((job, future))
                future.set_result(job())
                self.tally.counts[SEARCHES.get(module, "other searches")] += 1

    def _steer(self):
        """The pilot changes the height at 1 m/s, but only where there is room all round."""
        if self._level_m != self._wanted_m:
            step_m = min(max(self._wanted_m - self._level_m, -SLOT_S), SLOT_S)
            around = self._path[-1][1] + np.outer([0, 6, 12], 1j ** np.arange(0, 4, 0.25)).ravel()
            if self.site.is_free(around, self._level_m + math.copysign(2, step_m)):
                self._level_m += step_m
            else:
                self._wanted_m = self._level_m
        target = super()._steer()
        return replace(target, position_m=(*target.position_m[:2], self._level_m))

    def _send_report(self, report):
        """A phone's first fix is never spoilt, as nothing could contradict it for many seconds."""
        if report.user_id not in self._unheard:
            super()._send_report(report)
        elif self._silent_until.get(Report, 0) <= self._slot:
            self._unheard.remove(report.user_id)
            self._send(report, 0)

    def _happen(self, event):
        rng, planner = self._rng, self.planner
        if event == "pin":  # it may be in a keep-out
            if (self._slot - FIRST_WINDOW) % PLACEMENT_PERIOD > UNPINNED_SLOTS:
                self.pin(rng.uniform(-230, 230), rng.uniform(-230, 230))
        elif event == "unpin":
            planner.placement.unpin()
        elif event == "climb":
            self._wanted_m = LEVEL_M + rng.uniform(-15, 20)
        elif event == "objective":
            objective = rng.choice(["rate", "rate", "power"])
            planner.configure(planner.settings.model_copy(update={"objective": objective}))
        elif event == "link":
            self._change_link(rng.choice([*self._walkers, "camp"]))
        elif event == "users":  # those on the roster stay
            visitors = [name for name in self._walkers if name not in PHONES]
            if len(visitors) > rng.choice([1, 2, 3, 4]):
                del self._walkers[visitors[0]], self._links[visitors[0]]
            else:
                self._hire()
        else:
            self._unheard |= set(PHONES) if event == "clock" else set()
            super()._happen(event)

    def _judge(self, sent):
        super()._judge(sent)
        self._judge_rays(sent)
        slots, places, ups_m = map(np.array, zip(*self._path, strict=True))
        self.tally.counts["metres flown"] += round(abs(np.diff(places)).sum())
        self._judge_places("breach", slots, places, ups_m)
        for slot, start, end, up_m in self._legs:
            line = np.linspace(start, end, 2 + min(int(abs(end - start) / 3), 200))
            self._judge_places("setpoint across a keep-out", [slot] * len(line), line, up_m)
        self._path, self._legs = self._path[-1:], []

    def _judge_places(self, kind, slots, places, ups_m):
        for why, is_in in self.site.keep_outs(places, ups_m).items():
            if is_in.any():
                self._fault(kind, slots[is_in.argmax()], f"{why} at {places[is_in.argmax()]:.1f}")

    def _judge_rays(self, sent):
        rays = [
            (decision.slot, *places_m[user.id], pose.east_m, pose.north_m, pose.altitude_m)
            for decision, *truths in sent
            for pose, places_m in truths
            for user in decision.beams.users
            if user.id in places_m
        ]
        rays = np.reshape(rays, (-1, 7))
        for slot, east_m, north_m, *_ in rays[self.site.blocked(rays[:, 1:4], rays[:, 4:])]:
            self._fault("blocked ray", slot, f"from the user at ({east_m:.1f}, {north_m:.1f})")
