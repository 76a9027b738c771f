"""The format-independent content of a map file: points, lines and polygons, with properties."""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import file_error

# The size limit of a file of users, packed or unpacked. It is a judgement: far more than 64 users
# need, and small enough to parse at once.
MAX_BYTES = 4 * 2**20

Position = tuple[float, ...]  # WGS84 longitude and latitude in degrees, then any height in metres
Line = list[Position]


@dataclass
class Feature:
    """One KML placemark, GeoJSON feature, GPX waypoint or shape of an autopilot's fence."""

    where: str  # its place in the file, for messages, such as "placemark 2"
    properties: dict[str, str]  # what a map editor shows as its attribute table
    points: list[Position] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    polygons: list[list[Line]] = field(default_factory=list)  # each an outline, then its holes
    circles: list[tuple[Position, str]] = field(default_factory=list)  # centre, radius as written
    titles: tuple[str, ...] = ()  # the names of the whole document
    folders: tuple[str, ...] = ()  # the names of the folders around it, outermost first
    details: dict[str, str] = field(default_factory=dict)  # description, style, nested values
    is_hidden: bool = False  # it, or a folder around it, is switched off in the map editor
    unread: str = ""  # names any part of it that may hold shapes and that was not read
    height_note: str = ""  # tells the user how its points' heights were understood

    def get(self, *names: str) -> str:
        """Return the first of these properties that has a value. `names` are in `plain` form."""
        values = {plain(name): value for name, value in self.properties.items()}
        return next((values[name] for name in names if values.get(name)), "")


@contextmanager
def naming(where: str | Path) -> Iterator[None]:
    """Prefix any InputError raised inside with `where`, a file or a place in one, unless it is."""
    try:
        yield
    except InputError as error:
        raise file_error(where, str(error).removeprefix(str(file_error(where, "")))) from None


@lru_cache(maxsize=4096)
def plain(heading: str) -> str:
    """Return a heading or a property's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading[:64]).casefold())


def position(values: object) -> Position:
    """Parse a list of two or three numbers in text. A fourth, GeoJSON's measure, is dropped."""
    if isinstance(values, list) and 2 <= len(values) <= 4:
        numbers = values[:2] if values[2:3] == [None] else values[:3]
        try:
            if all(isinstance(v, str) and math.isfinite(float(v)) for v in numbers):
                return tuple(map(float, numbers))
        except ValueError:
            pass
    raise InputError(f"not a position: {values!r:.60}")


def on_globe(at: Position) -> Position:
    """Return `at` with its longitude within ±180°. Raises InputError if it is not in degrees."""
    if abs(at[0]) > 360 or abs(at[1]) > 90:
        raise InputError(f"longitude {at[0]:.10g}, latitude {at[1]:.10g} is not on the globe")
    return (math.remainder(at[0], 360), *at[1:])
