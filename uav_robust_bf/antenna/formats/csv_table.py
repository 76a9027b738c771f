"""Reads this package's own CSV, `element,theta_deg,phi_deg,gain_dbi,phase_deg`.

It holds one polarisation. Any delimiter, decimal commas, title rows and further columns are
accepted, since spreadsheets write them.
"""

import csv
import re
from collections.abc import Iterator

import numpy as np

from uav_robust_bf.antenna.array import MAX_ELEMENTS
from uav_robust_bf.antenna.formats.common import (
    MAX_GAIN_DBI,
    Line,
    Port,
    element_table,
    nearest_frequency,
    nonblank_lines,
    parse_numbers,
)
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Floats

_REQUIRED = ("theta_deg", "phi_deg", "gain_dbi", "phase_deg")
_OPTIONAL = ("element", "frequency_hz")
_MAX_TITLE_ROWS = 20  # a judgement: the header is sought this far down
_NULL_DBI = "-999"  # stands for a gain of −inf dBi, at an exact null


def read(text: str, carrier_hz: float | None) -> list[Port]:
    """A port for each element, at the frequency nearest the carrier. Raises InputError."""
    lines = [line for line in nonblank_lines(text) if line[1].strip(',;\t|" ')]
    start, delimiter, columns = _header(lines)
    body = [line for line in lines[start + 1 :] if line[1][0] != "#" and line[1] != lines[start][1]]
    units = body.pop(0)[1] if body and not re.search(r"\d", body[0][1]) else ""
    if "rad" in units.lower():
        raise InputError("its units say radians; they must be degrees")
    if not body:
        raise InputError("is cut short: it has no rows under its header")
    rows = parse_numbers(_cells(body, delimiter, columns, lines[start][1]), len(columns))
    table = dict(zip(columns, rows.T, strict=True))
    frequency_hz = None
    if "frequency_hz" in table:
        stated = np.unique(table["frequency_hz"]).tolist()
        frequency_hz = stated[nearest_frequency(stated, carrier_hz)]
        is_chosen = table["frequency_hz"] == frequency_hz
        every = table.get("element", np.zeros(len(rows)))
        if len(missing := np.setdiff1d(every, every[is_chosen])):
            raise InputError(
                f"has no rows at {frequency_hz / 1e6:g} MHz for element {missing[0]:g}"
            )
        table = {key: values[is_chosen] for key, values in table.items()}
    theta, phi, gain_dbi, phase_deg = (table[key] for key in _REQUIRED)
    if gain_dbi.max() > MAX_GAIN_DBI:
        raise InputError(f"gain_dbi reaches {gain_dbi.max():g}; are its columns in order?")
    if np.abs(phase_deg).max() < 6.3 and 6.1 < np.ptp(phase_deg) < 6.3:
        raise InputError("phase_deg spans 2π, so it looks like radians; it must be degrees")
    fields = (10 ** (gain_dbi / 20) * np.exp(1j * np.radians(phase_deg)))[:, None]
    element = table.get("element", np.zeros(len(theta)))
    return [
        Port(element_table(f"element {n:g}", theta[own], phi[own], fields[own]), frequency_hz)
        for n in _elements(element)
        for own in [element == n]
    ]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _header(lines: list[Line]) -> tuple[int, str, dict[str, int]]:
    """The header's index, the delimiter, and where each known column is."""
    keys = {key.replace("_", ""): key for key in _REQUIRED + _OPTIONAL}
    closest: dict[str, int] = {}
    for index, (_, line) in enumerate(lines[:_MAX_TITLE_ROWS]):
        for delimiter in ",;\t| ":
            names = [re.sub(r"[\W_]", "", cell).lower() for cell in _split(line, delimiter)]
            columns = {keys[name]: at for at, name in enumerate(names) if name in keys}
            if set(_REQUIRED) <= set(columns):
                if len(columns) < sum(name in keys for name in names):
                    raise InputError("its header names a column twice")
                return index, delimiter, columns
            closest = max(closest, columns, key=len)
    if closest:
        raise InputError(f"has no column {' or '.join(k for k in _REQUIRED if k not in closest)}")
    raise InputError(
        "is in no known format: give NEC2 output, .ffd, .ffs, .ffe, or a CSV with the header "
        f"element,{','.join(_REQUIRED)}"
    )


def _cells(body: list[Line], delimiter: str, columns: dict[str, int], head: str) -> Iterator[Line]:
    """Each line's known columns, as numbers between spaces."""
    width, places = len(_split(head, delimiter)), list(columns.values())
    needed, gain = max(places) + 1, columns["gain_dbi"]
    for at, line in body:
        cells = _split(line, delimiter)
        if len(cells) < needed or "".join(cells[width:]).strip():
            hint = ": cut short?" if len(cells) < needed else ""
            raise InputError(f"line {at}: has {len(cells)} values in place of {width}{hint}")
        if cells[gain].strip().lower() == "-inf":
            cells[gain] = _NULL_DBI
        known = [cells[place].strip() for place in places]
        if "" in known:
            raise InputError(f"line {at}: {list(columns)[known.index('')]} is empty")
        yield at, " ".join(known).replace(",", ".").replace("\N{MINUS SIGN}", "-")


def _elements(column: Floats) -> Floats:
    """The distinct element numbers, which must count from 0 if there are several."""
    found = np.unique(column)
    if len(found) > MAX_ELEMENTS:
        raise InputError(f"has {len(found)} elements; at most {MAX_ELEMENTS}")
    if len(found) > 1 and len(missing := np.setdiff1d(np.arange(len(found)), found)):
        raise InputError(f"has no element {missing[0]}; elements are counted from 0, with no gap")
    return found
