"""One user's track: its latest position, and how far that can be trusted as it ages."""

from dataclasses import dataclass

from uav_robust_bf.core.roster import RosterEntry
from uav_robust_bf.estimation.fixes import distance_m
from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.world.globe import Projection

SECOND_REPORT_S = 0.2  # a burst of copies within this time is one report

# A user's last altitude is kept for this distance, with an error that grows as on a slope of 27°.
# Both are judgements of what a walker's hill is like.
_STEEPEST, _SAME_HILL_M = 0.5, 500.0
_USUAL_AGE_S = 1.0  # of a report from a GNSS receiver at 1 Hz
# Placement plans for a rostered user's disc just before its next report, but for no more than this
# interval, which is ATAK's longest. Wider discs overlap wherever the vehicle hovers.
_PLANNED_INTERVAL_S = 30.0
# A rostered user is served at its old place for this long after a jump. That is time for the next
# report at 1 Hz; a slow device may really be elsewhere for minutes.
_DOUBT_S = 2.0


@dataclass
class Track:
    """One user's latest believed position. Times are on our clock, apart from `stamp_s`."""

    id: str
    fix: Fix  # its time is the earliest, on our clock, at which it may have been taken
    radius_m: float  # of the fix alone
    sinr_db: float | None
    stamp_s: float  # as the device gave it
    first_s: float  # when the first report arrived
    heard_s: float  # and the latest good one
    speed_m_s: float  # its top speed, at which its disc grows
    altitude_m: float | None = None
    up_radius_m: float = 0.0
    measured: tuple[Fix, float] | None = None  # its last fix with an altitude, and that up_radius_m
    entry: RosterEntry | None = None  # if it is on the roster
    interval_s: float = 0.0  # between its reports, if it is on the roster
    doubted: Fix | None = None  # a jump, until the next report confirms or refutes it
    lost: bool = False  # it jumped again instead, so nobody knows where it is
    far: str = ""  # set by the estimator: how it is out of range, so that it may lose its place
    _placed: tuple[Projection, Fix, tuple[float, float]] | None = None

    @property
    def is_stranger(self) -> bool:
        """Whether it has reported only once, and is not on the roster."""
        return not self.entry and self.heard_s - self.first_s < SECOND_REPORT_S

    @property
    def label(self) -> str:
        """The name that the operator sees."""
        return self.entry.name if self.entry else self.id

    @property
    def priority(self) -> int:
        return self.entry.priority if self.entry else 1

    @property
    def usual_age_s(self) -> float:
        """The age for which placement plans. It does not rise and fall between reports."""
        waited_s = min(self.interval_s, _PLANNED_INTERVAL_S)
        return max(self.heard_s - self.fix.time_s + waited_s, _USUAL_AGE_S)

    @property
    def lag_s(self) -> float:
        return self.heard_s - self.stamp_s

    def why_lost(self, now_s: float) -> str:
        """Why nobody knows where the user is, or ""."""
        is_undecided = self.entry and self.doubted and now_s - self.doubted.time_s > _DOUBT_S
        if not (self.lost or is_undecided):
            return ""
        limit = "its top_speed_m_s in the roster" if self.entry else "user_speed_m_s"
        return f"lost: its reports jump faster than {limit}"

    def why_old(self, now_s: float) -> str:
        """What to do if a rostered user's disc owes more to age than to its fix's error, or ""."""
        age_s = now_s - self.fix.time_s
        if not self.entry or age_s <= 2 * _USUAL_AGE_S or self.speed_m_s * age_s <= self.radius_m:
            return ""
        return (
            f"old report: its position is {age_s:.0f} s old, so it may have moved "
            f"{self.speed_m_s * age_s:.0f} m; shorten the reporting interval in its app, or lower "
            "its top_speed_m_s in the roster"
        )

    def keep_height_of(self, before: "Track") -> None:
        """A fix without an altitude does not bring a user down from its hill."""
        if self.altitude_m is not None or before.altitude_m is None:
            return
        fix, radius_m = before.measured or (before.fix, before.up_radius_m)
        if (walked_m := distance_m(fix, self.fix)) <= _SAME_HILL_M:
            self.altitude_m, self.measured = before.altitude_m, (fix, radius_m)
            self.up_radius_m = radius_m + _STEEPEST * walked_m

    def place_m(self, globe: Projection) -> tuple[float, float]:
        """East and north in the map."""
        if self._placed is None or self._placed[1] is not self.fix or self._placed[0] != globe:
            place = globe.to_map(self.fix.latitude_deg, self.fix.longitude_deg)
            self._placed = globe, self.fix, place
        return self._placed[2]
