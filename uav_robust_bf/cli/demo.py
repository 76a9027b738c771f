"""`uav-bf demo`: run the nodes against the mock, and sum up."""

import importlib
import os
import sys
from pathlib import Path

import click

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import check_outputs, check_picture
from uav_robust_bf.core.toolchain.environment import ros_environment
from uav_robust_bf.core.toolchain.loopback import private_domain
from uav_robust_bf.core.toolchain.messages import ToolchainError
from uav_robust_bf.nodes.demo.radio.options import RadioDemoOptions
from uav_robust_bf.nodes.layout import NodeSpec, nodes_for
from uav_robust_bf.radio.install import NoGnuRadioError, find_gnuradio

_FILE = click.Path(path_type=Path, readable=False)
_RESTARTED = "_UAV_BF_DEMO_RESTARTED"


@click.command("demo")
@click.option(
    "--vehicle",
    type=click.Choice(["mock", "px4", "mavros"]),
    default="mock",
    help="With px4 or mavros, offboard_node flies a pretend autopilot on those topics.",
)
@click.option(
    "--scheme", type=click.Choice(["exact", "paper"]), help="Beamforming scheme [default: exact]."
)
@click.option(
    "--radio",
    is_flag=True,
    help="Calibrate a pretend radio, and send packets through the beams with GNU Radio.",
)
@click.option(
    "--radio-fault",
    type=click.Choice(["uncalibrated", "frozen"]),
    help="As --radio, but skip the calibration, or never change the first weights.",
)
@click.option("--flight", type=_FILE, metavar="ULG", help="Play this PX4 log as the vehicle.")
@click.option(
    "--gnss",
    multiple=True,
    metavar="[ID=]LOG",
    help="Play this NMEA or GnssLogger file as one of the users. Repeat it for more.",
)
@click.option("--params-file", type=_FILE, metavar="YAML", help="Parameters for every node.")
@click.option("--seed", type=int, help="Seed of the wind, walks and noise.")
@click.option(
    "--duration", default=20.0, show_default=True, metavar="S", help="Seconds of service to show."
)
@click.option(
    "--plot",
    type=_FILE,
    default="uav-bf-demo.png",
    show_default=True,
    metavar="PNG",
    help="Where to save the picture.",
)
def command(
    vehicle: str,
    scheme: str | None,
    radio: bool,
    radio_fault: str | None,
    flight: Path | None,
    gnss: tuple[str, ...],
    params_file: Path | None,
    seed: int | None,
    duration: float,
    plot: Path,
) -> None:
    """Run the real nodes against the mock, over DDS.

    It shows live status, then ends with a summary and a picture. All traffic stays on this
    machine, in a ROS domain of its own.
    """
    if not 1 <= duration <= 86_400:
        raise InputError(f"--duration: must be from 1 to 86400 seconds, got {duration:g}")
    check_outputs([plot], [flight, params_file, *(each.split("=", 1)[-1] for each in gnss)])
    check_picture(plot)
    given = {"flight_log": flight and str(flight), "gnss_logs": gnss or None, "seed": seed}
    mock: dict[str, object] = {key: value for key, value in given.items() if value is not None}
    mock |= {"vehicle": "ros" if vehicle == "mock" else vehicle, "publish_clock": False}
    radio = radio or bool(radio_fault)
    specs = [
        NodeSpec("mock_node", mock),
        *nodes_for("ros" if vehicle == "mock" else vehicle, scheme or "", radio),
    ]
    settings = {spec.name: spec.settings(params_file) for spec in specs}

    if not os.environ.pop(_RESTARTED, ""):
        _restart_with_ros([] if vehicle == "mock" else [f"{vehicle}_msgs"])
    try:
        plan = RadioDemoOptions(find_gnuradio().python, radio_fault) if radio else None
    except NoGnuRadioError as error:
        raise click.ClickException(str(error)) from None
    session = importlib.import_module("uav_robust_bf.nodes.demo.session")
    with private_domain() as variables:
        os.environ.update(variables)
        sys.exit(session.run_demo(specs, settings, params_file, duration, plot, plan))


def _restart_with_ros(stand_ins: list[str]) -> None:
    """The messages' libraries are found only by a process that starts with their paths set."""
    try:
        env = ros_environment(stand_ins)
    except ToolchainError as error:
        raise click.ClickException(str(error)) from None
    os.execve(sys.executable, sys.orig_argv, env | {_RESTARTED: "1"})
