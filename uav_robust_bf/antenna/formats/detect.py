"""Detects the format of pattern files from their content and suffix, and calls its reader."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from uav_robust_bf.antenna.array import MAX_ELEMENTS
from uav_robust_bf.antenna.formats import cst, csv_table, feko, hfss, nec
from uav_robust_bf.antenna.formats.common import Port
from uav_robust_bf.antenna.formats.hfss_index import entries_in_folder, read_index
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import file_error, read_text

MAX_BYTES = 64_000_000  # of each file; a judgement that bounds the memory needed to read one
MAX_POINTS = 2_200_000  # of all elements together: 32 whole spheres at 1°

CSV, NEC, HFSS, CST, FEKO = "CSV", "NEC2 output", "HFSS .ffd", "CST .ffs", "FEKO .ffe"
_READERS: dict[str, Callable[[str, float | None], list[Port]]] = {
    CSV: csv_table.read,
    NEC: nec.read,
    HFSS: hfss.read,
    CST: cst.read,
    FEKO: feko.read,
}
_START_CHARS = 4000  # every format shows what it is within its first few lines

# Files that are recognised but not read: a pattern that their start matches, and what to do.
_UNSUPPORTED = {
    r"^G[WHE]\b": "is a NEC deck; name the output of `nec2c -i DECK -o OUTPUT`",
    r"Abs\((Grlz|Gain|Dir\.?|[EHP]|Theta)\s*\)\s*\[": (
        "is CST's ASCII table of a far-field plot, which states neither its frequency nor its "
        "axes; in CST, export each port's far field as a farfield source (.ffs)"
    ),
    r"(dB|mag|re|ang_deg)\((rE|RealizedGain|Gain|Dir)\w*\)": (
        "is a table from an HFSS report; in HFSS, export the element patterns (.ffd files with "
        "their index), and name the index"
    ),
    r"^HORIZONTAL\s+\d+\s*$": (
        "is an MSI Planet file, which has two cuts and no phase; export the whole complex far "
        "field from the solver, as .ffd, .ffs or .ffe"
    ),
    r"^Field data in cuts|^\+\+\+\+\s*$": (
        "is a TICRA GRASP file; convert it to a CSV with the header "
        "element,theta_deg,phi_deg,gain_dbi,phase_deg"
    ),
}


def pattern_files(names: Sequence[Path]) -> list[Path]:
    """The files that hold the fields: `names`, with an HFSS index replaced by what it lists."""
    return [file for name in names for file in [e.file for e in read_index(name)] or [name]]


def read_ports(names: Sequence[Path], carrier_hz: float | None) -> tuple[str, list[Port]]:
    """The files' format, and their elements in order, all on one grid. Raises InputError."""
    listed = {entry.file: entry for name in names for entry in read_index(name)}
    in_folder = cache(entries_in_folder)
    kinds: set[str] = set()
    ports: list[Port] = []
    for path in pattern_files(names):
        text = read_text(path, MAX_BYTES)
        try:
            kinds.add(kind := _detect_format(path, text))
            if len(kinds) > 1:
                raise InputError(f"is {kind}, and the file before it is not")
            for port in _READERS[kind](text, carrier_hz):
                if kind == HFSS and (entry := listed.get(path) or in_folder(path.parent).get(path)):
                    incident_w = entry.incident_w_at(port.frequency_hz or carrier_hz)
                    port = replace(port, place_m=entry.place_m, incident_w=incident_w)
                ports.append(port)
                _check_newest_port(ports)
        except InputError as error:
            raise file_error(path, str(error)) from None
    return kinds.pop(), ports


def _detect_format(path: Path, text: str) -> str:
    start, suffix = text[:_START_CHARS].lstrip(), path.suffix.lower()
    if not start:
        raise InputError("is empty")
    if suffix == ".ffs" or start.startswith("// CST"):
        return CST
    if suffix == ".ffe" or start.startswith("##File Type"):
        return FEKO
    if "NUMERICAL ELECTROMAGNETICS" in start or "RADIATION PATTERNS" in text:
        return NEC
    if not re.search(
        r"gain[\W_]*dbi", start, re.IGNORECASE
    ):  # a CSV may have any title or more columns
        for pattern, advice in _UNSUPPORTED.items():
            if re.search(pattern, start, re.MULTILINE):
                raise InputError(advice)
    return HFSS if suffix == ".ffd" else CSV


def _check_newest_port(ports: list[Port]) -> None:
    """Raise InputError unless the last port is on the first one's grid, and within the limits."""
    first, last = ports[0].table, ports[-1].table
    if len(ports) > MAX_ELEMENTS:
        raise InputError(f"makes more than {MAX_ELEMENTS} elements")
    if len(ports) * first.fields[..., 0].size > MAX_POINTS:
        raise InputError(f"makes more than the limit of {MAX_POINTS:,} points; export it at 2°")
    for name, last_deg, first_deg in (
        ("θ", last.theta_deg, first.theta_deg),
        ("φ", last.phi_deg, first.phi_deg),
    ):
        if not np.array_equal(last_deg, first_deg):
            raise InputError(
                f"element {len(ports) - 1} has other values of {name} than element 0 "
                f"({len(last_deg)} and {len(first_deg)}): it has a gap, or is cut short"
            )
    if np.abs(last.fields).max() < 1e-10:
        raise InputError(f"element {len(ports) - 1} radiates nothing")
