"""Maps sample numbers to Unix time, and finds the frame of weights that applies to each sample.

The arithmetic is in integers, so it stays exact however long the stream runs.
"""

import math
import sys
from collections import deque
from fractions import Fraction

from .wire import SENT, Frame


class Timeline:
    """The frames that have been received, placed on the stream's sample numbers."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._per_ns = Fraction(sample_rate_hz) / 10**9
        self._frames: deque[Frame] = deque()
        self.anchor(0, 0)

    def anchor(self, sample: int, time_ns: int) -> None:
        """Declare that `sample` is on the air at `time_ns`. Other samples follow from the rate."""
        self._sample, self._time_ns = sample, time_ns
        self._span: tuple[Frame | None, int] = None, 0

    def sample_at(self, time_ns: int) -> int:
        """The first sample at or after a time."""
        ticks = (self._time_ns - time_ns) * self._per_ns.numerator
        return self._sample - ticks // self._per_ns.denominator

    def time_ns(self, sample: int) -> int:
        """The time at which a sample is on the air."""
        return self._time_ns + math.floor((sample - self._sample) / self._per_ns)

    def add(self, frame: Frame) -> None:
        """Add a frame. It replaces any frames that would start at the same time or later."""
        while self._frames and self._frames[-1].start_ns >= frame.start_ns:
            self._frames.pop()
        self._frames.append(frame)
        self._span = None, 0

    def clear(self) -> None:
        """Drop all frames, so that nothing is sent."""
        self._frames.clear()
        self._span = None, 0

    def span(self, sample: int) -> tuple[Frame | None, int]:
        """The frame that is sent at `sample`, or None, and the sample at which that changes.

        `sample` must never decrease between calls, as earlier frames are dropped.
        """
        if sample >= self._span[1]:
            self._span = self._find(sample)
        return self._span

    def _find(self, sample: int) -> tuple[Frame | None, int]:
        frames = self._frames
        while len(frames) > 1 and self.sample_at(frames[1].start_ns) <= sample:
            frames.popleft()
        if not frames:
            return None, sys.maxsize
        start, until = self.sample_at(frames[0].start_ns), self.sample_at(frames[0].until_ns)
        if sample < start:
            return None, start
        following = self.sample_at(frames[1].start_ns) if len(frames) > 1 else sys.maxsize
        if frames[0].status in SENT and sample < until:
            return frames[0], min(until, following)
        return None, following
