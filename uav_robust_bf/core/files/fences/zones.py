"""Reads a fence file as zones: polygons and circles, each with what the file says about it."""

import math
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.fences.meaning import (
    Meaning,
    Verdict,
    feature_name,
    file_name_forbids,
    interpret,
)
from uav_robust_bf.core.files.places.feature import Feature, Line, Position, naming, plain
from uav_robust_bf.core.files.places.maps import read_map

# A judgement: 10,000 zones of 100 corners fit, and a mistaken file does not exhaust the memory.
MAX_FENCE_BYTES = 64 * 2**20
MAX_RADIUS_M = 1e5  # the same limit as fence_radius_m's

UNSTATED = (Meaning.SUSPECT, Meaning.UNKNOWN, Meaning.UNNAMED)
PERMITTED = (Meaning.INCLUSION, Meaning.ALLOWED, Meaning.IN_ALLOWED_FOLDER)

_METRES_IN = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3, "kilometers": 1e3}
_METRES_IN |= {"ft": 0.3048, "feet": 0.3048, "nm": 1852.0, "mi": 1609.344, "miles": 1609.344}


@dataclass(frozen=True, eq=False)
class Zone:
    """The area of one feature, in WGS84 degrees."""

    label: str  # its place in the file and its name, for messages
    name: str
    meaning: Meaning
    reason: str  # the evidence for `meaning`, in words for the user
    is_hidden: bool
    polygons: list[list[Line]]  # each an outline, then its holes
    circles: list[tuple[Position, float]]  # each a centre, and a radius in metres

    @property
    def corners(self) -> Line:
        """The corners of every outline, and the centre of every circle."""
        return [at for rings in self.polygons for at in rings[0]] + [c[0] for c in self.circles]


def read_zones(path: Path, system: str = "") -> tuple[list[Zone], list[str]]:
    """Return a fence file's zones, and a description of each feature that is not one.

    `system` is the coordinate system of projected GeoJSON. Raises InputError, which names the
    feature, if a part of the file cannot be read or may be a zone that has no area.
    """
    _, features = read_map(path, system, MAX_FENCE_BYTES)
    zones, ignored, open_lines = [], [], []
    with naming(path):
        for feature, verdict in _interpreted(features, path.stem):
            with naming(label := _label(feature)):
                zone = _zone(feature, verdict)
            if verdict.meaning is Meaning.UNRESTRICTED:
                ignored.append(f"{label} ({verdict.reason})")
            elif zone.polygons or zone.circles:
                zones.append(zone)
            else:
                ignored.append(f"{label} (it is not an area)")
                open_lines += [label for line in feature.lines if len(line) > 2]
        if not zones:
            raise InputError("holds no fence: no polygon, closed line or circle")
        if open_lines and all(zone.meaning is Meaning.FORBIDDEN for zone in zones):
            raise InputError(f"{open_lines[0]}: may be the outer boundary; close it or delete it")
    return zones, ignored


def _is_drawn_by_solve(feature: Feature) -> bool:
    """Return whether `solve --geojson` wrote this feature for something other than the fence."""
    role, keys = feature.get("role"), feature.properties.keys() | feature.details.keys()
    if role in ("user", "disc"):
        return "certified_db" in keys
    return role in ("vehicle", "part flown") and feature.get("name") == role


def _label(feature: Feature) -> str:
    name = feature_name(feature)
    return f"{feature.where} {name[:60]!r}" if name else feature.where


def _interpreted(features: list[Feature], file_stem: str) -> list[tuple[Feature, Verdict]]:
    """Pair each feature with its verdict. The file's name decides only if its content does not."""
    pairs = []
    for feature in features:
        with naming(_label(feature)):
            if feature.unread:
                raise InputError(
                    f"{feature.unread}; put its shapes in this file as polygons, or delete it"
                )
            if not _is_drawn_by_solve(feature):
                pairs.append((feature, interpret(feature)))
    if not file_name_forbids(file_stem) or any(v.meaning in PERMITTED for _, v in pairs):
        return pairs
    is_silent = all(verdict.meaning in UNSTATED for _, verdict in pairs)
    reason = f"the file is called {file_stem!r:.60}"
    by_name = Verdict(Meaning.FORBIDDEN if is_silent else Meaning.SUSPECT, reason)
    return [(feature, by_name if v.meaning in UNSTATED else v) for feature, v in pairs]


def _zone(feature: Feature, verdict: Verdict) -> Zone:
    """Return a feature's area, which may be empty. A closed line counts as an outline."""
    closed = [line for line in feature.lines if len(line) > 3 and line[0][:2] == line[-1][:2]]
    polygons = feature.polygons + [[line] for line in closed]
    for rings in polygons:
        if not rings or any(len({at[:2] for at in ring}) < 3 for ring in rings):
            raise InputError("an outline needs at least three different corners")
    circles = [(centre, _radius_m(radius, "")) for centre, radius in feature.circles]
    if not circles and feature.points and (stated := _stated_radius(feature)):
        circles = [(centre, _radius_m(*stated)) for centre in feature.points]
    name, meaning = feature_name(feature), verdict.meaning
    zone = Zone(
        _label(feature), name, meaning, verdict.reason, feature.is_hidden, polygons, circles
    )

    has_open_line = len(closed) < len(feature.lines)
    if meaning is Meaning.FORBIDDEN:
        # Map editors add a point inside a polygon to carry its label.
        has_bare_point = not all(_is_amid(at, zone.corners) for at in feature.points)
        if has_open_line or has_bare_point or not (polygons or circles):
            raise InputError(
                f"a place to keep out of needs a closed outline or a radius ({verdict.reason})"
            )
    elif meaning in (Meaning.INCLUSION, Meaning.ALLOWED) and has_open_line and not polygons:
        raise InputError("the outline of an allowed area must end where it starts")
    return zone


def _is_amid(at: Position, corners: Line) -> bool:
    """Return whether a position is within the bounding box of `corners`."""
    return bool(corners) and all(
        min(c[axis] for c in corners) <= at[axis] <= max(c[axis] for c in corners)
        for axis in (0, 1)
    )


def _stated_radius(feature: Feature) -> tuple[str, str] | None:
    """Return the radius among a feature's properties, and the unit that they give for it."""
    values = {plain(key): value for key, value in (feature.details | feature.properties).items()}
    for unit in _METRES_IN:
        if radius := values.get(f"radius{unit}"):
            keys = ("radiusunit", "radiusunits", "radiusuom", "units", "unit")
            return radius, unit or next((plain(values[key]) for key in keys if key in values), "")
    return None


def _radius_m(radius: str, unit: str) -> float:
    """Convert a radius such as `150` or `1.5 km` to metres. `unit` applies if it names none."""
    text = radius.strip().lower()
    number = text.rstrip(ascii_lowercase)
    try:
        radius_m = float(number) * _METRES_IN[text[len(number) :] or unit]
    except (KeyError, ValueError):
        radius_m = math.nan
    if not 0 < radius_m <= MAX_RADIUS_M:
        raise InputError(
            f"radius: must be metres, up to 100 km, got {f'{radius} {unit}'.strip()!r:.40}"
        )
    return radius_m
