"""From the elements' samples to each user's receiver, through the channel of the sample's time."""

import threading
from collections import deque
from collections.abc import Sequence

import numpy as np

from uav_robust_bf.numeric import Complexes
from uav_robust_bf.sim.radio.bench import noise
from uav_robust_bf.sim.radio.packets import Receiver


class Air:
    """One thread tells it the channels, and another hands it samples, which wait for theirs.

    So the times of the samples decide what is heard, however late they are worked through.
    """

    def __init__(
        self, receivers: Sequence[Receiver], noise_w: float, rng: np.random.Generator
    ) -> None:
        self._receivers, self._noise_w, self._rng = receivers, noise_w, rng
        self._known: deque[tuple[float, Complexes]] = deque()
        self._changed, self._is_over = threading.Condition(), False

    def tell(self, time_s: float, channels: Complexes) -> None:
        """`channels` is users × elements. Between two times it changes linearly."""
        with self._changed:
            if not self._known or time_s > self._known[-1][0]:
                self._known.append((time_s, channels))
                self._changed.notify()

    def end(self) -> None:
        """No more will be told: the last channels hold."""
        with self._changed:
            self._is_over = True
            self._changed.notify()

    def carry(self, samples: Complexes, start_s: float, rate_hz: float) -> None:
        """`samples` is (count, elements), in √W."""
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
        for receiver, own in zip(self._receivers, heard, strict=True):
            receiver.hear(own + noise(len(own), self._noise_w, self._rng))
