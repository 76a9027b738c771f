"""Finds a vehicle's clock that runs slow or fast against the node's, and corrects its stamps.

PX4's clock can drift by a few percent until its time synchronisation steps it back into line. The
lag of the stamps (arrival minus stamp) is then a sawtooth. A node cannot tell the rising lag from a
growing backlog, but a whole recording can: a backlog drains in a burst of messages.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from uav_robust_bf.core.numeric import Floats

# Judgements. A running median of this many lags removes a wild stamp and the transport's jitter,
# but keeps the edge of a step.
_MEDIAN_MESSAGES = 9
_STEP_S = 0.1  # a larger change from one lag to the next is a step; a smaller total drift is noise
# The rate is measured over this time, which is long against jitter and short against the 21 s
# between the steps of PX4 SITL.
_RATE_WINDOW_S = 2.0
# The least rate is five times the drift between two crystals that the node allows for. At the most,
# the stamps hardly run at all, which is another fault.
_LEAST_RATE, _MOST_RATE = 1e-3, 0.9
_LEAST_KEPT_SHARE = 0.75  # of the lag that the rate predicts; the rest may have drained


@dataclass(frozen=True, eq=False)
class ClockDrift:
    """How one topic's stamps drifted."""

    rate: float  # seconds lost each second; negative for a fast clock
    steps: int  # how often the clock was stepped
    corrections_s: Floats  # to add to each message's stamp, in order of arrival

    def describe(self) -> str:
        """A note for the user, without its full stop."""
        times = "once" if self.steps == 1 else f"{self.steps} times"
        stepped = f" and is stepped {times}" if self.steps else ""
        return (
            f"the vehicle's clock runs {abs(self.rate):.1%} {'slow' if self.rate > 0 else 'fast'}"
            f"{stepped}, so its stamps are up to {np.abs(self.corrections_s).max():.2f} s off. "
            "The score corrects them, but the node cannot, and withholds its weights while they "
            "look stale; check the autopilot's time synchronisation"
        )


def find_drift(arrivals_s: ArrayLike, stamps_s: ArrayLike) -> ClockDrift | None:
    """The drift of one topic's stamps, or None if they keep time or are merely delayed."""
    times_s = np.asarray(arrivals_s, dtype=float)
    later = np.searchsorted(times_s, times_s + _RATE_WINDOW_S)
    if not len(starts := np.flatnonzero(later < len(times_s))):
        return None
    lags_s = median_filter(times_s - np.asarray(stamps_s), _MEDIAN_MESSAGES, mode="nearest")
    ends = later[starts]
    rate = float(np.median((lags_s[ends] - lags_s[starts]) / (times_s[ends] - times_s[starts])))
    changes_s = np.diff(lags_s)
    is_step = np.abs(changes_s) > _STEP_S + abs(rate) * np.diff(times_s)
    # A backlog that drains takes back, message by message, all the lag that it gained.
    gained_s, expected_s = changes_s[~is_step].sum(), rate * (times_s[-1] - times_s[0])
    if not (_LEAST_RATE < abs(rate) < _MOST_RATE and abs(gained_s) > _STEP_S):
        return None
    if gained_s / expected_s < _LEAST_KEPT_SHARE:
        return None
    # The clock is right just after a step, and otherwise is taken to be right at the start.
    steps = np.flatnonzero(is_step)
    right_s = lags_s[steps[-1] + 1 if len(steps) else 0]
    return ClockDrift(rate, len(steps), lags_s - right_s)


def shift_stamps(message: Any, shift_s: float) -> None:
    """Add `shift_s` to the stamps of a ROS or PX4 message, in place."""
    if hasattr(message, "header"):
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(
            stamp.sec * 10**9 + stamp.nanosec + round(shift_s * 1e9), 10**9
        )
    for field in ("timestamp", "timestamp_sample"):
        if stamp_us := getattr(message, field, 0):  # zero means that there is none
            setattr(message, field, stamp_us + round(shift_s * 1e6))
