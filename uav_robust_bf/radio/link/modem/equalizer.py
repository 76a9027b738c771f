"""Estimates a frame's channel and SINR from its known symbols.

GNU Radio's equalisers take the channel from one noisy symbol, and do not follow the phase that is
left after synchronisation. Neither do they measure the SINR.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.radio.block.packets import Samples
from uav_robust_bf.radio.link.modem.layout import CARRIERS, IS_PILOT
from uav_robust_bf.radio.link.modes import FFT_SIZE, FRAME_SYMBOLS, PREFIX_SAMPLES, SYNC_SYMBOLS

# The FFT starts this many samples before the strongest path's symbol. That leaves a quarter of the
# cyclic prefix for earlier paths, and the rest for echoes.
ADVANCE_SAMPLES = PREFIX_SAMPLES // 4
# The standard deviation, in symbols, of the window that smooths the pilots' phase. A judgement: a
# shorter one follows a worse oscillator, and passes more noise.
_SMOOTHING_SYMBOLS = 3.0

_TIMES = np.arange(FRAME_SYMBOLS) - (FRAME_SYMBOLS - 1) / 2
_WINDOW = np.exp(-0.5 * ((_TIMES[:, None] - _TIMES) / _SMOOTHING_SYMBOLS) ** 2)
_RATES = np.linspace(-0.8, 0.8, 321)  # radians a symbol, which is ±0.1 of the carrier spacing
_ROTATIONS = np.exp(-1j * np.outer(_RATES, _TIMES))
# The response of each path that the prefix allows, and one more on each side for fractional delays.
_PATHS = np.exp(-2j * np.pi * np.outer(CARRIERS, np.arange(-1, PREFIX_SAMPLES + 2)) / FFT_SIZE)
_DRIFT = np.outer(_TIMES, CARRIERS)  # the shape of the phase that a sample clock's error leaves


@dataclass(frozen=True)
class Equalized:
    """A frame's data symbols, the relative power gain at each, and the frame's SINR as a ratio."""

    symbols: Samples
    weights: NDArray[np.float32]
    sinr: float


class Equalizer:
    """A pilot-aided equaliser for frames with these `known` symbols, (symbols, carriers)."""

    def __init__(self, known: Samples) -> None:
        self._known, self._power = known, np.abs(known) ** 2
        gram = _PATHS.conj().T * self._power.sum(axis=0) @ _PATHS
        self._fit = _PATHS @ np.linalg.solve(gram, _PATHS.conj().T)
        # The fit takes up some of the noise: one complex value for each path, and one real value
        # for each independent phase and for the drift.
        phases = np.sum(1 / _WINDOW.sum(axis=1))
        self._free = np.count_nonzero(known) - len(gram) - (phases + 2) / 2

    def equalize(self, grid: Samples) -> Equalized:
        """Equalise the received `grid`, (symbols, carriers)."""
        products = grid * self._known.conj()
        # The rate of rotation is the one under which the known symbols best fit a still channel.
        sums = _ROTATIONS @ products
        rotation = _ROTATIONS[np.argmax((sums.conj() * (sums @ self._fit.T)).real.sum(axis=1))]
        correction = np.repeat(rotation[:, None], len(CARRIERS), axis=1)
        errors = products * correction * self._channel(products * correction).conj()
        correction *= np.exp(-1j * np.angle(_WINDOW @ errors.sum(axis=1)))[:, None]
        errors = products * correction * self._channel(products * correction).conj()
        drift = np.sum(errors.imag * _DRIFT) / (np.sum(np.abs(errors) * _DRIFT**2) + 1e-30)
        correction *= np.exp(-1j * drift * _DRIFT)

        channel, grid = self._channel(products * correction), grid * correction
        gains = np.abs(channel) ** 2 + 1e-30
        noise = np.sum(np.abs(grid - channel * self._known)[self._power > 0] ** 2) / self._free
        signal = gains.mean() - noise * _PATHS.shape[1] / self._power.sum()
        return Equalized(
            (grid * channel.conj() / gains)[SYNC_SYMBOLS:][~IS_PILOT].astype(np.complex64),
            np.broadcast_to(gains / gains.mean(), IS_PILOT.shape)[~IS_PILOT].astype(np.float32),
            float(max(signal, 0) / (noise + 1e-30)),
        )

    def _channel(self, products: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The least-squares channel on each carrier, among those with echoes inside the prefix."""
        return np.asarray(self._fit @ products.sum(axis=0))
