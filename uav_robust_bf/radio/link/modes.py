"""The link's modulation and coding modes, and the sizes of a frame. No GNU Radio import."""

from dataclasses import dataclass
from fractions import Fraction

# The numerology of IEEE 802.11a, which GNU Radio's stock OFDM transmitter also uses.
FFT_SIZE, PREFIX_SAMPLES, DATA_CARRIERS = 64, 16, 48
# The OFDM symbols of a frame. The payload's length is a judgement: a longer frame has less
# overhead, but leaves more unused at the end of a slot, and needs a steadier channel.
SYNC_SYMBOLS, HEADER_SYMBOLS, PAYLOAD_SYMBOLS = 2, 4, 40
FRAME_SYMBOLS = SYNC_SYMBOLS + HEADER_SYMBOLS + PAYLOAD_SYMBOLS
FRAME_SAMPLES = FRAME_SYMBOLS * (FFT_SIZE + PREFIX_SAMPLES)
# With 8 closing bits a codeword has 960 bits before coding, which fill the slowest mode's frame.
CODEWORD_BYTES = 119
FRAMING_BYTES = 12  # of a frame that holds a part of one datagram; see framing.py


@dataclass(frozen=True)
class Mode:
    """A square QAM with a convolutional code, and the SINR that it needs."""

    sinr_db: float
    bits_per_symbol: int
    code_rate: Fraction

    @property
    def codewords(self) -> int:
        """The number of codewords in a frame."""
        return int(2 * self.bits_per_symbol * self.code_rate)

    @property
    def payload_bytes(self) -> int:
        """The size of a frame's payload."""
        return self.codewords * CODEWORD_BYTES

    @property
    def bits_per_hz(self) -> float:
        """The bits of users' data for each sample, rounded down to two decimals."""
        return 800 * (self.payload_bytes - FRAMING_BYTES) // FRAME_SAMPLES / 100

    def works_at(self, sinr_db: float) -> bool:
        """Whether this SINR is enough, allowing for its conversion to a ratio and back."""
        return sinr_db >= self.sinr_db - 1e-6


# At each SINR, `benchmarks/link/throughput.py` loses under 0.5% of the frames.
MODES = (
    Mode(2.0, 1, Fraction(1, 2)),
    Mode(5.0, 2, Fraction(1, 2)),
    Mode(8.0, 2, Fraction(3, 4)),
    Mode(11.5, 4, Fraction(1, 2)),
    Mode(14.5, 4, Fraction(3, 4)),
    Mode(18.5, 6, Fraction(2, 3)),
    Mode(20.0, 6, Fraction(3, 4)),
    Mode(22.0, 6, Fraction(5, 6)),
)


def mode_for(target_sinr_db: float) -> Mode:
    """The fastest mode that works at this SINR, or the slowest mode if none does."""
    return next((mode for mode in MODES[::-1] if mode.works_at(target_sinr_db)), MODES[0])
