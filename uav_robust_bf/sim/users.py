"""Ground users whose true place is known, and the GNSS reports that they send."""

import cmath
import math
import random
from typing import Protocol

from uav_robust_bf.geo.globe import Projection
from uav_robust_bf.sensing.samples import Fix, Report
from uav_robust_bf.sim.noise import Wander, white

_BIAS_SHARE = 0.8  # of the error's variance; the rest changes from fix to fix
_BIAS_MEMORY_S = 60.0
_ROAM_M = 15.0


class GroundUser(Protocol):
    id: str

    @property
    def place_m(self) -> tuple[float, float]:
        """Where the user really is, as east and north."""

    def step(self, duration_s: float, now_s: float) -> Report | None:
        """Move on by `duration_s`. Returns a report stamped `now_s` when one is due."""


class Walker:
    """Strolls about its starting point. Its fixes are biased and noisy, and state `sigma_m`."""

    def __init__(
        self,
        user_id: str,
        place_m: tuple[float, float],
        globe: Projection,
        seed: int = 0,
        speed_m_s: float = 1.0,
        sigma_m: float = 1.5,
        period_s: float = 0.5,
    ) -> None:
        self.id = user_id
        self._globe, self._speed_m_s = globe, speed_m_s
        self._sigma_m, self._period_s = sigma_m, period_s
        self._rng = random.Random(f"{seed} {user_id}")
        self._bias = Wander(self._rng, sigma_m * math.sqrt(_BIAS_SHARE), _BIAS_MEMORY_S)
        self._home = self._place = self._waypoint = complex(*place_m)
        self._due_s = 0.0

    @property
    def place_m(self) -> tuple[float, float]:
        return self._place.real, self._place.imag

    def step(self, duration_s: float, now_s: float) -> Report | None:
        self._walk(self._speed_m_s * duration_s)
        self._due_s -= duration_s
        if self._due_s > 1e-9:
            return None
        self._due_s = max(self._due_s + self._period_s, 0.0)
        noise = white(self._rng, self._sigma_m * math.sqrt(1 - _BIAS_SHARE))
        seen = self._place + self._bias.step(self._period_s) + noise
        variance = self._sigma_m**2
        degrees = self._globe.to_globe(seen.real, seen.imag)
        return Report(self.id, Fix(now_s, *degrees, (variance, 0.0, variance)))

    def _walk(self, distance_m: float) -> None:
        ahead = self._waypoint - self._place
        if abs(ahead) >= distance_m:
            self._place += ahead * distance_m / abs(ahead) if distance_m else 0j
            return
        self._place = self._waypoint
        bearing = self._rng.uniform(0, math.tau)
        self._waypoint = self._home + cmath.rect(_ROAM_M * math.sqrt(self._rng.random()), bearing)
