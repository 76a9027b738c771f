"""`uav-bf exec`: run a command with ROS and this package available."""

import os
import signal

import click

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.toolchain.environment import ros_environment
from uav_robust_bf.core.toolchain.messages import ToolchainError


@click.command(
    "exec", context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False}
)
@click.argument("cmd", nargs=-1, required=True, type=click.UNPROCESSED)
def command(cmd: tuple[str, ...]) -> None:
    """Run CMD with ROS and this package's messages and nodes.

    The messages are built on first use, and again when they change. Stand-ins for px4_msgs and
    mavros_msgs are added only where the real packages are not installed.

    \b
      uav-bf exec bf_node --ros-args -p sinr_db:=12
      uav-bf exec python my_radio.py
    """
    try:
        env = ros_environment()
    except ToolchainError as error:
        raise click.ClickException(str(error)) from None
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and CMD would inherit that
    try:
        os.execvpe(cmd[0], cmd, env)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot run {cmd[0]!r}: {cause}") from None
