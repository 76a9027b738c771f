"""Starts the demo's nodes, watches them for a while, stops them and sums up."""

import os
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rich.console import Console
from rich.live import Live

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.nodes.demo import views
from uav_robust_bf.nodes.demo.processes import NodeProcess
from uav_robust_bf.nodes.demo.radio.options import RadioDemoOptions
from uav_robust_bf.nodes.demo.watcher import Watcher
from uav_robust_bf.nodes.layout import NodeSpec

if TYPE_CHECKING:
    from uav_robust_bf.nodes.demo.radio.link import SimulatedLink
    from uav_robust_bf.nodes.demo.web import WebDemo

_START_S = 30.0  # the nodes get this long to reach their first slot with a user
_LATECOMERS_S = 15.0  # DDS discovery on a busy machine can take this long for a single topic
_REFRESH_S, _LINE_S = 0.25, 2.0  # between updates in a terminal, and between lines elsewhere


def run_demo(
    specs: list[NodeSpec],
    settings: dict[str, Any],
    params_file: Path | None,
    duration_s: float,
    plot: Path,
    radio: RadioDemoOptions | None = None,
) -> int:
    """`specs` has the mock first. The nodes stop in reverse, so offboard_node can hand back."""
    console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="uav-bf-demo-")))
        os.environ["ROS_LOG_DIR"] = str(folder)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        seen = Watcher("offboard_node" in settings, settings["bf_node"].has_keep_outs)
        stack.callback(seen.destroy_node)
        executor = SingleThreadedExecutor()
        stack.callback(executor.shutdown)
        executor.add_node(seen)
        link = None
        if radio:
            from uav_robust_bf.nodes.demo.radio import report
            from uav_robust_bf.nodes.demo.radio.datagram_link import DatagramLink
            from uav_robust_bf.nodes.demo.radio.packet_link import PacketLink

            link = (DatagramLink if radio.ip else PacketLink)(radio, settings, folder, seen)
            stack.callback(link.close)
            seen.follow_truth(link.on_truth)
            specs = [radio.adapt(s, settings[s.name], link.calibration_file) for s in specs]
        nodes = []  # started after the watcher, so that it hears their first slots
        for spec in specs:
            nodes.append(NodeProcess(spec, params_file, folder))
            stack.callback(nodes[-1].stop)
        web = None
        if "gateway_node" in settings:
            from uav_robust_bf.nodes.demo.web import WebDemo

            web = WebDemo(seen, next(n for n in nodes if n.name == "gateway_node"), settings)
            stack.callback(web.close)
        _show(console, seen, nodes, _spin(executor, seen, duration_s, link), web)
        if link:
            link.finish()
    if not seen.statuses:
        raise click.ClickException(
            f"stopped before any slot was planned: {views.status_line(seen)}"
        )
    console.print()
    console.print(views.summary(seen, settings["mock_node"]))
    if link:
        console.print(report.summary(link, seen))
        report.draw(plot, link, seen)
    else:
        views.draw(plot, seen, settings["bf_node"], settings["mock_node"])
    console.print(printable(f"{'Picture':<16}{plot}"))
    return 0 if seen.engaged and not (link and report.failure(link, seen)) else 1


def _show(
    console: Console,
    seen: Watcher,
    nodes: list[NodeProcess],
    spin: Iterator[float],
    web: "WebDemo | None",
) -> None:
    """A view that refreshes in a terminal; elsewhere, a line now and then."""
    names, domain = ", ".join(node.name for node in nodes), os.environ["ROS_DOMAIN_ID"]
    banner, printed_s = f"Running {names} on this machine only, in ROS domain {domain}", -_LINE_S
    with Live(console=console, auto_refresh=False, transient=True) as live:
        for elapsed_s in spin:
            _check(nodes)
            if web and (address := web.connect()):
                console.print(f"The live map is at {address} (Ctrl-C stops the demo)")
            if seen.statuses and banner:
                notes = nodes[0].output().splitlines()  # the mock's, on the logs that it plays
                console.print(banner, *map(printable, notes), sep="\n")
                banner = ""
            headline = f"{elapsed_s:3.0f} s  {views.status_line(seen)}"
            if console.is_terminal:
                live.update(views.live_view(seen, headline), refresh=True)
            elif seen.statuses and elapsed_s - printed_s >= _LINE_S:
                printed_s = elapsed_s
                console.print(headline)


def _spin(
    executor: SingleThreadedExecutor, seen: Watcher, duration_s: float, link: "SimulatedLink | None"
) -> Iterator[float]:
    """Spin until the time is up or a signal comes, yielding the seconds of service so far.

    With a radio, those are the seconds of samples that have reached the users.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    started_s = served_s = time.monotonic()
    elapsed_s = 0.0
    while not signals and (
        elapsed_s < duration_s + (_LATECOMERS_S if seen.unheard() else 0)
        or (link and link.needs_more_time())
    ):
        refresh_s = time.monotonic() + _REFRESH_S
        while time.monotonic() < refresh_s:
            executor.spin_once(timeout_sec=0.05)
        if not seen.statuses:
            served_s = time.monotonic()
            if served_s - started_s > _START_S:
                break
        elif link:
            link.poll(seen.radio_address)
        elapsed_s = link.carried_s if link else time.monotonic() - served_s
        yield elapsed_s


def _check(nodes: list[NodeProcess]) -> None:
    for node in nodes:
        if node.status is not None:
            lines = node.output().splitlines()
            if node.status == 2 and lines:
                raise InputError(lines[-1].removeprefix("Error: "))
            ending = f"{node.name} ended with status {node.status}"
            raise click.ClickException("\n".join([ending, *map(printable, lines[-20:])]))
