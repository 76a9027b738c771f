"""`uav-bf antenna`: say what an antenna file means, and draw it."""

from pathlib import Path

import click
import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.entry import ArrayEntry, load_antenna, resolve_array_paths
from uav_robust_bf.antenna.formats.detect import read_ports
from uav_robust_bf.antenna.formats.hfss_index import read_index
from uav_robust_bf.beamforming.coverage import BODY_FROM_PAGE, beam_power_w, disc_rays
from uav_robust_bf.beamforming.geometry import to_db
from uav_robust_bf.core.files.document import read_document
from uav_robust_bf.core.files.output import check_outputs, check_picture, printable
from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.core.schema import validate

_DOCUMENTS = (".yaml", ".yml", ".json")
_STEP_DEG = 1  # between the directions at which coverage is reported
_SKETCH = (35, 17)  # columns and rows
_SHADES = "#*+-."
_BUILT_IN = {
    "isotropic": "isotropic and uncoupled",
    "dipole": "half-wave dipoles along the mounting's y, uncoupled",
    "patch": "patches that face the mounting's z, uncoupled",
}


@click.command("antenna")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--plot", metavar="PNG", help="Draw the layout, the patterns and what they leave out."
)
def command(file: Path, plot: str | None) -> None:
    """Say what an antenna file means, and draw it.

    FILE is an antenna file, a scenario, or a pattern file by itself.
    """
    entry, inputs = _load(file)
    if plot is not None:
        check_outputs([plot], [*inputs, *entry.files()])
        check_picture(plot)
    click.echo("\n".join(map(printable, [str(file), *_describe(entry)])))
    if plot is None:
        click.echo("\n".join(_sketch(entry.array())))
    else:
        from uav_robust_bf.tools.pictures.antenna import draw_antenna

        draw_antenna(plot, entry.array(), file.name)


def _load(file: Path) -> tuple[ArrayEntry, list[Path]]:
    """The antenna in `file`, and the paths of the documents that describe it."""
    if file.suffix.lower() not in _DOCUMENTS or read_index(file):
        carrier_hz = read_ports([file], None)[1][0].frequency_hz or Array.carrier_hz
        return validate(ArrayEntry, {"patterns": file, "carrier_hz": carrier_hz}), []
    values = read_document(file)
    if not isinstance(values, dict) or values.keys().isdisjoint(("array", "users")):
        return load_antenna(file), [file]
    if isinstance(array := values.get("array") or {}, str):
        return resolve_array_paths(array, file.parent), [file, file.parent / array]
    return validate(ArrayEntry, resolve_array_paths(array, file.parent), f"{file}: array"), [file]


def _describe(entry: ArrayEntry) -> list[str]:
    """The lines that state what was read, and a table of the elements."""
    array, account = entry.array(), entry.account()
    span_m = np.round(np.ptp(array.places_m, axis=0), 6)
    facts = {
        "Elements": f"{array.elements}, over {' × '.join(f'{m:.3g}' for m in span_m)} m "
        f"(forward × left × up), at most {array.max_element_power_dbm:g} dBm each",
        "Carrier": f"{array.carrier_hz / 1e6:g} MHz, a wavelength of {array.wavelength_m:.4g} m",
    }
    facts |= account.facts if account else {"Patterns": _BUILT_IN[entry.element or "isotropic"]}
    if array.patterns:
        x, _, z = (_triple(axis) for axis in array.patterns.body_from_pattern.T)
        facts["Mounting"] = f"z along {z}, x along {x}, as [forward, left, up]"
    angles, rays = _sphere()
    facts["Covered"] = _covered(array.covers(rays), angles)
    facts["Response"] = (
        f"within {array.response_error:g} of this"
        if array.response_error
        else "taken as perfect; a real array needs a response_error, such as 0.1"
    )
    identity = np.eye(array.elements, dtype=complex)
    gain_dbi = to_db(beam_power_w(array, identity, rays[::2, ::2].reshape(-1, 3)))
    lines = [f"{name:14}{text}" for name, text in facts.items()]
    lines += ["", "element  forward m   left m     up m  peak dBi  down dBi"]
    for index, place in enumerate(np.round(array.places_m, 4) + 0.0):
        gains = (
            f"{g:10.1f}" if g > -99 else f"{'-':>10}"
            for g in (gain_dbi[:, index].max(), gain_dbi[0, index])
        )
        lines.append(f"{index:7}  {''.join(f'{m:9.4f}' for m in place)}{''.join(gains)}")
    return lines


def _sketch(array: Array) -> list[str]:
    """The elements' mean gain below the horizon, drawn in text."""
    rays = disc_rays(90, *_SKETCH) @ BODY_FROM_PAGE.T
    gain_dbi = to_db(np.mean(np.abs(array.responses(rays)) ** 2, axis=1))
    top_dbi = gain_dbi[rays[:, 2] < 0].max()
    shades = np.clip((top_dbi - gain_dbi) // 3, 0, len(_SHADES) - 1).astype(int)
    marks = np.where(array.covers(rays), np.array(list(_SHADES))[shades], "x")
    rows = np.where(rays[:, 2] < 0, marks, " ").reshape(_SKETCH[::-1])[::-1]
    return [
        "",
        "Mean gain, seen from above. Forward is up, and the rim is the horizon.",
        *("    " + "".join(row).rstrip() for row in rows),
        f"{_SHADES} fall by 3 dB each from {top_dbi:.1f} dBi; x is not covered. "
        "--plot PNG draws the layout and each pattern.",
    ]


def _triple(axis: Floats) -> str:
    return f"[{', '.join(f'{part:g}' for part in np.round(axis, 3) + 0.0)}]"


def _sphere() -> tuple[Floats, Floats]:
    """Angles from straight down, in degrees, and a ring of rays for each."""
    angles = np.arange(0.0, 181, _STEP_DEG)
    theta, phi = np.meshgrid(np.radians(angles), np.radians(np.arange(0, 360, 2)), indexing="ij")
    across = np.sin(theta)
    return angles, np.stack([across * np.cos(phi), across * np.sin(phi), -np.cos(theta)], axis=-1)


def _covered(is_covered: Flags, angles: Floats) -> str:
    """A phrase that says which directions the patterns cover."""
    if is_covered.all():
        return "every direction"
    whole, some = is_covered.all(axis=1), is_covered.any(axis=1)
    if np.array_equal(whole, some) and whole.any():
        first, last = angles[whole][[0, -1]]
        return f"{first:g}° to {last:g}° from straight down; other directions are not covered"
    areas = np.sin(np.radians(angles)) * (angles < 90)
    share = is_covered.mean(axis=1) @ areas / areas.sum()
    return f"{share:.0%} of the directions below the horizon; the rest are not covered"
