"""Where a frame's known symbols and data lie, and what its header holds."""

import binascii
import hashlib
import struct
from fractions import Fraction

import numpy as np

from uav_robust_bf.radio.link.modes import FFT_SIZE, FRAME_SYMBOLS, MODES, SYNC_SYMBOLS, Mode

CARRIERS = np.array([*range(-26, 0), *range(1, 27)])
# Each symbol has 4 pilots, which move on by 5 carriers, so that 13 symbols sound every carrier.
_PILOT_SPACING, _PILOT_STEP = 13, 5
IS_PILOT = (
    np.arange(len(CARRIERS)) - _PILOT_STEP * np.arange(FRAME_SYMBOLS - SYNC_SYMBOLS)[:, None]
) % _PILOT_SPACING == 0

HEADER_BYTES = 5  # the mode, the slot's number and a CRC
HEADER_CODING = 1, Fraction(1, 4)  # BPSK, with each coded bit sent twice
SLOT_MODULUS = 1 << 16
_HEADER = struct.Struct(">BH")


class Layout:
    """One user's known symbols and scrambler, which both ends derive from the user's id.

    The certified SINR needs the users' streams to be uncorrelated, so no two share a preamble.
    `known` is (symbols, carriers), and is 0 wherever there is no known symbol.
    """

    def __init__(self, user_id: str) -> None:
        shape, most = (FRAME_SYMBOLS, len(CARRIERS)), MODES[-1].payload_bytes
        stream = hashlib.shake_128(user_id.encode()).digest(most + shape[0] * shape[1])
        noise = np.frombuffer(stream, np.uint8)
        self._mask, self._crc_start = noise[:most], binascii.crc_hqx(stream, 0)
        self.known = (1j ** (noise[most:] % 4)).reshape(shape).astype(np.complex64)
        # Schmidl and Cox's first symbol uses every second carrier, so its two halves are equal.
        self.known[0] *= np.sqrt(2) * (CARRIERS % 2 == 0)
        self.known[SYNC_SYMBOLS:] *= IS_PILOT

    def sync_words(self) -> list[list[complex]]:
        """The synchronisation symbols over all FFT bins, with the centre carrier in the middle."""
        words = np.zeros((SYNC_SYMBOLS, FFT_SIZE), complex)
        words[:, CARRIERS + FFT_SIZE // 2] = self.known[:SYNC_SYMBOLS]
        return [word.tolist() for word in words]

    def scramble(self, data: bytes) -> bytes:
        """`data` with the user's pseudo-random bits added. Doing it twice restores the data."""
        return bytes(np.frombuffer(data, np.uint8) ^ self._mask[: len(data)])

    def header(self, mode: Mode, slot: int) -> bytes:
        """The header of a frame in this mode and slot."""
        fields = _HEADER.pack(MODES.index(mode), slot % SLOT_MODULUS)
        return self.scramble(fields + binascii.crc_hqx(fields, self._crc_start).to_bytes(2, "big"))

    def read_header(self, header: bytes) -> tuple[Mode, int] | None:
        """The mode and the slot, or None if the header is damaged or for another user."""
        index, slot = _HEADER.unpack_from(self.scramble(header))
        if index < len(MODES) and self.header(MODES[index], slot) == header:
            return MODES[index], slot
        return None
