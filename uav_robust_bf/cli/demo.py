"""`uav-bf demo`: run the nodes against the mock, and sum up."""

import importlib
import math
import os
import sys
import tempfile
from pathlib import Path

import click
from click.core import ParameterSource

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import check_outputs, check_picture
from uav_robust_bf.core.toolchain.environment import ros_environment
from uav_robust_bf.core.toolchain.loopback import private_domain
from uav_robust_bf.core.toolchain.messages import ToolchainError
from uav_robust_bf.nodes.demo.extras import kept_local, on_the_ridge, with_phones
from uav_robust_bf.nodes.demo.radio.options import RadioDemoOptions
from uav_robust_bf.nodes.layout import NodeSpec, nodes_for, on_the_mocks_ground
from uav_robust_bf.radio.install import NoGnuRadioError, find_gnuradio

_FILE = click.Path(path_type=Path, readable=False)
_RESTARTED = "_UAV_BF_DEMO_RESTARTED"
_DURATION_S = 20.0  # enough for the vehicle to reach its goal over flat ground
_TERRAIN_DURATION_S = 180.0  # and to fly round the ridge


@click.command("demo")
@click.option(
    "--vehicle",
    type=click.Choice(["mock", "px4", "mavros"]),
    default="mock",
    help="With px4 or mavros, offboard_node flies a mock autopilot on those topics.",
)
@click.option(
    "--scheme", type=click.Choice(["exact", "paper"]), help="Beamforming scheme [default: exact]."
)
@click.option(
    "--radio",
    is_flag=True,
    help="Calibrate a simulated radio, and send packets through the beams with GNU Radio.",
)
@click.option(
    "--ip",
    is_flag=True,
    help="As --radio, but send UDP datagrams through the data link's programs.",
)
@click.option(
    "--radio-fault",
    type=click.Choice(["uncalibrated", "frozen", "fade"]),
    help="As --radio, but skip the calibration, or never change the first weights. "
    "With fade, as --ip, but one user loses 10 dB.",
)
@click.option(
    "--web",
    is_flag=True,
    help="Serve the live map, with simulated phones that report over the apps' real protocols.",
)
@click.option(
    "--terrain", is_flag=True, help="Fly over a real elevation model, to users behind a ridge."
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
    "--duration",
    type=float,
    default=_DURATION_S,
    metavar="S",
    help=f"Seconds of service to show [default: {_DURATION_S:g}; {_TERRAIN_DURATION_S:g} with "
    "--terrain; until Ctrl-C with --web].",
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
    ip: bool,
    radio_fault: str | None,
    web: bool,
    terrain: bool,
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
    if click.get_current_context().get_parameter_source("duration") is ParameterSource.DEFAULT:
        duration = math.inf if web else _TERRAIN_DURATION_S if terrain else _DURATION_S
    elif not 1 <= duration <= 86_400:
        raise InputError(f"--duration: must be from 1 to 86400 seconds, got {duration:g}")
    if terrain and flight:
        raise InputError("--terrain: a recorded --flight cannot be steered round the ridge")
    check_outputs([plot], [flight, params_file, *(each.split("=", 1)[-1] for each in gnss)])
    check_picture(plot)
    given = {"flight_log": flight and str(flight), "gnss_logs": gnss or None, "seed": seed}
    mock: dict[str, object] = {key: value for key, value in given.items() if value is not None}
    mock |= {"vehicle": "ros" if vehicle == "mock" else vehicle, "publish_clock": False}
    if ip and radio_fault == "frozen":
        raise InputError("--radio-fault: frozen cannot be combined with --ip")
    radio, ip = radio or ip or bool(radio_fault), ip or radio_fault == "fade"
    specs = [
        NodeSpec("mock_node", mock),
        *nodes_for("ros" if vehicle == "mock" else vehicle, scheme or "", radio, web),
    ]
    settings = {spec.name: spec.settings(params_file) for spec in specs}

    if not os.environ.pop(_RESTARTED, ""):
        _restart_with_ros([] if vehicle == "mock" else [f"{vehicle}_msgs"])
    try:
        plan = RadioDemoOptions(find_gnuradio().python, radio_fault, ip) if radio else None
    except NoGnuRadioError as error:
        raise click.ClickException(str(error)) from None
    session = importlib.import_module("uav_robust_bf.nodes.demo.session")
    with private_domain() as variables, tempfile.TemporaryDirectory(prefix="uav-bf-") as folder:
        os.environ.update(variables)
        specs = [kept_local(spec, settings[spec.name]) for spec in specs]
        for adapt in [on_the_ridge] * terrain + [with_phones] * web:
            specs = adapt(specs, settings, Path(folder))
            settings = {spec.name: spec.settings(params_file) for spec in specs}
        specs = on_the_mocks_ground(specs, settings)
        sys.exit(session.run_demo(specs, settings, params_file, duration, plot, plan))


def _restart_with_ros(stand_ins: list[str]) -> None:
    """The messages' libraries are found only by a process that starts with their paths set."""
    try:
        env = ros_environment(stand_ins)
    except ToolchainError as error:
        raise click.ClickException(str(error)) from None
    os.execve(sys.executable, sys.orig_argv, env | {_RESTARTED: "1"})
