"""Computes the elements' samples, x = W s, for a radio whose full scale is 1."""

from collections.abc import Sequence

import numpy as np

from .packets import PacketSource, Samples, Warn
from .timeline import Timeline
from .wire import Frame

# Multiplications in one matrix product. For more, OpenBLAS starts threads, which cost four times as
# much.
_MAX_PRODUCTS = 1 << 15


class Mixer:
    """Multiplies the users' samples by the weights that `timeline` has for each sample.

    Input k belongs to `user_ids[k]`. The inputs are taken from `queues` if there are any. Otherwise
    they are streams that are passed to `mix`.
    """

    def __init__(
        self,
        user_ids: Sequence[str],
        timeline: Timeline,
        full_scale_dbm: float,
        queues: Sequence[PacketSource],
        warn: Warn,
    ) -> None:
        self.queues = queues
        self.clipped = 0  # samples
        self._user_ids, self._timeline, self._warn = list(user_ids), timeline, warn
        self._per_root_w = 10 ** (1.5 - full_scale_dbm / 20)
        self._frame: Frame | None = None
        self._rows: list[int] = []
        self._matrix: Samples = np.zeros((0, 0), np.complex64)

    def served(self, sample: int) -> list[int]:
        """The indices of the inputs that are served at this sample."""
        frame, _ = self._timeline.span(sample)
        if frame is not self._frame:
            self._frame, self._rows = frame, []
            self.rewind()
            if frame:
                self._load_frame(frame)
        return self._rows

    def rewind(self) -> None:
        """Restart any packet that is partly sent."""
        for queue in self.queues:
            queue.rewind()

    def mix(self, sample: int, inputs: Sequence[Samples], outputs: Sequence[Samples]) -> int:
        """Write the outputs from `sample` on, at most until the weights change. Returns the count.

        As many samples are used from each `served` stream. The other streams are not read.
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
            for output, mixed in zip(outputs, self._multiply_and_limit(symbols), strict=True):
                output[:count] = mixed
        return count

    def _load_frame(self, frame: Frame) -> None:
        """Scale the frame's weights to full scale. A user with no input is left out, harmlessly."""
        columns = [k for k, user in enumerate(frame.user_ids) if user in self._user_ids]
        self._rows = [self._user_ids.index(frame.user_ids[k]) for k in columns]
        self._matrix = (frame.weights[:, columns] * self._per_root_w).astype(np.complex64)
        if unknown := set(frame.user_ids).difference(self._user_ids):
            self._warn("stranger", f"user_ids has no input for {sorted(unknown)}")
        life = self._timeline.sample_at(frame.until_ns) - self._timeline.sample_at(frame.start_ns)
        for row, column in zip(self._rows, columns, strict=True):
            if self.queues:
                self.queues[row].start_slot(frame, column, life, self._warn)

    def _multiply_and_limit(self, symbols: Samples) -> Samples:
        mixed = np.empty((len(self._matrix), symbols.shape[1]), np.complex64)
        step = max(_MAX_PRODUCTS // self._matrix.size, 64)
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
