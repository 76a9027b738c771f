"""Closes the loop on the SINR that users' receivers measure.

A user that gets less than its target has its fade margin raised by the shortfall and some more. If
that does not help, it gets a slot of its own. Both wear off. The extra margin is added to the
user's noise, so its target, and with it the radio's mode, stays as it is.

A report changes only its own user's margin and grouping. Rates and the vehicle's goal are planned
with the declared margin, so false reports can at worst reduce the service to one user at a time.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.eirp import most_scale
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot, Solution
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.notices import Level, Outbox
from uav_robust_bf.estimation.samples import LinkReport
from uav_robust_bf.scheduling.service import UserService

# These are judgements, and docs/feedback.md gives the reason for each.
_TOLERANCE_DB = 0.5  # a smaller shortfall is taken for the measurement's own error
_STEP_DB = 3.0  # is added beyond the shortfall
_MOST_MARGIN_DB = 30.0  # limits the power that a false report can waste
_RELAX_DB_S = 0.2  # so the step for a fade of 10 dB wears off in about a minute
_HEADROOM_DB = 1.0  # relaxing stops when the user measures this much over its target
_OWN_SLOT_S = 30.0  # after the last miss
_FRESH_S = 5.0  # how long a report is shown and believed, and a slot can be reported on
_RECENT_S, _DELAY_S = 2.0, 1.0  # the span that a report with no slot covers, and its longest delay
_MOST_SINR_DB = 200.0  # no receiver measures this
_SLOT_NUMBERS = 2**16  # LinkReport.slot is a uint16


class _Turn(NamedTuple):
    """A slot in which a user was served."""

    slot: int
    time_s: float
    target_db: float
    margin_db: float  # the extra margin that its weights really had


@dataclass
class _Link:
    """What is known of one user's link."""

    turns: deque[_Turn] = field(default_factory=deque)
    margin_db: float = 0.0
    needed_db: float = 0.0  # the margin that the last report calls for
    measured_db: float | None = None
    shortfall_db: float = 0.0
    reported_s: float = -math.inf
    missed_s: float = -math.inf
    tried_s: float = -math.inf  # the first turn with the raised margin; inf until there is one
    is_unhelped: bool = False  # a further miss earns a slot of its own
    own_slot_until_s: float = -math.inf


class Feedback:
    """Each user's extra margin, and whether it may share a slot. The time is always passed in."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox, self._now_s = outbox, -math.inf
        self._links: dict[str, _Link] = {}

    @property
    def alone(self) -> frozenset[str]:
        """The ids of the users who must have a slot of their own."""
        links = self._links.items()
        return frozenset(name for name, link in links if self._now_s < link.own_slot_until_s)

    def margin_db(self, name: str) -> float:
        """The margin that a user has beyond the declared one."""
        return self._links[name].margin_db if name in self._links else 0.0

    def update(self, reports: tuple[LinkReport, ...], now_s: float) -> None:
        """Let the time pass until `now_s`, and take the reports that came meanwhile."""
        if now_s < self._now_s:  # no age is known any more
            self._links.clear()
        for name, link in list(self._links.items()):
            while link.turns and now_s - link.turns[0].time_s > _FRESH_S:
                link.turns.popleft()
            if now_s - link.reported_s > _FRESH_S:
                link.measured_db, link.shortfall_db, link.needed_db = None, 0.0, 0.0
            relaxed_db = link.margin_db - _RELAX_DB_S * (now_s - self._now_s)
            link.margin_db = max(relaxed_db, min(link.needed_db, link.margin_db))
            link.is_unhelped &= link.margin_db > 0
            if not (link.turns or link.margin_db or now_s < link.own_slot_until_s):
                del self._links[name]
        self._now_s = now_s
        for report in reports:
            if fault := self._take(report):
                text = f"the link report of user {report.user_id[:40]!r} is ignored: {fault}"
                self._outbox.add("link report", text)
        # A name stays for a while, so that reports near the target cannot flood the log.
        links = self._links.items()
        short = ", ".join(repr(name) for name, link in links if now_s - link.missed_s < _FRESH_S)
        text = short and f"users' receivers measure less SINR than was certified: {short}"
        self._outbox.add("feedback", text, Level.CAUTION)

    def with_margins(self, problem: BeamformingProblem) -> BeamformingProblem:
        """The problem with each user's extra margin added to its noise."""
        if not any(self.margin_db(user.id) for user in problem.users):
            return problem
        users = (replace(u, noise_dbm=u.noise_dbm + self.margin_db(u.id)) for u in problem.users)
        return replace(problem, users=tuple(users))

    def solve(
        self,
        problem: BeamformingProblem,
        pose: Pose,
        solve: Callable[[BeamformingProblem, Pose], Slot | Solution],
    ) -> Slot | Solution:
        """Solve with the extra margins. A lone user gets as much of its own as the limits allow."""
        raised = self.with_margins(problem)
        found = solve(raised, pose)
        if isinstance(found, Slot) or raised is problem or len(problem.users) > 1:
            return found
        if not isinstance(plain := solve(problem, pose), Slot):
            return plain
        (user,) = problem.users
        most_db = 20 * math.log10(most_scale(problem.array, plain.weights))
        gain_db = min(most_db, self.margin_db(user.id))
        # The certificate is a little less tight than the solver's own, so 0.1 dB is not claimed.
        raised = replace(problem, users=(replace(user, noise_dbm=user.noise_dbm + gain_db - 0.1),))
        louder = certify(raised, pose, plain.weights * 10 ** (gain_db / 20))
        return louder if gain_db > 0.1 and louder.certified else plain

    def isolate(self, name: str) -> None:
        """Give a user a slot of its own for a while."""
        self._links[name].own_slot_until_s = self._now_s + _OWN_SLOT_S

    def note_slot(self, number: int, slot: Slot, noise_dbm: float) -> None:
        """Remember a slot that is being sent. `noise_dbm` is the users' declared noise."""
        for user in slot.users:
            link = self._links.setdefault(user.id, _Link())
            margin_db = user.noise_dbm - noise_dbm
            link.turns.append(_Turn(number % _SLOT_NUMBERS, self._now_s, user.sinr_db, margin_db))
            link.tried_s = min(link.tried_s, self._now_s)

    def describe(self, name: str, service: UserService) -> UserService:
        """Add what feedback knows of a user to its `service`."""
        if (link := self._links.get(name)) is None:
            return service
        return replace(
            service,
            measured_sinr_db=link.measured_db,
            shortfall_db=link.shortfall_db,
            extra_margin_db=link.margin_db,
            has_own_slot=self._now_s < link.own_slot_until_s,
        )

    def _take(self, report: LinkReport) -> str:
        """Act on one report. Returns why it cannot be used, or ""."""
        link, now_s = self._links.get(report.user_id), self._now_s
        if not report.sinr_db < _MOST_SINR_DB:
            return f"its SINR is {report.sinr_db:g} dB"
        if link is None or not link.turns:
            return "that user has had no slot lately"
        if report.slot is None:
            recent = [turn for turn in link.turns if now_s - turn.time_s <= _RECENT_S]
            if not recent and report.sinr_db == -math.inf:
                return ""  # there was nothing to hear
            turn = min(reversed(recent), key=lambda t: t.target_db, default=link.turns[-1])
            is_current = now_s >= link.tried_s + _DELAY_S
            turn = turn._replace(margin_db=link.turns[-1].margin_db)
        elif named := [turn for turn in link.turns if turn.slot == report.slot]:
            turn, is_current = named[-1], named[-1].time_s >= link.tried_s
        else:
            return f"that user was not served in a recent slot {report.slot}"

        link.measured_db, link.reported_s = max(report.sinr_db, -_MOST_SINR_DB), now_s
        shortfall_db = turn.target_db - link.measured_db
        link.shortfall_db = shortfall_db if shortfall_db > _TOLERANCE_DB else 0.0
        link.missed_s = now_s if link.shortfall_db else link.missed_s
        if not is_current:  # it was measured before the last step could work
            return ""
        fade_db = turn.margin_db + shortfall_db  # beyond what the declared margin covers
        link.needed_db = fade_db + _HEADROOM_DB if fade_db > _TOLERANCE_DB else 0.0
        if link.shortfall_db:
            if link.is_unhelped:
                self.isolate(report.user_id)
            link.margin_db = min(max(link.margin_db, fade_db + _STEP_DB), _MOST_MARGIN_DB)
            link.tried_s, link.is_unhelped = math.inf, True
        elif now_s >= link.own_slot_until_s:
            link.is_unhelped = False
        return ""
