"""`uav-bf radio`: install the beamformer block, and run the data link's two programs."""

import cmath
import json
import math
import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import check_outputs, printable
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.roster import load_roster
from uav_robust_bf.gateway.addresses import parse_address
from uav_robust_bf.radio import install as gnuradio
from uav_robust_bf.radio.link.framing import MAX_DATAGRAM_BYTES
from uav_robust_bf.radio.link.jobs import Job, ReceiveJob, TransmitJob

_MAX_DEVICE_NAME_BYTES = 15  # Linux's IFNAMSIZ, less the closing zero


class _Number(click.FloatRange):
    """A range of numbers. Unlike click's own, it refuses NaN."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail("it is not a number.", param, ctx)
        return number


def _option(*names: str, **keys: Any) -> Callable[[Any], Any]:
    return click.option(*names, show_default="default" in keys, **keys)


_PYTHON = _option("--python", metavar="PATH", help="GNU Radio's Python [default: found on PATH].")


def _link_options(function: Any) -> Any:
    """Add the options that both programs have."""
    options = [
        _option("--tun", metavar="NAME", help="Carry IP packets through this TUN device."),
        _option("--usrp", metavar="ARGS", help="Use the USRP with these device arguments of UHD."),
        _option("--file", metavar="PATH", help="Use a file or pipe of 32-bit complex floats."),
        _option(
            "--simulate",
            metavar="ADDRESS",
            help="Use a simulated channel at a ZeroMQ address, such as tcp://127.0.0.1:5567.",
        ),
        _option(
            "--sample-rate-hz",
            type=_Number(1e4, 1e8),
            default=1e6,
            help="It must be the same at both ends.",
        ),
        _option("--carrier-hz", type=_Number(1e6, 1e12), help="A USRP needs it."),
        _option("--gain-db", type=_Number(-100, 200), default=0.0, help="The USRP's gain."),
        _option(
            "--reference",
            type=click.Choice(["internal", "external", "gpsdo"]),
            help="The USRP's source of 10 MHz and PPS [default: external for several boards].",
        ),
        _option(
            "--duration",
            "duration_s",
            type=_Number(0, 1e9, min_open=True),
            metavar="S",
            help="Stop after this many seconds of samples.",
        ),
        _option("--json", is_flag=True, help="Print events and counts as lines of JSON."),
        _PYTHON,
    ]
    for option in reversed(options):
        function = option(function)
    return function


@click.group("radio")
def command() -> None:
    """The GNU Radio block and the data link, which send through the beams."""


@command.command()
@_PYTHON
def install(python: str | None) -> None:
    """Install the block and its GRC definition, for this user."""
    found = _find(python)
    gnuradio.install_block(found.modules, found.definitions)
    click.echo(printable(f"GNU Radio   {found.version}, on {found.python}"))
    click.echo(printable(f"Block       {found.modules / gnuradio.PACKAGE}"))
    click.echo(printable(f"Definition  UAV Beamformer, in {found.definitions}"))


@command.command()
@click.argument("roster")
@_option("--elements", type=click.IntRange(1, 1024), required=True, help="The antenna's.")
@_option(
    "--full-scale-dbm",
    type=_Number(-200, 200),
    required=True,
    help="Element 0's power for a sample of magnitude 1.",
)
@_option("--udp", metavar="HOST", help="Listen at this address on each user's udp_port.")
@_link_options
@_option("--address", default="tcp://127.0.0.1:5566", help="Where radio_node publishes.")
@_option(
    "--queue",
    type=click.IntRange(1, 65536),
    default=TransmitJob.queue,
    help="The most datagrams that wait for one user.",
)
@_option(
    "--mtu",
    type=click.IntRange(1, MAX_DATAGRAM_BYTES),
    default=TransmitJob.mtu,
    help="A datagram of more bytes is dropped.",
)
@_option("--pilots", metavar="NAME", help="On a USRP, first send these pilots until Enter.")
@_option(
    "--keeps-phase", is_flag=True, help="On a USRP, accept a calibration from before the start."
)
def transmit(roster: str, udp: str | None, python: str | None, **options: Any) -> None:
    """Send datagrams to the users in ROSTER, through radio_node's beams."""
    users = load_roster(roster).users
    if not udp and not options["tun"]:
        raise click.UsageError("Give --udp, --tun or both.")
    ports = {user.id: user.udp_port for user in users if udp and user.udp_port}
    addresses = {u.id: str(u.ip_address) for u in users if options["tun"] and u.ip_address}
    if udp and not ports:
        raise file_error(roster, "no user has the udp_port that --udp needs")
    if options["tun"] and not addresses:
        raise file_error(roster, "no user has the ip_address that --tun needs")
    if options["usrp"] is None and (options["pilots"] or options["keeps_phase"]):
        raise click.UsageError("--pilots and --keeps-phase need --usrp.")
    if options["file"]:
        check_outputs([options["file"]], [roster])
    for user in users:
        if user.id not in ports | addresses:
            click.echo(printable(f"Warning: the roster gives no route to {user.id}."), err=True)
    job = TransmitJob(
        user_ids=list(ports | addresses),
        udp_ports=ports,
        ip_addresses=addresses,
        **_given(options | {"udp_host": udp}),
    )
    _run("transmit", job, python)


@command.command()
@click.argument("user_id")
@_option("--udp", metavar="HOST:PORT", help="Send each datagram on to this address.")
@_link_options
@_option(
    "--gains",
    metavar="LIST",
    help="The complex gain of each channel in --file, such as 1,0.5j,-1 [default: one channel].",
)
@_option("--fade-db", type=_Number(-100, 100), help="Weaken the simulated signal by this much.")
@_option(
    "--report",
    "report_url",
    metavar="URL",
    help="Send the measured SINR to the gateway, as http://HOST:PORT/sinr?token=TOKEN.",
)
@_option(
    "--report-interval",
    "report_interval_s",
    type=_Number(0, 3600),
    metavar="S",
    help="The least time between two reports [default: one for each slot].",
)
def receive(udp: str | None, gains: str | None, python: str | None, **options: Any) -> None:
    """Receive the datagrams of USER_ID, and measure its SINR."""
    if not options["user_id"] or not options["user_id"].isprintable():
        raise click.UsageError("USER_ID must be the user's id in the roster.")
    if udp and options["tun"]:
        raise click.UsageError("Give --udp or --tun, not both.")
    if gains and not options["file"]:
        raise click.UsageError("--gains needs --file.")
    if options["fade_db"] and not options["simulate"]:
        raise click.UsageError("--fade-db needs --simulate.")
    if (file := options["file"]) and (Path(file).is_dir() or not os.access(file, os.R_OK)):
        raise file_error(file, "it is not a file that can be read")
    if options["report_url"] is not None:
        _check_url(options["report_url"])
    parsed = {"udp": udp and _destination(udp), "gains": gains and _gains(gains)}
    _run("receive", ReceiveJob(**_given(options | parsed)), python)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that have a value. An empty `usrp` is one: it takes the first radio found."""
    return {k: v for k, v in options.items() if v is not None and (v != "" or k == "usrp")}


def _destination(text: str) -> tuple[str, int]:
    try:
        if (address := parse_address(text, "udp")).port:
            return address
    except ValueError:
        pass
    raise InputError("--udp: must be an address such as 127.0.0.1:6000")


def _gains(text: str) -> list[str]:
    try:
        if all(cmath.isfinite(complex(gain)) for gain in text.split(",")):
            return text.split(",")
    except ValueError:
        pass
    raise InputError("--gains: must be complex numbers with commas between, such as 1,0.5j,-1")


def _check_url(text: str) -> None:
    try:
        parts = urlsplit(text)
        has_host = parts.hostname and parts.port != 0 and not parts.username
        if parts.scheme in ("http", "https") and has_host and parts.path.endswith("/sinr"):
            return
    except ValueError:
        pass
    raise InputError("--report: must be an address such as http://10.0.0.1:5055/sinr?token=TOKEN")


def _find(python: str | None) -> gnuradio.GnuRadio:
    try:
        return gnuradio.find_gnuradio(python)
    except gnuradio.NoGnuRadioError as error:
        raise click.ClickException(str(error)) from None


def _run(name: str, job: Job, python: str | None) -> None:
    """Replace this process with the program `name`, on GNU Radio's Python."""
    if [job.usrp, job.file, job.simulate].count(None) != 2:
        raise click.UsageError("Give one of --usrp, --file and --simulate.")
    if job.usrp is not None and not job.carrier_hz:
        raise click.UsageError("--usrp needs --carrier-hz.")
    if job.tun and not (job.tun.isprintable() and len(job.tun.encode()) <= _MAX_DEVICE_NAME_BYTES):
        raise InputError(f"--tun: a device's name has at most {_MAX_DEVICE_NAME_BYTES} characters")
    module = "tools.sim.radio.programs" if job.simulate else f"radio.link.{name}"
    arguments, env = gnuradio.program(
        _find(python).python, f"uav_robust_bf.{module}", name, json.dumps(asdict(job))
    )
    os.execvpe(arguments[0], arguments, env)
