"""Starts nodes as processes of their own, and talks to them over DDS from a probe node."""

import contextlib
import json
import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import rclpy
from ament_index_python.packages import get_package_prefix
from rcl_interfaces.srv import SetParameters
from rclpy.context import Context
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy

PATIENCE_S = 60.0  # only a failing test waits this long
_ASK_AGAIN_S = 15.0
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE)


def node_command(name, *ros_args, **parameters):
    """The command line of one of the package's installed executables."""
    command = [f"{get_package_prefix('uav_robust_bf')}/lib/uav_robust_bf/{name}", "--ros-args"]
    command += map(str, ros_args)
    for key, value in parameters.items():
        command += ["-p", f"{key}:={json.dumps(value, default=str)}"]
    return command


class Process(subprocess.Popen):
    """A child in a process group of its own, whose stdout and stderr go to one file."""

    def __init__(self, command, env, log):
        self._log = log
        with log.open("w") as sink:
            super().__init__(
                command,
                env=env,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=sink,
                stderr=sink,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def stop(self, number=signal.SIGINT):
        """Send a signal, and return the exit status."""
        self.send_signal(number)
        return self.wait(PATIENCE_S)


class Graph:
    """One domain. `node` spins in a thread, so subscriptions and timers work by themselves."""

    def __init__(self, variables, folder):
        self.env = os.environ | variables | {"ROS_LOG_DIR": str(folder), "PYTHONUNBUFFERED": "1"}
        self.processes = []
        self._folder = Path(folder)
        self._context = Context()
        self._context.init(args=[], domain_id=int(variables["ROS_DOMAIN_ID"]))
        self.node = rclpy.create_node("probe", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._closing, self._fault = False, None
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.send_signal(signal.SIGINT)
        for process in self.processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
            print(f"--- {process.args}\n{process.output}")  # pytest shows it on a failure
        self._closing = True
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def _spin(self):
        try:
            while not self._closing:
                # A test may destroy a publisher while this thread is adding it to the wait set.
                with contextlib.suppress(InvalidHandle):
                    self._executor.spin_once(timeout_sec=0.05)
        except Exception as fault:
            self._fault = fault

    def run(self, command, **variables):
        """Start any command in this domain."""
        log = self._folder / f"process-{len(self.processes)}.txt"
        self.processes.append(Process(list(map(str, command)), self.env | variables, log))
        return self.processes[-1]

    def start(self, name, *ros_args, **parameters):
        """Start a node: `start("bf_node", "-r", "__ns:=/uav1", sinr_db=12)`."""
        return self.run(node_command(name, *ros_args, **parameters))

    def record(self, kind, topic, qos=BEST_EFFORT):
        """A list that grows by each message on `topic`."""
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def repeat(self, kind, topic, make, period_s, qos=RELIABLE):
        """Publish `make()`, unless it is None, every `period_s`. Returns the timer, to cancel."""
        publisher = self.node.create_publisher(kind, topic, qos)

        def tick():
            if (message := make()) is not None:
                publisher.publish(message)

        return self.node.create_timer(period_s, tick)

    def wait_for(self, condition, what="the condition", timeout_s=PATIENCE_S):
        """Wait until `condition()` is true, and return its value."""
        deadline = time.monotonic() + timeout_s
        while not (value := condition()):
            if self._fault:
                raise self._fault
            crashed = [p.args for p in self.processes if p.poll() == 1]
            assert not crashed or condition(), f"{crashed} failed during the wait for {what}"
            assert time.monotonic() < deadline, f"waited {timeout_s:g} s for {what}"
            time.sleep(0.01)
        return value

    def next(self, messages, test=lambda _: True, what="a message", timeout_s=PATIENCE_S):
        """The first message that arrives in a `record` list from now on and passes `test`."""
        start = len(messages)
        found = self.wait_for(lambda: [m for m in messages[start:] if test(m)], what, timeout_s)
        return found[0]

    def call(self, kind, service, request=None):
        """Call a service once it is there, and return its response."""
        client = self.node.create_client(kind, service)
        self.wait_for(client.service_is_ready, f"the service {service}")
        request, futures, started_s = request or kind.Request(), [], time.monotonic()

        def answers():
            # DDS drops the answer if the server has not yet discovered the client.
            if time.monotonic() - started_s >= _ASK_AGAIN_S * len(futures):
                futures.append(client.call_async(request))
            return [future.result() for future in futures if future.done()]

        return self.wait_for(answers, f"an answer from {service}")[0]

    def set_parameter(self, node, name, value):
        """Set one parameter of a running node. Returns the SetParametersResult."""
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]
