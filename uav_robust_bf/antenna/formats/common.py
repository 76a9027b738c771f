"""The `Port` that every pattern reader returns, and the parsing steps that they share."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.table import Table, tabulate
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Complexes, Floats

# How far a file's frequency may be from the carrier. A judgement: about half of a patch's
# bandwidth.
FREQUENCY_TOLERANCE = 0.01
MAX_GAIN_DBI = 60  # far above any single element's, so a larger value is not a gain in dBi
_FREE_SPACE_OHM = 376.73  # the impedance of free space
_MAX_LINES = 2_500_000  # room for the most points that all tables may have, and for headers
_CHUNK_LINES = 20_000  # converted at a time, which bounds the memory for their words

Line = tuple[int, str]  # its number, and its text


@dataclass(frozen=True, eq=False)
class Port:
    """One element as a file gives it, in the antenna's frame. |field|² is realised gain."""

    table: Table
    frequency_hz: float | None = None
    place_m: Floats | None = None  # (3,): the element's position, if the file states it
    origin_m: Floats | None = None  # (3,): the phase reference, if the file states one
    doubt: str = ""  # a warning for the user
    incident_w: float | None = None  # what drove it, where the fields are still scaled for 1 W


def to_realised_gain(volts: Complexes, incident_w: float) -> Complexes:
    """Scale the far field rE, in peak volts, so that |field|² = 2π|rE|² / (η · incident power)."""
    if not 1e-30 < incident_w < 1e30:
        raise InputError(f"states an incident power of {incident_w:g} W")
    return np.asarray(volts * np.sqrt(2 * np.pi / (_FREE_SPACE_OHM * incident_w)))


def nearest_frequency(frequencies_hz: Sequence[float], carrier_hz: float | None) -> int:
    """The index of the frequency at the carrier, or of the middle one if there is no carrier.

    Raises InputError if none is within `FREQUENCY_TOLERANCE`.
    """
    if carrier_hz is None:
        return len(frequencies_hz) // 2
    misses = np.abs(np.array(frequencies_hz) / carrier_hz - 1)
    index = int(misses.argmin())
    if misses[index] > FREQUENCY_TOLERANCE:
        raise InputError(
            f"is for another frequency: it has {frequencies_hz[index] / 1e6:g} MHz, "
            f"and carrier_hz is {carrier_hz / 1e6:g} MHz"
        )
    return index


def check_row_count(rows: Sequence[Line], promised: float) -> None:
    """Raise InputError unless a table has as many rows as its header states."""
    if len(rows) != promised or not rows:
        fault = "is too long" if len(rows) > promised else "has a gap or is cut short"
        raise InputError(f"{fault}: {len(rows)} rows, and its header promises {promised:.10g}")


def check_global_axes(axes: ArrayLike, global_axes: ArrayLike) -> None:
    """Raise InputError if a far field was exported in a rotated coordinate system."""
    if not np.allclose(axes, global_axes, atol=1e-4):
        raise InputError("has axes of its own; export it in the global ones, and give a mounting")


def element_table(name: str, theta_deg: Floats, phi_deg: Floats, fields: Complexes) -> Table:
    """Like `tabulate`, with the element's `name` in any error."""
    try:
        return tabulate(theta_deg, phi_deg, fields)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def nonblank_lines(text: str) -> list[Line]:
    """The stripped, numbered lines that are not blank.

    Raises InputError if the last one stops inside a number, which shows when it has fewer decimals
    than all the lines before it.
    """
    if text.count("\n") > _MAX_LINES:
        raise InputError(f"has more than the limit of {_MAX_LINES:,} lines")
    lines = [(at, line) for at, raw in enumerate(text.split("\n"), 1) if (line := raw.strip())]
    if len(lines) > 30 and not text[-1].isspace():
        ends = [re.search(r"\.[\deE+-]*$|$", line[-40:]) for _, line in lines[-25:]]
        *before, last = (len(end[0]) for end in ends if end)
        if len(set(before)) == 1 and last < before[0] > 2:
            raise InputError(f"line {lines[-1][0]}: is cut short")
    return lines


def parse_numbers(lines: Iterable[Line], width: int) -> Floats:
    """Parse lines of `width` finite numbers between spaces, (lines, width). Raises InputError."""
    chunks, rest = [np.zeros((0, width))], iter(lines)
    while chunk := list(islice(rest, _CHUNK_LINES)):
        rows = [line.split() for _, line in chunk]
        values = _as_floats(rows, width)
        if values is None:
            at, row = next(
                (at, row)
                for (at, _), row in zip(chunk, rows, strict=True)
                if _as_floats([row], width) is None
            )
            raise InputError(f"line {at}: {_fault(row, width)}")
        chunks.append(values)
    return np.vstack(chunks)


def _as_floats(rows: list[list[str]], width: int) -> Floats | None:
    if any(len(row) != width for row in rows):
        return None
    try:
        values = np.array(rows, dtype=float)
    except ValueError:
        return None
    return values if np.all(np.abs(values) < 1e30) else None


def _fault(row: list[str], width: int) -> str:
    if len(row) != width:
        return f"has {len(row)} values in place of {width}" + ": cut short?" * (len(row) < width)
    cell = next(cell for cell in row if _as_floats([[cell]], 1) is None)
    return f"{'NaN' if cell.lower() == 'nan' else repr(cell)[:40]} is not a usable number"
