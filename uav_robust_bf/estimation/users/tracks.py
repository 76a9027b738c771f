"""Tracks the users: who they are, and where each one last was.

Anyone can send a report, so an id that is not on the roster has to earn its place. It is served
from its first report, but only one such newcomer at a time once there are users who have reported
twice. The others wait in a lobby, and get in with their second report. It leaves after
`user_timeout_s`. A rostered user gets in at once, and stays through long gaps between reports.
"""

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from uav_robust_bf.core.notices import Outbox
from uav_robust_bf.core.roster import FixedPlace, RosterEntry, load_roster
from uav_robust_bf.estimation.fixes import (
    NO_STATUS,
    UP_OVER_ALONG,
    altitude_m,
    distance_m,
    fix_fault,
    radius_99_m,
    up_radius_99_m,
)
from uav_robust_bf.estimation.samples import Fix, Report
from uav_robust_bf.estimation.settings import EstimationSettings
from uav_robust_bf.estimation.stream import FUTURE_S
from uav_robust_bf.estimation.users.attendance import Absence, Attendance
from uav_robust_bf.estimation.users.track import SECOND_REPORT_S, Track

MAX_ID_LENGTH = 256  # room for any topic name or UUID, and a bound on what a report can cost

# A longer lag is taken for a wrong clock, as no live link is that slow. gateway_node passes on
# no fix that is older.
LONGEST_LAG_S = 600.0

_LOBBY = 4096  # ids that are remembered; it bounds the memory that a flood of ids can take
# An id is remembered for this long, and is no flood once it has reported for as long. A judgement.
_LONG_S = 60.0
_TARGET_LIMIT_DB = 100.0  # the range of sinr_db in a scenario
_USUAL_LAG_S = 1.5  # a stamp in whole seconds, and the way here
_STEADY_LAG_S = 1.5  # two lags are the same if they differ by no more than that rounding and delay


def out_of_range(place_m: Sequence[float], centre_m: Sequence[float], max_range_m: float) -> str:
    """Why a user at `place_m` is ignored, or "" if it is within range of the fence's centre."""
    away_m = math.dist(place_m, centre_m)
    if away_m <= max_range_m:
        return ""
    return f"out of range: {away_m:.0f} m from the fence's centre (max_range_m {max_range_m:g})"


class UserTracker:
    """Turns reports into tracks, and leaves its warnings in `outbox`.

    Raises InputError if `roster_file` cannot be read.
    """

    def __init__(self, settings: EstimationSettings, roster_file: str = "") -> None:
        self.settings = settings
        self.outbox = Outbox()
        self.absences: tuple[Absence, ...] = ()  # as of the last call of `present`
        roster = load_roster(roster_file)
        self._roster = roster.by_id()
        self._attendance = Attendance(roster, settings.user_timeout_s)
        self._tracks: dict[str, Track] = {}
        self._lobby: OrderedDict[str, tuple[float, float]] = OrderedDict()  # first and last heard
        self._odd: OrderedDict[str, tuple[float, float]] = OrderedDict()  # a lag, and since when
        self._now_s = -math.inf
        self._said = "", -math.inf  # the last complaint, and when
        self._flood_s = math.inf  # since when there have been more ids than max_users

    def clear(self) -> None:
        """Forget every report."""
        self._attendance.clear()
        self._tracks.clear()
        self._lobby.clear()
        self._odd.clear()
        self._flood_s = math.inf

    def present(self, now_s: float) -> list[Track]:
        """The users, in the order they joined. Those who have timed out are dropped."""
        oldest_s = now_s - self.settings.user_timeout_s
        self.absences = self._attendance.absences(now_s)
        self.outbox.extend(*self._attendance.notices(self.absences))
        left = {each.id for each in self.absences if each.kind == "left"}
        self._tracks = {
            name: track
            for name, track in self._tracks.items()
            if (name not in left if track.entry else track.heard_s >= oldest_s)
        }
        for entry in self._roster.values():
            if entry.place:
                self._keep_fixed(entry, entry.place, now_s)
        while self._lobby and next(iter(self._lobby.values()))[1] < oldest_s - _LONG_S:
            self._lobby.popitem(last=False)
        newest = islice(reversed(self._lobby.values()), self.settings.max_users + 1)
        waiting = sum(heard_s >= oldest_s for _, heard_s in newest)
        flooded = len(self._tracks) + waiting > self.settings.max_users
        self._flood_s = min(self._flood_s, now_s) if flooded else math.inf
        return list(self._tracks.values())

    def settled(self) -> list[Track]:
        """The users that the vehicle may move for. In a flood, those from before it, if any."""
        settle_s = self.settings.user_settle_s
        ready = [
            t for t in self._tracks.values() if t.heard_s - t.first_s >= settle_s and not t.far
        ]
        known = (
            t
            for t in ready
            if t.entry or t.first_s <= max(self._flood_s - settle_s, t.heard_s - _LONG_S)
        )
        return list(known) or ready

    def refusal(self, now_s: float) -> str:
        """What was last wrong with a report, if that was lately."""
        text, said_s = self._said
        return text if 0 <= now_s - said_s < self.settings.user_timeout_s else ""

    def on_report(self, report: Report, now_s: float) -> None:
        """Take a report that arrived at `now_s`, or say in `outbox` why it is not believed."""
        name, fix, self._now_s = report.user_id, report.fix, now_s
        entry = self._roster.get(name)
        if entry and entry.place:
            self._say("fixed", name, "the roster gives it a fixed place, so reports are ignored")
            return
        if not 0 < len(name) <= MAX_ID_LENGTH:
            self._say("id", name, f"an id must have 1 to {MAX_ID_LENGTH} characters")
            return
        if fault := fix_fault(fix):
            self._say("no fix" if not fix.has_fix else "coordinates", name, fault)
            return
        if not self._is_news(name, fix.time_s, now_s):
            return
        if not fix.has_status:
            self._say("status", name, NO_STATUS)
        radius_m = self._radius_m(report)
        fresh = Track(
            name,
            replace(fix, time_s=now_s - self._age_s(name, now_s - fix.time_s)),
            radius_m,
            self._target_db(report),
            fix.time_s,
            now_s,
            now_s,
            self.settings.user_speed_m_s,
            altitude_m(fix),
            up_radius_99_m(fix) or UP_OVER_ALONG * radius_m,
        )
        if entry:
            self._attendance.on_report(name, now_s)
            fresh.entry, fresh.interval_s = entry, self._attendance.interval_s(name)
            if entry.top_speed_m_s is not None:
                fresh.speed_m_s = entry.top_speed_m_s
            if fresh.sinr_db is None:
                fresh.sinr_db = entry.sinr_db
        if name in self._tracks:
            self._update(self._tracks[name], fresh)
        else:
            self._admit(fresh)

    def _keep_fixed(self, entry: RosterEntry, place: FixedPlace, now_s: float) -> None:
        """A user at a fixed place has always been there, and has always just reported."""
        if track := self._tracks.get(entry.id):
            track.fix, track.heard_s = replace(track.fix, time_s=now_s), now_s
            return
        fix = Fix(now_s, place.latitude_deg, place.longitude_deg)
        track = Track(
            entry.id, fix, place.radius_m, entry.sinr_db, now_s, -math.inf, now_s, 0.0, entry=entry
        )
        self._now_s = now_s
        if self._make_room_for(track):
            self._tracks[entry.id] = track

    def _is_news(self, name: str, stamp_s: float, now_s: float) -> bool:
        """An old stamp is a straggler, unless the next one is as old: then it is the clock."""
        track, lag_s = self._tracks.get(name), now_s - stamp_s
        repeated = track is not None and stamp_s == track.stamp_s
        behind = track is not None and min(stamp_s, now_s) < min(track.stamp_s, track.heard_s)
        usual_s = max(self.settings.user_timeout_s, track.lag_s + _STEADY_LAG_S if track else 0.0)
        if name in self._roster:  # phones send late, and gateway_node repeats its last report
            usual_s = max(usual_s, LONGEST_LAG_S)
            if repeated:
                return False
        if not repeated and not behind and lag_s <= usual_s:
            self._odd.pop(name, None)
            return True
        if not repeated and math.isfinite(lag_s):
            odd_s, since_s = self._odd.setdefault(name, (lag_s, now_s))
            if len(self._odd) > _LOBBY:
                self._odd.popitem(last=False)
            if abs(lag_s - odd_s) > _STEADY_LAG_S:
                self._odd[name] = lag_s, now_s
            elif now_s - since_s - max(lag_s - odd_s, 0.0) >= SECOND_REPORT_S:
                return True
        if lag_s <= usual_s:
            self._say("order", name, "a stamp is repeated or out of order")
        else:
            self._say("late", name, f"a stamp is {lag_s:.3g} s old on arrival")
        return False

    def _age_s(self, name: str, lag_s: float) -> float:
        """A clock that is off may hide as much lag again, so the disc allows for it."""
        if -FUTURE_S <= lag_s <= (LONGEST_LAG_S if name in self._roster else _USUAL_LAG_S):
            return max(lag_s, 0.0)
        age_s = abs(lag_s)
        if not 0 < lag_s <= LONGEST_LAG_S:
            age_s = min(age_s, self.settings.user_timeout_s)
        offset = f"{abs(lag_s):.1f} s {'behind' if lag_s > 0 else 'ahead of'} our clock"
        self._say("clock", name, f"its stamps are {offset}; its disc allows for {age_s:.1f} s")
        return age_s

    def _radius_m(self, report: Report) -> float:
        radius_m = radius_99_m(report.fix)
        if radius_m is None:
            why = "the covariance is unknown or absurd, so fallback_radius_m stands for it"
            self._say("covariance", report.user_id, why)
            radius_m = self.settings.fallback_radius_m
        return max(radius_m, self.settings.min_radius_m)

    def _target_db(self, report: Report) -> float | None:
        if report.sinr_db is None:
            return None
        if not abs(report.sinr_db) <= _TARGET_LIMIT_DB:
            self._say("target", report.user_id, f"the target of {report.sinr_db:g} dB is absurd")
        if not math.isfinite(report.sinr_db):
            return None
        return min(max(report.sinr_db, -_TARGET_LIMIT_DB), _TARGET_LIMIT_DB)

    def _update(self, track: Track, fresh: Track) -> None:
        fresh.first_s, fresh.far = track.first_s, track.far
        errors_m = track.radius_m + fresh.radius_m
        if not _follows(track.fix, fresh, errors_m):
            jump_m = distance_m(track.fix, fresh.fix)
            self._say("jump", track.id, f"jumped by {jump_m:.0f} m; the next report must agree")
            if track.heard_s - track.first_s < SECOND_REPORT_S:
                fresh.first_s, fresh.lost = fresh.heard_s, True  # neither has the better claim
            elif track.doubted is None or not _follows(track.doubted, fresh, errors_m):
                track.lost = track.doubted is not None
                track.doubted, track.stamp_s = fresh.fix, fresh.stamp_s
                return
        fresh.keep_height_of(track)
        self._tracks[track.id] = fresh

    def _admit(self, track: Track) -> None:
        track.first_s, _ = self._lobby.pop(track.id, (track.first_s, track.heard_s))
        if self._make_room_for(track):
            if not (track.is_stranger or track.entry):  # its time in the lobby proved no position
                track.first_s = track.heard_s - 2 * SECOND_REPORT_S
            self._tracks[track.id] = track
            return
        if track.entry:
            return
        self._lobby[track.id] = track.first_s, track.heard_s
        if len(self._lobby) > _LOBBY:
            self._lobby.popitem(last=False)

    def _make_room_for(self, track: Track) -> bool:
        strangers = [each for each in self._tracks.values() if each.is_stranger]
        if track.is_stranger and 0 < len(strangers) < len(self._tracks):
            self._say(
                "flood", track.id, "one of several new ids, so it waits for its second report"
            )
            return False
        if len(self._tracks) < self.settings.max_users:
            return True
        spare = [each for each in self._tracks.values() if each.far] + strangers
        if track.entry:
            spare += [each for each in self._tracks.values() if not each.entry]
        if track.is_stranger or not spare:
            self._say("full", track.id, f"refused, as max_users is {self.settings.max_users}")
            return False
        del self._tracks[spare[0].id]
        return True

    def _say(self, kind: str, name: str, text: str) -> None:
        self._said = f"user {name[:40]!r}: {text}", self._now_s
        self.outbox.add(f"user {kind}", self._said[0])


def _follows(old: Fix, new: Track, errors_m: float) -> bool:
    """Whether the user could have got from `old` to its new fix, given both fixes' errors."""
    walked_m = new.speed_m_s * abs(new.fix.time_s - old.time_s)
    return distance_m(old, new.fix) <= errors_m + walked_m
