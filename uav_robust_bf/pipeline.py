"""The pipeline behind bf_node, which the replay and the tests drive too.

    adapters ─> samples ─> estimation ─> Snapshot ─┬─> scheduling ─> weights
                                                   └─> placement ──> position setpoint

It imports no ROS and reads no clock: the time is always passed in.
"""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.geometry import pose_vector
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.background import InlineExecutor
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.notices import Level, Notice, bug_notice
from uav_robust_bf.estimation.estimator import Estimator
from uav_robust_bf.estimation.samples import Sample
from uav_robust_bf.estimation.settings import EstimationSettings
from uav_robust_bf.estimation.site import SiteEstimator
from uav_robust_bf.estimation.snapshot import Snapshot
from uav_robust_bf.placement.manager import PlacementManager
from uav_robust_bf.placement.settings import PlacementSettings
from uav_robust_bf.scheduling.decision import Decision, Status
from uav_robust_bf.scheduling.margins import margin_advice
from uav_robust_bf.scheduling.overlap import Overlap
from uav_robust_bf.scheduling.rate.plan import RateGoal, plan_rate
from uav_robust_bf.scheduling.scheduler import Scheduler
from uav_robust_bf.scheduling.separation import phase_intervals
from uav_robust_bf.world.fence import Fence

# Weights are valid for this many slots, so that the next ones have a tenth of a slot to arrive.
# `Overlap` adds to that for a large problem, if whoever runs the planner records the delays.
LIFETIME_SLOTS = 1.1


class PlannerSettings(EstimationSettings, PlacementSettings):
    """The settings of every stage. They are flat, since each field is a ROS parameter."""


class Planner:
    """Give it samples with `ingest`, and call `decide` once in each slot.

    `array` and `fence` replace those that the settings describe. `executor` runs the searches for
    a goal and for a grouping. Without one they run inline, so that results are repeatable.
    """

    def __init__(
        self,
        settings: PlannerSettings,
        array: Array | None = None,
        fence: Fence | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.settings, self.array = settings, settings.on_air(array) if array else settings.array()
        executor = executor or InlineExecutor()
        self._horizon_s = settings.lead_s + LIFETIME_SLOTS * settings.slot_s
        sites = SiteEstimator(settings, executor, settings.max_range_m)
        self.estimator = Estimator(settings, self.array.blind_axis, self._horizon_s, sites)
        self.overlap = Overlap((LIFETIME_SLOTS - 1) * settings.slot_s, settings.slot_s)
        self.scheduler = Scheduler(settings, self.array, executor)
        self.placement = PlacementManager(settings, self.array, executor, fence)
        self.messages = 0  # how many have been ingested, good or bad
        self._slot = 0
        self._standing = {notice.key: notice for notice in self._notes_on_the_array()}

    def warm_up(self) -> None:
        """Build the tables that the first solve needs. With patterns that takes several slots."""
        problem = BeamformingProblem(self.array, (User("a", -50.0, 0.0), User("b", 50.0, 0.0)))
        phase_intervals(problem, pose_vector(Pose()))
        if self.settings.scheme == "exact":
            exact_slot(problem, Pose(), self.settings.solver)
        if self.settings.objective == "rate":  # this loads the linear program's solver
            plan_rate(problem, Pose(), RateGoal(self.settings.mode_table()))

    def configure(self, settings: PlannerSettings) -> None:
        """Take new values of the parameters that may change while the node runs."""
        if settings.stated_power_limit_dbm != self.settings.stated_power_limit_dbm:
            limit_dbm = settings.array().max_element_power_dbm
            self.array = replace(self.array, max_element_power_dbm=limit_dbm)
        self.settings = settings
        self.estimator.configure(settings)
        self.scheduler.configure(settings, self.array)
        self.placement.configure(settings, self.array)
        self._standing |= {notice.key: notice for notice in self._notes_on_the_array()}

    def ingest(self, samples: Iterable[Sample], now_s: float) -> None:
        """Take what an adapter made of one message, which arrived at `now_s`."""
        self.messages += 1
        for sample in samples:
            self.estimator.ingest(sample, now_s)

    def resume_placement(self) -> str:
        """The operator ends a hold for rising ground. Returns the alarm that it had, or ""."""
        alarm = self.estimator.rising_ground.alarm
        self.estimator.rising_ground.release()
        return alarm

    def decide(self, now_s: float) -> Decision:
        """Run the stages for one slot. Whatever goes wrong inside is a status, not an exception."""
        try:
            centre_m = self.placement.fence.centre_m.tolist()
            fence = self.placement.fence_in_metres
            snapshot = self.estimator.snapshot(now_s, centre_m, fence, self.overlap.extra_s)
            decision = self.scheduler.decide(snapshot, self._slot)
            placed = self.placement.update(snapshot)
            notices = *snapshot.notices, *decision.notices, *placed.notices
            decision = replace(
                decision,
                setpoint=placed.setpoint,
                goal_reason=placed.reason,
                fence=placed.fence,
                goal=placed.goal,
                route=placed.route,
                hold_alarm=placed.alarm,
                way_home=placed.way_home,
            )
        except Exception as error:
            snapshot, notices = (
                Snapshot(now_s, now_s + self._horizon_s, now_s),
                (bug_notice(error),),
            )
            decision = Decision(snapshot, Status.FAILED, f"internal error: {error!r}")
        self._standing.update((notice.key, notice) for notice in notices if notice.is_lasting)
        events = (notice for notice in notices if not notice.is_lasting)
        standing = (notice for notice in self._standing.values() if notice.text)
        self._slot += 1
        return replace(decision, slot=self._slot - 1, notices=(*events, *standing))

    def _notes_on_the_array(self) -> list[Notice]:
        settings, limit_dbm = self.settings, self.array.max_element_power_dbm
        asked_dbm, file_dbm = settings.max_element_power_dbm, settings.file_power_limit_dbm
        perfect = power = ""
        if not self.array.response_error:
            perfect = "a perfect array is assumed; a real one needs a response_error, such as 0.06"
        if settings.array_file and limit_dbm != asked_dbm:
            power = f"max_element_power_dbm is {limit_dbm:g} as in array_file, not {asked_dbm:g}"
        elif limit_dbm < file_dbm < math.inf:
            power = (
                f"max_element_power_dbm is set to {limit_dbm:g}, which is below the {file_dbm:g} "
                "in array_file; leave it out to use that"
            )
        margins = margin_advice(self.array, settings.fade_margin_db)
        return [
            Notice("array", perfect, Level.NOTE),
            Notice("power", power, Level.NOTE),
            Notice("margins", margins, Level.CAUTION if settings.has_surface else Level.NOTE),
            *(
                Notice(key, text, Level.CAUTION)
                for key, text in settings.link_warnings(self.array).items()
            ),
        ]
