"""What happens to the samples between a user's beam and its demodulator. It needs only NumPy."""

import numpy as np
from numpy.typing import NDArray

ECHO_DB = -10.0  # against the direct path; a typical reflection from the ground
# The echo takes 3.3 dB from the carriers on which it opposes the direct path.
ECHO_FADE_DB = float(-20 * np.log10(1 - 10 ** (ECHO_DB / 20)))
_ECHO_SAMPLES = 5  # at 1 MS/s, a path that is 1.5 km longer
_MAX_OFFSET = 0.03  # of the sample rate; at 1 MS/s and 2.4 GHz, an oscillator that is 12 ppm off
_OCCUPIED = 52 / 64  # the share of the sample rate that the modem's carriers fill


class Impairments:
    """Adds an echo, a random frequency offset and white noise to one receiver's stream.

    `noise_power` is the noise in the band that the carriers fill, in the samples' units.
    """

    def __init__(self, noise_power: float, rng: np.random.Generator, echo: bool = True) -> None:
        self._deviation, self._rng = np.sqrt(noise_power / _OCCUPIED / 2), rng
        self._echo = echo * 10 ** (ECHO_DB / 20) * np.exp(2j * np.pi * rng.random())
        self._offset = rng.choice([-1, 1]) * rng.uniform(0.1, 1) * _MAX_OFFSET
        self._earlier = np.zeros(_ECHO_SAMPLES, complex)
        self._cycles = 0.0

    def apply(self, samples: NDArray[np.complexfloating]) -> NDArray[np.complex64]:
        """The next samples as the receiver gets them."""
        count, delayed = len(samples), np.concatenate([self._earlier, samples])
        self._earlier = delayed[count:]
        oscillator = np.exp(2j * np.pi * (self._cycles + self._offset * np.arange(count)))
        self._cycles = (self._cycles + self._offset * count) % 1
        noise = self._rng.normal(0, self._deviation, 2 * count).view(complex)
        return np.asarray(
            (samples + self._echo * delayed[:count]) * oscillator + noise, np.complex64
        )
