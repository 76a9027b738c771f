"""Converts named text values, as GPX files and phone apps' tables give them, to fixes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from uav_robust_bf.adapters.logs.tracks.parsed import (
    ParsedTrack,
    horizontal_covariance_m2,
    variance_m2,
)
from uav_robust_bf.adapters.logs.tracks.times import read_times
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.numbers import plain_degrees, plain_number
from uav_robust_bf.estimation.samples import Fix

UNITS_M = {"ft": 0.3048, "km": 1e3, "cm": 1e-2, "mm": 1e-3}

_LONGEST_TIME = 64  # characters; no date is as long


def add_points(
    points: Iterable[Mapping[str, str]], parsed: ParsedTrack, unit_s: float = 1.0
) -> ParsedTrack:
    """Add a fix to `parsed` for each point that has a position and a time, and return `parsed`.

    A point's keys are time, latitude, longitude, accuracy, hdop, up_accuracy, ellipsoid, altitude
    and geoid. `unit_s` is the unit of times that count from the track's start.
    """
    times, fixes = [], []
    for point in points:
        try:
            fixes.append(_fix(point, parsed))
            times.append(point.get("time", "")[:_LONGEST_TIME])
        except (KeyError, ValueError):
            parsed.skipped["points without a readable position"] += 1
    for fix, time_s in zip(fixes, read_times(times, parsed, unit_s), strict=True):
        if math.isfinite(time_s):
            parsed.fixes.append(replace(fix, time_s=round(time_s, 3)))
        else:
            parsed.skipped["points without a time to the second"] += 1
    return parsed


def _fix(point: Mapping[str, str], parsed: ParsedTrack) -> Fix:
    def number(key: str) -> float:
        cell = point.get(key, "").lower()
        if not (digits := cell.rstrip("ckmft ")):
            return math.nan
        try:
            return float(plain_number(digits, marks)) * UNITS_M.get(cell[-2:], 1.0)
        except (InputError, ValueError):
            parsed.skipped["heights and accuracies that are not numbers"] += 1
            return math.nan

    latitude_deg = float(plain_degrees(point["latitude"], "NS"))
    longitude_deg = float(plain_degrees(point["longitude"], "EW"))
    marks = {"," if "," in point["latitude"] else "."}
    stated_m = number("altitude")
    heights_m = number("ellipsoid"), stated_m + number("geoid"), stated_m
    altitude_m = next((height_m for height_m in heights_m if math.isfinite(height_m)), math.nan)
    if math.isfinite(altitude_m) and not any(map(math.isfinite, heights_m[:2])):
        parsed.has_datum = False
    return Fix(
        math.nan,
        latitude_deg,
        longitude_deg,
        horizontal_covariance_m2(number("accuracy"), number("hdop")),
        altitude_m=altitude_m,
        up_variance_m2=variance_m2(number("up_accuracy")),
    )
