"""An antenna as a user describes it: a scenario's `array`, or an antenna file."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PrivateAttr, field_validator, model_serializer, model_validator

from uav_robust_bf.antenna.array import LIGHT_M_S, MAX_ELEMENTS, Array
from uav_robust_bf.antenna.formats import ours
from uav_robust_bf.files.document import read_document
from uav_robust_bf.files.text import file_error
from uav_robust_bf.schema import Real, Schema, Whole, validate

_MAX_SPACING_WAVELENGTHS = 100
_ROW_KEYS = ("elements", "spacing_m", "axis")
_Metres = Annotated[Real, Field(ge=-100, le=100)]


class ArrayEntry(Schema):
    """A scenario's `array`."""

    elements: Whole = Field(Array.elements, ge=1, le=MAX_ELEMENTS)
    spacing_m: Real = Field(Array.spacing_m, ge=1e-5, le=100)
    carrier_hz: Real = Field(Array.carrier_hz, ge=1e6, le=1e12)
    max_element_power_dbm: Real = Field(Array.max_element_power_dbm, ge=-150, le=150)
    axis: tuple[Real, Real, Real] = Array.axis
    positions_m: tuple[tuple[_Metres, _Metres, _Metres], ...] | None = Field(
        None, min_length=1, max_length=MAX_ELEMENTS
    )
    patterns: str | None = None
    response_error: Real = Field(0.0, ge=0, lt=1)

    _built: tuple[dict[str, Any], Array] | None = PrivateAttr(None)

    @field_validator("axis")
    @classmethod
    def _unit_length(cls, axis: tuple[float, float, float]) -> tuple[float, ...]:
        length = math.hypot(*axis)
        if not 1e-9 < length < math.inf:
            raise ValueError("must be a direction in the body frame, such as [0, 1, 0]")
        return tuple(part / length for part in axis)

    @model_validator(mode="after")
    def _is_one_array(self) -> "ArrayEntry":
        if self.spacing_m * self.carrier_hz / LIGHT_M_S > _MAX_SPACING_WAVELENGTHS:
            raise ValueError(f"spacing_m is over {_MAX_SPACING_WAVELENGTHS} wavelengths")
        self.array()
        return self

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: Any) -> Any:
        unused = _ROW_KEYS if self.positions_m else ()
        return {k: v for k, v in dump(self).items() if v is not None and k not in unused}

    def files(self) -> tuple[Path, ...]:
        """The pattern files that it reads."""
        return (Path(self.patterns),) if self.patterns else ()

    def array(self) -> Array:
        """The same object each time: files are read once, when the entry is checked."""
        built = self._built
        if built is None or built[0] != self.__dict__:  # `model_copy` changes values unchecked
            built = self._built = dict(self.__dict__), self._build()
        return built[1]

    def _build(self) -> Array:
        array = Array(
            len(self.positions_m) if self.positions_m else self.elements,
            self.spacing_m,
            self.carrier_hz,
            self.max_element_power_dbm,
            self.axis,
            self.positions_m,
            response_error=self.response_error,
        )
        if self.patterns:
            patterns = ours.read(Path(self.patterns), array.wavenumber * array.places_m)
            array = replace(array, patterns=patterns)
        return array


def load_antenna(path: str | os.PathLike[str]) -> ArrayEntry:
    """Read an antenna file, and the patterns that it names. Raises InputError."""
    path = Path(path)
    values = read_document(path)
    if not isinstance(values, dict):
        raise file_error(
            path, "is not an antenna file, which is YAML with keys such as positions_m"
        )
    return validate(ArrayEntry, located(values, path.parent), str(path))


def located(array: Any, folder: Path) -> Any:
    """The value of `array` in a file in `folder`, with the files that it names found from there.

    The name of an antenna file becomes that file's entry. Raises InputError.
    """
    if isinstance(array, str | os.PathLike):
        return load_antenna(folder / array)
    if isinstance(array, Mapping) and isinstance(name := array.get("patterns"), str):
        return {**array, "patterns": str(folder.absolute() / name)}
    return array
