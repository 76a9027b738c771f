"""Where one user can be relative to the vehicle, and its interval of cosines (Lemma 2)."""

import math

import numpy as np
from transforms3d.euler import euler2mat

from uav_robust_bf.core.numeric import Floats

# A judgement between speed and tightness. Lemma 2 adds 7.5e-5 × radius/range for the gaps.
CERTIFIED_RIM_POINTS = 256
# A cylinder this near counts as containing the vehicle, so no shorter range arises (Lemma 12).
_TOUCHING_M = 1e-3
# Exceeds the rounding error of a cosine, which the arccosine would magnify (Lemma 12).
_COSINE_ROUNDING = 1e-13


class UserRegion:
    """The vertical cylinder that holds a user, with the bounds on the vehicle's attitude error.

    `user` is a row of the table in problem.py. Lengths are in metres, in a level frame at the
    vehicle with x towards the user and z up. `to_body` rotates that frame into the body frame.
    `max_range2` is D², the square of the longest range.
    """

    def __init__(self, user: Floats, pose: Floats) -> None:
        east, north, up = (user[:3] - pose[:3]).tolist()
        self.radius, slack, jitter, heading, self.target, self.noise = user[3:].tolist()
        self.distance, self.bottom, self.top = math.hypot(east, north), up - slack, up + slack
        self.max_range2 = max((self.distance + self.radius) ** 2 + (abs(up) + slack) ** 2, 1e-18)
        self.jitter_rad, self.heading_rad = min(jitter, math.pi), min(heading, math.pi)
        self.to_body = euler2mat(pose[5], pose[4], pose[3] - math.atan2(north, east)).T
        self.contains_vehicle = max(self.distance - self.radius, abs(up) - slack) <= _TOUCHING_M

    @property
    def middle(self) -> Floats:
        """The unit vector to the cylinder's centre, in the level frame."""
        towards = np.array([self.distance + 1e-150, 0, (self.bottom + self.top) / 2])
        return np.asarray(towards / np.linalg.norm(towards))

    def max_cosine(self, axis: Floats, rim: int) -> float:
        """Return the largest cosine between `axis`, in the body frame, and any ray to the user.

        The cylinder's wall is sampled at `rim` bearings. With `CERTIFIED_RIM_POINTS` the result is
        the upper bound of Lemma 2, and with fewer it is an estimate.
        """
        x, y, climb = (axis @ self.to_body).tolist()
        bearing = max(abs(math.atan2(y, x)) - self.heading_rad, 0)
        level = math.hypot(x, y) * complex(math.cos(bearing), math.sin(bearing))
        if self.contains_vehicle or self._is_pierced(level, climb):
            return 1.0
        wall = self.distance + self.radius * np.exp(2j * np.pi * np.arange(rim) / rim)
        along, ground2 = (wall * level.conjugate()).real, np.abs(wall) ** 2 + 1e-18
        peak = np.clip(climb * ground2 / np.maximum(along, 1e-150), self.bottom, self.top)
        heights = np.array([peak, 0 * peak + self.bottom, 0 * peak + self.top])
        found = float(np.max((along + climb * heights) / np.sqrt(ground2 + heights**2)))
        if rim >= CERTIFIED_RIM_POINTS:
            # Along a line, the unit vector to a point at range d bends by at most 2/(√3 d²).
            beside, beyond = max(self.distance - self.radius, 0), max(self.bottom, -self.top, 1e-9)
            ratio = self.radius / math.hypot(beside, beyond)
            found += (ratio + 2 / math.sqrt(3) * ratio**2) * (2 * math.pi / rim) ** 2 / 8
            found += _COSINE_ROUNDING
        return math.cos(max(math.acos(min(max(found, -1), 1)) - self.jitter_rad, 0))

    def _is_pierced(self, level: complex, climb: float) -> bool:
        """Whether the ray along the axis passes through the cylinder."""
        rise = climb if abs(climb) > 1e-12 else 1e-12
        first, last = sorted((self.bottom / rise, self.top / rise))
        closest = self.distance * level.real / max(abs(level) ** 2, 1e-24)
        along = min(max(closest, first, 0), last)
        return bool(last >= 0 and abs(along * level - self.distance) <= self.radius)
