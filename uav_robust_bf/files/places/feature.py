"""What every map format comes down to: points, lines and polygons, with properties."""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.text import file_error

MAX_BYTES = 4 * 2**20  # of a map file, and of all that an archive unpacks to

Position = tuple[float, ...]  # longitude and latitude in degrees, and perhaps a height
Line = list[Position]


@dataclass
class Feature:
    where: str  # its place in the file, for messages
    properties: dict[str, str]
    points: list[Position] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    polygons: list[list[Line]] = field(default_factory=list)  # an outline, then its holes
    layer: str = ""  # the name of the folder or collection that holds it

    def get(self, *names: str) -> str:
        """The first of these properties that has a value, however its name is capitalised."""
        values = {plain(name): value for name, value in self.properties.items()}
        return next((values[name] for name in names if values.get(name)), "")


@contextmanager
def naming(where: str | Path) -> Iterator[None]:
    """Put a file's name, or a place in a file, before any error that lacks it."""
    try:
        yield
    except InputError as error:
        raise file_error(where, str(error).removeprefix(str(file_error(where, "")))) from None


def plain(heading: str) -> str:
    """A heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading[:64]).casefold())


def position(values: object) -> Position:
    """Two or three numbers. GeoJSON's fourth is a measure, and is dropped."""
    if isinstance(values, list) and 2 <= len(values) <= 4:
        numbers = values[:2] if values[2:3] == [None] else values[:3]
        try:
            if all(isinstance(v, str) and math.isfinite(float(v)) for v in numbers):
                return tuple(map(float, numbers))
        except ValueError:
            pass
    raise InputError(f"not a position: {values!r:.60}")


def on_globe(at: Position) -> Position:
    if abs(at[0]) > 360 or abs(at[1]) > 90:
        raise InputError(f"longitude {at[0]:.10g}, latitude {at[1]:.10g} is not on the globe")
    return (math.remainder(at[0], 360), *at[1:])
