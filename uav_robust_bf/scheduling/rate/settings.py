"""The objective, the radio's band and modes, and the EIRP limit, for scenarios and bf_node."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from pydantic import Field, field_validator

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.eirp import UNTABULATED_DB
from uav_robust_bf.beamforming.squint import with_squint
from uav_robust_bf.core.schema import LIVE, Real, Schema
from uav_robust_bf.scheduling.rate.modes import DEFAULT_MODES, Mode

_MOST_MODES = 64  # twice the longest table of 5G NR
_MOST_SINR_DB = 100  # as for a user's target
_LEAST_BITS = 1e-4  # per second and hertz; LoRa's slowest mode has about 2e-3


class LinkSettings(Schema):
    """What the schedule aims for, and what the radio may and can do."""

    objective: Literal["power", "rate"] = Field(
        "power",
        description="power meets the targets with the least power. rate gives the slowest user the "
        "most data, weighted by priority, and takes each target as a floor.",
        json_schema_extra=LIVE,
    )
    bandwidth_hz: Real | None = Field(
        None,
        ge=1e3,
        le=1e11,
        description="The radio's band. It turns modes into rates, and its squint is the least "
        "response_error that is used.",
    )
    modes: tuple[Real, ...] = Field(
        (),
        max_length=2 * _MOST_MODES,
        description="The radio's modes, as sinr_db, bits_per_hz, sinr_db, bits_per_hz and so on. "
        "Empty means those of the package's own data link.",
    )
    max_eirp_dbm: Real | None = Field(
        None,
        ge=-150,
        le=150,
        description="The most that all beams together may radiate in any direction.",
    )
    max_wait_s: Real | None = Field(
        None,
        ge=0,
        le=1e4,
        description="The longest that a user should wait between two of its slots. A warning says "
        "if that cannot be met.",
        json_schema_extra=LIVE,
    )

    @field_validator("modes", mode="before")
    @classmethod
    def _flatten_modes(cls, modes: object) -> object:
        """A scenario lists mappings. A ROS parameter cannot, so the stored form is flat."""
        if not isinstance(modes, list | tuple):
            raise ValueError("must be a list of {sinr_db, bits_per_hz}")
        if not any(isinstance(mode, Mapping | list | tuple) for mode in modes):
            return modes
        for number, mode in enumerate(modes, 1):
            if not isinstance(mode, Mapping) or set(mode) != set(Mode._fields):
                raise ValueError(f"mode {number} must have exactly sinr_db and bits_per_hz")
        return [mode[key] for mode in modes for key in Mode._fields]

    @field_validator("modes")
    @classmethod
    def _are_possible_modes(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) % 2:
            raise ValueError("needs a sinr_db and a bits_per_hz for each mode")
        for number, (sinr_db, bits) in enumerate(zip(values[::2], values[1::2], strict=True), 1):
            if abs(sinr_db) > _MOST_SINR_DB:
                raise ValueError(f"mode {number}: sinr_db must be within ±{_MOST_SINR_DB}")
            capacity = math.log2(1 + 10 ** (sinr_db / 10))
            # A table of the capacity itself may be rounded up.
            if not _LEAST_BITS <= bits <= capacity * 1.01:
                raise ValueError(
                    f"mode {number}: bits_per_hz must be from {_LEAST_BITS:g} to the Shannon "
                    f"capacity at {sinr_db:g} dB, which is {capacity:.3g}, got {bits:g}"
                )
        return values

    def mode_table(self) -> tuple[Mode, ...]:
        """The radio's modes."""
        return tuple(map(Mode, self.modes[::2], self.modes[1::2])) or DEFAULT_MODES

    def on_air(self, array: Array) -> Array:
        """The array with this EIRP limit and this band's squint. Raises ValueError."""
        if self.bandwidth_hz is not None:
            array = with_squint(array, self.bandwidth_hz)
        return (
            array if self.max_eirp_dbm is None else replace(array, max_eirp_dbm=self.max_eirp_dbm)
        )

    def link_warnings(self, array: Array) -> dict[str, str]:
        """What the operator should know of these settings, by subject. Most texts are empty.

        `array` is the result of `on_air`.
        """
        texts = dict.fromkeys(("eirp", "band", "squint"), "")
        if self.objective == "rate" and self.max_eirp_dbm is None:
            texts["eirp"] = (
                "the rate objective drives towards full power, and max_eirp_dbm is unset; set it "
                "to your legal limit"
            )
        elif self.max_eirp_dbm is not None and _has_partial_patterns(array):
            texts["eirp"] = (
                "the antenna's patterns do not cover the whole sphere, so max_eirp_dbm assumes "
                "that elsewhere no element is stronger than at their edge, or than "
                f"{-UNTABULATED_DB:g} dB under its peak"
            )
        if self.objective == "rate" and self.bandwidth_hz is None:
            texts["band"] = "bandwidth_hz is unset, so rates are in bit/s/Hz, and squint is ignored"
        if 0 < array.response_error <= array.squint:
            texts["squint"] = (
                f"the squint across bandwidth_hz is {array.squint:.3g}, and is used as the "
                "response_error; that leaves nothing for the calibration's error, so set "
                "response_error to the sum of the two"
            )
        return texts


def _has_partial_patterns(array: Array) -> bool:
    return array.patterns is not None and array.patterns.edge_bounds() is not None
