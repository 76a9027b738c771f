"""A PX4 ULog as the samples that the node would have received."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from uav_robust_bf.files.text import file_error
from uav_robust_bf.geo.frames import enu_from_ned, ros_quaternion_from_px4
from uav_robust_bf.geo.globe import Projection, Px4Sphere
from uav_robust_bf.logs.recordings import Flight, skipped_notes
from uav_robust_bf.logs.ulog_file import Topic, read_topics
from uav_robust_bf.sensing.heading import GYRO_DRIFT_RAD_S, HeadingDrift, heading_from_px4
from uav_robust_bf.sensing.jitter import estimator_error_rad
from uav_robust_bf.sensing.samples import Attitude, Position

_GNSS_TOPICS = ["vehicle_gps_position", "sensor_gps"]
_QUATERNION = ["q[0]", "q[1]", "q[2]", "q[3]"]
_FARTHEST_M = 1e7
_UTC_RANGE_S = (9e8, 5e9)  # 1998 to 2128


def read_flight(path: str | Path, gyro_drift_rad_s: float = GYRO_DRIFT_RAD_S) -> Flight:
    """Read what is whole. Raises InputError if that leaves no attitude."""
    name = Path(path).name
    topics, notes = read_topics(path, ["vehicle_attitude", "vehicle_local_position", *_GNSS_TOPICS])
    skipped: Counter[str] = Counter()
    with np.errstate(all="ignore"):  # damaged floats may be signalling NaNs
        attitude = _checked(topics, "vehicle_attitude", _QUATERNION, skipped)
        local = _checked(topics, "vehicle_local_position", ["x", "y", "z", "xy_valid"], skipped)
        unit = np.abs(np.linalg.norm(_columns(attitude, _QUATERNION), axis=1) - 1) < 0.01
        skipped["attitude samples that are no rotation"] = int(np.sum(~unit))
        if unit.sum() < 2:
            damage = f" ({notes[0].removeprefix(f'{name}: ').rstrip('.')})" if notes else ""
            raise file_error(path, f"holds no vehicle_attitude stream{damage}")
        valid = _valid(local)
        skipped["position samples that are not valid"] = int(np.sum(~valid))
        return Flight(
            name,
            _attitudes(_rows(attitude, unit), local, gyro_drift_rad_s),
            _positions(_rows(local, valid)),
            tuple(local["time_s"][1:][valid[:-1] & ~valid[1:]].tolist()),
            _origins(_rows(local, valid)),
            _utc_offset_s(topics),
            (*notes, *skipped_notes(name, skipped)),
        )


def _checked(topics: dict[str, Topic], name: str, needs: list[str], skipped: Counter[str]) -> Topic:
    """A topic's rows whose stamps run forward, with `time_s` added. No rows if it is missing."""
    topic = topics.get(name, {})
    if not {"timestamp", *needs} <= topic.keys():
        return {field: np.zeros(0) for field in ["time_s", *needs]}
    time_s = topic["timestamp"] / 1e6
    keep = np.ones(len(time_s), dtype=bool)
    if len(time_s) > 5:
        slack_s = max(1.0, 5 * float(np.median(np.diff(time_s))))
        keep = np.abs(time_s - median_filter(time_s, size=9, mode="mirror")) <= slack_s
    newest_s = np.maximum.accumulate(np.where(keep, time_s, -np.inf))
    keep[1:] &= time_s[1:] > newest_s[:-1]
    skipped[f"{name} samples out of order"] = int(np.sum(~keep))
    return _rows({**topic, "time_s": time_s}, keep)


def _rows(topic: Topic, which: NDArray[Any]) -> Topic:
    return {field: values[which] for field, values in topic.items()}


def _columns(topic: Topic, fields: list[str], default: float = np.nan) -> NDArray[np.float64]:
    """Rows × fields. Fields differ between PX4 releases, and missing ones get the default."""
    missing = np.full(len(topic["time_s"]), default)
    return np.column_stack([topic.get(field, missing).astype(float) for field in fields])


def _changed(topic: Topic, counter: str) -> NDArray[np.bool_]:
    counts = _columns(topic, [counter], 0)[:, 0]
    return np.asarray(np.diff(counts, prepend=counts[:1]) != 0)


def _valid(local: Topic) -> NDArray[np.bool_]:
    flagged = np.all(_columns(local, ["xy_valid", "z_valid"], 1) != 0, axis=1)
    finite = np.all(np.abs(_columns(local, ["x", "y", "z"])) < _FARTHEST_M, axis=1)
    return np.asarray(flagged & finite)


def _errors_rad(local: Topic, gyro_drift_rad_s: float) -> Iterator[float]:
    """At each position sample, PX4's own bound on its attitude error plus its heading's drift."""
    drift = HeadingDrift(gyro_drift_rad_s)
    for (time_s, heading_var, tilt_var), (heading, unaided, delta), (count, known), (vx, vy) in zip(
        _columns(local, ["time_s", "heading_var", "tilt_var"]).tolist(),
        _columns(local, ["heading", "unaided_heading", "delta_heading"]).tolist(),
        _columns(local, ["heading_reset_counter", "v_xy_valid"], 0).astype(int).tolist(),
        _columns(local, ["vx", "vy"]).tolist(),
        strict=True,
    ):
        velocity_m_s = complex(vy, vx) if known else None
        if sample := heading_from_px4(heading, unaided, count, delta, velocity_m_s):
            drift.add(sample, time_s)
        yield estimator_error_rad(heading_var, tilt_var) + drift.size_rad


def _attitudes(attitude: Topic, local: Topic, gyro_drift_rad_s: float) -> tuple[Attitude, ...]:
    errors_rad = [0.0, *_errors_rad(local, gyro_drift_rad_s)]
    newest = np.searchsorted(local["time_s"], attitude["time_s"], side="right")
    return tuple(
        Attitude(time_s, ros_quaternion_from_px4(wxyz), errors_rad[index], reset)
        for time_s, wxyz, index, reset in zip(
            attitude["time_s"].tolist(),
            _columns(attitude, _QUATERNION),
            newest,
            _changed(attitude, "quat_reset_counter").tolist(),
            strict=True,
        )
    )


def _positions(local: Topic) -> tuple[Position, ...]:
    flat, vertical = _changed(local, "xy_reset_counter"), _changed(local, "z_reset_counter")
    deltas = np.nan_to_num(_columns(local, ["delta_xy[0]", "delta_xy[1]", "delta_z"]))
    shifts = deltas * np.column_stack([flat, flat, vertical])
    rows = _columns(local, ["time_s", "x", "y", "z", "eph"]).tolist()
    return tuple(
        Position(time_s, *enu_from_ned(ned), eph, enu_from_ned(shift) if reset else None)
        for (time_s, *ned, eph), shift, reset in zip(rows, shifts, flat | vertical, strict=True)
    )


def _origins(local: Topic) -> tuple[tuple[float, Projection], ...]:
    origins: list[tuple[float, Projection]] = []
    rows = _columns(local, ["time_s", "xy_global", "ref_lat", "ref_lon"]).tolist()
    for time_s, is_global, latitude, longitude in rows:
        if is_global > 0 and abs(latitude) <= 90 and abs(longitude) <= 180:
            origin = Px4Sphere(latitude, longitude)
            if not origins or origin != origins[-1][1]:
                origins.append((time_s, origin))
    return tuple(origins)


def _utc_offset_s(topics: dict[str, Topic]) -> float | None:
    for gnss in (topics.get(name, {}) for name in _GNSS_TOPICS):
        if {"timestamp", "time_utc_usec"} <= gnss.keys():
            utc_s = gnss["time_utc_usec"] / 1e6
            known = (utc_s > _UTC_RANGE_S[0]) & (utc_s < _UTC_RANGE_S[1])
            if known.any():
                return float(np.median((utc_s - gnss["timestamp"] / 1e6)[known]))
    return None
