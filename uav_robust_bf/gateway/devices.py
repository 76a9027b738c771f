"""Decides which devices are users, and turns their fixes into user reports."""

import math
from collections import Counter, OrderedDict
from dataclasses import dataclass, field, replace

from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.core.files.places.columns import MAX_ID_LENGTH
from uav_robust_bf.core.roster import GPSD_SCHEME, Roster, RosterEntry
from uav_robust_bf.estimation.fixes import ABSURD_RADIUS_M, SIGMAS_99
from uav_robust_bf.estimation.samples import Fix, Report
from uav_robust_bf.estimation.users.tracks import LONGEST_LAG_S
from uav_robust_bf.gateway.heights import ellipsoid_height
from uav_robust_bf.gateway.protocols.fix import DeviceFix, Protocol, Refused
from uav_robust_bf.gateway.timeline import Timeline

# An older fix is refused, as bf_node could take its lag for a wrong clock. The margin is for the
# time that the report needs to get there.
MAX_AGE_S = LONGEST_LAG_S - 10.0
# The least time between two reports of one user. It bounds what a flood can cost bf_node, and
# adds at most a metre to a walker's disc.
REPORT_GAP_S = 0.5
_UNKNOWN_KEPT = 32  # as many names as an operator would read through


@dataclass
class Device:
    """A device whose fixes are accepted, and what has become of them. Times are Unix times."""

    user: RosterEntry
    protocol: Protocol | None = None  # of its latest accepted fix
    accepted_s: float = -math.inf  # when that fix arrived
    report: Report | None = None  # what was made of it
    caveat: str = ""  # what the operator should know about that fix
    refusal: str = ""  # why a later message gave no position
    timeline: Timeline = field(default_factory=Timeline)
    has_receiver: bool = False  # it has sent a measured position
    published_s: float = -math.inf


@dataclass
class UnknownDevice:
    """A device that is not on the roster. `heard_s` is the Unix time of its latest message."""

    protocol: Protocol
    messages: int = 0
    heard_s: float = 0.0


class DeviceTable:
    """Every device that has been heard or is expected. It reads no clock and opens no socket.

    With `accept_unknown`, a device that is not on the roster becomes a user of the same name.
    """

    def __init__(self, roster: Roster, accept_unknown: bool = False) -> None:
        self.known = {user.device: Device(user) for user in roster.users if user.device}
        self.unknown: OrderedDict[str, UnknownDevice] = OrderedDict()  # the latest heard is last
        self.counts: Counter[str] = Counter()  # of messages, by what became of them
        self.unnamed_refusal = "", -math.inf  # of a message that named no device, and its time
        self.separation_m: float | None = None  # the height of sea level above the ellipsoid
        self._rostered = roster.by_id()
        self._accept_unknown = accept_unknown
        self._pending: dict[str, Report] = {}

    def on_fix(self, fix: DeviceFix, protocol: Protocol, now_s: float) -> str:
        """Take a fix that arrived at Unix time `now_s`. Returns why it was not used, if not."""
        device = self._find(fix.device, protocol, now_s)
        if device is None:
            return "this device is not on the roster"
        try:
            _check(device, fix, protocol)
            time_s = device.timeline.place(fix.time_s, now_s, min(MAX_AGE_S, fix.valid_for_s))
        except Refused as refusal:
            self.counts["refused"] += 1
            device.refusal = str(refusal)
            return device.refusal
        if time_s is None:
            self.counts["out_of_order"] += 1
            return "a fix that is at least as new has already arrived"
        self.counts["accepted"] += 1
        fix = replace(fix, datum=device.user.height_datum or fix.datum)
        device.report = self._pending[fix.device] = self._report(device.user, fix, time_s)
        device.protocol, device.accepted_s, device.refusal = protocol, now_s, ""
        device.has_receiver |= not fix.is_manual
        device.caveat = self._caveat(device, fix)
        return ""

    def on_refusal(self, refusal: Refused, protocol: Protocol, now_s: float) -> None:
        """Record a message that gave no fix, against its device if it named one."""
        if not refusal.device:
            self.unnamed_refusal = f"{protocol}: {refusal}", now_s
        elif device := self._find(refusal.device, protocol, now_s):
            device.refusal = str(refusal)
        else:
            return
        self.counts["refused"] += 1

    def due_reports(self, now_s: float) -> list[Report]:
        """The reports to publish now. Of a burst from one device, only the newest comes out."""
        reports = []
        for name in list(self._pending):
            if not 0 <= now_s - self.known[name].published_s < REPORT_GAP_S:
                self.known[name].published_s = now_s
                reports.append(self._pending.pop(name))
        return reports

    def repeat_reports(self, before_s: float, now_s: float) -> None:
        """Make rostered users' latest reports due again, if they went out before `before_s`."""
        for name, device in self.known.items():
            report = device.report
            is_missed = device.published_s < before_s and device.user.id in self._rostered
            if report and is_missed and now_s - report.fix.time_s < MAX_AGE_S:
                self._pending[name] = report

    def _find(self, name: str, protocol: Protocol, now_s: float) -> Device | None:
        """The device of this name. One that is not accepted is counted, and gives None."""
        if name not in self.known and self._accept_unknown:
            self._admit(name, now_s)
        if name in self.known:
            return self.known[name]
        name = name[:MAX_ID_LENGTH]
        before = self.unknown.pop(name, UnknownDevice(protocol))
        self.unknown[name] = UnknownDevice(protocol, before.messages + 1, now_s)
        if len(self.unknown) > _UNKNOWN_KEPT:
            # A flood of names that are each used once must not hide a mistyped one.
            del self.unknown[min(self.unknown, key=lambda each: self._weight(each, now_s))]
        self.counts["from_unknown_devices"] += 1
        return None

    def _weight(self, name: str, now_s: float) -> tuple[bool, bool]:
        unknown = self.unknown[name]
        return now_s - unknown.heard_s < MAX_AGE_S, unknown.messages > 1

    def _admit(self, name: str, now_s: float) -> None:
        """Make a user of a device, unless it would take a rostered id or there is no room."""
        if name in self._rostered or len(name) > MAX_ID_LENGTH or not name.isprintable():
            return
        guests = [key for key, each in self.known.items() if each.user.id not in self._rostered]
        if len(guests) >= MAX_USERS:
            quietest = min(guests, key=lambda key: self.known[key].accepted_s)
            if now_s - self.known[quietest].accepted_s < MAX_AGE_S:
                return
            del self.known[quietest]
            self._pending.pop(quietest, None)
        self.known[name] = Device(RosterEntry.model_construct(id=name, device=name))

    def _report(self, user: RosterEntry, fix: DeviceFix, time_s: float) -> Report:
        altitude_m, up_sigma_m = ellipsoid_height(fix, self.separation_m)
        variance_m2 = fix.sigma_m**2 if fix.sigma_m else math.nan
        converted = Fix(
            time_s,
            fix.latitude_deg,
            fix.longitude_deg,
            (variance_m2, 0.0, variance_m2),
            altitude_m=math.nan if altitude_m is None else altitude_m,
            up_variance_m2=up_sigma_m**2 if up_sigma_m else math.nan,
        )
        return Report(user.id, converted, user.sinr_db)

    def _caveat(self, device: Device, fix: DeviceFix) -> str:
        if fix.time_s is None:
            return "it sends no time, so a delayed fix would pass for new; add timestamp to its URL"
        if fix.is_manual:
            return "its position was set by hand or its GPS is lost, so its error is unknown"
        if device.timeline.lead_s:
            return f"its clock is {device.timeline.lead_s:.0f} s ahead of the vehicle's"
        if fix.altitude_m and fix.datum != "ellipsoid" and self.separation_m is None:
            return (
                "its height is not used, because it may be above sea level; set "
                "geoid_separation_m, or height_datum in the roster"
            )
        return ""


def _check(device: Device, fix: DeviceFix, protocol: Protocol) -> None:
    """Raise Refused if a well-formed fix should not be believed."""
    # Cursor-on-Target has no token, so it must never stand in for a device that uses HTTP.
    expected: str | None = device.user.protocol or ("http" if device.protocol == "http" else None)
    if fix.device.startswith(GPSD_SCHEME):
        expected = "gpsd"
    if expected not in (None, protocol):
        raise Refused(f"a message in its name came by {protocol}, but it uses {expected}")
    if fix.is_manual and device.has_receiver:
        raise Refused("it has lost its GPS fix, and repeats an old or hand-placed position")
    # bf_node would take a wider error for a driver's sentinel, and use its small default instead.
    if SIGMAS_99 * (fix.sigma_m or 0) > ABSURD_RADIUS_M:
        raise Refused("its position is uncertain by kilometres; allow the app precise location")
