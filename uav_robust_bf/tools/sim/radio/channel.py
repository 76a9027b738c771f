"""A simulated flat, time-varying channel from the array's elements to each user's receiver."""

import threading
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from uav_robust_bf.core.numeric import Complexes


class SimulatedChannel:
    """Carries the elements' samples to each user's function in `receivers`, which adds noise.

    One thread adds the true channels over time, and another passes samples, which wait until the
    channel at their time is known. So the result does not depend on how late they are processed.
    """

    def __init__(self, receivers: Sequence[Callable[[Complexes], None]]) -> None:
        self._receivers = receivers
        self._known: deque[tuple[float, Complexes]] = deque()
        self._changed, self._is_over = threading.Condition(), False

    def add_channels(self, time_s: float, channels: Complexes) -> None:
        """State the channels, (users, elements), at a time. They are interpolated linearly."""
        with self._changed:
            if not self._known or time_s > self._known[-1][0]:
                self._known.append((time_s, channels))
                self._changed.notify()

    def end(self) -> None:
        """State that no more channels will come, so the last ones hold from here on."""
        with self._changed:
            self._is_over = True
            self._changed.notify()

    def propagate(self, samples: Complexes, start_s: float, rate_hz: float) -> None:
        """Deliver `samples`, (count, elements) in √W, whose first is sent at `start_s`."""
        times_s = start_s + np.arange(len(samples)) / rate_hz
        with self._changed:
            self._changed.wait_for(
                lambda: self._is_over or (self._known and self._known[-1][0] >= times_s[-1])
            )
            while len(self._known) > 1 and self._known[1][0] <= start_s:
                self._known.popleft()
            known = list(self._known)
        known = known[: 1 + sum(time_s < times_s[-1] for time_s, _ in known)]
        heard = np.zeros((len(self._receivers), len(samples)), complex)
        for (_, channels), only in zip(known, np.eye(len(known)), strict=True):
            heard += channels @ samples.T * np.interp(times_s, [t for t, _ in known], only)
        for receive, own in zip(self._receivers, heard, strict=True):
            receive(own)
