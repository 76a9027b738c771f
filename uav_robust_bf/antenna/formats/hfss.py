"""HFSS: an `.ffd` file for each port, and `eep.txt`, which lists them with their positions."""

import re

import numpy as np

from uav_robust_bf.antenna.array import MAX_ELEMENTS
from uav_robust_bf.antenna.formats.export import Port, filled_lines, nearest, numbers, realised
from uav_robust_bf.antenna.table import tabulate
from uav_robust_bf.errors import InputError
from uav_robust_bf.numeric import Floats

_KEYWORD = re.compile(r"frequenc(y|ies)\s+(.*)", re.IGNORECASE)


def read(text: str, carrier_hz: float | None) -> list[Port]:
    """The gain is for 1 W, which is HFSS's default: the file does not state its incident power."""
    lines = filled_lines(text)
    if len(lines) < 3:
        raise InputError("is cut short: it has no fields")
    ranges = numbers(lines[:2], 3)
    if np.any(ranges[:, 2] % 1) or ranges[:, 2].min() < 1:
        raise InputError("must open with start, stop and count for θ, and then for φ")
    size, body = int(ranges[0, 2]) * int(ranges[1, 2]), lines[2:]
    words = [(n, found) for n, (_, line) in enumerate(body) if (found := _KEYWORD.match(line))]
    values = {n: numbers([(body[n][0], found[2])], 1)[0, 0] for n, found in words}
    starts = [n for n, found in words if found[1].lower() == "y"]
    expected = next((values[n] for n in values if n not in starts), len(starts))
    if expected != len(starts):
        raise InputError(f"is cut short: it has {len(starts)} of its {expected:g} frequencies")
    frequency_hz = None
    if starts:
        chosen = nearest([values[n] for n in starts], carrier_hz)
        frequency_hz = float(values[starts[chosen]])
        body = body[starts[chosen] + 1 : [*starts, len(body)][chosen + 1]]
    if len(body) != size:
        fault = "has a gap or is cut short" if len(body) < size else "is too long"
        raise InputError(f"{fault}: {len(body)} rows, and its header promises {size}")
    rows = numbers(body, 4)
    theta, phi = np.meshgrid(*(np.linspace(a, b, int(n)) for a, b, n in ranges), indexing="ij")
    fields = realised(rows[:, ::2] + 1j * rows[:, 1::2], 1.0)
    return [Port(tabulate(theta.ravel(), phi.ravel(), fields), frequency_hz)]


def read_index(text: str) -> dict[str, Floats]:
    """The files that an `eep.txt` lists, each with its element's x, y and z in metres."""
    places = {}
    for at, line in filled_lines(text)[1:]:
        words = line.split()
        if len(words) < 5:
            raise InputError(f"line {at}: needs a source, a file, x, y and z: cut short?")
        name = words[-4].removesuffix(".ffd") + ".ffd"
        if name in places:
            raise InputError(f"line {at}: lists {name!r:.60} twice")
        places[name] = numbers([(at, " ".join(words[-3:]))], 3)[0]
    if not 1 <= len(places) <= MAX_ELEMENTS:
        raise InputError(f"lists {len(places)} elements; there must be 1 to {MAX_ELEMENTS}")
    return places
