"""Parses NMEA 0183: one fix for each epoch, from GGA, GNS, RMC or GLL, with GST's errors."""

import calendar
import datetime
import math
import re
from dataclasses import dataclass
from typing import Any

import pynmea2

from uav_robust_bf.adapters.logs.tracks.parsed import (
    ParsedTrack,
    horizontal_covariance_m2,
    variance_m2,
)
from uav_robust_bf.estimation.samples import Fix

DAY_S = 86_400.0

# Anywhere in a line: apps add a prefix or a suffix, and receivers put binary frames in between.
_SENTENCE = re.compile(r"\$([A-Z][A-Z0-9]{3,5},[^$*\n]*)(?:\*([0-9A-Fa-f]{2}))?(\n)?")
_WITH_POSITION = ("GGA", "GNS", "RMC", "GLL")


@dataclass(slots=True)
class _Epoch:
    """The combined content of the sentences that share one time of day."""

    clock_s: float
    midnight_s: float | None = None
    place: tuple[float, float] | None = None
    refused: bool = False  # a sentence says that there is no fix
    hdop: float = math.nan
    sigmas_m: tuple[float, float] | None = None  # east and north
    up_sigma_m: float = math.nan
    over_sea_m: float = math.nan
    geoid_m: float | None = None  # the sea over the ellipsoid

    def fix(self, time_s: float, place: tuple[float, float]) -> Fix:
        covariance = horizontal_covariance_m2(hdop=self.hdop)
        if self.sigmas_m:
            covariance = variance_m2(self.sigmas_m[0]), 0.0, variance_m2(self.sigmas_m[1])
        altitude_m, variance = self.over_sea_m + (self.geoid_m or 0.0), variance_m2(self.up_sigma_m)
        return Fix(time_s, *place, covariance, altitude_m=altitude_m, up_variance_m2=variance)


class NmeaReader:
    """Collects fixes from a log's lines. Call `add` for each line, and then `parsed`."""

    def __init__(self) -> None:
        self._parsed = ParsedTrack()
        self._epochs: list[_Epoch] = []
        self._has_checksums = False

    def add(self, line: str) -> None:
        for body, checksum, newline in _SENTENCE.findall(line):
            if checksum and int(checksum, 16) != pynmea2.NMEASentence.checksum(body):
                self._parsed.skipped["sentences with a bad checksum"] += 1
            elif not checksum and (self._has_checksums or not newline):
                self._parsed.skipped["sentences cut short"] += 1
            else:
                self._has_checksums |= bool(checksum)
                if body[0] != "P" and body[2:5] in (*_WITH_POSITION, "GST", "ZDA"):
                    self._parse(body)

    def parsed(self) -> ParsedTrack:
        good = [(e, e.place) for e in self._epochs if e.place and not e.refused]
        self._parsed.skipped["epochs without a fix"] = len(self._epochs) - len(good)
        starts_s = [e.midnight_s + e.clock_s for e, _ in good if e.midnight_s is not None]
        time_s = starts_s[0] if starts_s else DAY_S / 2
        for epoch, place in good:
            if epoch.midnight_s is None:  # the day that puts it nearest to the fix before
                time_s += math.remainder(epoch.clock_s - time_s, DAY_S)
            else:
                time_s = epoch.midnight_s + epoch.clock_s
            self._parsed.fixes.append(epoch.fix(time_s, place))
        self._parsed.dated = bool(starts_s)
        self._parsed.has_datum = all(
            e.geoid_m is not None for e, _ in good if not math.isnan(e.over_sea_m)
        )
        return self._parsed

    def _parse(self, body: str) -> None:
        try:
            sentence = pynmea2.parse(body)
            if sentence.timestamp is None:  # a receiver that has only just started
                self._parsed.skipped["sentences without a time"] += 1
            else:
                _merge(sentence, self._epoch(sentence.timestamp))
        except (ValueError, TypeError, AttributeError, OverflowError):
            # pynmea2 hands back the text of a field that it cannot convert.
            self._parsed.skipped["malformed sentences"] += 1

    def _epoch(self, at: datetime.time) -> _Epoch:
        clock_s = round(at.hour * 3600 + at.minute * 60 + at.second + at.microsecond / 1e6, 3)
        for epoch in self._epochs[-2:]:  # some receivers send GST one epoch late
            if epoch.clock_s == clock_s:
                return epoch
        self._epochs.append(_Epoch(clock_s))
        return self._epochs[-1]


def _merge(sentence: Any, epoch: _Epoch) -> None:
    kind = sentence.sentence_type
    if kind in _WITH_POSITION:
        if not _has_fix(sentence):
            epoch.refused = True
            return
        if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W"):
            raise ValueError("no hemisphere")
        epoch.place = sentence.latitude, sentence.longitude
    if kind in ("GGA", "GNS"):
        epoch.hdop = float((sentence.horizontal_dil if kind == "GGA" else sentence.hdop) or "nan")
        epoch.over_sea_m = float(sentence.altitude or "nan")
        epoch.geoid_m = float(sentence.geo_sep) if sentence.geo_sep else None
    elif kind in ("RMC", "ZDA") and sentence.datestamp:
        epoch.midnight_s = calendar.timegm(sentence.datestamp.timetuple())
    elif kind == "GST" and sentence.std_dev_longitude and sentence.std_dev_latitude:
        epoch.sigmas_m = float(sentence.std_dev_longitude), float(sentence.std_dev_latitude)
        epoch.up_sigma_m = float(sentence.std_dev_altitude or "nan")


def _has_fix(sentence: Any) -> bool:
    """Whether the position was measured. Dead reckoning (quality 6, mode E) was not."""
    if not (sentence.lat and sentence.lon):
        return False
    if sentence.sentence_type == "GGA":
        return sentence.gps_qual not in (None, 0, 6)
    if sentence.sentence_type == "GNS":
        return bool(sentence.mode_indicator.strip("NE"))
    return bool(sentence.status == "A")
