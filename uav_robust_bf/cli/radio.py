"""`uav-bf radio install`: install the beamformer block into GNU Radio."""

import click

from uav_robust_bf.core.files.output import printable
from uav_robust_bf.radio.install import PACKAGE, NoGnuRadioError, find_gnuradio, install_block


@click.group("radio")
def command() -> None:
    """The GNU Radio block that sends samples through the beams."""


@command.command()
@click.option("--python", metavar="PATH", help="GNU Radio's Python [default: found on PATH].")
def install(python: str | None) -> None:
    """Install the block and its GRC definition, for this user."""
    try:
        found = find_gnuradio(python)
    except NoGnuRadioError as error:
        raise click.ClickException(str(error)) from None
    install_block(found.modules, found.definitions)
    click.echo(printable(f"GNU Radio   {found.version}, on {found.python}"))
    click.echo(printable(f"Block       {found.modules / PACKAGE}"))
    click.echo(printable(f"Definition  UAV Beamformer, in {found.definitions}"))
