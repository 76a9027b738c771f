"""Flies the mock to a goal as a well-mannered autopilot would."""

import math

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.tools.sim.vehicle import Target


class Follower:
    """Moves a target towards the goal, within a speed, an acceleration and a yaw rate."""

    def __init__(
        self,
        start: Pose,
        speed_m_s: float = 3.0,
        acceleration_m_s2: float = 1.0,
        yaw_rate_rad_s: float = 0.3,
    ) -> None:
        self.goal = start  # only east, north and yaw count; the altitude is held
        self._speed, self._acceleration = speed_m_s, acceleration_m_s2
        self._yaw_rate = yaw_rate_rad_s
        self._place, self._velocity = complex(start.east_m, start.north_m), 0j
        self._up_m, self._yaw_rad = start.altitude_m, start.yaw_rad

    def step(self, duration_s: float) -> Target:
        """The target for the next `duration_s`, which should be 0.1 s or less."""
        ahead = complex(self.goal.east_m, self.goal.north_m) - self._place
        distance = abs(ahead)
        # Slow enough to stop at the goal, with some braking to spare.
        speed = min(self._speed, math.sqrt(1.5 * self._acceleration * distance), distance)
        change = (ahead * speed / distance if distance else 0j) - self._velocity
        if abs(change) > (most := self._acceleration * duration_s):
            change *= most / abs(change)
        self._velocity += change
        self._place += self._velocity * duration_s

        turn = math.remainder(self.goal.yaw_rad - self._yaw_rad, math.tau)
        self._yaw_rad += math.copysign(min(abs(turn), self._yaw_rate * duration_s), turn)
        return Target(
            position_m=(self._place.real, self._place.imag, self._up_m),
            velocity_m_s=(self._velocity.real, self._velocity.imag, 0.0),
            yaw_rad=self._yaw_rad,
        )
