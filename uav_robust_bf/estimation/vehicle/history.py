"""The vehicle's recent positions, which give its speed and how far it may travel next."""

import math
from collections import deque

from uav_robust_bf.estimation.samples import Position
from uav_robust_bf.estimation.vehicle.jumps import ACCELERATION_M_S2

SPEED_OVER_S = 0.2  # a judgement: long enough to average noise, short enough to follow a manoeuvre
_KEEP_S = 2.0  # a GNSS fix is rarely later than this, and is matched with the position of its time
_MOST_SAMPLES = 2000  # bounds the memory if the stamps misbehave


class PositionHistory:
    """Positions since the last jump of the estimate, oldest first."""

    def __init__(self) -> None:
        self.samples: deque[Position] = deque(maxlen=_MOST_SAMPLES)
        self.extra_s = 0.0  # how much longer to keep them, for a GNSS stream that lags
        self._speeds_m_s: tuple[float, float] | None = None

    def clear(self) -> None:
        self.samples.clear()
        self._speeds_m_s = None

    def add(self, sample: Position) -> None:
        samples, self._speeds_m_s = self.samples, None
        samples.append(sample)
        while len(samples) > 2 and samples[1].time_s < sample.time_s - _KEEP_S - self.extra_s:
            samples.popleft()

    def nearest(self, time_s: float) -> Position | None:
        later = None
        for at in reversed(self.samples):
            if at.time_s <= time_s:
                return later if later and later.time_s - time_s < time_s - at.time_s else at
            later = at
        return later

    def speeds_m_s(self) -> tuple[float, float]:
        """The horizontal and the vertical speed, over the last `SPEED_OVER_S`."""
        if len(self.samples) < 2:
            return 0.0, 0.0
        if self._speeds_m_s is None:
            new = self.samples[-1]
            earlier = (
                at for at in reversed(self.samples) if at.time_s <= new.time_s - SPEED_OVER_S
            )
            old = next(earlier, self.samples[0])
            span_s = max(new.time_s - old.time_s, 0.01)
            along_m = math.dist(new.xyz_m[:2], old.xyz_m[:2])
            self._speeds_m_s = along_m / span_s, abs(new.up_m - old.up_m) / span_s
        return self._speeds_m_s

    def travel_m(self, span_s: float) -> tuple[float, float]:
        """How far the vehicle may move in `span_s` from its newest position: along, and up."""
        gained_m = ACCELERATION_M_S2 * span_s * (span_s + SPEED_OVER_S) / 2
        along_m_s, climb_m_s = self.speeds_m_s()
        return along_m_s * span_s + gained_m, climb_m_s * span_s + gained_m / 2
