"""Reads HFSS's far-field data files, `.ffd`, each of which holds one port."""

import re

import numpy as np

from uav_robust_bf.antenna.formats.common import (
    Port,
    check_row_count,
    nearest_frequency,
    nonblank_lines,
    parse_numbers,
    to_realised_gain,
)
from uav_robust_bf.antenna.table import tabulate
from uav_robust_bf.core.errors import InputError

_KEYWORD = re.compile(r"frequenc(y|ies)\s+(.*)", re.IGNORECASE)


def read(text: str, carrier_hz: float | None) -> list[Port]:
    """The file's one port, at the frequency nearest the carrier. Raises InputError.

    The file does not state its incident power, so the gain is for HFSS's default of 1 W.
    """
    lines = nonblank_lines(text)
    if len(lines) < 3:
        raise InputError("is cut short: it has no fields")
    ranges = parse_numbers(lines[:2], 3)
    if np.any(ranges[:, 2] % 1) or ranges[:, 2].min() < 1:
        raise InputError("must open with start, stop and count for θ, and then for φ")
    size, body = int(ranges[0, 2]) * int(ranges[1, 2]), lines[2:]
    words = [(n, found) for n, (_, line) in enumerate(body) if (found := _KEYWORD.match(line))]
    values = {n: parse_numbers([(body[n][0], found[2])], 1)[0, 0] for n, found in words}
    starts = [n for n, found in words if found[1].lower() == "y"]
    expected = next((values[n] for n in values if n not in starts), len(starts))
    if expected != len(starts):
        raise InputError(f"is cut short: it has {len(starts)} of its {expected:g} frequencies")
    frequency_hz = None
    if starts:
        chosen = nearest_frequency([values[n] for n in starts], carrier_hz)
        frequency_hz = float(values[starts[chosen]])
        body = body[starts[chosen] + 1 : [*starts, len(body)][chosen + 1]]
    check_row_count(body, size)
    rows = parse_numbers(body, 4)
    theta, phi = np.meshgrid(*(np.linspace(a, b, int(n)) for a, b, n in ranges), indexing="ij")
    fields = to_realised_gain(rows[:, ::2] + 1j * rows[:, 1::2], 1.0)
    return [Port(tabulate(theta.ravel(), phi.ravel(), fields), frequency_hz)]
