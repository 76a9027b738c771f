"""Finds the users who are out of sight in each slot, and gives them best-effort turns if asked."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.geometry import FLOOR_DB
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot, User
from uav_robust_bf.core.background import BackgroundSearch
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.snapshot import Snapshot
from uav_robust_bf.scheduling.problems import slot_sight
from uav_robust_bf.world.sight.on_map import blocked_reason

# How often the heights that would help are worked out, and how soon for a newly blocked user. They
# are judgements: the heights are advice for a person, who reads them every few seconds.
_ADVICE_S, _ADVICE_SOON_S = 3.0, 0.5
# The first of these that the power limits allow is added to a blocked user's target. A knife edge
# costs 6 dB at grazing and 20 dB or more deep in its shadow, so the beam is as strong as it can be.
_BOOSTS_DB = (30.0, 20.0, 10.0, 0.0)


class BlockedUsers:
    """The check is made afresh in every slot. Only the advice on heights comes from a worker."""

    def __init__(self, executor: Executor) -> None:
        self._search = BackgroundSearch[dict[str, str]](executor)
        self._advice: dict[str, str] = {}
        self._advised: set[str] = set()
        self._turns: list[str] = []  # the ids of blocked users, in the order of their next turns
        self._slots_waited = 0

    def reasons(self, snapshot: Snapshot, pose: Pose, array: Array) -> dict[str, str]:
        """Why each user who is not in sight gets no certified slot, by id."""
        if (sight := slot_sight(snapshot, array)) is None:
            self._turns = []
            return {}
        blocked = sight.check((user for user in snapshot.users if not user.exclusion), pose)
        period_s = _ADVICE_S if self._advised.issuperset(blocked) else _ADVICE_SOON_S
        if blocked and self._search.is_due(snapshot.time_s, period_s):
            site = snapshot.site.site if snapshot.site else None
            ceiling_m = site.keep_outs.max_height_m if site else None
            self._search.start(partial(sight.advice, blocked, pose, ceiling_m), snapshot.time_s)
            self._advised = set(blocked)
        advice = self._search.collect()
        advice = self._advice if advice is None else advice
        self._advice = {name: text for name, text in advice.items() if name in blocked}
        self._advised &= blocked.keys()
        self._turns = [name for name in dict.fromkeys([*self._turns, *blocked]) if name in blocked]
        return {n: blocked_reason(it, self._advice.get(n, "")) for n, it in blocked.items()}

    def turn(self, everyone: BeamformingProblem, pose: Pose, cycle_slots: int) -> Slot | None:
        """After each cycle of `cycle_slots` certified slots, a slot for the next blocked user."""
        self._slots_waited += 1
        if not self._turns or self._slots_waited <= cycle_slots:
            return None
        self._turns.append(name := self._turns.pop(0))
        self._slots_waited = 0
        return best_effort_slot(everyone, next(u for u in everyone.users if u.id == name), pose)


def best_effort_slot(problem: BeamformingProblem, user: User, pose: Pose) -> Slot | None:
    """A strong beam along the straight line to one user, or None if even free space is too far.

    No SINR is promised, so the slot is not certified and its worst SINR is the least possible.
    """
    for boost_db in _BOOSTS_DB:
        alone = replace(problem, users=(replace(user, sinr_db=user.sinr_db + boost_db),))
        if isinstance(slot := exact_slot(alone, pose), Slot):
            return replace(slot, users=(user,), worst_sinr_db=(FLOOR_DB,), certified=False)
    return None
