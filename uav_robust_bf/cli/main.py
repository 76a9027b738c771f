"""The `uav-bf` command group. A subcommand is imported only when it is asked for."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import DISK_FULL, printable

COMMANDS = ("demo", "solve", "replay", "antenna", "calibrate", "radio", "sweep", "exec")


@contextmanager
def _one_line_errors(ctx: click.Context) -> Iterator[None]:
    """Report bad input and failures of the system, such as a full disk, without a traceback."""
    try:
        yield
        if sys.stdout:
            sys.stdout.flush()
    except click.UsageError as error:
        advice = f"See '{(error.ctx or ctx).command_path} --help'."
        click.echo(printable(f"Error: {error.format_message()} {advice}"), err=True)
        ctx.exit(2)
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        ctx.exit(2)
    except BrokenPipeError:
        raise  # click ends quietly when the reader has gone, as in `uav-bf solve ... | head`
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        if _abandon_unwritten_output() or (error.errno in DISK_FULL and not subject):
            subject = "the output cannot be written: "
        raise click.ClickException(printable(f"{subject}{error.strerror or error}")) from None


def _abandon_unwritten_output() -> bool:
    """Whether standard output is stuck. If so it is closed, or Python would complain at exit."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            sys.stdout.close()
        return True
    return False


class _LazyGroup(click.Group):
    """Imports each subcommand on demand, so that one command does not wait for all of them."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        if cmd_name in ("solve", "replay", "antenna"):  # on tiny matrices, BLAS threads only spin
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command: click.Command = importlib.import_module(f"uav_robust_bf.cli.{cmd_name}").command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args:  # click answers with the whole help, which it raises as a usage error
            return super().parse_args(ctx, args)
        with _one_line_errors(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _one_line_errors(ctx):
            return super().invoke(ctx)


@click.group("uav-bf", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="uav_robust_bf")
def main() -> None:
    """Robust beamforming and positioning for a multicopter that carries an antenna array.

    Exit status: 0 done, 2 bad input, 1 anything else.
    """
