"""The demo's nodes, each a process that does not outlive the demo."""

import ctypes
import json
import os
import signal
import subprocess
from pathlib import Path

from uav_robust_bf.nodes.layout import NodeSpec

_PR_SET_PDEATHSIG = 1  # from linux/prctl.h


class NodeProcess:
    """One running node. Its output goes to a file in `folder`."""

    def __init__(self, spec: NodeSpec, params_file: Path | None, folder: Path) -> None:
        self.name = spec.name
        command = [spec.name, "--ros-args"]
        if params_file:
            command += ["--params-file", str(params_file)]
        for key, value in (spec.parameters | {"use_sim_time": False}).items():
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        for topic, target in spec.remappings.items():
            command += ["-r", f"{topic}:={target}"]
        self._log = folder / f"{spec.name}.txt"
        prctl = ctypes.CDLL(None).prctl
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                command,
                env=os.environ
                | {"ROS_LOG_DIR": str(folder), "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{message}"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C reaches the demo, which stops the nodes in order
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )

    @property
    def status(self) -> int | None:
        """The exit status; None while it runs."""
        return self._process.poll()

    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def stop(self) -> None:
        self._process.send_signal(signal.SIGINT)
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
