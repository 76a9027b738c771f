"""Gives the beamformer one user's datagrams as frames, each in the mode of its slot."""

from collections.abc import Callable

import numpy as np

from uav_robust_bf.radio.block.packets import Samples, Warn
from uav_robust_bf.radio.block.wire import BEST_EFFORT, Frame
from uav_robust_bf.radio.link.framing import DatagramQueue
from uav_robust_bf.radio.link.modes import FRAME_SAMPLES, MODES, Mode, mode_for

_MAX_EMPTY_SLOTS = 3  # in a row, before a warning; a judgement, as one slot may be cut short


class FrameSource:
    """A `PacketSource` that modulates each frame when its turn has come.

    `modulate` takes a payload, its mode and the slot's number. A frame that new weights cut short
    is packed again for the next slot, so its data is not lost. Every slot starts with a frame, even
    an empty one, so that the receiver can always measure its SINR.
    """

    def __init__(
        self, queue: DatagramQueue, modulate: Callable[[bytes, Mode, int], Samples]
    ) -> None:
        self._queue, self._modulate = queue, modulate
        self._mode, self._slot = MODES[0], 0
        self._slots_without_frame = 0
        self._rest: Samples = np.zeros(0, np.complex64)  # of the frame that is going out

    def start_slot(self, frame: Frame, column: int, room: int, warn: Warn) -> None:
        """See `PacketSource`."""
        target_db = frame.target_sinr_db[column] if frame.target_sinr_db else -np.inf
        self._mode, self._slot = mode_for(target_db), frame.slot
        if frame.status == BEST_EFFORT:
            self._mode = MODES[0]  # nothing is certified
        elif not frame.target_sinr_db:
            warn("no target", "the weights have no target_sinr_db, so the slowest mode is used")
        elif not self._mode.works_at(target_db):
            warn(
                "low target",
                f"{frame.user_ids[column]} has a target of {target_db:g} dB, but the slowest mode "
                f"needs {self._mode.sinr_db:g} dB: raise its sinr_db",
            )
        if self._slots_without_frame >= _MAX_EMPTY_SLOTS:
            advice = "lengthen slot_s, or raise the sample rate"
            warn(
                "short", f"the slots are too short for a frame of {FRAME_SAMPLES} samples: {advice}"
            )
        self._slots_without_frame += 1

    def fill(self, row: Samples, room: int) -> None:
        """See `PacketSource`."""
        at = 0
        while at < len(row) and (len(self._rest) or FRAME_SAMPLES) <= room - at:
            if not len(self._rest):
                if not (self._queue or self._slots_without_frame):
                    break
                payload = self._queue.pack(self._mode.payload_bytes)
                self._rest = self._modulate(payload, self._mode, self._slot)
            piece, self._rest = np.split(self._rest, [len(row) - at])
            row[at : at + len(piece)] = piece
            at += len(piece)
            if not len(self._rest):
                self._queue.commit()
                self._slots_without_frame = 0
        if at < len(row):
            row[at:] = 0
            self.rewind()

    def rewind(self) -> None:
        """See `PacketSource`."""
        self._rest = self._rest[:0]
