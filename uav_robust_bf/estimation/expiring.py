"""A value that is only believed for a while after it arrived."""

import math
from typing import Generic, TypeVar

T = TypeVar("T")

# PX4 and MAVROS send the mode and the land detector's verdict at least once a second, so this lets
# one message go missing.
STATUS_TIMEOUT_S = 2.5


class Expiring(Generic[T]):
    """The newest value from `source`, until it is `timeout_s` old by its time of arrival.

    `hint` is what to check if nothing has ever arrived.
    """

    def __init__(
        self, source: str = "", timeout_s: float = STATUS_TIMEOUT_S, hint: str = ""
    ) -> None:
        self._source, self._timeout_s = source, timeout_s
        self._value: T | None = None
        self.time_s = -math.inf  # when the newest value arrived
        self.fault = f"nothing on {source}" + (f"; {hint}" if hint else "")  # why `get` gives None

    def put(self, value: T, now_s: float) -> None:
        self._value, self.time_s = value, now_s
        self.fault = f"{self._source} has been quiet for over {self._timeout_s:g} s"

    def reject(self, why: str) -> None:
        """A message came, but it shows that the source cannot be used."""
        self._value, self.fault = None, f"{self._source}: {why}"

    def revise(self, value: T) -> None:
        """Change the value without making it any fresher."""
        self._value = value

    def get(self, now_s: float) -> T | None:
        if not 0 <= now_s - self.time_s <= self._timeout_s:  # a clock that went back hides the age
            self._value = None
        return self._value
