"""Converts a PX4 ULog to the attitude and position samples that bf_node would have received."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from uav_robust_bf.adapters.logs.recordings import Flight, skipped_notes
from uav_robust_bf.adapters.logs.ulog_file import Topic, read_topics
from uav_robust_bf.adapters.px4.fields import origin_of
from uav_robust_bf.adapters.px4.state import Px4Adapter
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.estimation.samples import Attitude, Position
from uav_robust_bf.estimation.vehicle.heading import GYRO_DRIFT_RAD_S
from uav_robust_bf.world.globe import Projection

_GNSS_TOPICS = ["vehicle_gps_position", "sensor_gps"]
_QUATERNION = ["q[0]", "q[1]", "q[2]", "q[3]"]
_UTC_RANGE_S = (9e8, 5e9)  # 1998 to 2128


def _each(names: str, default: float | None) -> dict[str, float | None]:
    return dict.fromkeys(names.split(), default)


# The fields that are read, and what stands for one that a release lacks; None leaves it out.
# Of messages with one stamp, those listed first come first.
_FIELDS = {
    "vehicle_status": _each("arming_state", 0) | _each("takeoff_time nav_state", None),
    "vehicle_land_detected": _each("landed", 0),
    "home_position": _each("alt z lat lon", math.nan)
    | _each("valid_alt valid_hpos valid_lpos manual_home", 0),
    "vehicle_local_position": _each("x y z vx vy vz eph epv ref_lat ref_lon ref_alt", math.nan)
    | _each("xy_valid z_valid", 1)
    | _each("v_xy_valid v_z_valid xy_global z_global dist_bottom", 0)
    | _each("heading heading_var tilt_var unaided_heading", 0)
    | _each("xy_reset_counter z_reset_counter heading_reset_counter", 0)
    | _each("delta_xy[0] delta_xy[1] delta_z delta_heading", 0),
    "vehicle_gps_position": _each("fix_type eph epv lat lon alt_ellipsoid", 0)
    | _each("longitude_deg altitude_ellipsoid_m", 0)
    | _each("latitude_deg", None),
    "vehicle_attitude": _each(" ".join(_QUATERNION), math.nan) | _each("quat_reset_counter", 0),
}


def read_flight(path: str | Path, gyro_drift_rad_s: float = GYRO_DRIFT_RAD_S) -> Flight:
    """The flight in a ULog, without its damaged samples, and with notes on those.

    `gyro_drift_rad_s` is bf_node's parameter of that name. Raises InputError if the log has under
    two valid attitudes.
    """
    name = Path(path).name
    topics, notes = read_topics(path, [*_FIELDS, "sensor_gps"])
    topics.setdefault("vehicle_gps_position", topics.get("sensor_gps", {}))
    skipped: Counter[str] = Counter()
    with np.errstate(all="ignore"):  # damaged floats may be signalling NaNs
        attitude = _checked(topics, "vehicle_attitude", _QUATERNION, skipped)
        local = _checked(topics, "vehicle_local_position", ["x", "y", "z", "xy_valid"], skipped)
        lengths = np.linalg.norm([attitude[part].astype(float) for part in _QUATERNION], axis=0)
        unit = np.abs(lengths - 1) < 0.01
        skipped["attitude samples that are no rotation"] = int(np.sum(~unit))
        if unit.sum() < 2:
            damage = f" ({notes[0].removeprefix(f'{name}: ').rstrip('.')})" if notes else ""
            raise file_error(path, f"holds no vehicle_attitude stream{damage}")
        streams = {each: _in_order(topics.get(each, {})) for each in _FIELDS}
        streams |= {"vehicle_attitude": _rows(attitude, unit), "vehicle_local_position": local}
        flight = _to_flight(name, streams, Px4Adapter(gyro_drift_rad_s))
        invalid = len(local["time_s"]) - len(flight.positions)
        skipped["position samples that are not valid"] = invalid
        all_notes = (*notes, *skipped_notes(name, skipped))
        return replace(flight, utc_offset_s=_utc_offset_s(topics), notes=all_notes)


def _to_flight(name: str, streams: dict[str, Topic], adapter: Px4Adapter) -> Flight:
    """Pass the topics' messages through the node's own PX4 adapter, in order of time."""
    attitudes: list[Attitude] = []
    positions: list[Position] = []
    lost_s: list[float] = []
    origins: list[tuple[float, Projection]] = []
    was_valid = False
    messages = (_messages(topic, stream) for topic, stream in streams.items())
    for time_s, topic, message in heapq.merge(*messages, key=lambda each: each[0]):
        if topic == "vehicle_attitude":
            attitudes.append(adapter.attitude(message, time_s))
        elif topic != "vehicle_local_position":
            adapter.handlers[topic](message, time_s)
        elif position := adapter.position(message, time_s, time_s):
            positions.append(position)
            was_valid, origin = True, origin_of(message)
            if origin and (not origins or origin != origins[-1][1]):
                origins.append((time_s, origin))
        elif was_valid:
            was_valid = False
            lost_s.append(time_s)
    return Flight(name, tuple(attitudes), _with_a_home(positions), tuple(lost_s), tuple(origins))


def _with_a_home(positions: list[Position]) -> tuple[Position, ...]:
    """The positions, with the first landing as their home if the log shows no ground before it.

    A real node would have seen the vehicle on the ground before the log began.
    """
    shifted_m = 0.0
    for at in positions:
        if math.isfinite(at.home_up_m) or math.isfinite(at.below_up_m):
            break
        shifted_m += at.reset_shift_m[2] if at.reset_shift_m else 0.0
        if at.landed:
            return replace(positions[0], home_up_m=at.up_m - shifted_m), *positions[1:]
    return tuple(positions)


def _messages(name: str, topic: Topic) -> Iterator[tuple[float, str, SimpleNamespace]]:
    """Each row with its time, shaped as the message that DDS would carry."""
    times_s, columns = topic["time_s"].tolist(), {}
    for field, default in _FIELDS[name].items():
        if field in topic:
            columns[field] = topic[field].tolist()
        elif default is not None:
            columns[field] = [default] * len(times_s)
    for array in ("q", "delta_xy"):
        if parts := [columns.pop(each) for each in list(columns) if each.startswith(f"{array}[")]:
            columns[array] = list(zip(*parts, strict=True))
    for time_s, *row in zip(times_s, *columns.values(), strict=True):
        yield time_s, name, SimpleNamespace(**dict(zip(columns, row, strict=True)))


def _in_order(topic: Topic) -> Topic:
    if "timestamp" not in topic:
        return {"time_s": np.zeros(0)}
    time_s = topic["timestamp"] / 1e6
    return _rows({**topic, "time_s": time_s}, np.argsort(time_s, kind="stable"))


def _checked(topics: dict[str, Topic], name: str, needs: list[str], skipped: Counter[str]) -> Topic:
    """A topic's rows whose stamps run forward, with `time_s` added. No rows if it is missing."""
    topic = topics.get(name, {})
    if not {"timestamp", *needs} <= topic.keys():
        return {field: np.zeros(0) for field in ["time_s", *needs]}
    time_s = topic["timestamp"] / 1e6
    keep = np.ones(len(time_s), dtype=bool)
    if len(time_s) > 5:  # a stamp far from its neighbours' median is damage
        slack_s = max(1.0, 5 * float(np.median(np.diff(time_s))))
        keep = np.abs(time_s - median_filter(time_s, size=9, mode="mirror")) <= slack_s
    newest_s = np.maximum.accumulate(np.where(keep, time_s, -np.inf))
    keep[1:] &= time_s[1:] > newest_s[:-1]
    skipped[f"{name} samples out of order"] = int(np.sum(~keep))
    return _rows({**topic, "time_s": time_s}, keep)


def _rows(topic: Topic, which: NDArray[Any]) -> Topic:
    return {field: values[which] for field, values in topic.items()}


def _utc_offset_s(topics: dict[str, Topic]) -> float | None:
    for gnss in (topics.get(name, {}) for name in _GNSS_TOPICS):
        if {"timestamp", "time_utc_usec"} <= gnss.keys():
            utc_s = gnss["time_utc_usec"] / 1e6
            known = (utc_s > _UTC_RANGE_S[0]) & (utc_s < _UTC_RANGE_S[1])
            if known.any():
                return float(np.median((utc_s - gnss["timestamp"] / 1e6)[known]))
    return None
