"""An antenna as a user describes it."""

import math

from pydantic import Field, field_validator, model_validator

from uav_robust_bf.antenna.array import LIGHT_M_S, MAX_ELEMENTS, Array
from uav_robust_bf.schema import Real, Schema, Whole

_MAX_SPACING_WAVELENGTHS = 100


class ArrayEntry(Schema):
    """A scenario's `array`."""

    elements: Whole = Field(Array.elements, ge=1, le=MAX_ELEMENTS)
    spacing_m: Real = Field(Array.spacing_m, ge=1e-5, le=100)
    carrier_hz: Real = Field(Array.carrier_hz, ge=1e6, le=1e12)
    max_element_power_dbm: Real = Field(Array.max_element_power_dbm, ge=-150, le=150)
    axis: tuple[Real, Real, Real] = Array.axis
    response_error: Real = Field(0.0, ge=0, lt=1)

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
        return self

    def array(self) -> Array:
        return Array(**self.model_dump())
