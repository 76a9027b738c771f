"""The measured part of α: how far the array may turn before the weights expire.

    α = max(gain · peak,  floor + gain · (0.85 · memory + 2.5 · surge))

`peak` is the largest movement over one horizon in the last window, and covers steady shaking.
`memory` is the same, fading slowly: a vehicle that has manoeuvred will do so again. `surge` is
how far the movement that the present rate and acceleration predict stands above its recent mean,
and covers a manoeuvre from its first samples. docs/replay.md has the calibration.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from operator import mul

from pydantic import Field

from uav_robust_bf.core.schema import Real, Schema
from uav_robust_bf.estimation.fixes import SIGMAS_99_ONE_AXIS

# These five were tuned on three real PX4 flights, to cover 99.5% of slots with the smallest α.
_MEMORY_SHARE = 0.85
_MEMORY_S = 20.0
_SURGE_GAIN = 2.5
_SURGE_LIMIT_RAD = 0.1  # or half the memory, if larger: no vehicle accelerates for long
_SURGE_ABOVE = 1.25  # times the mean prediction
_WARM_UP_S = 1.0  # about one sway of a hovering multicopter
_LONGEST_STEP_S = 0.35  # a longer wait between samples says nothing about movement
# Shares of the horizon: the least time that a rate is taken over, and between stored samples.
_BASELINE = 1 / 5
_SPACING = 1 / 30


class JitterSettings(Schema):
    """How the attitude stream becomes the measured part of α."""

    jitter_window_s: Real = Field(
        2.0, ge=0.5, le=60, description="How long the largest recent movement counts in full."
    )
    jitter_gain: Real = Field(
        1.15, ge=1, le=10, description="Safety factor on the measured movement of the array."
    )
    jitter_floor_rad: Real = Field(
        0.002, ge=0, le=1, description="The measured part of α when the vehicle is quite still."
    )


def estimator_error_rad(variance: float) -> float:
    """An estimator's 99% bound on its own error. An unknown variance counts as 0."""
    if not 0 < variance < math.inf:
        return 0.0
    return min(SIGMAS_99_ONE_AXIS * math.sqrt(variance), math.pi)


@dataclass(slots=True)
class _Sample:
    time_s: float
    axis: list[float]
    velocity: list[float] | None = None  # of the axis, since an earlier sample
    velocity_time_s: float = 0.0
    speeds: tuple[float, ...] = ()  # over the last three baselines, newest first


class JitterEstimator:
    """Predicts how far the array may turn within `horizon_s`, from its recent attitudes.

    It uses only the past, has bounded memory, and gives the same at any rate from about 10 Hz.
    """

    def __init__(self, settings: JitterSettings, horizon_s: float) -> None:
        self._settings = settings
        self._horizon_s = horizon_s
        self._longest_step_s = max(_LONGEST_STEP_S, horizon_s)
        self.clear()

    def clear(self) -> None:
        """Forget everything."""
        self._time_s = -math.inf
        self._samples: deque[_Sample] = deque()
        self._peaks: deque[tuple[float, float]] = deque()  # (time, movement), falling
        self._watched_s = 0.0
        self._memory = self._surge = self._mean_moved = self._mean_predicted = 0.0

    def add(self, time_s: float, axis: Iterable[float], reset: bool = False) -> None:
        """Take the attitude as a unit quaternion, or as an axis in the map if roll is harmless.

        With `reset`, the step to it is no movement.
        """
        sample = _Sample(time_s, [float(part) for part in axis])
        if len(sample.axis) == 4:  # on a sphere of radius 2, an arc is as long as the turn
            before = self._samples[-1].axis if self._samples else sample.axis
            scale = math.copysign(2.0, sum(map(mul, before, sample.axis)))
            sample.axis = [scale * part for part in sample.axis]
        if reset:
            self._samples.clear()
        if not math.isfinite(time_s + sum(sample.axis)):
            return
        if time_s < self._time_s - self._settings.jitter_window_s:
            self.clear()
        step_s = time_s - self._time_s
        if step_s < self._horizon_s * _SPACING:
            return
        self._advance(time_s, step_s)
        if self._samples:
            self._learn(sample, step_s)
        self._samples.append(sample)

    def bound_rad(self, horizon_s: float) -> float | None:
        """How far the axis may move within `horizon_s` of the newest sample; None if unknown."""
        if self._watched_s < max(_WARM_UP_S, 2 * self._horizon_s) or not self._peaks:
            return None
        gain = self._settings.jitter_gain * max(horizon_s / self._horizon_s, 1.0)
        surge = min(_SURGE_GAIN * self._surge, max(_SURGE_LIMIT_RAD, self._memory / 2))
        expected = _MEMORY_SHARE * self._memory + surge
        bound = max(gain * self._peaks[0][1], self._settings.jitter_floor_rad + gain * expected)
        return min(bound, math.pi)

    def _advance(self, time_s: float, step_s: float) -> None:
        """Let the past age by one step."""
        self._time_s = time_s
        self._memory *= math.exp(-step_s / _MEMORY_S)
        window_s = max(self._settings.jitter_window_s, 2 * self._horizon_s)
        if step_s > self._longest_step_s:
            self._samples.clear()
        if step_s > window_s:
            self._watched_s = self._surge = 0.0
        while len(self._samples) > 1 and self._samples[1].time_s <= time_s - self._horizon_s:
            self._samples.popleft()
        while self._peaks and self._peaks[0][0] < time_s - window_s:
            self._peaks.popleft()

    def _learn(self, sample: _Sample, step_s: float) -> None:
        self._watched_s += step_s
        moved = self._moved(sample)
        while self._peaks and self._peaks[-1][1] <= moved:
            self._peaks.pop()
        self._peaks.append((sample.time_s, moved))

        predicted = self._predict(sample)
        if predicted is None:
            return
        # A lone jump, such as a reset that nobody flagged, is fast over two baselines at most.
        if len(sample.speeds) == 3:
            lasting = 2 * min(sample.speeds) * self._horizon_s
            self._memory = max(self._memory, min(moved, lasting))
        weight = min(step_s / min(self._watched_s, self._settings.jitter_window_s), 1.0)
        self._mean_moved += weight * (moved - self._mean_moved)
        self._mean_predicted += weight * (predicted - self._mean_predicted)
        # Noise and vibration predict far more than they move, so scale by what has come true.
        trust = min(self._mean_moved / max(self._mean_predicted, 1e-12), 1.0)
        self._surge = trust * max(predicted - _SURGE_ABOVE * self._mean_predicted, 0.0)

    def _moved(self, sample: _Sample) -> float:
        """The largest angle between `sample` and the axis over the horizon before it."""
        path = [*self._samples, sample]
        across = 2 * math.hypot(*sample.axis)
        angles = [
            across * math.asin(min(math.dist(sample.axis, at.axis) / across, 1)) for at in path
        ]
        # The oldest sample lies before the horizon's start, so interpolate to that.
        beyond_s = max(sample.time_s - self._horizon_s - path[0].time_s, 0.0)
        angles[0] += (angles[1] - angles[0]) * beyond_s / (path[1].time_s - path[0].time_s)
        return max(angles)

    def _predict(self, sample: _Sample) -> float | None:
        """|ω| h + ½ |ω̇| h² over the horizon h. Fills in the sample's velocity."""
        horizon_s = self._horizon_s
        latest_s = sample.time_s - horizon_s * _BASELINE
        base = next((past for past in reversed(self._samples) if past.time_s <= latest_s), None)
        if base is None:
            return None
        span_s = sample.time_s - base.time_s
        sample.velocity = [(a - b) / span_s for a, b in zip(sample.axis, base.axis, strict=True)]
        sample.velocity_time_s = sample.time_s - span_s / 2
        sample.speeds = (math.hypot(*sample.velocity), *base.speeds[:2])
        predicted = sample.speeds[0] * horizon_s
        if base.velocity is not None:
            change = math.dist(sample.velocity, base.velocity)
            predicted += change / (sample.velocity_time_s - base.velocity_time_s) * horizon_s**2 / 2
        return predicted
