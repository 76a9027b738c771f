"""The radio's modes: each is a modulation and code rate, with the SINR that it needs."""

from collections.abc import Sequence
from typing import NamedTuple


class Mode(NamedTuple):
    """A mode carries `bits_per_hz` bit/s for each hertz of the band, at `sinr_db` or more."""

    sinr_db: float
    bits_per_hz: float


# What the package's own data link achieves. docs/data-link.md has the measurement.
DEFAULT_MODES = (
    Mode(2.0, 0.23),
    Mode(5.0, 0.49),
    Mode(8.0, 0.75),
    Mode(11.5, 1.0),
    Mode(14.5, 1.52),
    Mode(18.5, 2.04),
    Mode(20.0, 2.3),
    Mode(22.0, 2.56),
)


def bits_per_hz(modes: Sequence[Mode], target_db: float) -> float:
    """The spectral efficiency of the fastest mode that works at `target_db`, or 0 if none does."""
    return max((mode.bits_per_hz for mode in modes if mode.sinr_db <= target_db), default=0.0)


def usable_modes(modes: Sequence[Mode], floor_db: float) -> tuple[Mode, ...]:
    """The targets worth giving to a user whose SINR must not be under `floor_db`, slowest first.

    A mode that needs less than the floor is sent at the floor. One that needs more than another,
    and carries no more, is left out.
    """
    raised = (Mode(max(mode.sinr_db, floor_db), mode.bits_per_hz) for mode in modes)
    usable: list[Mode] = []
    for mode in sorted(raised, key=lambda each: (each.sinr_db, -each.bits_per_hz)):
        if not usable or mode.bits_per_hz > usable[-1].bits_per_hz:
            usable.append(mode)
    return tuple(usable)
