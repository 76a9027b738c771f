"""The newest good sample of one input, and whether it is fresh."""

import math
from typing import Any, Generic, TypeVar

from uav_robust_bf.core.notices import Outbox
from uav_robust_bf.estimation.clock import Clock

T = TypeVar("T")

# Stamps run ahead of a simulated clock by up to one of its ticks, which is 0.1 s at 10 Hz.
FUTURE_S = 0.15


class InputStream(Generic[T]):
    """One input of the vehicle. It refuses samples that are late, repeated or from the future.

    `name` is what warnings call it, which in a node is its topic.
    """

    def __init__(self, name: str, timeout_s: float) -> None:
        self.name = name
        self._timeout_s, self.outbox = timeout_s, Outbox()
        self.clear()

    def clear(self) -> None:
        self.newest: T | None = None
        self.stamp_s = -math.inf
        self.taken_s = -math.inf  # the stamp, or the arrival if that was earlier
        self.clock = Clock()
        self._offset_s = 0.0  # that was last added to a stamp
        self._trouble = ""

    def admit(
        self, stamp_s: float, now_s: float, beside: "InputStream[Any] | None", held_s: float = 0.0
    ) -> float | None:
        """A sample's time on our clock, or None with a warning if it is not usable.

        `beside` is another stream from the same vehicle.
        """
        self.clock.observe(stamp_s + held_s, now_s, beside.clock if beside else None)
        if beside:
            self._retime(beside.clock)
            beside._retime(self.clock)
        time_s = stamp_s + (self._offset_s if beside else self.clock.offset_s)
        if self.clock.is_settling and self.stamp_s == -math.inf and not self._trouble:
            self._trouble = "its stamps are on another clock, which is not yet known"
        elif time_s > now_s + FUTURE_S:
            self.refuse("future", f"a stamp is {time_s - now_s:.3g} s in the future")
        elif not now_s - time_s <= self._timeout_s:
            self.refuse("late", f"a stamp is {now_s - time_s:.3g} s old on arrival")
        elif time_s <= self.stamp_s:
            self.refuse("order", "a stamp is repeated or out of order")
        else:
            return time_s
        return None

    def _retime(self, other: Clock) -> None:
        """A smaller offset shows the newest sample to be older than it seemed."""
        offset_s = self.clock.offset_beside(other)
        self.taken_s -= max(self._offset_s - offset_s, 0.0)
        self._offset_s = offset_s

    def put(self, sample: T, stamp_s: float, now_s: float) -> None:
        self.newest, self.stamp_s, self.taken_s = sample, stamp_s, min(stamp_s, now_s)
        self._trouble = ""

    def refuse(self, kind: str, why: str) -> None:
        """A sample was bad. The last good one stands until it is stale."""
        self._trouble = why
        self.outbox.add(f"{self.name} {kind}", f"{self.name}: {why}")

    def invalidate(self, why: str) -> None:
        """The last good sample is no longer to be trusted either."""
        self.newest = None
        self.refuse("invalid", why)

    def fresh(self, now_s: float) -> T | None:
        return self.newest if now_s - self.taken_s <= self._timeout_s else None

    def fault(self, now_s: float) -> str:
        """Why there is no fresh sample, or "" if there is one."""
        if self.fresh(now_s) is not None:
            return ""
        if self.newest is None:
            return f"{self.name}: {self._trouble or 'nothing received'}"
        cause = f" ({self._trouble})" if self._trouble else ""
        return f"{self.name}: stale for over {self._timeout_s:g} s{cause}"
