"""Lengthens the validity of the weights of a large problem, whose slots take long to solve.

Each slot's weights stay valid a little into the next slot, to give the next weights time to arrive.
The usual tenth of a slot is enough for small problems. A dozen users on 32 elements take several
times that, and the radio would fall silent in between. The error bounds cover the longer validity.
"""

from collections import deque

# Below this many users times elements, a solve takes a few milliseconds. A late slot then means a
# busy computer, and the validity stays as documented.
_LARGE = 256
# These are judgements. The overlap covers the longest delay of the last 50 slots with a quarter to
# spare, and a further 5 ms for the message to arrive.
_REMEMBERED_SLOTS, _SPARE, _TRANSPORT_S = 50, 1.25, 0.005


class Overlap:
    """Remembers how long the recent slots took to solve, and so how long the next may take."""

    def __init__(self, usual_s: float, most_s: float) -> None:
        self._usual_s, self._most_s = usual_s, most_s
        self._delays_s: deque[float] = deque(maxlen=_REMEMBERED_SLOTS)

    def record(self, delay_s: float, users: int, elements: int) -> None:
        """Note that a slot's weights were ready `delay_s` after their stamp, with `users` known."""
        self._delays_s.append(delay_s if users * elements >= _LARGE else 0.0)

    @property
    def extra_s(self) -> float:
        """How much longer than usual the next weights should be valid."""
        longest_s = max(self._delays_s, default=0.0)
        wanted_s = min(_SPARE * longest_s + _TRANSPORT_S, self._most_s) if longest_s else 0.0
        return max(wanted_s - self._usual_s, 0.0)
