"""The demo's QPSK packets, and a receiver that finds their timing and channel by itself.

A packet is the user's own preamble, then 64 bytes in a Hamming (7, 4) code. It has arrived if every
byte is right, which is nearly always so at an SINR of 10 dB, and seldom at 4 dB.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks, oaconvolve

from uav_robust_bf.core.numeric import Complexes
from uav_robust_bf.tools.sim.radio.probes import noise

LENGTH = 512  # symbols: the preamble, and 64 bytes coded into 896 bits
# The preamble's symbols, the payload's bytes, and the number of packets in a user's loop.
_PREAMBLE, _PAYLOAD_BYTES, _DISTINCT_PACKETS = 64, 64, 32
# The share of the received power that must match the preamble: an SINR of −4 dB.
_DETECTION_SHARE = 0.3
_SHOWN_PACKETS = 400  # kept for the constellation; enough to show its spread

_GENERATOR = [
    [1, 0, 0, 0, 1, 1, 0],
    [0, 1, 0, 0, 1, 0, 1],
    [0, 0, 1, 0, 0, 1, 1],
    [0, 0, 0, 1, 1, 1, 1],
]
_CODE = np.unpackbits(np.arange(16, dtype=np.uint8)[:, None], axis=1)[:, 4:] @ _GENERATOR % 2


def _qpsk(bits: NDArray[np.int_]) -> Complexes:
    return np.asarray((1.0 - 2 * bits.reshape(-1, 2)) @ [1, 1j] / np.sqrt(2))


class Receiver:
    """One user's receiver. `packets`, (count, LENGTH), is what should be sent to it in a loop.

    `found` counts the preambles that it detected, and `arrived` the packets that it decoded.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._preamble = _qpsk(rng.integers(2, size=2 * _PREAMBLE))
        self._contents = [rng.bytes(_PAYLOAD_BYTES) for _ in range(_DISTINCT_PACKETS)]
        self.packets = np.array([self._modulate(content) for content in self._contents])
        self.found = self.arrived = 0
        self.constellation: deque[Complexes] = deque(maxlen=_SHOWN_PACKETS)  # a little of each
        self._disturbance = 0.0  # 1/SINR, summed over the packets found
        self._tail: Complexes = np.zeros(0, complex)

    @property
    def sinr_db(self) -> float | None:
        """The SINR against the known symbols of all detected packets; None if there were none."""
        return float(10 * np.log10(self.found / self._disturbance)) if self.found else None

    def with_noise(self, power: float, rng: np.random.Generator) -> Callable[[Complexes], None]:
        """A function that receives samples after adding white noise of this power."""
        return lambda samples: self.receive(samples + noise(len(samples), power, rng))

    def receive(self, samples: Complexes) -> None:
        """Take the next samples, one for each symbol, and decode the packets that end in them."""
        samples = np.concatenate([self._tail, samples])
        self._tail = samples[-LENGTH:]
        if len(samples) <= LENGTH:
            return
        match = np.abs(oaconvolve(samples, self._preamble[::-1].conj(), "valid")) ** 2
        energy = np.convolve(np.abs(samples) ** 2, np.ones(_PREAMBLE), "valid")
        for start in find_peaks(match / (_PREAMBLE * energy + 1e-300), _DETECTION_SHARE)[0]:
            if start + LENGTH <= len(samples):
                self._read(samples[start : start + LENGTH])

    def _modulate(self, content: bytes) -> Complexes:
        nibbles = np.stack(np.divmod(np.frombuffer(content, np.uint8), 16), axis=1).ravel()
        return np.concatenate([self._preamble, _qpsk(_CODE[nibbles])])

    def _read(self, packet: Complexes) -> None:
        symbols = packet[_PREAMBLE:] * _PREAMBLE / np.vdot(self._preamble, packet[:_PREAMBLE])
        nibbles = ((symbols.view(float) < 0).reshape(-1, 1, 7) != _CODE).sum(axis=2).argmin(axis=1)
        content = (16 * nibbles[::2] + nibbles[1::2]).astype(np.uint8).tobytes()
        self.arrived += content in self._contents
        self.constellation.append(symbols[:8])

        wanted = np.abs(self.packets.conj() @ packet).max() ** 2 / LENGTH
        self._disturbance += (np.vdot(packet, packet).real - wanted) / wanted
        self.found += 1
