"""Where the vehicle is sent, and the rules that keep that point still.

A new goal must gain a user, save a slot or save `move_gain_db`, and go on doing so at several
reviews in a row, so that noise in the reports cannot move it. To gain a user or a slot it must do
so with room to drift, against the present goal without; so two goals cannot trade places.
"""

import math
from dataclasses import replace

import numpy as np

from uav_robust_bf.beamforming.geometry import pose_row
from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.beamforming.schemes import fixed_angle_solution
from uav_robust_bf.beamforming.steps import Steps
from uav_robust_bf.core.frames import Pose, wrap_rad
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.placement.search import (
    FENCE_MARGIN_M,
    judge,
    nearest_yaw,
    place,
    with_drift,
)
from uav_robust_bf.scheduling.separation import spans
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection

_WINS_NEEDED = 3
_MOST_UNSETTLED_REVIEWS = 5
_ALTITUDE_BAND_M = 2.0
# The same users are searched again after this many reviews, if they have changed by this much.
_REST_REVIEWS = 5
_MOVED_M = 5.0
_JITTER_RAD = 0.01
# The paper's position follows the angles, and so the vehicle; smaller steps are not passed on.
_PAPER_STEP_M = 5.0


class GoalKeeper:
    def __init__(self, settings: PlannerSettings, fence: Fence) -> None:
        self.settings, self.fence = settings, fence
        self.why = "holding"
        self._hold: Pose | None = None
        self._goal: Pose | None = None
        self._altitude_m = math.inf
        self._challenger: Pose | None = None
        self._wins = self._unsettled = self._since_search = 0
        self._names: set[str] = set()
        self._searched: tuple[BeamformingProblem, Pose] | None = None

    @property
    def chooses_yaw(self) -> bool:
        return self.settings.search_yaw and self.settings.scheme == "exact"

    def setpoint(self, vehicle: Pose, may_move: bool) -> Pose:
        """The goal, or the hold point if there is none or the vehicle is not to move."""
        if abs(vehicle.altitude_m - self._altitude_m) > _ALTITUDE_BAND_M:
            self._altitude_m = vehicle.altitude_m
        if may_move and self._goal is not None:
            self._hold = None
            return replace(self._goal, altitude_m=self._altitude_m)
        if self._hold is None:
            self._hold = Pose(vehicle.east_m, vehicle.north_m, vehicle.altitude_m, vehicle.yaw_rad)
        return replace(self._hold, altitude_m=self._altitude_m)

    def stay_down(self, vehicle: Pose) -> None:
        """On or just over the ground, a setpoint above or beside the vehicle is a take-off."""
        self._hold, self._altitude_m = None, vehicle.altitude_m

    def release_hold(self) -> None:
        """Take the hold point afresh, wherever the vehicle is next."""
        self._hold = None

    def forget(self) -> None:
        """Drop the goal. The vehicle holds until a review finds another."""
        self._goal, self.why = None, "holding"
        self.search_again()

    def start_from_here(self) -> None:
        """Hold wherever the vehicle is, until the goal proves to be a gain from there too."""
        goal = self._goal
        self.forget()
        self._hold, self._challenger = None, goal if self.chooses_yaw else None

    def search_again(self) -> None:
        self._challenger = self._searched = None

    def shift(self, east_m: float, north_m: float, up_m: float, turn_rad: float) -> None:
        """The estimate jumped. What is held goes with it; what was chosen is tied to the users."""
        self._altitude_m += up_m
        if (hold := self._hold) is not None:
            moved = hold.east_m + east_m, hold.north_m + north_m
            self._hold = Pose(*moved, hold.altitude_m, wrap_rad(hold.yaw_rad + turn_rad))
        if self._goal is not None and not self.chooses_yaw:
            self._goal = replace(self._goal, yaw_rad=wrap_rad(self._goal.yaw_rad + turn_rad))
        self.search_again()

    def reproject(self, old: Projection, new: Projection) -> None:
        """The map's origin moved. The goal stays where it is on the globe."""
        if self._goal is not None:
            place_m = new.to_map(*old.to_globe(self._goal.east_m, self._goal.north_m))
            self._goal = replace(self._goal, east_m=place_m[0], north_m=place_m[1])
        self.search_again()

    def keep_inside(self, fence: Fence) -> bool:
        """Take the present fence. False if it leaves out the goal, or the one that may follow."""
        if fence is self.fence:
            return True
        self.fence, poses = fence, filter(None, (self._goal, self._challenger))
        return all(fence.clearance_m((pose.east_m, pose.north_m)) >= 0 for pose in poses)

    def review(self, cell: BeamformingProblem, vehicle: Pose) -> Steps[None]:
        """Reconsider the goal for the users in `cell`. Call it about once a second."""
        names = {user.id for user in cell.users}
        self._unsettled = 0 if names == self._names else self._unsettled + 1
        self._names = names
        self._since_search += 1
        if not names or 0 < self._unsettled < _MOST_UNSETTLED_REVIEWS:
            return  # others may be about to join
        present = replace(self._goal or self._hold or vehicle, altitude_m=self._altitude_m)
        if self.settings.scheme != "exact":
            self._follow_paper(cell, replace(vehicle, pitch_rad=0.0, roll_rad=0.0), present)
            return
        if self._challenger is None:
            if self._searched and not self._worth_searching(cell, present, *self._searched):
                return
            found = yield from place(
                with_drift(cell), present, self.fence, self.settings.search_yaw
            )
            self._searched, self._challenger = (cell, present), found.pose
            self._wins = self._since_search = 0

        yaw_rad = nearest_yaw(self._challenger.yaw_rad, present.yaw_rad, cell.array.yaw_period_rad)
        challenger = replace(self._challenger, altitude_m=self._altitude_m, yaw_rad=yaw_rad)
        gain = yield from self._gain(cell, challenger, present)
        self._wins += 1
        if gain and (self._goal is None or self._wins >= _WINS_NEEDED):
            self._goal, self.why = challenger, f"moved to {gain}"
        elif gain:
            return
        elif self._goal is None:
            self._goal, self.why = present, "staying: no better pose was found"
        self._challenger = None

    def _gain(self, cell: BeamformingProblem, challenger: Pose, present: Pose) -> Steps[str]:
        """What moving would achieve, or nothing."""
        if self.fence.clearance_m((challenger.east_m, challenger.north_m)) < 0:
            return ""  # the fence changed during the search
        if self.fence.clearance_m((present.east_m, present.north_m)) < 0:
            return "be inside the fence"
        old = (yield from judge(cell, present)).cycle
        drifted = (yield from judge(with_drift(cell), challenger)).cycle
        if drifted.rank < old.rank:
            return "gain a user" if drifted.rank[0] < old.rank[0] else "save a slot"
        if drifted.rank > old.rank or not old.groups:
            return ""
        new = (yield from judge(cell, challenger)).cycle
        saved = old.power_w / new.power_w
        if len(old.groups) > 1 and self._goal is not None:
            # The power of a tightly packed cycle swings with every report. Path loss does not.
            losses = (spans(cell, pose_row(pose)).need_w for pose in (present, challenger))
            before, after = (float(np.sum(need_w)) for need_w in losses)
            saved = min(saved, before / after)
        worth_it = saved >= 10 ** (self.settings.move_gain_db / 10)
        return f"save {10 * math.log10(saved):.1f} dB" if worth_it else ""

    def _follow_paper(self, cell: BeamformingProblem, vehicle: Pose, present: Pose) -> None:
        settings = self.settings
        found = fixed_angle_solution(
            settings.scheme, cell, vehicle, False, "direct", settings.margin_db
        )
        if found.position_m is None:
            self._wins, self.why = 0, f"staying: the paper has no position, as {found.detail}"
            return
        east_m, north_m = self.fence.pull_inside(found.position_m, FENCE_MARGIN_M).tolist()
        away = math.dist((east_m, north_m), (present.east_m, present.north_m)) > _PAPER_STEP_M
        self._wins, self.why = self._wins + 1 if away else 0, "at the paper's position"
        if away and (self._goal is None or self._wins >= _WINS_NEEDED):
            self._goal, self._wins = Pose(east_m, north_m, present.altitude_m, present.yaw_rad), 0

    def _worth_searching(
        self, cell: BeamformingProblem, goal: Pose, old_cell: BeamformingProblem, old_goal: Pose
    ) -> bool:
        if [user.id for user in cell.users] != [user.id for user in old_cell.users]:
            return True
        angles_rad = (
            cell.jitter_rad - old_cell.jitter_rad,
            (cell.heading_error_rad - old_cell.heading_error_rad) / 2,
        )
        changed = max(map(abs, angles_rad)) > _JITTER_RAD or any(
            new.sinr_db != old.sinr_db
            or math.dist((new.east_m, new.north_m), (old.east_m, old.north_m)) > _MOVED_M
            or abs(new.radius_m - old.radius_m) > _MOVED_M
            or abs(cell.up_m(new) - old_cell.up_m(old)) > _MOVED_M
            for new, old in zip(cell.users, old_cell.users, strict=True)
        )
        return self._since_search >= _REST_REVIEWS and (changed or goal != old_goal)
