"""Parses the `Fix` rows of Android's GnssLogger app, in the layouts of all its versions."""

import bisect
import math
import re
from collections import defaultdict

import numpy as np

from uav_robust_bf.adapters.logs.tracks.parsed import (
    ParsedTrack,
    horizontal_covariance_m2,
    variance_m2,
)
from uav_robust_bf.estimation.samples import Fix

# A spreadsheet may have quoted the cells and changed the separator.
_ROW = re.compile(r'\s*"?(#\s*)?"?(fix|raw)"?\s*([,;\t])', re.IGNORECASE)
_HEADINGS = ("provider", "latitude", "longitude", "accuracy", "time", "altitude", "verticalacc")
_NEEDED = 5  # the first five of those must be present
# The column of each of those, for a log with no header.
_FIRST_LAYOUT = (1, 2, 3, 6, 7, 4)
_LATER_LAYOUT = (1, 2, 3, 6, 8, 4, 12)
_PROVIDERS = ("gps", "flp", "fused", "nlp", "network")  # best first
_FUSED = ("flp", "fused")
_UNIX_RANGE_MS = (9e11, 5e12)  # 1998 to 2128; a time cut short is far smaller
_OUTAGE_S = (3.0, 8.0)  # a gap of 2.5 periods is an outage, within these limits; a judgement


class AndroidReader:
    """Collects fixes from a log's lines. Call `add` for each line, and then `parsed`."""

    def __init__(self) -> None:
        self.is_recognised = False
        self._parsed = ParsedTrack()
        self._by_provider: defaultdict[str, list[Fix]] = defaultdict(list)
        self._layout: tuple[int, ...] = ()

    def add(self, line: str) -> None:
        if not (row := _ROW.match(line)):
            return
        self.is_recognised = True
        is_header, kind, separator = row.groups()
        if kind.lower() == "raw":
            return
        cells = [cell.strip().strip('"').lower() for cell in line.split(separator)]
        if is_header or cells[1] == "provider":
            self._layout = _layout_of([re.sub(r"[ _]", "", cell) for cell in cells])
            return
        layout = self._layout or (_FIRST_LAYOUT if len(cells) <= 8 else _LATER_LAYOUT)
        columns = [at for n, at in enumerate(layout) if n < _NEEDED or at < len(cells)]
        try:
            provider, *numbers = (cells[column].replace(",", ".") for column in columns)
            fix = _fix(*(float(number or "nan") for number in numbers))
        except (IndexError, ValueError):
            self._parsed.skipped["Fix rows cut short or malformed"] += 1
        else:
            self._by_provider[provider].append(fix)

    def parsed(self) -> ParsedTrack:
        """The fixes of the best location provider, with fused ones where it has outages.

        Providers are not otherwise mixed, since their differences would make the user jump.
        """
        parsed, by_provider = self._parsed, self._by_provider
        if names := [name for name in (*_PROVIDERS, *by_provider) if name in by_provider]:
            fused = next((by_provider[name] for name in names[1:] if name in _FUSED), [])
            filling = _in_outages(by_provider[names[0]], fused)
            parsed.fixes = by_provider[names[0]] + filling
            others = sum(map(len, by_provider.values())) - len(parsed.fixes)
            parsed.skipped[f"fixes from providers other than {names[0].upper():.20}"] = others
            if filling:
                parsed.remarks.append(f"fused fixes stand in where GPS was lost: {len(filling)}")
        return parsed


def _in_outages(best: list[Fix], spare: list[Fix]) -> list[Fix]:
    """Those `spare` fixes that fall well inside an outage of the `best` ones."""
    if not spare:
        return []
    times_s = sorted({fix.time_s for fix in best})
    period_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 1.0
    outage_s = float(np.clip(2.5 * period_s, *_OUTAGE_S))
    ends_s = [fix.time_s for fix in spare]
    edges_s = [min(ends_s), *times_s, max(ends_s)]

    def is_needed(time_s: float) -> bool:
        after = bisect.bisect(times_s, time_s)
        nearest_s = min(abs(time_s - each) for each in times_s[max(after - 1, 0) : after + 1])
        return edges_s[after + 1] - edges_s[after] > outage_s and nearest_s >= outage_s / 5

    return [fix for fix in spare if is_needed(fix.time_s)]


def _layout_of(headings: list[str]) -> tuple[int, ...]:
    """The first column whose heading holds each word; empty if a needed one is missing."""
    layout = []
    for word in _HEADINGS:
        if not (columns := [at for at, heading in enumerate(headings) if word in heading]):
            break
        layout.append(columns[0])
    return tuple(layout) if len(layout) >= _NEEDED else ()


def _fix(
    latitude_deg: float,
    longitude_deg: float,
    accuracy_m: float,
    time_ms: float,
    altitude_m: float = math.nan,
    up_accuracy_m: float = math.nan,
) -> Fix:
    if not _UNIX_RANGE_MS[0] < time_ms < _UNIX_RANGE_MS[1]:
        raise ValueError("no Unix time")
    place = latitude_deg, longitude_deg, horizontal_covariance_m2(accuracy_m)
    return Fix(
        time_ms / 1e3, *place, altitude_m=altitude_m, up_variance_m2=variance_m2(up_accuracy_m)
    )
