"""The life of a node's process: start, spin, and stop promptly and cleanly."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.nodes.parameters.overrides import split_arguments
from uav_robust_bf.nodes.transport import receive_over_udp

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_S = 1.7  # under the 2 s that are promised: a signal ends the process even mid-search


def run(make_node: Callable[[], Node], grace_s: float = _GRACE_S) -> int:
    """Spin the node that `make_node` returns until SIGINT or SIGTERM. Returns the exit status.

    A node may define `spin_step(executor)`, which replaces `spin_once` and must return within
    about 0.1 s, and `on_shutdown()`, which runs while ROS still works and has nearly `grace_s`.
    An InputError, at the start or from a callback, is printed as one line and gives status 2.
    """
    stop = _stop_on_signals(grace_s)
    try:
        _init_ros()
        node = make_node()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        try:
            _spin(node, executor, stop)
        finally:
            getattr(node, "on_shutdown", lambda: None)()
            executor.shutdown()
            node.destroy_node()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    finally:
        rclpy.try_shutdown()
        for number in _STOP_SIGNALS:  # Python restores the fatal default as it exits
            signal.signal(number, signal.SIG_IGN)
    return 0


def _init_ros() -> None:
    """Start ROS with every argument but the parameters, which `Parameters` reads itself."""
    receive_over_udp()
    arguments, _ = split_arguments(sys.argv)
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = str(error).split(", at ")[0]
        raise InputError(printable(f"ROS cannot start: {cause}")) from None


def _spin(node: Node, executor: SingleThreadedExecutor, stop: threading.Event) -> None:
    step = getattr(node, "spin_step", lambda executor: executor.spin_once(timeout_sec=0.1))
    while not stop.is_set() and rclpy.ok():
        try:
            step(executor)
        except InputError:
            raise
        except Exception:  # whatever one message did, the next slot must still go out
            node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)


def _stop_on_signals(grace_s: float) -> threading.Event:
    """An event that a signal sets. A thread waits for it, as the main one may be in a solver."""
    stop = threading.Event()
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        while os.read(reader, 1)[0] not in _STOP_SIGNALS:
            pass
        stop.set()
        time.sleep(grace_s)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    return stop
