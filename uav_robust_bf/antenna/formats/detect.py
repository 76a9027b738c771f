"""Reads pattern files of any format, which is told from what they hold."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from uav_robust_bf.antenna.array import MAX_ELEMENTS
from uav_robust_bf.antenna.formats import cst, hfss, nec, ours
from uav_robust_bf.antenna.formats.export import Port
from uav_robust_bf.errors import InputError
from uav_robust_bf.files.text import file_error, read_text
from uav_robust_bf.numeric import Floats

MAX_BYTES = 64_000_000  # of each file
MAX_POINTS = 2_200_000  # of all elements together: 32 whole spheres at 1°

CSV, NEC, HFSS, CST = "CSV", "NEC2 output", "HFSS .ffd", "CST .ffs"
_READERS: dict[str, Callable[[str, float | None], list[Port]]] = {
    CSV: ours.read,
    NEC: nec.read,
    HFSS: hfss.read,
    CST: cst.read,
}
_INDEX = "eep.txt"
_INDEX_BYTES = 20_000
_INDEX_HEADING = re.compile(r"\s*Source Name\s+File Name", re.IGNORECASE)


def pattern_files(names: Sequence[Path]) -> list[Path]:
    """The files that hold the fields: `names`, with an HFSS index replaced by what it lists."""
    return [
        file for name in names for file in [name.parent / each for each in _index(name)] or [name]
    ]


def read_ports(names: Sequence[Path], carrier_hz: float | None) -> tuple[str, list[Port]]:
    """The files' format, and their elements in order, all on one grid. Raises InputError."""
    listed = {name.parent / file: at for name in names for file, at in _index(name).items()}
    kinds: set[str] = set()
    ports: list[Port] = []
    for path in pattern_files(names):
        text = read_text(path, MAX_BYTES)
        with _naming(path):
            kinds.add(kind := _format(path, text))
            if len(kinds) > 1:
                raise InputError(f"is {kind}, and the file before it is not")
            for port in _READERS[kind](text, carrier_hz):
                if kind == HFSS:
                    place_m = listed.get(path, _index(path.parent / _INDEX).get(path.name))
                    port = replace(port, place_m=place_m)
                ports.append(port)
                _check_last(ports)
    return kinds.pop(), ports


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise file_error(path, str(error)) from None


def _index(path: Path) -> dict[str, Floats]:
    """What `path` lists, if it is an HFSS index."""
    try:
        if not path.is_file() or path.stat().st_size > _INDEX_BYTES:
            return {}
    except OSError:
        return {}
    text = read_text(path, _INDEX_BYTES)
    with _naming(path):
        return hfss.read_index(text) if _INDEX_HEADING.match(text) else {}


def _format(path: Path, text: str) -> str:
    start, suffix = text[:4000].lstrip(), path.suffix.lower()
    if not start:
        raise InputError("is empty")
    if suffix == ".ffs" or start.startswith("// CST"):
        return CST
    if "NUMERICAL ELECTROMAGNETICS" in start or "RADIATION PATTERNS" in text:
        return NEC
    if re.search(r"^G[WHE]\b", start, re.MULTILINE):
        raise InputError("is a NEC deck; name the output of `nec2c -i DECK -o OUTPUT`")
    return HFSS if suffix == ".ffd" else CSV


def _check_last(ports: list[Port]) -> None:
    first, last = ports[0].table, ports[-1].table
    if len(ports) > MAX_ELEMENTS:
        raise InputError(f"makes more than {MAX_ELEMENTS} elements")
    if len(ports) * first.fields[..., 0].size > MAX_POINTS:
        raise InputError(f"makes more than the limit of {MAX_POINTS:,} points; export it at 2°")
    for name, ours_deg, theirs_deg in (
        ("θ", last.theta_deg, first.theta_deg),
        ("φ", last.phi_deg, first.phi_deg),
    ):
        if not np.array_equal(ours_deg, theirs_deg):
            raise InputError(
                f"element {len(ports) - 1} has other values of {name} than element 0 "
                f"({len(ours_deg)} and {len(theirs_deg)}): it has a gap, or is cut short"
            )
    if np.abs(last.fields).max() < 1e-10:
        raise InputError(f"element {len(ports) - 1} radiates nothing")
