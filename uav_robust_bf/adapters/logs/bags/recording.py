"""Converts a bag's messages to the planner's inputs, through the node's own adapters."""

import heapq
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from uav_robust_bf.adapters.logs.bags.bag import Bag
from uav_robust_bf.adapters.logs.bags.drift import ClockDrift, find_drift, shift_stamps
from uav_robust_bf.adapters.logs.bags.published import STAMPS, PublishedSlots, stamp_of
from uav_robust_bf.adapters.logs.bags.topics import NOT_INPUTS, Topics, add_user_fixes, unused_fixes
from uav_robust_bf.adapters.logs.recordings import Flight
from uav_robust_bf.adapters.px4.state import Px4Adapter
from uav_robust_bf.adapters.ros import RosAdapter, on_user_fix, on_user_report
from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.estimation.estimator import Estimator
from uav_robust_bf.estimation.fixes import SIGMAS_99_ONE_AXIS, fix_fault
from uav_robust_bf.estimation.samples import Attitude, Fix, Handler, Position, Report, Sample
from uav_robust_bf.estimation.users.tracks import MAX_ID_LENGTH
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.world.globe import Projection

Event = tuple[float, list[Sample]]  # a message's arrival, and what its adapter made of it
_Message = tuple[float, str, Any]  # its arrival on the node's clock, its topic, and itself


class Recording:
    """One vehicle's inputs in a bag.

    `flight` and `fixes` hold the samples that passed the node's checks, on the node's clock, and
    are used for scoring. `events` plays every message, good or bad, to a planner.
    """

    def __init__(
        self, bag: Bag, topics: Topics, settings: PlannerSettings, fix_topics: Sequence[str]
    ) -> None:
        self._bag, self.topics, self._settings = bag, topics, settings
        notes = [*topics.notes, *self._drop_unreadable()]
        self.published = PublishedSlots(bag, topics, settings.lead_s)
        add_user_fixes(topics, bag.kinds, [*fix_topics, *self.published.user_ids])
        vehicle = [topics.roles[role] for role in topics.needed if role in topics.roles]
        times = {topic: (array("d"), array("d")) for topic in vehicle}
        samples = self._collect_samples(_timed(self._messages(), times))
        drifts = {topic: drift for topic in times if (drift := find_drift(*times[topic]))}
        if drifts:
            samples = self._collect_samples(_corrected(self._messages(), drifts))
            notes.append(next(iter(drifts.values())).describe())
        if len(samples.attitudes) < 2:
            warnings = (each.text for each in samples.vehicle.drain_notices())
            causes = [*warnings, *bag.notes, "it has under two messages"]
            raise file_error(bag.name, f"holds no usable attitude ({causes[0].rstrip('.')})")

        # The node runs its slots whether or not it can use the attitudes that arrive.
        arrivals_s = np.array(times[vehicle[0]][0])
        self.attitude_arrivals_s = arrivals_s[arrivals_s >= samples.attitude_arrivals_s[0]]
        if unused := len(self.attitude_arrivals_s) - len(samples.attitudes):
            notes.append(f"attitudes that arrived, but were late, repeated or invalid: {unused}")
        self.position_arrivals_s = samples.position_arrivals_s
        most = heapq.nlargest(MAX_USERS, samples.fixes, key=lambda name: len(samples.fixes[name]))
        self.fixes = {name: fixes for name, fixes in samples.fixes.items() if name in most}
        self.targets_db, self.grounds_m = samples.targets_db, samples.grounds_m
        if len(samples.fixes) > MAX_USERS:
            notes.append(f"of {len(samples.fixes)} users, the {MAX_USERS} heard most are scored")
        if not self.fixes and (others := ", ".join(unused_fixes(topics, bag.kinds))):
            notes.append(f"--topic user:ID=TOPIC makes a user of any of {others:.200}")
        clock = self.published.clock
        # A node on another machine has its own idea of UTC, and one in a simulation has none.
        utc_offset_s = float(np.median(clock.lags_s)) if clock.source in ("/clock", STAMPS) else 0.0
        if clock.source:
            notes.append(f"the recorder's clock is not the node's, so times follow {clock.source}")
        notes += [f"skipped damaged messages on {t}: {n}" for t, n in bag.unreadable.items() if n]
        self.flight = Flight(
            bag.name,
            tuple(samples.attitudes),
            tuple(samples.positions),
            origins=tuple(samples.origins),
            utc_offset_s=utc_offset_s,
            notes=(*bag.notes, *(f"{bag.name}: {note}." for note in notes)),
        )

    def events(self) -> Iterator[Event]:
        """Every input of the node, as it was recorded, in order of arrival."""
        return self._events(self._messages())

    @property
    def input_names(self) -> dict[str, str]:
        """The topics of the attitude, the position and the origin."""
        attitude, position, *origin = (self.topics.roles.get(r, r) for r in self.topics.needed)
        return {"attitude": attitude, "position": position, "origin": (*origin, position)[0]}

    def _collect_samples(self, messages: Iterable[_Message]) -> "_SampleCollector":
        samples = _SampleCollector(self._settings)
        samples.name_inputs(self.input_names)
        for now_s, batch in self._events(messages):
            for sample in batch:
                samples.ingest(sample, now_s)
            samples.collect(now_s)
        return samples

    def _messages(self) -> Iterator[_Message]:
        """The messages on the node's input topics."""
        roles, now_s = self.topics.roles, -math.inf
        inputs = [topic for role, topic in roles.items() if role not in NOT_INPUTS]
        for at_s, topic, message in self._bag.messages({*inputs, *self.topics.user_fixes.values()}):
            now_s = max(now_s, self.published.clock(at_s))
            yield now_s, topic, message

    def _events(self, messages: Iterable[_Message]) -> Iterator[Event]:
        topics, settings = self.topics, self._settings
        is_px4 = topics.link == "px4"
        adapter = Px4Adapter(settings.gyro_drift_rad_s) if is_px4 else RosAdapter(settings)
        if isinstance(adapter, RosAdapter):
            adapter.names = self.input_names
        by_role: dict[str, Handler] = {**adapter.handlers, "user_reports": on_user_report}
        handlers = {topic: by_role[role] for role, topic in topics.roles.items() if role in by_role}
        handlers |= {topic: partial(on_user_fix, name) for name, topic in topics.user_fixes.items()}
        for now_s, topic, message in messages:
            try:
                yield now_s, handlers[topic](message, now_s) if topic in handlers else []
            except (AttributeError, TypeError, ValueError, LookupError, ArithmeticError):
                self._bag.unreadable[topic] += 1  # its definition lacks what the node reads

    def _drop_unreadable(self) -> Iterator[str]:
        """Drop each optional topic whose layout is unknown, and yield a note for it."""
        for role, topic in list(self.topics.roles.items()):
            try:
                next(self._bag.messages([topic]), None)
            except InputError:
                if role in self.topics.needed:
                    raise
                del self.topics.roles[role]
                yield f"{topic:.200} is passed over, since its layout is not known"


def _timed(messages: Iterable[_Message], times: dict[str, tuple[Any, Any]]) -> Iterator[_Message]:
    """Pass the messages on, and append each arrival and stamp to its topic's pair in `times`."""
    for now_s, topic, message in messages:
        if topic in times:
            times[topic][0].append(now_s)
            times[topic][1].append(stamp_of(message))
        yield now_s, topic, message


def _corrected(messages: Iterable[_Message], drifts: dict[str, ClockDrift]) -> Iterator[_Message]:
    """Pass the messages on, with each topic's drift taken out of its stamps."""
    shifts_s = {topic: iter(drift.corrections_s.tolist()) for topic, drift in drifts.items()}
    for now_s, topic, message in messages:
        if topic in shifts_s:
            shift_stamps(message, next(shifts_s[topic]))
        yield now_s, topic, message


class _SampleCollector(Estimator):
    """An estimator that keeps every sample which passes its input checks."""

    def __init__(self, settings: PlannerSettings) -> None:
        super().__init__(settings, None, settings.slot_s)
        self.attitudes: list[Attitude] = []
        self.positions: list[Position] = []
        self.grounds_m = array("d")  # at each of those
        self.origins: list[tuple[float, Projection]] = []
        self.fixes: defaultdict[str, list[Fix]] = defaultdict(list)
        self.targets_db: dict[str, float] = {}  # each user's last
        self.attitude_arrivals_s, self.position_arrivals_s = array("d"), array("d")

    def collect(self, now_s: float) -> None:
        """Keep whatever the last message added to the vehicle's state."""
        vehicle = self.vehicle
        if _is_newer(attitude := vehicle.attitude.newest, self.attitudes) and attitude:
            self.attitudes.append(replace(attitude, held_s=0.0) if attitude.held_s else attitude)
            self.attitude_arrivals_s.append(now_s)
        if _is_newer(position := vehicle.position.newest, self.positions) and position:
            if position.origin_ellipsoid_m is None and (datum_m := vehicle.datum_m(position)):
                datum_m = datum_m[0], datum_m[1] / SIGMAS_99_ONE_AXIS
                position = replace(position, origin_ellipsoid_m=datum_m)
            self.positions.append(position)
            self.position_arrivals_s.append(now_s)
            self.grounds_m.append(vehicle.state.ground.likeliest_m)
        origin = vehicle.origin.newest
        if origin and not (self.origins and origin == self.origins[-1][1]):
            self.origins.append((now_s, origin))

    def ingest(self, sample: Sample, now_s: float) -> None:
        if isinstance(sample, Report):
            self._keep_report(sample, now_s)
        else:
            super().ingest(sample, now_s)

    def _keep_report(self, report: Report, now_s: float) -> None:
        """Keep a user's fix. If its stamp is not on the node's clock, its arrival is used."""
        fix = report.fix
        if not 0 <= now_s - fix.time_s <= self.settings.user_timeout_s:
            fix = replace(fix, time_s=now_s)
        is_valid = 0 < len(report.user_id) <= MAX_ID_LENGTH and not fix_fault(fix)
        if is_valid and _is_newer(fix, self.fixes[report.user_id]):
            self.fixes[report.user_id].append(fix)
            if report.sinr_db is not None and math.isfinite(report.sinr_db):
                self.targets_db[report.user_id] = report.sinr_db


def _is_newer(sample: Attitude | Position | Fix | None, kept: Sequence[Any]) -> bool:
    return sample is not None and (not kept or sample.time_s > kept[-1].time_s)
