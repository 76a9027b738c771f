"""Detects rising ground from users' heights, which are its only sign without a terrain model."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median

_AGREEING_REPORTS = 3  # the fewest whose median is safe from one wild fix


@dataclass(frozen=True)
class UserHeight:
    """A user's height above the take-off ground, its 99% error, and the time of that report."""

    height_m: float
    error_m: float
    time_s: float = 0.0

    @property
    def is_raised(self) -> bool:
        """Whether it stands above the take-off ground by more than its error."""
        return self.height_m > self.error_m + 1e-9


def rising_ground_alarm(user_id: str, user_m: float, vehicle_m: float, clearance_m: float) -> str:
    """The alarm for a user at `user_m` above the take-off ground, or "" if it is well below."""
    gap_m = vehicle_m - user_m
    if gap_m >= clearance_m:
        return ""
    climb_m = math.ceil(clearance_m - gap_m)
    where = f"only {gap_m:.0f} m below" if gap_m >= 0 else f"{-gap_m:.0f} m above"
    return (
        f"rising ground: user {user_id[:40]!r} stands {where} the vehicle, so the vehicle holds "
        f"its place; climb {climb_m} m to keep clearance_m ({clearance_m:g} m)"
    )


class RisingGroundMonitor:
    """Holds the vehicle from when users show rising ground until it has climbed, or is released.

    Heights count from the take-off ground, so a new map origin does not change them.
    """

    def __init__(self) -> None:
        self.alarm = ""
        self.suspects: set[str] = set()  # users who show rising ground in too few reports so far
        self._reports: dict[str, deque[UserHeight]] = {}  # each user's latest raised ones in a row
        self._highest: tuple[float, str] | None = None  # the height and id that the hold is for
        self._gaps_m: dict[str, float] = {}  # how far each user who holds it is below the vehicle
        self._accepted_m: dict[str, float] = {}  # the same, when the operator ended the hold

    def update(self, users: Mapping[str, UserHeight], vehicle_m: float, clearance_m: float) -> None:
        """Take the newest heights of the users in range."""
        self._reports = {
            name: self._reports.get(name, deque(maxlen=_AGREEING_REPORTS))
            for name, user in users.items()
            if user.is_raised
        }
        self.suspects, self._gaps_m = set(), {}
        for name, reports in self._reports.items():
            if not reports or reports[-1].time_s != users[name].time_s:
                reports.append(users[name])
            height_m = median(report.height_m for report in reports)
            gap_m = vehicle_m - height_m
            if gap_m >= clearance_m:
                continue
            self._gaps_m[name] = gap_m
            if gap_m >= self._accepted_m.get(name, math.inf) - users[name].error_m:
                continue
            if len(reports) < _AGREEING_REPORTS:
                self.suspects.add(name)
            else:
                self._highest = max((height_m, name), self._highest or (-math.inf, ""))
        if self._highest:
            height_m, name = self._highest
            self.alarm = rising_ground_alarm(name, height_m, vehicle_m, clearance_m)
            self._highest = self._highest if self.alarm else None

    def release(self) -> None:
        """End the hold. The users who caused it start another only if the gap to them shrinks."""
        self._accepted_m = self._gaps_m.copy()
        self._highest, self.alarm = None, ""
