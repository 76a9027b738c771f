"""The ZeroMQ message from radio_node to a radio: one slot's weights, as one frame of JSON.

docs/radio-interface.md describes the keys.
"""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT, VERSION = "uav-bf-weights", 1
OK = "OK"
BEST_EFFORT = "BEST_EFFORT"  # a beam to a blocked user, which is sent but promises nothing
SENT = OK, BEST_EFFORT


@dataclass(frozen=True, eq=False)
class Frame:
    """One slot's weights and status. Times are Unix times in nanoseconds.

    It applies from `start_ns` until `until_ns`, or until a later frame starts.
    """

    start_ns: int
    until_ns: int
    user_ids: tuple[str, ...] = ()
    # Elements × users, in √W.
    weights: NDArray[np.complex128] = field(default_factory=lambda: np.zeros((0, 0), complex))
    status: str = OK
    reason: str = ""
    slot: int = 0
    sent_ns: int = 0
    carrier_hz: float | None = None
    calibrated_ns: int | None = None  # when the calibration that is in the weights was made
    target_sinr_db: tuple[float, ...] = ()  # for each user; empty if the sender gave none


def encode(frame: Frame) -> bytes:
    """The frame as a message."""
    values = {"format": FORMAT, "version": VERSION} | vars(frame)
    del values["weights"]
    values |= {"real": frame.weights.real.tolist(), "imag": frame.weights.imag.tolist()}
    return json.dumps(values, allow_nan=False).encode()


def decode(message: bytes) -> Frame:
    """Parse a message, ignoring unknown keys. Raises ValueError with the cause."""
    try:
        values = json.loads(message)
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON") from None
    if not isinstance(values, dict) or values.get("format") != FORMAT:
        raise ValueError(f"its format is not {FORMAT}")
    if values.get("version") != VERSION:
        raise ValueError(f"its version is {values.get('version')!r:.20}, not {VERSION}")

    def get(key: str, *kinds: type) -> Any:
        if type(value := values.get(key)) not in kinds:
            raise ValueError(f"{key} is missing or of the wrong type")
        if isinstance(value, int | float) and not abs(value) < 2**64:
            raise ValueError(f"{key} is out of range")
        return value

    user_ids = tuple(get("user_ids", list))
    if not all(isinstance(each, str) for each in user_ids) or len(set(user_ids)) < len(user_ids):
        raise ValueError("user_ids are not distinct strings")
    real, imag = (_matrix(get(key, list), len(user_ids)) for key in ("real", "imag"))
    if real.shape != imag.shape:
        raise ValueError("real and imag differ in shape")
    targets = get("target_sinr_db", list, type(None)) or []
    are_numbers = all(type(each) in (int, float) and abs(each) < 1e3 for each in targets)
    if not are_numbers or len(targets) not in (0, len(user_ids)):
        raise ValueError("target_sinr_db does not have a finite number for each user")
    return Frame(
        get("start_ns", int),
        get("until_ns", int),
        user_ids,
        real + 1j * imag,
        get("status", str),
        get("reason", str),
        get("slot", int),
        get("sent_ns", int),
        get("carrier_hz", int, float, type(None)),
        get("calibrated_ns", int, type(None)),
        tuple(targets),
    )


def _matrix(rows: list[Any], columns: int) -> NDArray[np.float64]:
    if not all(isinstance(row, list) and len(row) == columns for row in rows):
        raise ValueError("the weights do not have a column for each user")
    if not all(type(part) in (int, float) and abs(part) < 1e15 for row in rows for part in row):
        raise ValueError("the weights are not finite numbers")
    return np.array(rows, dtype=float).reshape(len(rows), columns)
