"""The calibration file: what `uav-bf calibrate fit` writes, and radio_node reads."""

import json
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AwareDatetime, Field, model_validator

from uav_robust_bf.antenna.array import MAX_ELEMENTS
from uav_robust_bf.core.files.document import read_document
from uav_robust_bf.core.files.output import atomic_output
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.numeric import Complexes
from uav_robust_bf.core.schema import Real, Schema, Whole, validate


class Calibration(Schema):
    """Each chain's gain and phase relative to element 0. Weights are divided by them."""

    version: Whole = Field(1, ge=1, le=1)
    made_at: AwareDatetime
    carrier_hz: Real = Field(gt=0)
    gain_db: tuple[Annotated[Real, Field(ge=-40, le=40)], ...] = Field(
        min_length=1, max_length=MAX_ELEMENTS
    )
    phase_rad: tuple[Annotated[Real, Field(ge=-6.3, le=6.3)], ...]  # so degrees are refused
    response_error: Annotated[Real, Field(ge=0, le=1)] | None = None  # None if not measured
    noise_error: Real = Field(0.0, ge=0, le=1)  # the recordings' noise: a floor under it
    fingerprint: tuple[Real, ...] = ()  # of the antenna; gains from other instruments have none

    @model_validator(mode="after")
    def _has_both_for_each_chain(self) -> "Calibration":
        if len(self.gain_db) != len(self.phase_rad):
            raise ValueError("gain_db and phase_rad differ in length")
        return self

    @property
    def gains(self) -> Complexes:
        """The chains' complex gains, (N,)."""
        return np.asarray(
            10 ** (np.array(self.gain_db) / 20) * np.exp(1j * np.array(self.phase_rad))
        )

    @property
    def least_error(self) -> float:
        """The least `response_error` that bf_node may assume with this calibration."""
        return max(self.response_error or 0, self.noise_error)

    @property
    def made_ns(self) -> int:
        """`made_at` as a Unix time."""
        return round(self.made_at.timestamp() * 1e6) * 1000

    def text(self) -> str:
        """The file's content: JSON, with a line for each key."""
        values = self.model_dump(mode="json")
        return "{\n" + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in values.items()) + "\n}\n"


def read_calibration(path: Path) -> Calibration:
    """Read a calibration file, in JSON or YAML. Raises InputError."""
    document = read_document(path)
    if not isinstance(document, dict):
        raise file_error(path, "is not a calibration: expected keys with values")
    return validate(Calibration, document, str(path))


def write_calibration(path: Path, calibration: Calibration) -> None:
    """Replace the file in one step, so that radio_node never reads half of it."""
    with atomic_output(path) as draft:
        draft.write_text(calibration.text())
