"""x = W s, sample by sample, for a radio whose full scale is 1. It needs no GNU Radio."""

from collections.abc import Callable, Sequence

import numpy as np

from .packets import PacketQueue, Samples
from .timeline import Timeline
from .wire import Frame

Warn = Callable[[str, str], None]  # the kind of problem, and a sentence

_PRODUCTS = 1 << 15  # for more at a time OpenBLAS starts threads, which cost four times as much


class Mixer:
    """A row of input for each of `user_ids`, or with `packets` a queue; a row out an element."""

    def __init__(
        self,
        user_ids: Sequence[str],
        timeline: Timeline,
        full_scale_dbm: float,
        packets: bool,
        warn: Warn,
    ) -> None:
        self.queues = [PacketQueue() for _ in user_ids] if packets else []
        self.clipped = 0  # samples
        self._user_ids, self._timeline, self._warn = list(user_ids), timeline, warn
        self._per_root_w = 10 ** (1.5 - full_scale_dbm / 20)
        self._frame: Frame | None = None
        self._rows: list[int] = []
        self._matrix: Samples = np.zeros((0, 0), np.complex64)

    def served(self, sample: int) -> list[int]:
        """The inputs whose turn it is."""
        frame, _ = self._timeline.span(sample)
        if frame is not self._frame:
            self._frame, self._rows = frame, []
            self.rewind()
            if frame:
                self._take_up(frame)
        return self._rows

    def rewind(self) -> None:
        for queue in self.queues:
            queue.rewind()

    def mix(self, sample: int, inputs: Sequence[Samples], outputs: Sequence[Samples]) -> int:
        """Fill the outputs from `sample` on, and say how far: at most to the next change.

        Streams of the `served` inputs are used up as far. The others are not touched.
        """
        rows, room = self.served(sample), self._timeline.span(sample)[1] - sample
        count = min(len(outputs[0]), room)
        if not rows:
            for output in outputs:
                output[:count] = 0
            return count
        if self.queues:
            symbols = np.empty((len(rows), count), np.complex64)
            for row, into in zip(rows, symbols, strict=True):
                self.queues[row].fill(into, room)
        else:
            count = min(count, *(len(inputs[row]) for row in rows))
            symbols = np.array([inputs[row][:count] for row in rows])
        if count:
            for output, mixed in zip(outputs, self._within_scale(symbols), strict=True):
                output[:count] = mixed
        return count

    def _take_up(self, frame: Frame) -> None:
        """A column with no input stays silent, which only spares the others its leakage."""
        columns = [k for k, user in enumerate(frame.user_ids) if user in self._user_ids]
        self._rows = [self._user_ids.index(frame.user_ids[k]) for k in columns]
        self._matrix = (frame.weights[:, columns] * self._per_root_w).astype(np.complex64)
        if strangers := set(frame.user_ids).difference(self._user_ids):
            self._warn("stranger", f"user_ids has no input for {sorted(strangers)}")
        life = self._timeline.sample_at(frame.until_ns) - self._timeline.sample_at(frame.start_ns)
        if (longest := max((queue.next_length for queue in self.queues), default=0)) > life / 2:
            self._warn("long", f"a packet of {longest} samples may never fit: lengthen slot_s")

    def _within_scale(self, symbols: Samples) -> Samples:
        mixed = np.empty((len(self._matrix), symbols.shape[1]), np.complex64)
        step = max(_PRODUCTS // self._matrix.size, 64)
        with np.errstate(all="ignore"):
            for at in range(0, symbols.shape[1], step):
                np.matmul(self._matrix, symbols[:, at : at + step], out=mixed[:, at : at + step])
        parts = mixed.view(np.float32)
        if parts.max() <= 1 and parts.min() >= -1:
            return mixed
        peaks = np.maximum(np.abs(mixed.real), np.abs(mixed.imag)).max(axis=0)
        if (broken := ~np.isfinite(peaks)).any():
            mixed[:, broken] = peaks[broken] = 0
            self._warn("not finite", "an input is not finite: those samples are sent as zeros")
        if over := int(np.count_nonzero(peaks > 1)):
            # All elements come down together. Clipping each by itself would fill the nulls.
            parts /= np.repeat(np.maximum(peaks, 1), 2)
            self.clipped += over
            self._warn(
                "clipped",
                f"clipping by {20 * np.log10(peaks.max()):.1f} dB, {self.clipped} samples so far: "
                "raise the radio's gain and full_scale_dbm, or lower max_element_power_dbm",
            )
        return mixed
