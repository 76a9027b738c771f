"""What each user is getting: its data rate, its longest wait and its receiver's last report."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from uav_robust_bf.beamforming.model import Slot
from uav_robust_bf.scheduling.rate.modes import bits_per_hz
from uav_robust_bf.scheduling.rate.settings import LinkSettings

_RECENT_SLOTS = 120  # as for BeamWeights.share; it is nearly two cycles of 64 users one at a time

_Turn = tuple[int, float]  # a slot's number, and the bit/s/Hz that a user got in it


@dataclass(frozen=True)
class UserService:
    """One user's service, over the recent slots in the node and over the cycle in `solve`."""

    bits_per_hz: float = 0.0  # the mean over those slots of its mode's bit/s/Hz
    rate_bps: float | None = None  # that times `bandwidth_hz`; None while the band is unset
    longest_wait_s: float | None = None  # between two of its slots; None if it gets no slot
    measured_sinr_db: float | None = None  # by its receiver; None without a fresh report
    shortfall_db: float = 0.0  # how far that is under the certified target; 0 if it is not
    extra_margin_db: float = 0.0  # what feedback has added to `fade_margin_db` for this user
    has_own_slot: bool = False  # feedback keeps it out of shared slots


def cycle_service(
    slots: Sequence[Slot], link: LinkSettings, slot_s: float
) -> dict[str, UserService]:
    """The service of each user in a repeating cycle of slots, by id."""
    turns: dict[str, list[_Turn]] = {}
    for number, slot in enumerate(slots):
        for name, bits in _carried(slot, link).items():
            turns.setdefault(name, []).append((number, bits))
    return {
        name: _service(own, own[-1][0] - len(slots), own[-1][0], len(slots), link, slot_s)
        for name, own in turns.items()
    }


class ServiceMeter:
    """Measures each user's service over the node's recent slots."""

    def __init__(self) -> None:
        self._slot = 0
        self._joined: dict[str, int] = {}
        self._turns: dict[str, deque[_Turn]] = {}

    def end_slot(
        self, names: Sequence[str], slot: Slot | None, link: LinkSettings, slot_s: float
    ) -> dict[str, UserService]:
        """Count one slot, which may be empty. Returns the service of the users in `names`."""
        now, self._slot = self._slot, self._slot + 1
        if not names:  # the inputs are stale, which counts against everyone if they come back
            return {}
        self._joined = {name: self._joined.get(name, now) for name in names}
        self._turns = {name: self._turns.get(name, deque()) for name in names}
        for name, bits in _carried(slot, link).items() if slot else ():
            self._turns[name].append((now, bits))
        service = {}
        for name, own in self._turns.items():
            before = max(self._joined[name] - 1, now - _RECENT_SLOTS)
            while own and own[0][0] <= before:
                own.popleft()
            service[name] = _service(own, before, now + 1, now - before, link, slot_s)
        return service


def _carried(slot: Slot, link: LinkSettings) -> dict[str, float]:
    """The bit/s/Hz of each user whose target is proved."""
    modes = link.mode_table()
    return {
        user.id: bits_per_hz(modes, user.sinr_db)
        for user, worst_db in zip(slot.users, slot.worst_sinr_db, strict=True)
        if worst_db >= user.sinr_db
    }


def _service(
    turns: Sequence[_Turn], before: int, after: int, slots: int, link: LinkSettings, slot_s: float
) -> UserService:
    """Sum up turns over so many `slots`. Waits also count from slot `before` and to `after`."""
    mean_bits = sum(bits for _, bits in turns) / slots
    numbers = [before, *(number for number, _ in turns), after]
    longest = max(later - earlier - 1 for earlier, later in pairwise(numbers))
    rate_bps = None if link.bandwidth_hz is None else mean_bits * link.bandwidth_hz
    return UserService(mean_bits, rate_bps, round(longest * slot_s, 9) if turns else None)


def wait_warning(service: Mapping[str, UserService], link: LinkSettings) -> str:
    """A warning if someone who is served waits longer than `max_wait_s`, or ""."""
    longest_s = max((each.longest_wait_s or 0.0 for each in service.values()), default=0.0)
    if link.max_wait_s is None or longest_s <= link.max_wait_s:
        return ""
    return (
        f"some users wait longer than max_wait_s, {link.max_wait_s:g} s; raise it, or lower slot_s "
        "or the users' targets"
    )
