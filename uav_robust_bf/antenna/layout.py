"""The antenna file's keys `grid`, `ring` and `mounting`."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from uav_robust_bf.antenna.array import MAX_ELEMENTS, Point
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.core.schema import Real, Schema, Whole


def _unit_length(axis: Point) -> Point:
    length = math.hypot(*axis)
    if not 1e-9 < length < math.inf:
        raise ValueError("must be a direction in the body frame, such as [0, 1, 0]")
    return axis[0] / length, axis[1] / length, axis[2] / length


Direction = Annotated[tuple[Real, Real, Real], AfterValidator(_unit_length)]
Length = Annotated[Real, Field(ge=1e-5, le=100)]
Count = Annotated[Whole, Field(ge=1, le=MAX_ELEMENTS)]


class GridEntry(Schema):
    """A uniform rectangular array, centred on the antenna's origin.

    Its rows run along the antenna's x axis, and its elements are counted row by row.
    """

    rows: Count
    columns: Count
    spacing_m: Length | None = None  # between columns; by default half a wavelength
    row_spacing_m: Length | None = None  # between rows; by default `spacing_m`

    @model_validator(mode="after")
    def _is_small(self) -> "GridEntry":
        if self.rows * self.columns > MAX_ELEMENTS:
            raise ValueError(f"at most {MAX_ELEMENTS} elements, got {self.rows * self.columns}")
        return self

    def places_m(self, wavelength_m: float) -> Floats:
        """The elements' positions in the antenna's frame, (N, 3)."""
        spacing_m = self.spacing_m or wavelength_m / 2
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        x = (column - (self.columns - 1) / 2) * spacing_m
        y = (row - (self.rows - 1) / 2) * (self.row_spacing_m or spacing_m)
        return np.column_stack([x, y, np.zeros_like(x)])


class RingEntry(Schema):
    """A uniform circular array about the antenna's origin, counted from its x towards its y."""

    elements: Whole = Field(ge=2, le=MAX_ELEMENTS)
    radius_m: Length | None = None  # by default it puts neighbours half a wavelength apart

    def places_m(self, wavelength_m: float) -> Floats:
        """The elements' positions in the antenna's frame, (N, 3)."""
        radius_m = self.radius_m or wavelength_m / (4 * math.sin(math.pi / self.elements))
        angles = 2 * np.pi * np.arange(self.elements) / self.elements
        x, y = radius_m * np.cos(angles), radius_m * np.sin(angles)
        return np.column_stack([x, y, np.zeros_like(x)])


class MountingEntry(Schema):
    """How the antenna is fixed to the vehicle: its own axes, as [forward, left, up].

    In the antenna's frame, θ is measured from z, and φ from x towards y.
    """

    z_axis: Direction = (0.0, 0.0, -1.0)
    x_axis: Direction | None = None  # by default nearest to forward; up if z is forward

    @model_validator(mode="after")
    def _is_square(self) -> "MountingEntry":
        if self.x_axis and abs(np.dot(self.x_axis, self.z_axis)) > 0.02:
            raise ValueError("x_axis must be at right angles to z_axis")
        return self

    def body_from_antenna(self) -> Floats:
        """The rotation, (3, 3), whose columns are the antenna's x, y and z in the body frame."""
        z = np.array(self.z_axis)
        wanted = self.x_axis or ((1, 0, 0) if abs(z[0]) < 1 - 1e-9 else (0, 0, z[0]))
        x = wanted - (z @ wanted) * z
        x /= np.linalg.norm(x)
        return np.column_stack([x, np.cross(z, x), z])
