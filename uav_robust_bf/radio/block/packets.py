"""Holds a user's packets until each can go out whole, under one set of weights.

New weights turn the phase that a user receives, so a packet that straddled two sets would be lost.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]

_HELD_SAMPLES = 1 << 14  # no new packet is taken in beyond this, so the source waits
_LONGEST = 1 << 24


class PacketQueue:
    def __init__(self) -> None:
        self.sent = 0  # whole packets
        self.strays = 0  # samples that were in no packet, and were dropped
        self._whole: deque[Samples] = deque()
        self._held = 0
        self._offset = 0  # how much of the first packet has gone out
        self._parts: list[Samples] = []
        self._missing = 0  # of the packet that is coming in

    @property
    def next_length(self) -> int:
        return len(self._whole[0]) if self._whole else 0

    def feed(self, samples: Samples, starts: Iterable[tuple[int, int]]) -> int:
        """Take what there is room for, and say how much. `starts` has each index and length."""
        taken = self._collect(samples)
        for index, length in sorted(starts):
            if index < taken or not 0 < length <= _LONGEST:
                continue
            if self._held >= _HELD_SAMPLES:
                return taken
            self.strays += index - taken
            self._missing = length
            taken = index + self._collect(samples[index:])
        self.strays += len(samples) - taken
        return len(samples)

    def fill(self, row: Samples, room: int) -> None:
        """Write packets, then zeros. A packet starts only if it ends within `room` samples."""
        at = 0
        while self._whole and at < len(row) and self.next_length - self._offset <= room - at:
            piece = self._whole[0][self._offset : self._offset + len(row) - at]
            row[at : at + len(piece)] = piece
            at += len(piece)
            self._offset += len(piece)
            if self._offset == self.next_length:
                self._held -= len(self._whole.popleft())
                self._offset = 0
                self.sent += 1
        if at < len(row):
            row[at:] = 0
            self.rewind()

    def rewind(self) -> None:
        """A packet that was cut short goes out again from its start."""
        self._offset = 0

    def _collect(self, samples: Samples) -> int:
        part = samples[: self._missing].copy()
        if len(part):
            self._parts.append(part)
            self._missing -= len(part)
            if not self._missing:
                self._whole.append(np.concatenate(self._parts))
                self._held += len(self._whole[-1])
                self._parts = []
        return len(part)
