"""Turns pattern files into `Patterns` and element positions, and reports how it read them.

The steps are: scale to realised gain, select one polarisation, find the positions, check the phases
against them, and take the positions' phase out of each pattern.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from uav_robust_bf.antenna import checks
from uav_robust_bf.antenna.array import LIGHT_M_S, Point
from uav_robust_bf.antenna.chart import WIDEST_RAD
from uav_robust_bf.antenna.formats.common import Port
from uav_robust_bf.antenna.formats.detect import HFSS, pattern_files, read_ports
from uav_robust_bf.antenna.layout import MountingEntry
from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.antenna.polarisation import Polarisation, received, shares
from uav_robust_bf.antenna.table import Table
from uav_robust_bf.antenna.wording import numbered
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.numeric import Floats

PhaseOrigin = Literal["common", "element"]

_ORIGINS = {"common": "one common origin", "element": "each element"}
# A pole's samples may differ by this share of the peak. A judgement that allows for noise.
_POLE_SPREAD = 0.05
# A judgement: a peak gain under this is more likely a wrong scale than a real element.
_FAINT_DBI = -10
_MIN_INCIDENT_W = 1e-12  # the least that incident_power_w accepts
_SAME_LAYOUT_WAVES = 0.01  # RMS; it allows for positions that were rounded to a millimetre


@dataclass(frozen=True)
class PatternRequest:
    """What an antenna file says about its pattern files."""

    names: tuple[Path, ...]
    carrier_hz: float
    positions_m: tuple[Point, ...] | None
    mounting: MountingEntry
    polarisation: Polarisation | None
    phase_origin: PhaseOrigin | None
    incident_power_w: float | None
    response_error: float


@dataclass
class ReadingReport:
    """How the pattern files were interpreted, for `uav-bf antenna` and the log."""

    facts: dict[str, str] = field(default_factory=dict)  # by heading, such as Format
    doubts: list[str] = field(default_factory=list)  # warnings for the user


def read_patterns(request: PatternRequest) -> tuple[Patterns, Floats, ReadingReport]:
    """Read the files that `request` names. Raises InputError.

    Returns the patterns, the elements' positions in the body frame, (N, 3) in metres, and a report.
    """
    kind, ports = read_ports(request.names, request.carrier_hz)
    try:
        return _interpret(request, kind, ports)
    except InputError as error:
        raise file_error(_file_names(request.names), str(error)) from None


def _file_names(names: Sequence[Path]) -> str:
    return f"{names[0]}" + (f" and {len(names) - 1} more" if len(names) > 1 else "")


def _interpret(
    request: PatternRequest, kind: str, ports: list[Port]
) -> tuple[Patterns, Floats, ReadingReport]:
    if request.positions_m and len(request.positions_m) != len(ports):
        raise InputError(
            f"has patterns for {len(ports)} element{'s' * (len(ports) > 1)}, "
            f"and the array has {len(request.positions_m)}"
        )
    if request.incident_power_w and kind != HFSS:
        raise InputError(f"is {kind}, which needs no incident_power_w")
    stated_hz, rotation = ports[0].frequency_hz, request.mounting.body_from_antenna()
    wavelength_m = LIGHT_M_S / (stated_hz or request.carrier_hz)
    report = ReadingReport(doubts=sorted({port.doubt for port in ports} - {""}))
    report.facts["Format"] = f"{kind}, " + (
        f"at {stated_hz / 1e6:g} MHz" if stated_hz else "with no frequency stated"
    )
    fields = np.concatenate([port.table.fields for port in ports])
    incident_w = _incident_powers_w(ports, request, report)
    table = replace(ports[0].table, fields=fields / np.sqrt(incident_w).reshape(-1, 1, 1, 1))
    table = _select_polarisation(table, request, report)
    table = _without_inconsistent_poles(table, rotation, report)
    if ports[0].origin_m is not None:
        origins_m = np.array([port.origin_m for port in ports])
        table = table.moved((origins_m - origins_m[0]) / wavelength_m)
    origin = request.phase_origin or ("element" if kind == HFSS else "common")
    positions = _element_positions(table, ports, request, kind, origin, wavelength_m, report)
    identical = checks.identical_elements(table) if origin == "common" else None
    table = _refer_phase_to_elements(table, positions, request, origin, report)
    if identical and not request.phase_origin:
        raise InputError(
            f"elements {identical[0]} and {identical[1]} have the very same pattern: "
            "is one named twice, or is phase_origin: element meant?"
        )
    patterns = table.patterns(rotation)
    if not patterns.covers(table.rays() @ rotation.T).any():
        raise InputError("covers nothing within 135° of straight down: is the mounting right?")
    _check_resolution_and_gain(table, patterns, request, kind, report)
    return patterns, positions @ rotation.T * wavelength_m, report


def _incident_powers_w(ports: list[Port], request: PatternRequest, report: ReadingReport) -> Floats:
    """The power that drove each port, (N,): the antenna file's, else the index's, else 1 W."""
    if request.incident_power_w:
        return np.full(len(ports), request.incident_power_w)
    stated_w = np.array([1.0 if port.incident_w is None else port.incident_w for port in ports])
    if len(undriven := np.flatnonzero(stated_w < _MIN_INCIDENT_W)):
        report.doubts.append(
            f"the index states no incident power for {numbered('element', undriven)}, so 1 W is "
            "assumed: check that every port was driven in the export"
        )
        stated_w[undriven] = 1.0
    return stated_w


def _select_polarisation(table: Table, request: PatternRequest, report: ReadingReport) -> Table:
    """The table, (N, T, P), in the requested polarisation, or else the strongest downwards."""
    if table.fields.shape[-1] == 1:
        if request.polarisation:
            raise InputError("holds one polarisation, so there is no polarisation to choose")
        return replace(table, fields=table.fields[..., 0])
    is_below = table.rays() @ request.mounting.body_from_antenna()[2] < 0
    held = shares(table, table.areas_sr() * (is_below + 1e-6))
    best = max(held, key=lambda name: round(held[name], 2))
    chosen = request.polarisation or best
    how = "" if request.polarisation else ", the strongest"
    report.facts["Polarisation"] = f"{chosen}{how}: {held[chosen]:.0%} of the downward power"
    # The limits are judgements. A linear polarisation holds half the power of a circular one.
    if held[chosen] < 0.5 and held[best] > 0.6:
        report.doubts.append(
            f"polarisation {chosen} holds only {held[chosen]:.0%} of the power, "
            f"and {best} holds {held[best]:.0%}"
        )
    elif held[chosen] < 0.75 and not request.polarisation:
        report.doubts.append(
            f"no polarisation holds over {held[best]:.0%} of the power; {best} is used: "
            "give the users' as polarisation"
        )
    return received(table, chosen)


def _without_inconsistent_poles(table: Table, rotation: Floats, report: ReadingReport) -> Table:
    """The table without any pole whose value depends on φ, although it is a single direction."""
    turn = np.exp(1j * np.radians(table.phi_deg))
    peak = np.linalg.norm(table.fields, axis=0).max()

    def is_inconsistent(row: int, winding: int = 0) -> bool:
        values = table.fields[:, row] * turn**winding
        spread = np.linalg.norm(values - values.mean(axis=1, keepdims=True), axis=0).max()
        return bool(table.theta_deg[row] % 180 == 0 and spread > _POLE_SPREAD * peak)

    # A circular component on θ and φ winds once about the pole, alike for all elements.
    winding = next((each for each in (0, 1, -1) if not is_inconsistent(0, each)), 0)
    table = replace(table, fields=table.fields * turn**winding)
    first, last = is_inconsistent(0), is_inconsistent(-1)
    for is_dropped, pole_deg, up in ((first, 0, rotation[2, 2]), (last, 180, -rotation[2, 2])):
        if is_dropped and -up > np.cos(WIDEST_RAD):
            report.doubts.append(f"the field at θ {pole_deg}° depends on φ, so it is not covered")
    kept = slice(int(first), len(table.theta_deg) - last)
    table = Table(table.theta_deg[kept], table.phi_deg, table.fields[:, kept])
    if len(table.theta_deg) < 4:
        raise InputError("has too few values of θ between its poles")
    return table


def _element_positions(
    table: Table,
    ports: list[Port],
    request: PatternRequest,
    kind: str,
    origin: PhaseOrigin,
    wavelength_m: float,
    report: ReadingReport,
) -> Floats:
    """The positions, (N, 3), in the antenna's frame and in wavelengths.

    They are the antenna file's, or else the pattern files', or else fitted to the phases.
    """
    rotation = request.mounting.body_from_antenna()
    has_places = all(port.place_m is not None for port in ports)
    own = np.array([port.place_m for port in ports]) / wavelength_m if has_places else None
    if request.positions_m:
        positions = np.array(request.positions_m) @ rotation / wavelength_m
        if origin == "element" and (own is not None or kind == HFSS):
            _compare_with_index(positions, own, request, wavelength_m, report)
        return np.asarray(positions)
    if own is not None:
        report.facts["Positions"] = "from the file"
        return np.asarray(own)
    if origin == "element" and len(ports) > 1:
        raise InputError("refers each phase to its own element, so positions_m is needed")
    report.facts["Positions"] = "fitted to the phases, as none were given"
    report.doubts.append("with no positions_m, its axes, frequency and phase origin are unchecked")
    return checks.phase_centres(table)


def _compare_with_index(
    given: Floats,
    listed: Floats | None,
    request: PatternRequest,
    wavelength_m: float,
    report: ReadingReport,
) -> None:
    """Check the antenna file's positions against those of the pattern files, if they list any.

    Both are (N, 3), in wavelengths and in the antenna's frame. Phases about each element say
    nothing of the layout, so this is the only check against a mirrored array.
    """
    # The layout that was meant, if the solver's x, y and z were typed as forward, left and up.
    as_typed = np.array(request.positions_m) / wavelength_m
    frames = "positions_m are forward, left and up, while the file's x, y and z are the mounting's"
    if listed is None:
        if (
            checks.layout_distance(given, as_typed) > _SAME_LAYOUT_WAVES
            and len(set(request.names)) > 1
        ):
            report.doubts.append(
                f"no index lists these files, so the layout is unchecked and may be mirrored: "
                f"{frames}. Name the export's index instead, if you have it"
            )
    elif (apart := checks.layout_distance(given, listed)) > _SAME_LAYOUT_WAVES:
        clash = (
            f"the positions are {apart * wavelength_m:.2g} m RMS from those in the export's "
            f"index: {frames}. Leave the positions out to use the index's"
        )
        if checks.layout_distance(as_typed, listed) <= _SAME_LAYOUT_WAVES:
            raise InputError(f"the array would be mirrored, as {clash}")
        if pattern_files(request.names) != list(request.names):
            raise InputError(clash)
        report.doubts.append(clash)


def _refer_phase_to_elements(
    table: Table,
    positions: Floats,
    request: PatternRequest,
    origin: PhaseOrigin,
    report: ReadingReport,
) -> Table:
    """Check the phases against `positions`, in wavelengths, and take the positions' phase out."""
    # Each reading is fitted where it is smooth, so that a wide array does not alias.
    local = {"element": table, "common": table.moved(-positions)}
    offsets = {name: checks.phase_centres(each) for name, each in local.items()}
    other: PhaseOrigin = "common" if origin == "element" else "element"
    seen = positions + offsets[origin]
    apart = checks.layout_distance(seen, positions)
    if checks.is_clearly_worse(
        apart, checks.layout_distance(positions + offsets[other], positions)
    ):
        clash = f"its phases look to be about {_ORIGINS[other]}, and not {_ORIGINS[origin]}"
        if not request.phase_origin:
            raise InputError(f"{clash}; say which with phase_origin: {other} or {origin}")
        report.doubts.append(clash)
    elif origin == "common" and (mistake := checks.likely_mistake(seen, positions)):
        # Two ports fit almost any explanation, and the file's own positions are not the user's.
        if len(positions) > 2 and request.positions_m:
            raise InputError(mistake)
        report.doubts.append(mistake)
    elif len(strays := checks.displaced_elements(offsets[origin])):
        report.doubts.append(
            f"the phases put {numbered('element', strays)} far from the stated place, and the "
            f"elements {apart:.2g} wavelengths RMS from their positions: check the layout, the "
            "mounting, the frequency and the phase reference of each pattern"
        )
    elif checks.is_far(seen, positions):
        report.doubts.append(
            f"the phases put the elements {apart:.2g} wavelengths RMS from "
            "their positions: check the layout, the mounting and the frequency"
        )
    report.facts["Phase"] = (
        f"about {_ORIGINS[origin]}; it puts the elements {apart:.2f} "
        "wavelengths RMS from their positions"
    )
    # A phase that all elements share changes no SINR, and a fast one is hard to interpolate.
    shared = offsets[origin].mean(axis=0, keepdims=True)
    return local[origin].moved(-shared) if np.linalg.norm(shared) > 0.5 else local[origin]


def _check_resolution_and_gain(
    table: Table, patterns: Patterns, request: PatternRequest, kind: str, report: ReadingReport
) -> None:
    """Report the table's steps and radiated power, and warn if either is implausible."""
    error, share = checks.interpolation_error(table, patterns), checks.radiated_share(table)
    steps = [np.diff(angles).max() for angles in (table.theta_deg, table.phi_deg)]
    report.facts["Table"] = (
        f"θ {table.theta_deg[0]:g}° to {table.theta_deg[-1]:g}° by {steps[0]:g}°, "
        f"φ {table.phi_deg[0]:g}° to {table.phi_deg[-1]:g}° by {steps[1]:g}°; "
        f"about {error:.1%} of error between its points"
    )
    report.facts["Radiated"] = f"{share.min():.1%} to {share.max():.1%} of each port's power"
    if error > max(request.response_error, 0.01):
        report.doubts.append(
            f"the table is too coarse: interpolating it gives an error of about {error:.2f}, which "
            "is more than response_error; export it in finer steps, or raise response_error"
        )
    rays = table.rays() @ patterns.body_from_pattern.T
    power = np.sum(np.abs(table.fields) ** 2, axis=0) * table.areas_sr()
    # These three limits are judgements. They pass a dipole, a coarse table and a lossy antenna.
    if (upwards := power[rays[..., 2] > 0].sum() / (power.sum() + 1e-300)) > 0.8:
        report.doubts.append(f"{upwards:.0%} of its power goes upwards: is the mounting right?")
    hint = ": check incident_power_w" if kind == HFSS else ""
    if share.max() > 1.2:
        report.doubts.append(f"an element radiates {share.max():.2g} times its power{hint}")
    if (peak_dbi := 20 * np.log10(np.abs(table.fields).max() + 1e-15)) < _FAINT_DBI:
        report.doubts.append(f"the gain is at most {peak_dbi:.0f} dBi{hint}")
