"""Reads the index of an HFSS export, which lists each port's `.ffd` file and its position.

HFSS writes the index as text (`eep.txt` or `exportfield.txt`) and as XML, and PyAEDT adds a JSON
form. XML and JSON also state the power that drove each port. Positions are in metres, in the
model's axes.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from uav_robust_bf.antenna.array import MAX_ELEMENTS
from uav_robust_bf.antenna.formats.common import (
    FREQUENCY_TOLERANCE,
    Line,
    nonblank_lines,
    parse_numbers,
)
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import file_error, read_text
from uav_robust_bf.core.files.xml import parse_xml
from uav_robust_bf.core.numeric import Floats

# A real index of 8 ports at one frequency has 6 kB. This admits 32 ports at 150 frequencies.
_MAX_BYTES = 1_000_000
_SUFFIXES = (".json", ".xml", ".txt")
_MAX_NEIGHBOURS = 50  # files that are tried as an index; a judgement that bounds the search
_SAME_PLACE_M = 2e-6  # XML and JSON round positions to 1 µm
_TEXT_HEADING = re.compile(r"^[^\S\n]*Source\sName[^\S\n]+File\sName", re.IGNORECASE | re.MULTILINE)
_FREQUENCY = re.compile(r"\s*([\d.e+-]+)\s*([kmgt]?)(?:hz)?\s*", re.IGNORECASE)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


@dataclass(frozen=True, eq=False)
class IndexEntry:
    """One port as an index lists it."""

    file: Path  # its .ffd file
    place_m: Floats  # (3,): the point to which that file's phases refer
    incident_w: dict[float, float] = field(default_factory=dict)  # by frequency in Hz

    def incident_w_at(self, frequency_hz: float | None) -> float | None:
        """The power that drove the port at this frequency, or None if the index does not say."""
        if not self.incident_w or frequency_hz is None:
            return None
        nearest_hz = min(self.incident_w, key=lambda each: abs(each - frequency_hz))
        is_near = abs(nearest_hz - frequency_hz) <= FREQUENCY_TOLERANCE * frequency_hz
        return self.incident_w[nearest_hz] if is_near else None


def read_index(path: Path) -> list[IndexEntry]:
    """The ports that `path` lists, in order. Empty if the file is not an HFSS index.

    Raises InputError for an index that is damaged, or that describes an unsupported export.
    """
    try:
        if not path.is_file() or path.stat().st_size > _MAX_BYTES:
            return []
    except OSError:
        return []
    text = read_text(path, _MAX_BYTES)
    if (parse := _parser(text)) is None:
        return []
    try:
        entries = list(parse(text, path))
        files = [entry.file for entry in entries]
        if repeated := [file for file in files if files.count(file) > 1]:
            raise InputError(f"lists {repeated[0].name!r:.60} twice")
        if not 1 <= len(entries) <= MAX_ELEMENTS:
            raise InputError(f"lists {len(entries)} elements; there must be 1 to {MAX_ELEMENTS}")
    except InputError as error:
        raise file_error(path, str(error).removeprefix(f"{path}: ")) from None
    return entries


def entries_in_folder(folder: Path) -> dict[Path, IndexEntry]:
    """What the indexes in `folder` say about each `.ffd` file, for files named one by one.

    A file that two indexes put in different places is left out. The user has not named these
    indexes, so one that cannot be read is ignored.
    """
    listings: dict[Path, list[IndexEntry]] = {}
    for suffix in _SUFFIXES:
        for path in sorted(folder.glob(f"*{suffix}"))[:_MAX_NEIGHBOURS]:
            with suppress(InputError):
                for entry in read_index(path):
                    listings.setdefault(entry.file, []).append(entry)
    return {
        file: entries[0]
        for file, entries in listings.items()
        if np.ptp([entry.place_m for entry in entries], axis=0).max() <= _SAME_PLACE_M
    }


def _parser(text: str) -> Callable[[str, Path], Iterator[IndexEntry]] | None:
    if text.lstrip().startswith("{") and '"element_pattern"' in text:
        return _from_json
    if text.lstrip().startswith("<") and "ElementPatterns" in text:
        return _from_xml
    return _from_text if _TEXT_HEADING.search(text) else None


def _from_text(text: str, path: Path) -> Iterator[IndexEntry]:
    lines = [line for line in nonblank_lines(text) if not line[1].startswith("#")]
    heading = next(n for n, (_, line) in enumerate(lines) if _TEXT_HEADING.match(line))
    _check_header(lines[:heading])
    for at, line in lines[heading + 1 :]:
        words = line.split()
        if len(words) < 5:
            raise InputError(f"line {at}: needs a source, a file, x, y and z; is it cut short?")
        yield IndexEntry(
            _ffd_path(path, words[-4]), parse_numbers([(at, " ".join(words[-3:]))], 3)[0]
        )


def _check_header(lines: list[Line]) -> None:
    """HFSS 2024 states the kind of angles, their ranges, and whether the fields are binary."""
    for at, line in lines:
        if line.lower() in ("azoverel", "eloveraz"):
            raise InputError(
                f"line {at}: its angles are {line}; export from a far-field setup in Theta-Phi"
            )
        if line.lower() == "true":
            raise InputError(f"line {at}: its .ffd files are binary; export them as text")


def _from_json(text: str, path: Path) -> Iterator[IndexEntry]:
    try:
        for port in json.loads(text)["element_pattern"].values():
            powers = dict(port.get("incident_power") or {})
            yield _entry(_ffd_path(path, port["file_name"]), list(port["location"]), powers)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"is damaged antenna metadata: {cause}") from None


def _from_xml(text: str, path: Path) -> Iterator[IndexEntry]:
    for port in parse_xml(text.encode(), path).iterfind(".//ElementPatterns/Source"):
        name = port.findtext("Filename")
        place = port.findtext("ReferenceLocation") or port.findtext("PortLocation")
        if not name or not place:
            raise InputError(f"source {port.get('name')!r:.60} has no Filename or no location")
        powers: dict[str, object] = {
            power.get("Freq", ""): watts
            for power in port.iter("Power")
            if (watts := power.findtext("IncidentPower"))
        }
        yield _entry(_ffd_path(path, name), [*place.split(",")], powers)


def _entry(file: Path, place: list[object], powers: dict[str, object]) -> IndexEntry:
    """An entry from values that may be numbers or text, such as `5GHz`."""
    try:
        place_m = np.array(place, dtype=float)
        incident_w = {_hertz(key): float(str(value)) for key, value in powers.items()}
        if place_m.shape != (3,) or not np.all(np.abs([*place_m, *incident_w.values()]) < 1e30):
            raise ValueError
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"the location or the power of {file.name} is not usable") from None
    return IndexEntry(file, place_m, incident_w)


def _hertz(text: str) -> float:
    if not (found := _FREQUENCY.fullmatch(text)):
        raise ValueError(text)
    return float(found[1]) * _PREFIXES[found[2].lower()]


def _ffd_path(index: Path, name: str) -> Path:
    if not (name := name.strip()).isprintable():
        raise InputError(f"{name!r:.60} is not a file's name")
    return index.parent / (name.replace("\\", "/").removesuffix(".ffd") + ".ffd")
