"""Puts one device's fixes in order, and on the vehicle's clock."""

import math

from uav_robust_bf.gateway.protocols.fix import Refused

# Two clocks agree if they are this close. Most apps send whole seconds, and some round up.
_AGREE_S = 2.0
# A queue is replayed faster than real time, so its lead on our clock changes by more than
# _AGREE_S in this time, while the lead of a wrong clock does not. The value is a judgement: a
# longer one rejects slower replays, and keeps a device with a wrong clock waiting.
_STEADY_S = 5.0


class Timeline:
    """Accepts a fix only if it is newer than every fix that was accepted before.

    A time in the past is always believed, because an old fix and a slow clock look alike and the
    old fix is the safe reading. A time in the future proves that a clock is wrong. It is refused,
    so that it cannot block the fixes after it, until the lead has been steady for some seconds.
    """

    def __init__(self) -> None:
        self.lead_s = 0.0  # how far the device's clock is ahead of ours
        self._newest_s = -math.inf  # by the device's clock
        self._trial: tuple[float, float] | None = None  # another lead, and when it was first seen

    def place(self, device_s: float | None, now_s: float, max_age_s: float) -> float | None:
        """The fix's Unix time by our clock, or None if it is not the newest. Raises Refused.

        `device_s` is its time by the device's clock. Without one, its arrival stands for it.
        """
        if device_s is None:
            device_s = now_s + self.lead_s
        self._follow_clock(device_s - now_s, now_s)
        age_s = now_s + self.lead_s - device_s
        if age_s < -_AGREE_S:
            raise Refused(
                f"its time is {device_s - now_s:.0f} s ahead of the vehicle's; check both clocks"
            )
        if device_s <= self._newest_s:
            return None
        if age_s > max_age_s:
            raise Refused(
                f"its fix was {age_s:.0f} s old on arrival; turn off the app's offline buffering, "
                "and check its clock and the vehicle's"
            )
        self._newest_s = device_s
        return min(device_s - self.lead_s, now_s)

    def _follow_clock(self, lead_s: float, now_s: float) -> None:
        is_set_right = self.lead_s and abs(lead_s) <= _AGREE_S
        if not is_set_right and lead_s <= self.lead_s + _AGREE_S:
            self._trial = None
        elif self._trial is None or abs(lead_s - self._trial[0]) > _AGREE_S:
            self._trial = lead_s, now_s
        elif now_s - self._trial[1] >= _STEADY_S:
            self.lead_s = 0.0 if is_set_right else max(lead_s, self._trial[0])
            self._newest_s, self._trial = -math.inf, None
