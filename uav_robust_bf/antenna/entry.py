"""The schema of an antenna file, which is also a scenario's `array`, and its loader."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_serializer, model_validator

from uav_robust_bf.antenna.array import LIGHT_M_S, MAX_ELEMENTS, Array, Point
from uav_robust_bf.antenna.elements import built_in
from uav_robust_bf.antenna.formats.detect import pattern_files
from uav_robust_bf.antenna.layout import (
    Count,
    Direction,
    GridEntry,
    Length,
    MountingEntry,
    RingEntry,
)
from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.antenna.polarisation import Polarisation
from uav_robust_bf.antenna.reading import PatternRequest, PhaseOrigin, ReadingReport, read_patterns
from uav_robust_bf.core.files.document import read_document
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.core.schema import Real, Schema, validate

# The most between a ULA's neighbours, or across any other layout. A judgement: a multicopter's
# array is far smaller, so more means that the positions are not in metres.
_MAX_WAVELENGTHS = 100
_ULA_KEYS = ("elements", "spacing_m", "axis")
_LAYOUT_KEYS = ("positions_m", "grid", "ring")
_FILE_KEYS = ("polarisation", "phase_origin", "incident_power_w")
_FACING_DOWN = MountingEntry.model_validate({})
_Metres = Annotated[Real, Field(ge=-1e3, le=1e3)]

_log = logging.getLogger(__name__)


class ArrayEntry(Schema):
    """An antenna as the user describes it. docs/antenna.md explains each key.

    Validation reads the pattern files and builds the `Array`, so a valid entry is a usable antenna.
    """

    elements: Count = Array.elements
    spacing_m: Length = Array.spacing_m
    carrier_hz: Real = Field(Array.carrier_hz, ge=1e6, le=1e12)
    max_element_power_dbm: Real = Field(Array.max_element_power_dbm, ge=-150, le=150)
    axis: Direction = Array.axis
    positions_m: tuple[tuple[_Metres, _Metres, _Metres], ...] | None = None
    grid: GridEntry | None = None
    ring: RingEntry | None = None
    element: Literal["isotropic", "dipole", "patch"] | None = None
    patterns: tuple[str, ...] | None = None
    mounting: MountingEntry | None = None
    polarisation: Polarisation | None = None
    phase_origin: PhaseOrigin | None = None
    incident_power_w: Real | None = Field(None, ge=1e-12, le=1e6)
    response_error: Real = Field(0.0, ge=0, lt=1)

    _built: tuple[dict[str, Any], Array, ReadingReport | None] | None = PrivateAttr(None)

    @field_validator("positions_m", "patterns", mode="before")
    @classmethod
    def _is_short_list(cls, items: object, info: Any) -> object:
        if info.field_name == "patterns":
            items = _names(items)
        if isinstance(items, np.ndarray):
            items = items.tolist()
        if isinstance(items, list | tuple) and not 1 <= len(items) <= MAX_ELEMENTS:
            raise ValueError(f"there must be 1 to {MAX_ELEMENTS} elements, got {len(items)}")
        return items

    @field_validator("element", "polarisation", "phase_origin", mode="before")
    @classmethod
    def _in_any_case(cls, word: object) -> object:
        return word.lower() if isinstance(word, str) else word

    @model_validator(mode="after")
    def _is_one_array(self) -> "ArrayEntry":
        layouts = [key for key in _LAYOUT_KEYS if getattr(self, key)]
        if not layouts and self.spacing_m * self.carrier_hz / LIGHT_M_S > _MAX_WAVELENGTHS:
            raise ValueError(f"spacing_m is over {_MAX_WAVELENGTHS} wavelengths")
        ula_keys = [key for key in _ULA_KEYS if key in self.model_fields_set]
        if ula_keys == ["elements"] and len(self.positions_m or ()) == self.elements:
            ula_keys = []
        if len(clash := layouts + ula_keys[:1]) > 1:
            raise ValueError(f"give {clash[0]} or {clash[1]}, not both")
        if self.patterns and self.element:
            raise ValueError("give patterns or element, not both")
        for key in () if self.patterns else _FILE_KEYS:
            if getattr(self, key):
                raise ValueError(f"{key} applies only to patterns")
        if self.mounting and not (self.patterns or self.grid or self.ring or self._is_built_in):
            raise ValueError(
                "mounting turns patterns, an element, a grid or a ring, and none of them is given"
            )
        self.array()
        return self

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: Any):  # type: ignore[no-untyped-def]
        unused = () if self._is_ula else _ULA_KEYS
        return {k: v for k, v in dump(self).items() if v is not None and k not in unused}

    @property
    def _is_ula(self) -> bool:
        if self.positions_m or self.grid or self.ring:
            return False
        return not self.patterns or not self.model_fields_set.isdisjoint(_ULA_KEYS)

    @property
    def _is_built_in(self) -> bool:
        return self.element not in (None, "isotropic")

    def files(self) -> tuple[Path, ...]:
        """Every pattern file and index that it names."""
        names = [Path(name) for name in self.patterns or ()]
        return tuple(dict.fromkeys(names + pattern_files(names)))

    def array(self) -> Array:
        """The array model. It is the same object each time, as the files are read only once."""
        return self._cached()[1]

    def account(self) -> ReadingReport | None:
        """How the pattern files were interpreted, with any warnings; None if there are none."""
        return self._cached()[2]

    def _cached(self) -> tuple[dict[str, Any], Array, ReadingReport | None]:
        # Plain access to a private attribute takes microseconds, which a solve would notice.
        private: Any = self.__pydantic_private__
        built: tuple[dict[str, Any], Array, ReadingReport | None] | None = private["_built"]
        if built is None or built[0] != self.__dict__:  # `model_copy` changes values unchecked
            built = private["_built"] = (dict(self.__dict__), *self._build())
        return built

    def _build(self) -> tuple[Array, ReadingReport | None]:
        values = (self.elements, self.spacing_m, self.carrier_hz, self.max_element_power_dbm)
        array = Array(*values, self.axis, response_error=self.response_error)
        mounting, positions_m = self.mounting or _FACING_DOWN, self.positions_m
        if shape := self.grid or self.ring:
            positions_m = _points(
                shape.places_m(array.wavelength_m) @ mounting.body_from_antenna().T
            )
        if positions_m:
            array = _with_positions(array, positions_m, may_coincide=bool(self.patterns))
        if self.element and self._is_built_in:
            return replace(array, patterns=built_in(self.element, array.elements, mounting)), None
        if not self.patterns:
            return array, None
        names = tuple(map(Path, self.patterns))
        given_m = _points(array.places_m) if self._is_ula else positions_m
        options = (self.polarisation, self.phase_origin, self.incident_power_w, self.response_error)
        request = PatternRequest(names, self.carrier_hz, given_m, mounting, *options)
        patterns, places_m, account = _read_cached(request, tuple(map(_file_version, self.files())))
        for doubt in account.doubts:
            _log.warning("%s", printable(f"{names[0]}: {doubt}"))
        array = _with_positions(array, given_m or _points(places_m), may_coincide=True)
        return replace(array, patterns=patterns), account


def _points(rows: Floats) -> tuple[Point, ...]:
    return tuple((x, y, z) for x, y, z in (rows + 0.0).tolist())


def _with_positions(array: Array, positions_m: tuple[Point, ...], *, may_coincide: bool) -> Array:
    """`array` with its elements at `positions_m`. Raises ValueError if those are implausible."""
    across = np.linalg.norm(np.ptp(positions_m, axis=0)) / array.wavelength_m
    if across > _MAX_WAVELENGTHS:
        raise ValueError(
            f"the elements span {across:.0f} wavelengths, and the limit is {_MAX_WAVELENGTHS}: "
            "are their positions in metres?"
        )
    for index, place in enumerate(() if may_coincide else positions_m):
        if (first := positions_m.index(place)) < index:
            raise ValueError(f"positions_m: elements {first} and {index} are in the same place")
    return replace(array, elements=len(positions_m), positions_m=positions_m)


def _file_version(path: Path) -> tuple[int, ...]:
    """A key that changes whenever the file does, so that the cache never serves old patterns."""
    try:
        status = path.stat()
    except OSError:
        return ()  # the reader will say why
    return status.st_ino, status.st_size, status.st_ctime_ns


@lru_cache(maxsize=4)
def _read_cached(
    request: PatternRequest, _versions: object
) -> tuple[Patterns, Floats, ReadingReport]:
    return read_patterns(request)


def _names(patterns: object) -> object:
    """A name, or a list of them, as a list of text. Anything else is left for the schema."""
    items = [patterns] if isinstance(patterns, str | os.PathLike) else patterns
    if isinstance(items, list | tuple) and all(isinstance(i, str | os.PathLike) for i in items):
        items = [os.fspath(item) for item in items]
        if not all(item and item.isprintable() for item in items):
            raise ValueError("must name a file, or one for each element")
    return items


def load_antenna(path: str | os.PathLike[str]) -> ArrayEntry:
    """Read an antenna file, and the patterns that it names. Raises InputError."""
    path = Path(path)
    values = read_document(path)
    if not isinstance(values, dict):
        raise file_error(path, "is not an antenna file: YAML with keys such as positions_m")
    if "element_pattern" in values:
        raise file_error(path, "is the index of an HFSS export; name it under the key patterns")
    if "array" in values:
        raise file_error(path, "array: an antenna file has the keys of array, with no heading")
    return validate(ArrayEntry, resolve_array_paths(values, path.parent), str(path))


def resolve_array_paths(array: Any, folder: Path) -> Any:
    """Resolve the file names in a scenario's `array` against the scenario's `folder`.

    If `array` names an antenna file, that file's entry is returned. Raises InputError.
    """

    def found(name: object) -> object:
        if isinstance(name, str | os.PathLike) and name != "":
            return str(folder.absolute() / name)
        return name

    if isinstance(array, str | os.PathLike) and str(array).isprintable() and array != "":
        return load_antenna(folder / array)
    if isinstance(array, Mapping) and (names := array.get("patterns")):
        names = names if isinstance(names, list | tuple) else [names]
        return {**array, "patterns": [found(name) for name in names]}
    return array
