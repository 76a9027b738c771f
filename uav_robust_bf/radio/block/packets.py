"""Queues a user's packets, so that each is sent whole under one set of weights.

New weights change the phase that a user receives, so a packet that spanned two sets would be lost.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]

# With this much queued, the source has to wait. A judgement: more would add latency.
_HELD_SAMPLES = 1 << 14
_MAX_PACKET_SAMPLES = 1 << 24  # 17 s at 1 MS/s; a longer length tag is taken as damage


class PacketQueue:
    """One user's packets, from a tagged stream to the mixer."""

    def __init__(self) -> None:
        self.sent = 0  # the number of whole packets sent
        self.strays = 0  # samples that were in no packet, and were dropped
        self._whole: deque[Samples] = deque()
        self._held = 0
        self._offset = 0  # how much of the first packet has gone out
        self._parts: list[Samples] = []
        self._missing = 0  # of the packet that is coming in

    @property
    def next_length(self) -> int:
        """The length of the next packet in samples; 0 if there is none."""
        return len(self._whole[0]) if self._whole else 0

    def feed(self, samples: Samples, starts: Iterable[tuple[int, int]]) -> int:
        """Queue as many of `samples` as there is room for, and return how many were consumed.

        `starts` has the index in `samples` and the length of each packet that starts there.
        """
        taken = self._collect(samples)
        for index, length in sorted(starts):
            if index < taken or not 0 < length <= _MAX_PACKET_SAMPLES:
                continue
            if self._held >= _HELD_SAMPLES:
                return taken
            self.strays += index - taken
            self._missing = length
            taken = index + self._collect(samples[index:])
        self.strays += len(samples) - taken
        return len(samples)

    def fill(self, row: Samples, room: int) -> None:
        """Fill `row` with packets, then zeros. A packet starts only if it ends within `room`."""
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
        """Send a packet that was interrupted again from its start."""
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
