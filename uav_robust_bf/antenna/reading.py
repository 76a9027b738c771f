"""From pattern files to `Patterns`, with an account of what was understood and what is in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from uav_robust_bf.antenna import checks
from uav_robust_bf.antenna.array import LIGHT_M_S, Point
from uav_robust_bf.antenna.formats.detect import HFSS, pattern_files, read_ports
from uav_robust_bf.antenna.formats.export import Port
from uav_robust_bf.antenna.layout import MountingEntry
from uav_robust_bf.antenna.patterns import WIDEST_RAD, Patterns
from uav_robust_bf.antenna.polarisation import Polarisation, received, shares
from uav_robust_bf.antenna.table import Table
from uav_robust_bf.antenna.wording import numbered
from uav_robust_bf.errors import InputError
from uav_robust_bf.files.text import file_error
from uav_robust_bf.numeric import Floats

PhaseOrigin = Literal["common", "element"]

_ORIGINS = {"common": "one common origin", "element": "each element"}
_POLE_SPREAD = 0.05
_FAINT_DBI = -10
_MIN_INCIDENT_W = 1e-12  # the least that incident_power_w accepts
_SAME_LAYOUT_WAVES = 0.01  # RMS; it allows for positions that were rounded to a millimetre


@dataclass(frozen=True)
class Request:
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
class Account:
    facts: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)


def read_patterns(request: Request) -> tuple[Patterns, Floats, Account]:
    """The patterns, the elements' places in the body frame, and the account. Raises InputError."""
    kind, ports = read_ports(request.names, request.carrier_hz)
    try:
        return _understand(request, kind, ports)
    except InputError as error:
        raise file_error(_title(request.names), str(error)) from None


def _title(names: Sequence[Path]) -> str:
    return f"{names[0]}" + (f" and {len(names) - 1} more" if len(names) > 1 else "")


def _understand(request: Request, kind: str, ports: list[Port]) -> tuple[Patterns, Floats, Account]:
    if request.positions_m and len(request.positions_m) != len(ports):
        raise InputError(
            f"has patterns for {len(ports)} element{'s' * (len(ports) > 1)}, "
            f"and the array has {len(request.positions_m)}"
        )
    if request.incident_power_w and kind != HFSS:
        raise InputError(f"is {kind}, which needs no incident_power_w")
    stated_hz, rotation = ports[0].frequency_hz, request.mounting.body_from_antenna()
    wavelength_m = LIGHT_M_S / (stated_hz or request.carrier_hz)
    account = Account(doubts=sorted({port.doubt for port in ports} - {""}))
    account.facts["Format"] = f"{kind}, " + (
        f"at {stated_hz / 1e6:g} MHz" if stated_hz else "with no frequency stated"
    )
    fields = np.concatenate([port.table.fields for port in ports])
    incident_w = _incident_powers_w(ports, request, account)
    table = replace(ports[0].table, fields=fields / np.sqrt(incident_w).reshape(-1, 1, 1, 1))
    table = _one_polarisation(table, request, account)
    table = _without_torn_poles(table, rotation, account)
    if ports[0].origin_m is not None:
        origins_m = np.array([port.origin_m for port in ports])
        table = table.moved((origins_m - origins_m[0]) / wavelength_m)
    origin = request.phase_origin or ("element" if kind == HFSS else "common")
    waves = _places(table, ports, request, kind, origin, wavelength_m, account)
    twins = checks.twins(table) if origin == "common" else None
    table = _about_elements(table, waves, request, origin, account)
    if twins and not request.phase_origin:
        raise InputError(
            f"elements {twins[0]} and {twins[1]} have the very same pattern: is one named twice, "
            "or is phase_origin: element meant?"
        )
    patterns = table.patterns(rotation)
    if not patterns.covers(table.rays() @ rotation.T).any():
        raise InputError("covers nothing within 135° of straight down: is the mounting right?")
    _weigh(table, patterns, request, kind, account)
    return patterns, waves @ rotation.T * wavelength_m, account


def _incident_powers_w(ports: list[Port], request: Request, account: Account) -> Floats:
    """The power that drove each port, (N,): the antenna file's, else the index's, else 1 W."""
    if request.incident_power_w:
        return np.full(len(ports), request.incident_power_w)
    stated_w = np.array([1.0 if port.incident_w is None else port.incident_w for port in ports])
    if len(undriven := np.flatnonzero(stated_w < _MIN_INCIDENT_W)):
        account.doubts.append(
            f"the index states no incident power for {numbered('element', undriven)}, so 1 W is "
            "assumed: check that every port was driven in the export"
        )
        stated_w[undriven] = 1.0
    return stated_w


def _one_polarisation(table: Table, request: Request, account: Account) -> Table:
    if table.fields.shape[-1] == 1:
        if request.polarisation:
            raise InputError("holds one polarisation, so there is no polarisation to choose")
        return replace(table, fields=table.fields[..., 0])
    is_below = table.rays() @ request.mounting.body_from_antenna()[2] < 0
    held = shares(table, table.areas_sr() * (is_below + 1e-6))
    best = max(held, key=lambda name: round(held[name], 2))
    chosen = request.polarisation or best
    how = "" if request.polarisation else ", the strongest"
    account.facts["Polarisation"] = f"{chosen}{how}: {held[chosen]:.0%} of the downward power"
    if held[chosen] < 0.5 and held[best] > 0.6:
        account.doubts.append(
            f"polarisation {chosen} holds only {held[chosen]:.0%} of the power, "
            f"and {best} holds {held[best]:.0%}"
        )
    elif held[chosen] < 0.75 and not request.polarisation:
        account.doubts.append(
            f"no polarisation holds over {held[best]:.0%} of the power; {best} is used: "
            "give the users' as polarisation"
        )
    return received(table, chosen)


def _without_torn_poles(table: Table, rotation: Floats, account: Account) -> Table:
    """A pole is one direction. Where its value depends on φ, nothing is known near it."""
    turn = np.exp(1j * np.radians(table.phi_deg))
    peak = np.linalg.norm(table.fields, axis=0).max()

    def is_torn(row: int, winding: int = 0) -> bool:
        values = table.fields[:, row] * turn**winding
        spread = np.linalg.norm(values - values.mean(axis=1, keepdims=True), axis=0).max()
        return bool(table.theta_deg[row] % 180 == 0 and spread > _POLE_SPREAD * peak)

    # A circular component on θ and φ winds once about the pole, alike for all elements.
    winding = next((each for each in (0, 1, -1) if not is_torn(0, each)), 0)
    table = replace(table, fields=table.fields * turn**winding)
    first, last = is_torn(0), is_torn(-1)
    for torn, pole_deg, up in ((first, 0, rotation[2, 2]), (last, 180, -rotation[2, 2])):
        if torn and -up > np.cos(WIDEST_RAD):
            account.doubts.append(f"the field at θ {pole_deg}° depends on φ, so it is not covered")
    table = table.part(slice(int(first), len(table.theta_deg) - last), slice(None))
    if len(table.theta_deg) < 4:
        raise InputError("has too few values of θ between its poles")
    return table


def _places(
    table: Table,
    ports: list[Port],
    request: Request,
    kind: str,
    origin: PhaseOrigin,
    wavelength_m: float,
    account: Account,
) -> Floats:
    """The elements' places in the antenna's frame, in wavelengths."""
    rotation = request.mounting.body_from_antenna()
    has_places = all(port.place_m is not None for port in ports)
    own = np.array([port.place_m for port in ports]) / wavelength_m if has_places else None
    if request.positions_m:
        waves = np.array(request.positions_m) @ rotation / wavelength_m
        if origin == "element" and (own is not None or kind == HFSS):
            _compare_with_index(waves, own, request, wavelength_m, account)
        return np.asarray(waves)
    if own is not None:
        account.facts["Positions"] = "from the file"
        return np.asarray(own)
    if origin == "element" and len(ports) > 1:
        raise InputError("has each element's phase about itself, so positions_m is needed")
    account.facts["Positions"] = "fitted to the phases, as none were given"
    account.doubts.append("with no positions_m, its axes, frequency and phase origin are unchecked")
    return checks.phase_centres(table)


def _compare_with_index(
    given: Floats, listed: Floats | None, request: Request, wavelength_m: float, account: Account
) -> None:
    """Check the antenna file's positions against those of the pattern files, if they list any.

    Both are (N, 3), in wavelengths and in the antenna's frame. Phases about each element say
    nothing of the layout, so this is the only check against a mirrored array.
    """
    # The layout that was meant, if the solver's x, y and z were typed as forward, left and up.
    as_typed = np.array(request.positions_m) / wavelength_m
    frames = "positions_m are forward, left and up, while the file's x, y and z are the mounting's"
    if listed is None:
        if checks.misfit(given, as_typed) > _SAME_LAYOUT_WAVES and len(set(request.names)) > 1:
            account.doubts.append(
                f"no index lists these files, so the layout is unchecked and may be mirrored: "
                f"{frames}. Name the export's index instead, if you have it"
            )
    elif (apart := checks.misfit(given, listed)) > _SAME_LAYOUT_WAVES:
        clash = (
            f"the positions are {apart * wavelength_m:.2g} m RMS from those in the export's "
            f"index: {frames}. Leave the positions out to use the index's"
        )
        if checks.misfit(as_typed, listed) <= _SAME_LAYOUT_WAVES:
            raise InputError(f"the array would be mirrored, as {clash}")
        if pattern_files(request.names) != list(request.names):
            raise InputError(clash)
        account.doubts.append(clash)


def _about_elements(
    table: Table, waves: Floats, request: Request, origin: PhaseOrigin, account: Account
) -> Table:
    """The table with each element's position phase taken out, once the two are seen to agree."""
    # Each reading is fitted where it is smooth, so that a wide array does not alias.
    local = {"element": table, "common": table.moved(-waves)}
    offsets = {name: checks.phase_centres(each) for name, each in local.items()}
    other: PhaseOrigin = "common" if origin == "element" else "element"
    seen = waves + offsets[origin]
    apart = checks.misfit(seen, waves)
    if checks.is_clearly_worse(apart, checks.misfit(waves + offsets[other], waves)):
        clash = f"its phases look to be about {_ORIGINS[other]}, and not {_ORIGINS[origin]}"
        if not request.phase_origin:
            raise InputError(f"{clash}; say which with phase_origin: {other} or {origin}")
        account.doubts.append(clash)
    elif origin == "common" and (mistake := checks.likely_mistake(seen, waves)):
        # Two ports fit too many stories, and positions from the file are not the user's mistake.
        if len(waves) > 2 and request.positions_m:
            raise InputError(mistake)
        account.doubts.append(mistake)
    elif len(strays := checks.displaced_elements(offsets[origin])):
        account.doubts.append(
            f"the phases put {numbered('element', strays)} far from the stated place, and the "
            f"elements {apart:.2g} wavelengths RMS from their positions: check the layout, the "
            "mounting, the frequency and the phase reference of each pattern"
        )
    elif checks.is_far(seen, waves):
        account.doubts.append(
            f"the phases put the elements {apart:.2g} wavelengths RMS from "
            "their positions: check the layout, the mounting and the frequency"
        )
    account.facts["Phase"] = (
        f"about {_ORIGINS[origin]}; it puts the elements {apart:.2f} "
        "wavelengths RMS from their positions"
    )
    # A phase that all elements share changes no SINR, and a fast one is hard to interpolate.
    shared = offsets[origin].mean(axis=0, keepdims=True)
    return local[origin].moved(-shared) if np.linalg.norm(shared) > 0.5 else local[origin]


def _weigh(table: Table, patterns: Patterns, request: Request, kind: str, account: Account) -> None:
    """Judge the table's fineness and its gain."""
    error, share = checks.reading_error(table, patterns), checks.radiated_share(table)
    steps = [np.diff(angles).max() for angles in (table.theta_deg, table.phi_deg)]
    account.facts["Table"] = (
        f"θ {table.theta_deg[0]:g}° to {table.theta_deg[-1]:g}° by {steps[0]:g}°, "
        f"φ {table.phi_deg[0]:g}° to {table.phi_deg[-1]:g}° by {steps[1]:g}°; "
        f"about {error:.1%} of error between its points"
    )
    account.facts["Radiated"] = f"{share.min():.1%} to {share.max():.1%} of each port's power"
    if error > max(request.response_error, 0.01):
        account.doubts.append(
            f"the table is coarse for its ripple: it is read about {error:.2f} off, which is "
            "more than response_error; export it finer, or raise that"
        )
    rays = table.rays() @ patterns.body_from_pattern.T
    power = np.sum(np.abs(table.fields) ** 2, axis=0) * table.areas_sr()
    if (upwards := power[rays[..., 2] > 0].sum() / (power.sum() + 1e-300)) > 0.8:
        account.doubts.append(f"{upwards:.0%} of its power goes upwards: is the mounting right?")
    hint = ": check incident_power_w" if kind == HFSS else ""
    if share.max() > 1.2:
        account.doubts.append(f"an element radiates {share.max():.2g} times its power{hint}")
    if (peak_dbi := 20 * np.log10(np.abs(table.fields).max() + 1e-15)) < _FAINT_DBI:
        account.doubts.append(f"the gain is at most {peak_dbi:.0f} dBi{hint}")
