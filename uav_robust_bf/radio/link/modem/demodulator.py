"""The receiving half of the modem."""

from dataclasses import dataclass

import numpy as np
from gnuradio import digital, fft

from uav_robust_bf.radio.block.packets import Samples
from uav_robust_bf.radio.link.modem.chain import Chain
from uav_robust_bf.radio.link.modem.coding import Codec
from uav_robust_bf.radio.link.modem.equalizer import ADVANCE_SAMPLES, Equalizer
from uav_robust_bf.radio.link.modem.layout import CARRIERS, HEADER_BYTES, HEADER_CODING, Layout
from uav_robust_bf.radio.link.modes import (
    CODEWORD_BYTES,
    DATA_CARRIERS,
    FFT_SIZE,
    FRAME_SAMPLES,
    FRAME_SYMBOLS,
    HEADER_SYMBOLS,
    PREFIX_SAMPLES,
    SYNC_SYMBOLS,
)

_SYMBOL_SAMPLES = FFT_SIZE + PREFIX_SAMPLES
_PREAMBLE_SAMPLES = SYNC_SYMBOLS * _SYMBOL_SAMPLES
# Schmidl and Cox's metric is (SINR / (1 + SINR))², so the stock 0.9 needs 13 dB. This is −2 dB, so
# that a user in a fade can still report it. The preamble's test rejects the triggers of noise.
_TRIGGER_THRESHOLD = 0.15
# The share of the received power that must match the user's preamble. Noise alone exceeds it at
# one place in e^(160 × 0.12), or 2 × 10⁸.
_MIN_MATCH = 0.12
_SEARCH_SAMPLES = 48  # on each side of a trigger; the metric's plateau is never wider
_SYNC_DELAY_SAMPLES = 128  # the detector holds back fewer samples than this
# The detector knows the frequency offset only modulo 2 carriers. These fit into the guard band.
_WHOLE_OFFSETS = range(-4, 5, 2)


@dataclass(frozen=True)
class ReceivedFrame:
    """A frame whose header was read. Its payload may still have errors."""

    slot: int  # modulo 65,536
    sinr: float  # as a ratio
    payload: bytes
    symbols: Samples  # the payload's, equalised


class Demodulator:
    """Finds one user's frames in a stream of samples, and decodes them.

    Each frame is synchronised and equalised by itself, so new weights may change the phase and the
    power between any two.
    """

    def __init__(self, user_id: str) -> None:
        self._layout = Layout(user_id)
        self._equalizer = Equalizer(self._layout.known)
        self._header_codec, self._codec = Codec(HEADER_BYTES), Codec(CODEWORD_BYTES)
        self._sync = Chain(
            digital.ofdm_sync_sc_cfb(FFT_SIZE, PREFIX_SAMPLES, True, _TRIGGER_THRESHOLD)
        )
        self._fft = Chain(fft.fft_vcc(FFT_SIZE, True, [], True))
        words = np.fft.ifft(np.fft.ifftshift(self._layout.sync_words(), axes=1))
        preamble = np.hstack([words[:, -PREFIX_SAMPLES:], words]).ravel()
        shifted = preamble * np.array([_oscillator(each, len(preamble)) for each in _WHOLE_OFFSETS])
        self._templates = (shifted.conj().T / np.linalg.norm(preamble)).astype(np.complex64)
        # Indices count from the first sample of `_samples`, which starts with some silence.
        self._samples: Samples = np.zeros(_PREAMBLE_SAMPLES, np.complex64)
        self._triggers: list[tuple[int, float]] = []  # a likely start, and the offset in carriers
        self._undetected = 0  # samples whose result the detector has yet to give
        self._free_from = 0  # the end of the last frame's preamble

    def demodulate(self, samples: Samples) -> list[ReceivedFrame]:
        """Take the next samples, and return the frames that they complete."""
        self._detect(np.where(np.abs(samples) < 1e6, samples, 0).astype(np.complex64))
        frames = []
        last_start = len(self._samples) - FRAME_SAMPLES - _SEARCH_SAMPLES
        while self._triggers and self._triggers[0][0] <= last_start:
            if (found := self._find_preamble(*self._triggers.pop(0))) and (
                frame := self._decode(*found)
            ):
                frames.append(frame)
                self._free_from = found[0] + _PREAMBLE_SAMPLES
        used = max(last_start - _SEARCH_SAMPLES, 0)
        self._samples, self._free_from = self._samples[used:], self._free_from - used
        self._triggers = [(start - used, offset) for start, offset in self._triggers]
        return frames

    def flush(self) -> list[ReceivedFrame]:
        """The frame that ends with the stream's last sample, if there is one."""
        return self.demodulate(np.zeros(2 * _SEARCH_SAMPLES, np.complex64))

    def close(self) -> None:
        """End the flowgraphs."""
        for part in (self._header_codec, self._codec, self._sync, self._fft):
            part.close()

    def _detect(self, samples: Samples) -> None:
        first = len(self._samples) - self._undetected
        self._samples = np.concatenate([self._samples, samples])
        count = max(self._undetected + len(samples) - _SYNC_DELAY_SAMPLES, 0)
        self._undetected += len(samples) - count
        angles, triggers = self._sync.run(samples, [4 * count, count])
        for index in np.flatnonzero(np.frombuffer(triggers, np.uint8)):
            # A trigger is in the middle of the plateau, half a prefix before the symbol's end.
            start = first + index - FFT_SIZE - PREFIX_SAMPLES // 2
            self._triggers.append((int(start), np.frombuffer(angles, np.float32)[index] / np.pi))

    def _find_preamble(self, near: int, offset: float) -> tuple[int, float] | None:
        """The exact start and the whole frequency offset, if the user's own preamble is near."""
        if near < self._free_from:
            return None
        first = max(near - _SEARCH_SAMPLES, 0)
        window = self._samples[first : near + _SEARCH_SAMPLES + _PREAMBLE_SAMPLES]
        window = window * _oscillator(-offset, len(window))
        shifts = np.lib.stride_tricks.sliding_window_view(window, _PREAMBLE_SAMPLES)
        matches = np.abs(np.ascontiguousarray(shifts) @ self._templates) ** 2
        shift, whole = np.unravel_index(np.argmax(matches), matches.shape)
        if not matches[shift, whole] > _MIN_MATCH * np.sum(np.abs(shifts[shift]) ** 2):
            return None
        # A trigger at the plateau's edge gives a poor offset. The preamble's halves give a better.
        early, late = (shifts[shift] * self._templates[:, whole]).reshape(2, -1).sum(axis=1)
        rest = np.angle(late * early.conj()) / (2 * np.pi) * FFT_SIZE / _SYMBOL_SAMPLES
        return first + int(shift), float(offset + _WHOLE_OFFSETS[int(whole)] + rest)

    def _decode(self, start: int, offset: float) -> ReceivedFrame | None:
        samples = self._samples[start : start + FRAME_SAMPLES] * _oscillator(-offset, FRAME_SAMPLES)
        skipped = PREFIX_SAMPLES - ADVANCE_SAMPLES
        symbols = samples.reshape(FRAME_SYMBOLS, -1)[:, skipped : skipped + FFT_SIZE]
        (spectra,) = self._fft.run(symbols, [symbols.nbytes])
        grid = np.frombuffer(spectra, np.complex64).reshape(symbols.shape)
        frame = self._equalizer.equalize(grid[:, CARRIERS + FFT_SIZE // 2])
        split = HEADER_SYMBOLS * DATA_CARRIERS
        data, weights = np.split(frame.symbols, [split]), np.split(frame.weights, [split])
        header = self._header_codec.decode(data[0], weights[0], *HEADER_CODING)
        if not (fields := self._layout.read_header(header)):
            return None
        mode, slot = fields
        payload = self._codec.decode(data[1], weights[1], mode.bits_per_symbol, mode.code_rate)
        return ReceivedFrame(slot, frame.sinr, self._layout.scramble(payload), data[1])


def _oscillator(carriers: float, count: int) -> Samples:
    """`count` samples of a tone at this multiple of the carrier spacing."""
    angles = (2 * np.pi / FFT_SIZE * carriers * np.arange(count)).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).view(np.complex64).ravel()
