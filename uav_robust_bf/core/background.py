"""Searches that run a step at a time, between slots."""

import math

from uav_robust_bf.beamforming.steps import Steps


class Job:
    """A search that is started again and again, but never while it is still running."""

    def __init__(self) -> None:
        self._steps: Steps[None] | None = None
        self._started_s = -math.inf

    def is_due(self, now_s: float, period_s: float) -> bool:
        return self._steps is None and not 0 <= now_s - self._started_s < period_s

    def start(self, steps: Steps[None], now_s: float) -> None:
        self._steps, self._started_s = steps, now_s

    def cancel(self) -> None:
        self._steps = None

    def step(self) -> bool:
        """Do a few milliseconds of work. False if there was none. An exception ends the search."""
        steps, self._steps = self._steps, None
        if steps is None:
            return False
        if next(steps, self) is not self:
            self._steps = steps
        return True
