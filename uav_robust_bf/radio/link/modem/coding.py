"""Error correction and bit mapping: bytes to QAM symbols, and noisy symbols back to bytes."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from gnuradio import fec
from numpy.typing import NDArray

from uav_robust_bf.radio.block.packets import Samples
from uav_robust_bf.radio.link.modem.chain import Chain

# The code of constraint length 7 and rate 1/2 that GNU Radio's Viterbi decoder supports.
_CODE = 7, 2, [109, 79]
_TAIL_BITS = 6  # the encoder adds them, to end in state 0
_SPARE_BITS = 2  # make a codeword's length a multiple of 8
# Which coded bits are sent at each rate. These are the puncturing patterns of IEEE 802.11. Rate 1/4
# sends each bit twice.
_SENT = {
    Fraction(1, 4): [2, 2],
    Fraction(1, 2): [1, 1],
    Fraction(2, 3): [1, 1, 1, 0],
    Fraction(3, 4): [1, 1, 1, 0, 0, 1],
    Fraction(5, 6): [1, 1, 1, 0, 0, 1, 1, 0, 0, 1],
}
# The decoder takes bytes, in which 128 is an unknown bit. This is the step to a clean bit at the
# constellation's least distance. From 48 to 80, the same number of frames arrived.
_SOFT_STEP = 64.0
_FIRST_POINT = {1: 0, 2: 2, 4: 6, 6: 22}  # of each constellation in `constellation_table`


class Codec:
    """GNU Radio's convolutional encoder and Viterbi decoder, for codewords of `size` bytes."""

    def __init__(self, size: int) -> None:
        self._size, self._bits = size, 8 * size + _SPARE_BITS
        self._coded_bits = 2 * (self._bits + _TAIL_BITS)
        encoder = fec.cc_encoder_make(self._bits, *_CODE, 0, fec.CC_TERMINATED, False)
        decoder = fec.cc_decoder.make(self._bits, *_CODE, 0, 0, fec.CC_TERMINATED, False)
        self._encoder = Chain(fec.encoder(encoder, 1, 1))
        self._decoder = Chain(fec.decoder(decoder, 1, 1))

    def encode(self, data: bytes, bits_per_symbol: int, rate: Fraction) -> NDArray[np.uint8]:
        """The indices in `constellation_table` that carry `data`, a whole number of codewords."""
        words = np.frombuffer(data, np.uint8).reshape(-1, self._size)
        bits = np.unpackbits(words, axis=1, count=self._bits)
        (coded,) = self._encoder.run(bits, [len(words) * self._coded_bits])
        sent = np.frombuffer(coded, np.uint8)[_interleaver(len(coded), rate)]
        labels = np.packbits(sent.reshape(-1, bits_per_symbol), axis=1, bitorder="little")
        return labels.ravel() + np.uint8(_FIRST_POINT[bits_per_symbol])

    def decode(
        self, symbols: Samples, weights: NDArray[np.float32], bits_per_symbol: int, rate: Fraction
    ) -> bytes:
        """The most likely bytes behind equalised `symbols`.

        `weights` is the channel's power gain at each symbol, relative to its mean. GNU Radio's soft
        demapper cannot take it, and would trust a faded carrier as much as a strong one.
        """
        levels, labels = _axis(bits_per_symbol)
        parts = symbols.real if bits_per_symbol == 1 else symbols.view(np.float32)
        distances = (parts - levels[:, None]) ** 2 / np.diff(np.sort(levels))[0] ** 2
        ratios = np.stack([distances[~b].min(0) - distances[b].min(0) for b in labels.T], axis=1)
        ratios = ratios.ravel() * np.repeat(weights, bits_per_symbol)
        coded_bits = int(2 * len(ratios) * rate)
        sums = np.bincount(_interleaver(coded_bits, rate), ratios, coded_bits)
        soft = sums * (_SOFT_STEP / _SENT[rate][0])
        (bits,) = self._decoder.run(
            np.clip(soft + 128, 0, 255).astype(np.uint8),
            [coded_bits // self._coded_bits * self._bits],
        )
        words = np.frombuffer(bits, np.uint8).reshape(-1, self._bits)
        return np.packbits(words[:, :-_SPARE_BITS]).tobytes()

    def close(self) -> None:
        """End the flowgraphs."""
        self._encoder.close()
        self._decoder.close()


def constellation_table() -> list[complex]:
    """The points of BPSK, QPSK, 16-QAM and 64-QAM, each of unit mean power, one after the other."""
    points = [complex(level) for level in _axis(1)[0]]
    for levels, _ in map(_axis, (2, 4, 6)):
        points += [complex(real, imag) for imag in levels for real in levels]
    return points


@cache
def _interleaver(coded_bits: int, rate: Fraction) -> NDArray[np.intp]:
    """The index of the coded bit in each place of the frame, after puncturing.

    Steps of the golden ratio put neighbouring bits on distant carriers and symbols.
    """
    sent = np.repeat(np.arange(coded_bits), np.resize(_SENT[rate], coded_bits))
    step = round(len(sent) * 0.382)
    while math.gcd(step, len(sent)) > 1:
        step += 1
    return sent[np.argsort(np.arange(len(sent)) * step % len(sent))]


@cache
def _axis(bits_per_symbol: int) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """One axis of a Gray-coded QAM: the level for each label, and each label's bits."""
    width = max(bits_per_symbol // 2, 1)
    ranks = np.arange(1 << width)
    levels = 2.0 * np.argsort(ranks ^ ranks >> 1) - ranks[-1]
    levels /= np.sqrt(np.mean(levels**2) * bits_per_symbol / width)
    return levels.astype(np.float32), (ranks[:, None] >> np.arange(width) & 1).astype(bool)
