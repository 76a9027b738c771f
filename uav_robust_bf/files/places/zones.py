"""Reads a fence file as zones to stay in and zones to keep out of."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.places.feature import Feature, Line, naming, plain
from uav_robust_bf.files.places.maps import read_map

MAX_ZONES = 200
MAX_CORNERS = 10_000
MAX_REACH_M = 1e5

_KEEP_OUT = re.compile(
    r"\b(exclu(de|sion)|keep.?out|no.?fly|no.?go|nfz|restricted|prohibited|forbidden)",
    re.IGNORECASE,
)
_WORD_BREAK = re.compile(r"_|(?<=[a-z])(?=[A-Z])")
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_NOT_FENCE = ("vehicle", "user", "disc", "part flown")  # roles in the GeoJSON that `solve` writes


@dataclass(frozen=True)
class Zone:
    """An outline and its holes; or, with a radius, a circle about the one position."""

    where: str
    keep_out: bool
    is_marked: bool  # the file says in so many words whether to stay in or keep out
    rings: list[Line]
    radius_m: float = 0.0


def read_zones(path: Path, system: str = "") -> list[Zone]:
    """Raises InputError."""
    _, features = read_map(path, system)
    with naming(path):
        features = [feature for feature in features if feature.get("role") not in _NOT_FENCE]
        layers = _layers_to_keep_out_of(features)
        zones = [zone for feature in features for zone in _zones(feature, feature.layer in layers)]
        if not zones:
            raise InputError("holds no fence: no polygon, closed line or circle")
        if len(zones) > MAX_ZONES:
            raise InputError(f"more than {MAX_ZONES} polygons and circles")
        if sum(len(ring) for zone in zones for ring in zone.rings) > MAX_CORNERS:
            raise InputError(f"more than {MAX_CORNERS:,} corners; simplify the outline")
    return zones


def _layers_to_keep_out_of(features: list[Feature]) -> set[str]:
    """A lone layer has the file's name, and `Field with no-fly zones` is no such zone."""
    layers = {feature.layer for feature in features if feature.polygons or feature.lines}
    says_so = _KEEP_OUT.search if len(layers) > 1 else _KEEP_OUT.match
    return {name for name in {feature.layer for feature in features} if says_so(_words(name))}


def _words(name: str) -> str:
    return _WORD_BREAK.sub(" ", name)


def _zones(feature: Feature, by_layer: bool) -> Iterator[Zone]:
    where, is_named = feature.where, _is_keep_out(feature)
    is_marked = bool(feature.get("inclusion", "exclusion"))
    keep_out = is_named or (by_layer and not is_marked)
    closed = [[line] for line in feature.lines if len(line) > 3 and line[0][:2] == line[-1][:2]]
    for rings in feature.polygons + closed:
        if not rings or any(len({at[:2] for at in ring}) < 3 for ring in rings):
            raise InputError(f"{where}: an outline needs at least three different corners")
        yield Zone(where, keep_out, is_marked, rings)
    if feature.points and (radius := feature.get("radius", "radiusm")):
        try:
            radius_m = float(radius)
        except ValueError:
            radius_m = math.nan
        if not 0 < radius_m <= MAX_REACH_M:
            raise InputError(f"{where}: radius: must be metres, up to 100 km, got {radius!r:.40}")
        yield from (Zone(where, keep_out, is_marked, [[at]], radius_m) for at in feature.points)
    elif is_named and not feature.polygons and not closed:
        raise InputError(f"{where}: a place to keep out of needs a closed outline or a radius")


def _is_keep_out(feature: Feature) -> bool:
    for name, inside in (("inclusion", True), ("exclusion", False)):
        if flag := feature.get(name):
            if plain(flag) not in _FLAGS:
                raise InputError(f"{feature.where}: {name}: must be true or false")
            return _FLAGS[plain(flag)] != inside
    return any(
        _KEEP_OUT.search(_words(feature.get(name)))
        for name in ("name", "title", "id", "type", "kind", "role")
    )
