"""Ground users whose true place is known, and the GNSS reports that they send."""

import cmath
import math
import random
from collections.abc import Callable
from typing import Protocol

from uav_robust_bf.estimation.samples import Fix, Report
from uav_robust_bf.tools.sim.noise import Wander, white
from uav_robust_bf.world.globe import Projection

# The receiver and the stroll are judgements of a phone in the open, carried by someone at work.
_BIAS_SHARE = 0.8  # of the error's variance; the rest changes from fix to fix
_BIAS_MEMORY_S = 60.0  # the correlation time of that bias
_ROAM_M = 15.0  # the most that a user strolls from its start
_VERTICAL_SHARE = 1.7  # a receiver's error in height, over that on each level axis

GEOID_M = 47.0  # sea level over the ellipsoid, as at PX4's default site near Zurich
ORIGIN_ALTITUDE_M = 488.0  # of the map's origin, over the ellipsoid


class GroundUser(Protocol):
    """A simulated or recorded user."""

    id: str

    @property
    def place_m(self) -> tuple[float, float]:
        """Where the user really is, as east and north."""

    def step(self, duration_s: float, now_s: float) -> Report | None:
        """Move on by `duration_s`. Returns a report stamped `now_s` when one is due."""


class Walker:
    """Strolls about its starting point. Its fixes are biased and noisy, and state `sigma_m`.

    They carry an altitude only if it has an `up_m` in the map. It turns back before any place that
    `may_stand_at` refuses, such as the inside of a building.
    """

    def __init__(
        self,
        user_id: str,
        place_m: tuple[float, float],
        globe: Projection,
        seed: int = 0,
        speed_m_s: float = 1.0,
        sigma_m: float = 1.5,
        period_s: float = 0.5,
        up_m: float | None = None,
        may_stand_at: Callable[[tuple[float, float]], bool] | None = None,
    ) -> None:
        self.id, self.up_m, self._may_stand_at = user_id, up_m, may_stand_at
        self._globe, self._speed_m_s = globe, speed_m_s
        self._sigma_m, self._period_s = sigma_m, period_s
        self._rng = random.Random(f"{seed} {user_id}")
        self._bias = Wander(self._rng, sigma_m * math.sqrt(_BIAS_SHARE), _BIAS_MEMORY_S)
        self._up_rng = random.Random(f"{seed} {user_id} up")
        self._up_bias = Wander(self._up_rng, math.sqrt(_BIAS_SHARE), _BIAS_MEMORY_S)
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
        height = self._height() if self.up_m is not None else (math.nan, math.nan)
        return Report(self.id, Fix(now_s, *degrees, (variance, 0.0, variance), True, *height))

    def _height(self) -> tuple[float, float]:
        """The altitude that it reports, and that altitude's variance."""
        error = self._up_bias.step(self._period_s) + white(self._up_rng, math.sqrt(1 - _BIAS_SHARE))
        sigma_m = _VERTICAL_SHARE * self._sigma_m
        return ORIGIN_ALTITUDE_M + (self.up_m or 0.0) + sigma_m * error.real, sigma_m**2

    def _walk(self, distance_m: float) -> None:
        ahead = self._waypoint - self._place
        if not distance_m:
            return
        step = ahead * distance_m / max(abs(ahead), distance_m)
        there = self._place + step
        if self._may_stand_at is None or self._may_stand_at((there.real, there.imag)):
            self._place = there
            if abs(ahead) >= distance_m:
                return
        bearing = self._rng.uniform(0, math.tau)
        self._waypoint = self._home + cmath.rect(_ROAM_M * math.sqrt(self._rng.random()), bearing)
