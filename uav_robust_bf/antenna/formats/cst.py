"""Reads CST's farfield source files, `.ffs`, each of which holds one port."""

import numpy as np

from uav_robust_bf.antenna.formats.common import (
    Line,
    Port,
    check_global_axes,
    check_row_count,
    nearest_frequency,
    nonblank_lines,
    parse_numbers,
    to_realised_gain,
)
from uav_robust_bf.antenna.table import tabulate
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.numeric import Floats


def read(text: str, carrier_hz: float | None) -> list[Port]:
    """The file's one port, at the frequency nearest the carrier. Raises InputError."""
    sections: list[tuple[str, list[Line]]] = [("", [])]
    for line in nonblank_lines(text):
        if line[1].startswith("//"):
            sections.append((line[1].lower(), []))
        else:
            sections[-1][1].append(line)

    def under(words: str) -> list[list[Line]]:
        return [lines for heading, lines in sections if words in heading]

    def vector(words: str, default: tuple[int, int, int]) -> Floats:
        lines = [line for section in under(words) for line in section]
        return parse_numbers(lines, 3)[0] if lines else np.array(default, float)

    words = [
        (at, word) for lines in under("stimulated") for at, line in lines for word in line.split()
    ]
    if not words or len(words) % 4:
        raise InputError("has no powers and frequency: is it cut short, or older than version 3?")
    _, _, stimulated_w, frequencies_hz = parse_numbers(words, 1).reshape(-1, 4).T
    counts, tables = under("#phi"), under("re(e_theta)")
    if not len(counts) == len(tables) == len(frequencies_hz) or not all(counts):
        raise InputError(f"is cut short: it has {len(tables)} of {len(frequencies_hz)} tables")
    axes = [vector("xaxis", (1, 0, 0)), vector("zaxis", (0, 0, 1))]
    check_global_axes(axes, [(1, 0, 0), (0, 0, 1)])
    chosen = nearest_frequency(frequencies_hz.tolist(), carrier_hz)
    check_row_count(tables[chosen], parse_numbers(counts[chosen], 2)[0].prod())
    rows = parse_numbers(tables[chosen], 6)
    fields = to_realised_gain(rows[:, 2::2] + 1j * rows[:, 3::2], stimulated_w[chosen])
    table = tabulate(rows[:, 1], rows[:, 0], fields)
    return [Port(table, float(frequencies_hz[chosen]), origin_m=vector("position", (0, 0, 0)))]
