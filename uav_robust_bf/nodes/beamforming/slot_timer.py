"""When slots are due. A slot that is missed is counted and skipped, never made up for."""

import math
from collections import deque


class SlotTimer:
    """Keeps slots on a grid of `slot_s` seconds, and measures the rate that they achieve."""

    def __init__(self, slot_s: float) -> None:
        self.slot_s = slot_s
        self.missed = 0
        self._due_s = -math.inf
        self._starts_s: deque[float] = deque(maxlen=20)

    def wait_s(self, now_s: float) -> float:
        """The time until the next slot; zero or less when it is due."""
        if self._due_s - now_s > 1.5 * self.slot_s:  # the clock went back
            self._due_s = -math.inf
            self._starts_s.clear()
        return self._due_s - now_s

    def begin(self, now_s: float) -> None:
        late_s = now_s - self._due_s
        # After a late start the grid begins afresh, or two slots would follow in a burst.
        self._due_s = (self._due_s if late_s < self.slot_s / 2 else now_s) + self.slot_s
        if self._starts_s:
            self.missed += max(int(late_s / self.slot_s), 0)
        self._starts_s.append(now_s)

    def rate_hz(self) -> float:
        """Of the recent slots."""
        span_s = self._starts_s[-1] - self._starts_s[0] if self._starts_s else 0.0
        return (len(self._starts_s) - 1) / span_s if span_s > 0 else 0.0
