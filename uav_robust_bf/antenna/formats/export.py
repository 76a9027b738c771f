"""What every reader returns, and the steps that they share."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from uav_robust_bf.antenna.table import Table, tabulate
from uav_robust_bf.errors import InputError
from uav_robust_bf.numeric import Complexes, Floats

FREQUENCY_TOLERANCE = 0.01
_FREE_SPACE_OHM = 376.73
_MOST_LINES = 2_500_000
_CHUNK = 20_000

Line = tuple[int, str]  # its number, and its text


@dataclass(frozen=True, eq=False)
class Port:
    """One element as a file gives it, in the antenna's frame. |field|² is realised gain."""

    table: Table
    frequency_hz: float | None = None
    place_m: Floats | None = None
    origin_m: Floats | None = None  # the point that its phase is about, if the file states one
    doubt: str = ""
    incident_w: float | None = None  # what drove it, where the fields are still scaled for 1 W


def realised(volts: Complexes, incident_w: float) -> Complexes:
    """From the far field rE, as a peak value: G = 2π|rE|² / (η · incident power)."""
    if not 1e-30 < incident_w < 1e30:
        raise InputError(f"states an incident power of {incident_w:g} W")
    return np.asarray(volts * np.sqrt(2 * np.pi / (_FREE_SPACE_OHM * incident_w)))


def nearest(frequencies_hz: Sequence[float], carrier_hz: float | None) -> int:
    """Which of a file's frequencies is the carrier; with no carrier, the middle one."""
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


def element_table(name: str, theta_deg: Floats, phi_deg: Floats, fields: Complexes) -> Table:
    """`tabulate`, for a file of several elements."""
    try:
        return tabulate(theta_deg, phi_deg, fields)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def filled_lines(text: str) -> list[Line]:
    """The lines that hold something. Raises InputError if the last stops inside a number."""
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"has more than the limit of {_MOST_LINES:,} lines")
    lines = [(at, line) for at, raw in enumerate(text.split("\n"), 1) if (line := raw.strip())]
    if len(lines) > 30 and not text[-1].isspace():
        ends = [re.search(r"\.[\deE+-]*$|$", line[-40:]) for _, line in lines[-25:]]
        *before, last = (len(end[0]) for end in ends if end)
        if len(set(before)) == 1 and last < before[0] > 2:
            raise InputError(f"line {lines[-1][0]}: is cut short")
    return lines


def numbers(lines: Iterable[Line], width: int) -> Floats:
    """Lines of `width` finite numbers between spaces, as an array."""
    chunks, rest = [np.zeros((0, width))], iter(lines)
    while chunk := list(islice(rest, _CHUNK)):
        rows = [line.split() for _, line in chunk]
        values = _plain(rows, width)
        if values is None:
            at, row = next(
                (at, row)
                for (at, _), row in zip(chunk, rows, strict=True)
                if _plain([row], width) is None
            )
            raise InputError(f"line {at}: {_fault(row, width)}")
        chunks.append(values)
    return np.vstack(chunks)


def _plain(rows: list[list[str]], width: int) -> Floats | None:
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
    cell = next(cell for cell in row if _plain([[cell]], 1) is None)
    return f"{'NaN' if cell.lower() == 'nan' else repr(cell)[:40]} is not a usable number"
