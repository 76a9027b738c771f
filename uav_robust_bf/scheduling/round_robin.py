"""The round-robin queue that decides which group of users gets the next slot.

The user who has waited longest is always next, together with its group. So nobody starves, however
often the groups change: a slot is never given to a group whose members have all waited less.
"""

from collections import Counter, deque
from collections.abc import Iterable, Sequence

# Shares are counted over this many slots. It is a judgement: 12 s at the default rate, and a whole
# number of cycles for most short cycles.
_SHARE_SLOTS = 120


class RoundRobin:
    """The users' groups and waits, by id. Its length is the number of slots in the cycle."""

    def __init__(self) -> None:
        self.unserved: dict[str, str] = {}  # id: why it could not be served even alone
        self.changed = False  # the groups were patched, so a shorter cycle is likely
        self.priorities: dict[str, int] = {}  # id: the factor on its wait, if that is not 1
        self._groups: list[list[str]] = []
        self._slot = 0
        self._last_turn: dict[str, float] = {}
        self._joined: dict[str, int] = {}
        self._power_w: dict[str, float] = {}
        self._recent: deque[Sequence[str]] = deque()
        self._turns: Counter[str] = Counter()  # in the recent slots

    def __len__(self) -> int:
        return sum(any(name not in self.unserved for name in group) for group in self._groups)

    def enrol(self, names: Sequence[str]) -> None:
        """Make these the users. Newcomers join the back of the queue, in a group each."""
        if self._joined.keys() == set(names):
            return
        self._joined = {name: self._joined.get(name, self._slot) for name in names}
        self._last_turn = {name: self._last_turn.get(name, self._slot - 0.5) for name in names}
        self._power_w = {name: self._power_w.get(name, 0.0) for name in names}
        self.unserved = {name: why for name, why in self.unserved.items() if name in self._joined}
        self._groups, self.changed = self._fitted(self._groups), True

    def by_wait(self) -> list[str]:
        """Users by their wait, longest first. Of the unserved, only the first gets another try."""
        order = sorted(self._last_turn, key=self._urgency, reverse=True)
        retry = next((name for name in order if name in self.unserved), None)
        return [name for name in order if name == retry or name not in self.unserved]

    def group_of(self, name: str) -> list[str]:
        """`name`, then the rest of its group by their wait."""
        group = next(group for group in self._groups if name in group)
        return sorted(group, key=lambda each: (each != name, self._last_turn[each]))

    def served(self, names: Sequence[str], power_w: float) -> None:
        """Record that these users shared the slot. They are a group from now on."""
        self._set_apart(names)
        for name in names:
            self._last_turn[name], self._power_w[name] = self._slot, power_w / len(names)
            self.unserved.pop(name, None)

    def failed(self, name: str, why: str) -> None:
        """Record why a user could not be served even alone."""
        self._set_apart([name])
        self._last_turn[name], self.unserved[name] = self._slot, why

    def end_slot(self, names: Sequence[str]) -> None:
        """Count a slot in which these users were served."""
        self._recent.append(names)
        self._turns.update(names)
        if len(self._recent) > _SHARE_SLOTS:
            self._turns -= Counter(self._recent.popleft())
        self._slot += 1

    def offer(self, groups: Iterable[Sequence[str]], power_w: float) -> None:
        """Take new groups if they are fewer, or much cheaper. Regrouping makes some wait longer."""
        fitted = self._fitted(groups)
        cheaper = power_w < sum(self._power_w.values()) / 4
        if len(fitted) < len(self._groups) + cheaper:
            self._groups = fitted

    def shares(self) -> dict[str, float]:
        """The share of the recent slots, since it joined, in which each user was served."""
        return {
            name: min(self._turns[name] / max(min(self._slot - joined, _SHARE_SLOTS), 1), 1.0)
            for name, joined in self._joined.items()
        }

    def _urgency(self, name: str) -> float:
        """The wait in slots, times the priority. Every wait grows, so nobody starves."""
        return (self._slot - self._last_turn[name]) * self.priorities.get(name, 1)

    def _set_apart(self, names: Sequence[str]) -> None:
        if not any(set(group) == set(names) for group in self._groups):
            rest = ([name for name in group if name not in names] for group in self._groups)
            self._groups, self.changed = [*filter(None, rest), list(names)], True

    def _fitted(self, groups: Iterable[Sequence[str]]) -> list[list[str]]:
        kept = [[name for name in group if name in self._joined] for group in groups]
        grouped = {name for group in kept for name in group}
        return [*filter(None, kept), *([name] for name in self._joined if name not in grouped)]
