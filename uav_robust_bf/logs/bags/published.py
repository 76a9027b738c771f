"""The slots that the node published, and what they tell of its clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from uav_robust_bf.logs.bags.bag import Bag
from uav_robust_bf.logs.bags.topics import Topics
from uav_robust_bf.numeric import Floats

_EARLY_S = 0.02


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


@dataclass(frozen=True, eq=False)
class NodeClock:
    """The node's time at each arrival. A recorder may be elsewhere, or not follow /clock."""

    arrivals_s: Floats
    lags_s: Floats  # of the node's clock behind the recorder's
    source: str = ""

    def __call__(self, arrival_s: float) -> float:
        if not self.source:
            return arrival_s
        return arrival_s - float(np.interp(arrival_s, self.arrivals_s, self.lags_s))


class Published:
    """`beam_weights` and `beam_setup`, either of which a bag may lack."""

    def __init__(self, bag: Bag, topics: Topics, lead_s: float) -> None:
        self._bag, self._topics = bag, topics
        self.setup = next((message for _, message in self._read("beam_setup")), None)
        self.lead_s = float(self.setup.lead_s) if self.setup else lead_s
        rows, ids = [], {}
        for arrival_s, message in self._read("beam_weights"):
            solve_s = message.solve_ms / 1e3 if 0 < message.solve_ms < 1e4 else 0.0
            stamp_s, until_s = seconds(message.header.stamp), seconds(message.valid_until)
            rows.append((arrival_s - solve_s, stamp_s - self.lead_s, until_s, message.slot))
            ids.update(dict.fromkeys([*message.share_ids, *message.user_ids]))
        self.user_ids = list(ids)
        began_s, stamps_s, untils_s, numbers = np.array(rows, dtype=float).reshape(-1, 4).T
        self.clock = self._simulated_clock() or _clock_of(began_s, stamps_s, untils_s)
        self.decided_s = np.array([self.clock(each) for each in began_s.tolist()])
        steps_s = np.diff(untils_s)[np.diff(numbers) == 1]
        self.slot_s = float(np.median(steps_s)) if len(steps_s) else None

    def weights(self) -> Iterator[Any]:
        """A BeamWeights for each of `decided_s`."""
        return (message for _, message in self._read("beam_weights"))

    def _read(self, role: str) -> Iterator[tuple[float, Any]]:
        topics = [self._topics.roles[role]] if role in self._topics.roles else []
        return ((arrival_s, message) for arrival_s, _, message in self._bag.messages(topics))

    def _simulated_clock(self) -> NodeClock | None:
        """/clock, if the attitude's stamps follow it and the recorder did not."""
        ticks = np.fromiter(
            (t for at_s, tick in self._read("clock") for t in (at_s, seconds(tick.clock))), float
        )
        if len(ticks) and (first := next(self._read(self._topics.needed[0]), None)):
            clock = NodeClock(ticks[::2], ticks[::2] - ticks[1::2], "/clock")
            arrival_s, attitude = first
            stamped = hasattr(attitude, "header")
            stamp_s = seconds(attitude.header.stamp) if stamped else attitude.timestamp / 1e6
            if abs(stamp_s - clock(arrival_s)) + 1 < abs(stamp_s - arrival_s):
                return clock
        return None


def _clock_of(began_s: Floats, stamps_s: Floats, untils_s: Floats) -> NodeClock:
    """On the node's clock a slot begins between its attitude and its end."""
    lags_s = began_s - stamps_s
    if not len(lags_s) or (np.median(lags_s) > -_EARLY_S and np.median(untils_s - began_s) > 0):
        return NodeClock(began_s, lags_s)
    return NodeClock(np.sort(began_s), median_filter(lags_s, 9, mode="nearest"), "beam_weights")
