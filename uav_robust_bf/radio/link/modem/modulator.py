"""The transmitting half of the modem."""

from collections.abc import Sequence

import numpy as np
from gnuradio import blocks, digital, fft, gr

from uav_robust_bf.radio.block.packets import Samples
from uav_robust_bf.radio.link.modem.chain import Chain
from uav_robust_bf.radio.link.modem.coding import Codec, constellation_table
from uav_robust_bf.radio.link.modem.layout import (
    CARRIERS,
    HEADER_BYTES,
    HEADER_CODING,
    IS_PILOT,
    Layout,
)
from uav_robust_bf.radio.link.modes import (
    CODEWORD_BYTES,
    DATA_CARRIERS,
    FFT_SIZE,
    FRAME_SAMPLES,
    PREFIX_SAMPLES,
    SYNC_SYMBOLS,
    Mode,
)

_TAG = "frame_len"


class Modulator:
    """Turns these users' payloads into OFDM frames, with the blocks of GNU Radio's `ofdm_tx`."""

    def __init__(self, user_ids: Sequence[str]) -> None:
        self._header_codec, self._codec = Codec(HEADER_BYTES), Codec(CODEWORD_BYTES)
        self._layouts = {user: Layout(user) for user in user_ids}
        self._chains = {user: _ofdm_chain(layout) for user, layout in self._layouts.items()}

    def modulate(self, user_id: str, payload: bytes, mode: Mode, slot: int) -> Samples:
        """A frame of unit mean power, for a payload of `mode.payload_bytes`."""
        layout = self._layouts[user_id]
        points = [
            self._header_codec.encode(layout.header(mode, slot), *HEADER_CODING),
            self._codec.encode(layout.scramble(payload), mode.bits_per_symbol, mode.code_rate),
        ]
        size = FRAME_SAMPLES * gr.sizeof_gr_complex
        (samples,) = self._chains[user_id].run(np.concatenate(points), [size])
        return np.frombuffer(samples, np.complex64) / np.float32(np.sqrt(len(CARRIERS)))

    def close(self) -> None:
        """End the flowgraphs."""
        for chain in self._chains.values():
            chain.close()
        self._header_codec.close()
        self._codec.close()


def _ofdm_chain(layout: Layout) -> Chain:
    """The flowgraph from a frame's indices in the constellation table to its samples."""
    return Chain(
        digital.chunks_to_symbols_bc(constellation_table()),
        blocks.stream_to_tagged_stream(
            gr.sizeof_gr_complex, 1, len(IS_PILOT) * DATA_CARRIERS, _TAG
        ),
        digital.ofdm_carrier_allocator_cvc(
            FFT_SIZE,
            [CARRIERS[~row].tolist() for row in IS_PILOT],
            [CARRIERS[row].tolist() for row in IS_PILOT],
            [row[row != 0].tolist() for row in layout.known[SYNC_SYMBOLS:]],
            layout.sync_words(),
            _TAG,
        ),
        fft.fft_vcc(FFT_SIZE, False, [], True),
        digital.ofdm_cyclic_prefixer(FFT_SIZE, FFT_SIZE + PREFIX_SAMPLES, 0, _TAG),
    )
