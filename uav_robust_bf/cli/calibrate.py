"""`uav-bf calibrate`: write pilots to send, and fit the chains' gains to recordings of them."""

import importlib
import math
from pathlib import Path

import click

from uav_robust_bf.antenna.array import Array, Point
from uav_robust_bf.antenna.entry import load_antenna
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import check_outputs, check_picture, printable
from uav_robust_bf.radio.calibration.fit import Fit
from uav_robust_bf.radio.calibration.origin import describe_origin
from uav_robust_bf.radio.calibration.pilots import RATE_HZ, pilot_samples
from uav_robust_bf.radio.calibration.procedure import calibrate
from uav_robust_bf.radio.calibration.recordings import sigmf_files, write_recording
from uav_robust_bf.radio.calibration.stored import Calibration, write_calibration

_FILE = click.Path(path_type=Path, readable=False)


def _check_rate(ctx: click.Context, param: click.Parameter, rate_hz: float) -> float:
    if not 1 <= rate_hz <= 1e12:
        raise InputError(f"--rate: must be from 1 to 1e12 samples a second, got {rate_hz:g}")
    return rate_hz


_rate = click.option(
    "--rate",
    default=RATE_HZ,
    show_default=True,
    callback=_check_rate,
    metavar="HZ",
    help="The sample rate at which the pilots are sent and recorded.",
)


@click.group("calibrate")
def command() -> None:
    """Measure the gain and phase of each of the radio's chains."""


@command.command()
@click.argument("antenna", type=_FILE)
@click.argument("out")
@_rate
def pilots(antenna: Path, out: str, rate: float) -> None:
    """Write OUT.sigmf-meta and OUT.sigmf-data: a channel for each element, to send in a loop."""
    entry = load_antenna(antenna)
    array, files = entry.array(), sigmf_files(out)
    check_outputs(files, [antenna, *entry.files()])
    samples = pilot_samples(array.elements)
    write_recording(out, samples, rate, array.carrier_hz, "uav-bf calibration pilots, version 1")
    about = f"{array.elements} channels of {len(samples)} samples, to loop at {rate:.10g} Hz"
    click.echo(printable(f"{files[1]}: {about}"))
    click.echo(describe_origin(array))


@command.command()
@click.argument("antenna", type=_FILE)
@click.option(
    "--probe",
    "probes",
    multiple=True,
    required=True,
    metavar="REC=F,L,U",
    help="A SigMF recording, and where its receiver was: metres forward, left and up from the "
    "antenna file's origin, which is element 0 of a linear array and the middle of a grid or a "
    "ring. Repeat it from other directions, to measure the response error.",
)
@click.option("--out", type=_FILE, metavar="FILE", help="Write radio_node's calibration_file.")
@click.option("--json", "as_json", is_flag=True, help="Print the calibration as JSON.")
@click.option(
    "--plot",
    type=_FILE,
    default="uav-bf-calibration.png",
    show_default=True,
    metavar="PNG",
    help="Where to draw the fit.",
)
@_rate
def fit(
    antenna: Path, probes: tuple[str, ...], out: Path | None, as_json: bool, plot: Path, rate: float
) -> None:
    """Find each chain's gain and phase from recordings of the pilots."""
    recordings = [_parse_probe(text) for text in probes]
    entry = load_antenna(antenna)
    read = [path for name, _ in recordings for path in (name, *sigmf_files(name))]
    check_outputs([out, plot], [antenna, *entry.files(), *read])
    check_picture(plot)
    calibration, found = calibrate(entry.array(), recordings, rate)
    importlib.import_module("uav_robust_bf.tools.pictures.chains").draw_chains(plot, found)
    if out:
        write_calibration(out, calibration)
    if as_json:
        click.echo(calibration.text(), nl=False)
        if found.offset:
            click.echo(found.offset.advice(), err=True)
        return
    lines = _table(calibration, found, rate, entry.array())
    lines += [f"{'Calibration':<16}{out or 'not saved; give --out'}", f"{'Picture':<16}{plot}"]
    click.echo("\n".join(map(printable, lines)))


def _parse_probe(text: str) -> tuple[str, Point]:
    """The recording's name and the position in one --probe."""
    name, _, place = text.rpartition("=")
    try:
        forward, left, up = map(float, place.split(","))
    except ValueError:
        forward = left = up = math.nan
    if not (name and math.hypot(forward, left, up) <= 1e7):
        raise InputError(f"--probe: write REC=F,L,U in metres, as in below=0,0,-3; got {text!r}")
    return name, (forward, left, up)


def _table(calibration: Calibration, found: Fit, rate_hz: float, array: Array) -> list[str]:
    lines = ["Chain  Gain dB  Phase rad"]
    for chain, gain_db in enumerate(calibration.gain_db):
        lines.append(f"{chain:5}  {gain_db:7.2f}  {calibration.phase_rad[chain]:9.3f}")
    lines.append("")
    for probe in found.probes:
        snr_db, offset_hz = probe.measurement.snr_db, probe.measurement.offset * rate_hz
        lines.append(f"{'Probe':<16}{probe.name}: SNR {snr_db:.0f} dB, offset {offset_hz:.0f} Hz")
    lines.append(f"{'Origin':<16}{describe_origin(array)}")
    if found.offset:
        lines.append(f"{'Warning':<16}{found.offset.advice()}")
    if calibration.response_error is None:
        verdict = f"at least {calibration.noise_error:g}; probes 10° apart would measure it"
    else:
        verdict = f"{calibration.response_error:g}"
    lines.append(f"{'Response error':<16}{verdict}")
    if calibration.least_error > (assumed := array.response_error):
        lines.append(f"{'':<16}The antenna file says {assumed:g}: raise its response_error.")
    return lines
