"""Reads FEKO's far-field files, `.ffe`, which hold a block for each configuration and frequency.

Each configuration is taken as one port. The file states no source power, so a block's fields are
scaled to agree with its own column of total gain.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from uav_robust_bf.antenna.formats.common import (
    MAX_GAIN_DBI,
    Line,
    Port,
    check_global_axes,
    check_row_count,
    element_table,
    nearest_frequency,
    nonblank_lines,
    parse_numbers,
)
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Floats

_FIELD_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_TOTAL_GAIN = re.compile(r"(reali[sz]ed ?)?gain ?\(total\)")
_NO_MISMATCH = "the file holds gain and not realised gain, so it leaves out each port's mismatch"


@dataclass
class _Block:
    header: dict[str, Line] = field(default_factory=dict)  # by key, in lower case
    columns: list[str] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)

    def text(self, key: str, default: str = "") -> str:
        return self.header.get(key, (0, default))[1]

    def number(self, key: str) -> float:
        if key not in self.header:
            raise InputError(f"has a block with no #{key} line; is it cut short?")
        return float(parse_numbers([self.header[key]], 1)[0, 0])

    def vector(self, key: str, default: str) -> Floats:
        at, text = self.header.get(key, (0, default))
        return np.asarray(parse_numbers([(at, re.sub(r"[(),]", " ", text))], 3)[0])


def read(text: str, carrier_hz: float | None) -> list[Port]:
    """A port for each configuration, at the frequency nearest the carrier. Raises InputError."""
    blocks = _blocks(text)
    stated_hz = sorted({block.number("frequency") for block in blocks})
    frequency_hz = stated_hz[nearest_frequency(stated_hz, carrier_hz)]
    ports: list[Port] = []
    for name in dict.fromkeys(block.text("configuration name") for block in blocks):
        own = [
            block
            for block in blocks
            if (block.text("configuration name"), block.number("frequency")) == (name, frequency_hz)
        ]
        if len(own) != 1:
            raise InputError(
                f"element {len(ports)} has {len(own)} far fields at {frequency_hz / 1e6:g} MHz; "
                "give each port a configuration of its own, with one far-field request"
            )
        ports.append(_port(f"element {len(ports)}", own[0], frequency_hz))
    return ports


def _blocks(text: str) -> list[_Block]:
    blocks = [_Block()]
    for at, line in nonblank_lines(text):
        if line.startswith(("##", "**")):  # the file's own header, and comments
            continue
        if not line.startswith("#"):
            blocks[-1].rows.append((at, line))
            continue
        if blocks[-1].rows:
            blocks.append(_Block())
        key, colon, value = line[1:].partition(":")
        if colon:
            blocks[-1].header[key.strip().lower()] = at, value.strip()
        elif not blocks[-1].columns:
            blocks[-1].columns = re.findall(r'"([^"]*)"', line.lower())
    return blocks


def _port(name: str, block: _Block, frequency_hz: float) -> Port:
    gain_column = next(filter(_TOTAL_GAIN.fullmatch, block.columns), None)
    if gain_column is None or not set(_FIELD_COLUMNS) <= set(block.columns):
        raise InputError(
            "is a FEKO far field without Etheta, Ephi and gain over theta and phi; request the "
            "far field in spherical coordinates, as gain and not as directivity"
        )
    axes = [block.vector("u-vector", "1 0 0"), block.vector("v-vector", "0 1 0")]
    check_global_axes(axes, np.eye(3)[:2])
    size = block.number("no. of theta samples") * block.number("no. of phi samples")
    check_row_count(block.rows, size)
    table = dict(zip(block.columns, parse_numbers(block.rows, len(block.columns)).T, strict=True))
    theta, phi, *parts = (table[column] for column in _FIELD_COLUMNS)
    volts = np.column_stack([parts[0] + 1j * parts[1], parts[2] + 1j * parts[3]])
    peak_volts, peak_dbi = np.linalg.norm(volts, axis=1).max(), table[gain_column].max()
    if peak_dbi > MAX_GAIN_DBI:
        raise InputError(f"its gain reaches {peak_dbi:g} dBi; are its columns in order?")
    fields = volts * 10 ** (peak_dbi / 20) / max(peak_volts, 1e-30)
    return Port(
        element_table(name, theta, phi, fields),
        frequency_hz,
        origin_m=block.vector("origin", "0 0 0"),
        doubt="" if gain_column.startswith("reali") else _NO_MISMATCH,
    )
