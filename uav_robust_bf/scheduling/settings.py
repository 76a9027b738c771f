"""The settings of the scheduling stage: the antenna, the targets and the slot."""

import math
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator, model_validator

from uav_robust_bf.antenna.array import MAX_ELEMENTS, Array
from uav_robust_bf.antenna.entry import ArrayEntry, load_antenna
from uav_robust_bf.beamforming.model import Solver, User
from uav_robust_bf.beamforming.paper.scheme import DEFAULT_MARGIN_DB
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.schema import LIVE, Real, Whole
from uav_robust_bf.scheduling.rate.settings import LinkSettings


class RadioSettings(LinkSettings):
    """The array, the users' needs and the scheme that meets them."""

    scheme: Literal["exact", "paper", "nonrobust"] = Field(
        "exact",
        description="exact holds on the true geometry. paper and nonrobust are for comparison, "
        "and are mostly UNCERTIFIED.",
        json_schema_extra=LIVE,
    )
    solver: Solver = Field(
        "direct",
        description="direct is the kernel, or for paper Clarabel itself. clarabel and scs go "
        "through CVXPY, and need a slot_s of a second or more.",
    )
    sinr_db: Real = Field(
        User.sinr_db,
        ge=-50,
        le=80,
        description="The SINR target of users who ask for none.",
        json_schema_extra=LIVE,
    )
    noise_dbm: Real = Field(
        User.noise_dbm,
        ge=-250,
        le=50,
        description="Noise power at each user's receiver.",
        json_schema_extra=LIVE,
    )
    fade_margin_db: Real = Field(
        0.0,
        ge=0,
        le=60,
        description="How far every beam may fade on its way to a user.",
        json_schema_extra=LIVE,
    )
    margin_db: Real = Field(
        DEFAULT_MARGIN_DB,
        ge=0,
        le=30,
        description="γ, by which the paper scheme raises each target.",
        json_schema_extra=LIVE,
    )
    auto_margin: bool = Field(
        False,
        description="Instead of margin_db, raise γ until the nonlinear array response meets the "
        "targets. It takes several solves a slot.",
        json_schema_extra=LIVE,
    )
    serve_blocked: bool = Field(
        False,
        description="After each cycle, give a best-effort slot to one user who is out of sight. "
        "Such a slot is UNCERTIFIED.",
        json_schema_extra=LIVE,
    )
    slot_s: Real = Field(0.1, ge=0.002, le=10, description="The length of a scheduling slot.")
    lead_s: Real = Field(
        0.0,
        ge=0,
        le=2,
        description="Weights are for this far ahead, so that they can pass a radio's buffers in "
        "time. α and the discs cover it.",
    )
    array_file: str = Field(
        "",
        description="An antenna file. It replaces elements, spacing_m, array_axis and carrier_hz, "
        "which must keep their defaults or agree with it.",
    )
    response_error: Real = Field(
        0.0,
        ge=0,
        lt=1,
        description="ρ, the share by which the array's true response may be off. 0.06 suits 0.3 dB "
        "and 3° RMS. If array_file states more, that applies.",
    )
    elements: Whole = Field(
        Array.elements, ge=1, le=MAX_ELEMENTS, description="Elements in the linear array."
    )
    spacing_m: Real = Field(
        Array.spacing_m, ge=1e-4, le=10, description="Distance between neighbouring elements."
    )
    carrier_hz: Real = Field(Array.carrier_hz, ge=1e6, le=1e12, description="Carrier frequency.")
    max_element_power_dbm: Real = Field(
        Array.max_element_power_dbm,
        ge=-150,
        le=150,
        description="The most that one element may send. If you set it and array_file states a "
        "limit too, the lower applies. Leave it out to use the file's.",
        json_schema_extra=LIVE,
    )
    array_axis: tuple[Real, ...] = Field(
        Array.axis,
        description="The direction from the first element to the last, as forward, left and up.",
    )

    @field_validator("array_axis")
    @classmethod
    def _is_direction(cls, axis: tuple[float, ...]) -> tuple[float, ...]:
        if len(axis) != 3 or not 1e-9 < math.hypot(*axis) < math.inf:
            raise ValueError("must be a direction in the body frame, such as [0, 1, 0]")
        return axis

    @model_validator(mode="after")
    def _fits_the_antenna(self) -> "RadioSettings":
        array = self.array()
        for name in ("elements", "carrier_hz"):
            if getattr(self, name) not in (getattr(Array, name), getattr(array, name)):
                raise ValueError(f"{name}: array_file has {getattr(array, name):g}")
        if self.array_file:
            is_row = array.positions_m is None
            if self.spacing_m != Array.spacing_m and not (
                is_row and self.spacing_m == array.spacing_m
            ):
                raise ValueError("spacing_m: array_file places the elements otherwise")
            if self.array_axis != Array.axis and not (
                is_row and math.dist(self._axis, array.axis) < 1e-6
            ):
                raise ValueError("array_axis: array_file places the elements otherwise")
        if self.scheme != "exact" and not array.is_ideal_row:
            raise ValueError(
                f"scheme: {self.scheme} takes only an ideal row, with no positions, patterns or "
                "response_error; use exact"
            )
        if self.scheme != "exact" and self.objective == "rate":
            raise ValueError(
                f"scheme: {self.scheme} only minimises power; objective rate needs exact"
            )
        return self

    @property
    def _axis(self) -> tuple[float, float, float]:
        forward, left, up = (part / math.hypot(*self.array_axis) for part in self.array_axis)
        return forward, left, up

    @property
    def stated_power_limit_dbm(self) -> float:
        """`max_element_power_dbm` if it was given, even at its default; otherwise infinity."""
        is_stated = "max_element_power_dbm" in self.model_fields_set
        return self.max_element_power_dbm if is_stated else math.inf

    @property
    def file_power_limit_dbm(self) -> float:
        """The limit that `array_file` states; infinity if there is no file, or it states none."""
        entry = self._antenna_entry() if self.array_file else None
        if entry and "max_element_power_dbm" in entry.model_fields_set:
            return entry.max_element_power_dbm
        return math.inf

    def _antenna_entry(self) -> ArrayEntry:
        path = Path(self.array_file).absolute()
        try:
            return _antenna(path, path.stat().st_mtime if path.is_file() else None)
        except (InputError, OSError) as error:
            raise ValueError(f"array_file: {error}") from None

    def array(self) -> Array:
        limit_dbm = self.max_element_power_dbm
        if not self.array_file:
            row = self.elements, self.spacing_m, self.carrier_hz, limit_dbm, self._axis
            return self.on_air(Array(*row, response_error=self.response_error))
        array = self._antenna_entry().array()
        if self.file_power_limit_dbm < math.inf:
            limit_dbm = min(self.file_power_limit_dbm, self.stated_power_limit_dbm)
        error_share = max(array.response_error, self.response_error)
        array = replace(array, max_element_power_dbm=limit_dbm, response_error=error_share)
        return self.on_air(array)


@lru_cache(maxsize=4)
def _antenna(path: Path, _modified_s: float | None) -> ArrayEntry:
    """Every change of a parameter checks them all, and must not read the patterns again."""
    return load_antenna(path)
