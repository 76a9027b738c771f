"""Puts a sender's stamps on our clock, without mistaking lateness for an offset.

While the two clocks agree, a sample's age is its lag. Otherwise it is the lag over the least lag
seen. So a backlog always shows, and only a delay that was there from the start can hide.
"""

import math
from dataclasses import dataclass

# The thresholds are judgements, and each errs towards calling a sample late, which stops service.
_AHEAD_S = 0.02  # clocks that are synchronised agree this well, so a stamp further ahead is not
_PROMPT_S = 0.15  # half the default attitude_timeout_s: a sample with less lag came on time
_LATE_S = 3.0  # a queue can hold this much, so a lag up to it is taken for lateness
_OTHER_EPOCH_S = 3600.0  # no queue holds this much, so it is another clock, such as time from boot
_SET_BACK_S = 10.0  # a smaller step back, unless to our own time, is taken for a new delay
# A new offset is adopted once the lag has stayed within 0.25 s, a link's jitter, for 0.5 s.
_STEADY_FOR_S, _STEADY_WITHIN_S = 0.5, 0.25
_AGREED_FOR_S = 2.0  # an offset is dropped once the clocks have agreed for longer than by chance
_DRIFT = 2e-4  # the most by which two crystals of 100 ppm drift apart


@dataclass
class _Run:
    """Samples in a row that the present offset does not explain."""

    since_s: float
    least_lag_s: float


class Clock:
    """Estimates the offset between one sender's stamps and our clock, from their arrivals."""

    def __init__(self) -> None:
        self.offset_s = 0.0  # to add to a stamp
        self.lag_s = math.nan  # of the newest sample
        self._stamp_s = -math.inf
        self._unproved = True  # no sample has been on time since the start, or it was set back
        self._run: _Run | None = None
        self._differed_s = -math.inf

    @property
    def is_settling(self) -> bool:
        """Whether the stamps are from another epoch, and have not yet been seen to run."""
        return self._unproved and abs(self.lag_s - self.offset_s) > _OTHER_EPOCH_S

    @property
    def may_be_late(self) -> bool:
        """Whether what was taken for an offset is small enough to be a delay."""
        return 0 < self.offset_s < _OTHER_EPOCH_S

    def observe(self, stamp_s: float, now_s: float, witness: "Clock | None") -> None:
        """Take a stamp that arrived at `now_s`.

        `witness` is the clock of another stream from the same vehicle. An offset of seconds or
        minutes could be a backlog, so it is believed only if that stream has it too.
        """
        step_s, lag_s = stamp_s - self._stamp_s, now_s - stamp_s
        if not step_s or not math.isfinite(lag_s):
            return
        self._stamp_s, self.lag_s = stamp_s, lag_s
        may_be_delay = abs(lag_s) > _PROMPT_S and abs(lag_s - self.offset_s) < _OTHER_EPOCH_S
        self._unproved |= step_s < -(_SET_BACK_S if may_be_delay else _PROMPT_S)
        if self.offset_s and lag_s > self.offset_s - _PROMPT_S:
            self.offset_s = min(self.offset_s + _DRIFT * min(max(step_s, 0.0), 1.0), lag_s)
        if abs(lag_s) > _AHEAD_S:
            self._differed_s = now_s
        elif now_s - self._differed_s > _AGREED_FOR_S:  # it was slewed to ours
            self.offset_s = 0.0
        age_s, run = lag_s - self.offset_s, self._run
        if -_AHEAD_S <= age_s <= _PROMPT_S:
            self._unproved, self._run = False, None
        elif run is None or step_s < 0 or abs(lag_s - run.least_lag_s) > _STEADY_WITHIN_S:
            self._run = _Run(now_s, lag_s)
        else:
            run.least_lag_s = min(run.least_lag_s, lag_s)
            steady = self.is_settling or now_s - run.since_s >= _STEADY_FOR_S
            if steady and (self._unproved or not 0 <= age_s <= _OTHER_EPOCH_S):
                self._adopt(run.least_lag_s, witness)

    def offset_beside(self, other: "Clock") -> float:
        """The offset to use. Two streams in one epoch share a clock, so the smaller is right."""
        ours_s, theirs_s = self.offset_s, other.offset_s
        shared = ours_s and theirs_s and abs(ours_s - theirs_s) < _OTHER_EPOCH_S
        return min(ours_s, theirs_s) if shared else ours_s

    def _adopt(self, lag_s: float, witness: "Clock | None") -> None:
        if -_AHEAD_S <= lag_s <= _LATE_S:
            self.offset_s = 0.0
        elif _LATE_S < lag_s < _OTHER_EPOCH_S and not (witness is None or witness._lags(lag_s)):
            return
        else:
            self.offset_s = lag_s
        self._unproved, self._run = False, None

    def _lags(self, lag_s: float) -> bool:
        return self.lag_s > _LATE_S and abs(self.lag_s - lag_s) < _LATE_S
