"""The block's logic, with no GNU Radio: it checks messages, keeps time, and writes samples."""

import json
import logging
import math
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .mixer import Mixer
from .packets import PacketQueue, PacketSource, Samples
from .timeline import Timeline
from .wire import SENT, Frame, decode

# How far radio_node's clock may be ahead of this one. A judgement: it is a twentieth of the default
# slot, and NTP on a local network does better.
_MAX_CLOCK_SKEW_NS = 5_000_000
_REPEAT_S = 10.0  # between log lines of one kind; a judgement that keeps the log readable

_log = logging.getLogger(__name__)


class Transmitter:
    """Turns radio_node's messages and the users' samples into the elements' samples.

    The arguments are those of `Beamformer`. No decision reads a clock: callers pass the time in.
    """

    def __init__(
        self,
        user_ids: Sequence[str],
        elements: int,
        sample_rate_hz: float,
        full_scale_dbm: float,
        *,
        packets: bool = False,
        sources: Sequence[PacketSource] = (),
        carrier_hz: float = 0.0,
    ) -> None:
        if isinstance(user_ids, str) or not 0 < len(user_ids) == len(set(map(str, user_ids))):
            raise ValueError("user_ids must be a list of distinct ids")
        if not (elements >= 1 and 0 < sample_rate_hz < math.inf and abs(full_scale_dbm) <= 200):
            raise ValueError("elements, sample_rate_hz or full_scale_dbm is out of range")
        self.problems: Counter[str] = Counter()
        self.timeline = Timeline(sample_rate_hz)
        self.queues = [PacketQueue() for _ in user_ids] if packets else []  # of tagged streams
        self.mixer = Mixer(
            [*map(str, user_ids)], self.timeline, full_scale_dbm, sources or self.queues, self.warn
        )
        self.sample = 0  # the next to be written
        self.calibrated_since_ns = 0  # weights with an older calibration are refused
        self._elements, self._rate_hz, self._carrier_hz = elements, sample_rate_hz, carrier_hz
        self._pilots: Samples | None = None
        self._warned_s: dict[str, float] = {}
        self._last_message_sample = 0  # the sample at which the last message came

    def warn(self, kind: str, text: str) -> None:
        """Count the problem in `problems`, and log it unless its kind was logged recently."""
        self.problems[kind] += 1
        if time.monotonic() - self._warned_s.get(kind, -math.inf) > _REPEAT_S:
            self._warned_s[kind] = time.monotonic()
            _log.warning("uav_bf_radio: %s", "".join(c if c.isprintable() else "?" for c in text))

    def receive(self, message: bytes, now_ns: int | None = None) -> None:
        """Take a message from radio_node. An invalid one cancels all weights at once.

        `now_ns` is the present Unix time, or None if the stream is not live.
        """
        self._last_message_sample = self.sample
        try:
            frame = decode(message)
            if frame.status in SENT:
                self._check(frame, now_ns)
        except ValueError as error:
            self.timeline.clear()
            self.warn("refused", f"sending zeros, as a message was refused: {error}")
            return
        self.timeline.add(frame)
        late_ns = self.timeline.time_ns(self.sample) - frame.start_ns
        if frame.status not in SENT:
            self.warn("not OK", f"sending zeros: {frame.status}: {frame.reason}")
        elif self.timeline.sample_at(frame.start_ns) < self.sample:
            advice = "raise bf_node's lead_s, or set the clocks"
            self.warn("late", f"weights came {late_ns / 1e6:.0f} ms after their start: {advice}")

    def keep_time(self, now_ns: int, ahead_ns: int) -> int | None:
        """Restart the stream's time if it has strayed from the clock by more than `ahead_ns`.

        Returns the next sample's new time, `ahead_ns` from now, or None if nothing changed. A
        stream that had fallen behind would otherwise put expired weights on the air.
        """
        error_ns = self.timeline.time_ns(self.sample) - now_ns - ahead_ns
        if abs(error_ns) <= ahead_ns:
            return None
        if self.sample:
            self.warn("slip", f"the stream slipped by {error_ns / 1e6:.0f} ms, and restarts")
        self.timeline.anchor(self.sample, now_ns + ahead_ns)
        self.mixer.rewind()
        return now_ns + ahead_ns

    def set_pilots(self, name: str) -> None:
        """Loop the output of `uav-bf calibrate pilots` in place of the beams; "" ends that."""
        if not name:
            self._pilots = None
            return
        stem = name.removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
        try:
            meta = json.loads(Path(f"{stem}.sigmf-meta").read_bytes())["global"]
            made = meta["core:num_channels"], meta["core:sample_rate"]
            if made != (self._elements, self._rate_hz):
                raise ValueError("they are for {} elements at {} samples a second".format(*made))
            samples = np.fromfile(f"{stem}.sigmf-data", "<c8").reshape(-1, self._elements)
            if not np.abs(samples.view("<f4")).max() <= 1:
                raise ValueError("they exceed full scale")
            self._pilots = samples.T
        except (OSError, ValueError, KeyError, TypeError) as error:
            self.warn("pilots", f"{name}: cannot send these pilots: {error}")

    def served(self) -> list[int]:
        """The indices of the input streams that the next samples will consume."""
        are_idle = self._pilots is not None or self.mixer.queues
        return [] if are_idle else self.mixer.served(self.sample)

    def write(self, inputs: Sequence[Samples], outputs: Sequence[Samples]) -> tuple[int, list[int]]:
        """Write the next samples. Returns their count, and the inputs that gave as many each."""
        if (pilots := self._pilots) is not None:
            count, rows = len(outputs[0]), []
            for output, loop in zip(outputs, pilots, strict=True):
                output[:] = loop.take(self.sample + np.arange(count), mode="wrap")
            self.timeline.span(self.sample)  # forgets the frames that have passed
            self.mixer.rewind()
        else:
            count = self.mixer.mix(self.sample, inputs, outputs)
            rows = [] if self.mixer.queues else self.mixer.served(self.sample)
            if self.sample - self._last_message_sample > self._rate_hz and not self.mixer.served(
                self.sample
            ):
                self.warn("no weights", "sending zeros: no weights arrive; is radio_node running?")
        self.sample += count
        return count, rows

    def _check(self, frame: Frame, now_ns: int | None) -> None:
        """Raise ValueError unless the frame suits this radio, its clock and its start time."""
        if len(frame.weights) != self._elements:
            raise ValueError(f"it has {len(frame.weights)} elements, not {self._elements}")
        if self._carrier_hz and abs((frame.carrier_hz or 0) / self._carrier_hz - 1) > 1e-3:
            raise ValueError(f"it is for {frame.carrier_hz} Hz, not {self._carrier_hz} Hz")
        if now_ns is not None and frame.sent_ns - now_ns > _MAX_CLOCK_SKEW_NS:
            ahead_ms = (frame.sent_ns - now_ns) // 10**6
            raise ValueError(f"radio_node's clock is {ahead_ms} ms ahead of this computer's")
        if frame.calibrated_ns is None or not self.calibrated_since_ns:
            return
        if now_ns is not None and frame.calibrated_ns - now_ns > _MAX_CLOCK_SKEW_NS:
            raise ValueError("its calibration is dated in the future, so it may be an old one")
        if frame.calibrated_ns < self.calibrated_since_ns:
            raise ValueError(
                "its calibration is from before this radio started; calibrate again, or set "
                "keeps_phase if the radio's phases survive a restart"
            )
