"""Queues a user's packets, so that each is sent whole under one set of weights.

New weights change the phase that a user receives, so a packet that spanned two sets would be lost.
"""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .wire import Frame

Samples = NDArray[np.complex64]
Warn = Callable[[str, str], None]  # the kind of problem, and a sentence

# With this much queued, the source has to wait. A judgement: more would add latency.
_HELD_SAMPLES = 1 << 14
_MAX_PACKET_SAMPLES = 1 << 24  # 17 s at 1 MS/s; a longer length tag is taken as damage
# A packet is too long if none of the user's last 8 slots could have held it, and at least 3 have
# passed. A judgement: with fewer, a slot that was cut short would cost a good packet.
_REMEMBERED_SLOTS, _MIN_SLOTS = 8, 3


class PacketSource(Protocol):
    """Where the mixer gets one user's packets."""

    def start_slot(self, frame: Frame, column: int, room: int, warn: Warn) -> None:
        """The user is served by this column of the frame's weights, for at most `room` samples."""

    def fill(self, row: Samples, room: int) -> None:
        """Fill `row` with packets, then zeros. A packet starts only if it ends within `room`."""

    def rewind(self) -> None:
        """Send a packet that was interrupted again from its start."""


class PacketQueue:
    """A `PacketSource` that is fed from a tagged stream.

    It drops a packet that is too long for the user's slots, which would hold up all later ones.
    """

    def __init__(self) -> None:
        self.too_long = 0  # packets that were dropped
        self.sent = 0  # the number of whole packets sent
        self.strays = 0  # samples that were in no packet, and were dropped
        self._whole: deque[Samples] = deque()
        self._held = 0
        self._offset = 0  # how much of the first packet has gone out
        self._parts: list[Samples] = []
        self._missing = 0  # of the packet that is coming in
        # A slot usually ends before its weights expire, so its real length is known only later.
        self._slot_samples, self._past_slots = 0, deque[int](maxlen=_REMEMBERED_SLOTS)
        self._longest = _MAX_PACKET_SAMPLES
        self._warn: Warn = lambda kind, text: None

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

    def start_slot(self, frame: Frame, column: int, room: int, warn: Warn) -> None:
        """See `PacketSource`."""
        if self._slot_samples:
            self._past_slots.append(self._slot_samples)
        is_known = len(self._past_slots) >= _MIN_SLOTS
        self._longest = max(self._past_slots) if is_known else room
        self._slot_samples, self._warn = 0, warn

    def fill(self, row: Samples, room: int) -> None:
        """See `PacketSource`."""
        at = 0
        self._slot_samples += len(row)
        while (
            self._next_packet() and at < len(row) and self.next_length - self._offset <= room - at
        ):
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
        """See `PacketSource`."""
        self._offset = 0

    def _next_packet(self) -> bool:
        """Drop the packets at the front that are too long, and say whether any packet is left."""
        while (length := self.next_length) > self._longest:
            self._held -= len(self._whole.popleft())
            self.too_long += 1
            self._warn(
                "long",
                f"dropped a packet of {length} samples, as a slot has only {self._longest}: "
                "shorten the packets, or lengthen slot_s",
            )
        return bool(self._whole)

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
