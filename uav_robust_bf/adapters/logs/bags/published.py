"""Reads the slots that a recorded bf_node published, and relates its clock to the recorder's."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from uav_robust_bf.adapters.logs.bags.bag import Bag
from uav_robust_bf.adapters.logs.bags.topics import FIX, Topics
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Floats

STAMPS = "the stamps, which hides any delay that all inputs share"

# A lag between these two is taken for transport delay, as it is in the node. Any other shows that
# the recorder has another clock.
_EARLY_S, _LATE_S = 0.02, 0.15
# Judgements: inputs share a clock if the median lags of their first messages agree this well.
_SAME_CLOCK_S, _FIRST_MESSAGES = 1.0, 20


def seconds(stamp: Any) -> float:
    """A ROS time stamp in seconds."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def stamp_of(message: Any) -> float:
    """The stamp of a ROS or PX4 message in seconds, or 0 if it has none."""
    message = getattr(message, "fix", message)
    if hasattr(message, "header"):
        return seconds(message.header.stamp)
    return float(getattr(message, "timestamp", 0) / 1e6)


@dataclass(frozen=True, eq=False)
class NodeClock:
    """Converts the recorder's time to the node's.

    They differ if the recorder ran on another computer, or did not follow /clock. `source` names
    the evidence for the difference, and is empty if there is none.
    """

    arrivals_s: Floats
    lags_s: Floats  # of the node's clock behind the recorder's
    source: str = ""

    def __call__(self, arrival_s: float) -> float:
        if not self.source:
            return arrival_s
        return arrival_s - float(np.interp(arrival_s, self.arrivals_s, self.lags_s))


class PublishedSlots:
    """A bag's `beam_weights` and `beam_setup`, either of which it may lack.

    `decided_s` has the start of each slot on the node's clock, and `slot_s` their usual length.
    """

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
        self.clock = (
            self._simulated_clock()
            or (None if rows else self._inputs_clock())
            or _clock_of(began_s, stamps_s, untils_s)
        )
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
        """The clock from /clock, if the attitude's stamps follow that and the recorder did not."""
        ticks = np.fromiter(
            (t for at_s, tick in self._read("clock") for t in (at_s, seconds(tick.clock))), float
        )
        if len(ticks) and (first := next(self._read(self._topics.needed[0]), None)):
            clock = NodeClock(ticks[::2], ticks[::2] - ticks[1::2], "/clock")
            arrival_s, stamp_s = first[0], stamp_of(first[1])
            if abs(stamp_s - clock(arrival_s)) + 1 < abs(stamp_s - arrival_s):
                return clock
        return None

    def _inputs_clock(self) -> NodeClock | None:
        """The clock of the inputs' stamps, if they share a steady offset from the recorder's."""
        roles = self._topics.roles
        topics = [roles[role] for role in (*self._topics.needed, "user_reports") if role in roles]
        topics += [topic for topic, kind in self._bag.kinds.items() if kind == FIX]

        def lags_s(topic: str, count: int | None) -> Floats:
            messages = islice(self._bag.messages([topic]), count)
            return np.fromiter((at_s - stamp_of(each) for at_s, _, each in messages), float)

        try:
            firsts = [lags_s(topic, _FIRST_MESSAGES) for topic in topics]
        except InputError:  # a fix that nobody asked for is damaged
            return None
        usual_s = [float(np.median(each)) for each in firsts if len(each)]
        if not len(firsts[0]) or np.ptp(usual_s) > _SAME_CLOCK_S:
            return None
        if -_EARLY_S < min(usual_s) < _LATE_S:
            return None
        least_s, most_s = np.quantile(lags_s(topics[0], None), [0.05, 0.95])
        if most_s - (lag_s := min(least_s, *usual_s)) > _LATE_S:
            return None
        return NodeClock(np.zeros(1), np.array([lag_s]), STAMPS)


def _clock_of(began_s: Floats, stamps_s: Floats, untils_s: Floats) -> NodeClock:
    """The node's clock, given that each slot begins after its attitude and before it expires."""
    lags_s = began_s - stamps_s
    if not len(lags_s) or (np.median(lags_s) > -_EARLY_S and np.median(untils_s - began_s) > 0):
        return NodeClock(began_s, lags_s)
    return NodeClock(np.sort(began_s), median_filter(lags_s, 9, mode="nearest"), "beam_weights")
