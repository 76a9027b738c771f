"""Reads NEC2's printed output, which has a RADIATION PATTERNS block for each driven port."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uav_robust_bf.antenna.formats.common import (
    Line,
    Port,
    element_table,
    nearest_frequency,
    nonblank_lines,
    parse_numbers,
    to_realised_gain,
)
from uav_robust_bf.antenna.wording import numbered
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Complexes, Floats

_HEADING = re.compile(r"- (SEGMENTATION DATA|ANTENNA INPUT PARAMETERS|RADIATION PATTERNS) -")
_FREQUENCY = re.compile(r"FREQUENCY\s*[:=]\s*(\d[\d.E+-]*)\s*MHZ")
_RANGE = re.compile(r"RANGE\s*[:=]\s*(\d[\d.E+-]*)\s*METERS")
_LOAD = re.compile(r"DATA CARD NO[.:]\s*\d+\s+LD\s(.*)")
_ROW = re.compile(r"-?\d*\.?\d+\s+(-?[\d.]|-?NAN)")
_SENSE = re.compile(r"LINEAR|RIGHT|LEFT")
_GLUED = re.compile(r"(?<=\d)-")  # Fortran's columns leave no room before a minus
_SERIES_LOADS = (0, 4)  # the LD card's types for a series RLC and for an impedance
_UNLOADED = (
    "the ports have no series resistance (LD 4), so the gain leaves out mismatch, and idle ports "
    "were shorted"
)


@dataclass(frozen=True)
class _Block:
    """One RADIATION PATTERNS table, with the frequency, sources and loads in force for it."""

    frequency_hz: float
    sources: Floats  # rows of tag, segment, volts, amps, ohms and siemens as pairs, and watts
    loads: list[Floats]  # type, tag, first and last segment, and ohms
    range_m: float
    rows: list[Line]


def read(text: str, carrier_hz: float | None) -> list[Port]:
    """A port for each excitation, at the frequency nearest the carrier. Raises InputError."""
    text = text.upper()
    if "DATA CARD" in text and not re.search(r"RUN TIME|DATA CARD NO[.:]\s*\d+\s+EN", text):
        raise InputError("is cut short: NEC did not reach the deck's EN card")
    segments: dict[int, Floats] = {}
    blocks = [block for block in _blocks(nonblank_lines(text), segments) if block.rows]
    if not blocks:
        raise InputError("has no RADIATION PATTERNS; give the deck an RP card after each EX")
    stated = sorted({block.frequency_hz for block in blocks})
    frequency_hz = stated[nearest_frequency(stated, carrier_hz)]
    ports: dict[tuple[int, ...], list[_Block]] = {}  # by the segments that are driven
    for block in blocks:
        own = ports.setdefault(tuple(map(int, block.sources[:, 1])), [])
        if block.frequency_hz == frequency_hz:
            own.append(block)
    if missing := [n for n, own in enumerate(ports.values()) if not own]:
        raise InputError(
            f"drives {len(ports)} ports, but has no pattern at {frequency_hz / 1e6:g} MHz for "
            f"{numbered('element', missing)}. NEC runs a frequency sweep only for the first "
            "pattern after the FR card; repeat that card before each EX card, or use one frequency"
        )
    driven = [segment for port in ports for segment in port]
    if len(set(driven)) < len(driven):
        raise InputError("drives a segment in two patterns; drive one port for each RP card")
    if not set(driven) <= set(segments):
        raise InputError("drives a segment that is not in its SEGMENTATION DATA")
    return [_port(f"element {n}", own, segments) for n, own in enumerate(ports.values())]


def _blocks(lines: list[Line], segments: dict[int, Floats]) -> Iterator[_Block]:
    """Yield each pattern. Also fills `segments` with each segment's x, y, z and tag, by number."""
    frequency_hz, sources = 0.0, np.zeros((0, 11))
    loads: list[Floats] = []
    last_card = 0
    for index, (at, line) in enumerate(lines):
        if found := _FREQUENCY.search(line):
            frequency_hz = 1e6 * parse_numbers([(at, found[1])], 1)[0, 0]
        elif found := _LOAD.search(line):
            card = parse_numbers([(at, _GLUED.sub(" -", found[1]))], 10)[0, :5]
            # A new run of LD cards replaces the loads before it.
            loads = [*loads, card] if last_card == index - 1 and card[0] >= 0 else [card]
            last_card = index
        elif found := _HEADING.search(line):
            preface, rows = _table(lines, index)
            if found[1] == "SEGMENTATION DATA":
                segments |= {int(row[0]): row[[1, 2, 3, 11]] for row in parse_numbers(rows, 12)}
            elif found[1] == "ANTENNA INPUT PARAMETERS":
                sources = parse_numbers(rows, 11)
            elif not frequency_hz or not len(sources):
                raise InputError(f"line {at}: a pattern has no frequency or no voltage source")
            else:
                stated = _RANGE.search(preface)
                range_m = parse_numbers([(at, stated[1])], 1)[0, 0] if stated else 1.0
                yield _Block(frequency_hz, sources, loads, range_m, rows)


def _table(lines: list[Line], heading: int) -> tuple[str, list[Line]]:
    """The text under the heading at index `heading`, and the rows of numbers that follow it."""
    start = heading + 1
    while start < min(len(lines), heading + 12) and not _ROW.match(lines[start][1]):
        start += 1
    end = start
    while end < len(lines) and _ROW.match(lines[end][1]):
        end += 1
    rows = [(at, _GLUED.sub(" -", _SENSE.sub("", line))) for at, line in lines[start:end]]
    return " ".join(line for _, line in lines[heading:start]), rows


def _port(name: str, blocks: list[_Block], segments: dict[int, Floats]) -> Port:
    """Join one port's blocks. Its incident power is what its source could give a matched load."""
    angles, fields, doubt = [], [], ""
    for block in blocks:
        rows = parse_numbers(block.rows, 11)
        volts: Complexes = block.sources[:, 2] + 1j * block.sources[:, 3]
        ohms = np.array([_ohms(int(at), block.loads, segments) for at in block.sources[:, 1]])
        if ohms.min() > 0:
            incident_w = float(np.sum(np.abs(volts) ** 2 / (8 * ohms)))
        else:
            incident_w, doubt = float(block.sources[:, 10].sum()), _UNLOADED
        phases = np.radians(rows[:, [8, 10]]) - np.angle(volts[0])
        fields.append(
            to_realised_gain(rows[:, [7, 9]] * np.exp(1j * phases) * block.range_m, incident_w)
        )
        angles.append(rows[:, :2])
    theta, phi = np.vstack(angles).T
    place_m = np.mean([segments[int(at)][:3] for at in blocks[0].sources[:, 1]], axis=0)
    table = element_table(name, theta, phi, np.vstack(fields))
    return Port(table, blocks[0].frequency_hz, place_m, doubt=doubt)


def _ohms(segment: int, loads: list[Floats], segments: dict[int, Floats]) -> float:
    """The series resistance on a segment. A card counts segments within its tag, if it has one."""
    own_tag = segments[segment][3]
    within_tag = sum(at <= segment and row[3] == own_tag for at, row in segments.items())
    total = 0.0
    for kind, tag, first, last, ohms in loads:
        number = within_tag if tag else segment
        is_hit = tag in (0, own_tag) and (not first or first <= number <= max(first, last))
        total += ohms if is_hit and kind in _SERIES_LOADS else 0.0
    return total
