"""The demo's radio link: calibration, the GNU Radio process, and the users' receivers."""

import json
import os
import subprocess
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from uav_robust_bf.beamforming.geometry import channels
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats, watts
from uav_robust_bf.nodes.demo.radio.options import RadioDemoOptions
from uav_robust_bf.radio.calibration.pilots import RATE_HZ
from uav_robust_bf.radio.calibration.procedure import calibrate
from uav_robust_bf.radio.calibration.stored import Calibration, write_calibration
from uav_robust_bf.radio.install import PACKAGE, environment, install_block
from uav_robust_bf.tools.sim.radio.channel import SimulatedChannel
from uav_robust_bf.tools.sim.radio.packets import Receiver
from uav_robust_bf.tools.sim.radio.probes import random_chain_gains, record_probes

_SYMBOLS_HZ = 100e3  # a judgement: low enough for Python receivers to keep up on two cores
_CHUNK_SAMPLES = 4096  # 41 ms, which is under half a slot
# Full scale over an element's power limit. A judgement that leaves room for the beams' peaks.
_HEADROOM_DB = 15.0
_TIMEOUT_S = 60.0  # without samples; a judgement that allows for a slow start on a busy machine


class SimulatedLink:
    """A simulated radio link between radio_node and the mock's users.

    `settings` has each node's settings by its name, and `folder` is for temporary files.
    """

    def __init__(self, plan: RadioDemoOptions, settings: dict[str, Any], folder: Path) -> None:
        self._plan, self._folder, mock = plan, folder, settings["mock_node"]
        self._assumed = settings["bf_node"].array()
        self._true = mock.array()
        if self._true.positions_m is None:  # the mock takes a ULA's size from the weights
            self._true = replace(self._true, elements=self._assumed.elements)
        if self._true.elements != self._assumed.elements:
            raise click.ClickException("mock_node and bf_node have different numbers of elements")
        self._rng = np.random.default_rng(mock.seed)
        self.chains = random_chain_gains(self._true.elements, self._rng)
        self.calibration: Calibration | None = None
        self.receivers = {user: Receiver(self._rng) for user, _, _ in mock.users()}
        self.sent: dict[str, int] = {}  # packets by user, known after `finish`
        self.warnings: list[str] = []  # the block's, also known after `finish`
        self.carried_s = 0.0  # the duration of the samples delivered so far
        self._last_samples_s = 0.0
        self._channel = SimulatedChannel(
            [*self.receivers.values()], watts(mock.noise_dbm), self._rng
        )
        self._full_scale_dbm = self._assumed.max_element_power_dbm + _HEADROOM_DB
        self._job, self._log = folder / "job.json", folder / "flowgraph.txt"
        self._process: subprocess.Popen[bytes] | None = None
        self._reader: threading.Thread | None = None

    @property
    def calibration_file(self) -> Path:
        """Where the calibration is written for radio_node."""
        return self._folder / "calibration.json"

    def on_truth(self, time_s: float, pose: Pose, users_m: Floats) -> None:
        """Take the mock's true pose and user positions, which set the channel at `time_s`."""
        self._channel.add_channels(time_s, channels(self._true, pose, users_m) * self.chains)

    def poll(self, address: str) -> None:
        """Call this regularly. It calibrates and starts once radio_node's `address` is known.

        Raises ClickException if GNU Radio stops delivering samples.
        """
        if self._process is None and address:
            if self._plan.fault != "uncalibrated":
                recordings = record_probes(self._true, self.chains, self._folder, self._rng)
                self.calibration, _ = calibrate(self._assumed, recordings, RATE_HZ)
                write_calibration(self.calibration_file, self.calibration)
            self._start(address)
        self._last_samples_s = self._last_samples_s or time.monotonic()
        has_died = self._process and self._process.poll() is not None
        if has_died or time.monotonic() - self._last_samples_s > _TIMEOUT_S:
            raise self._failure()

    def finish(self) -> None:
        """Stop sending, deliver what is still buffered, and collect the counts."""
        if self._process and self._process.stdin and self._reader:
            self._process.stdin.close()
            self._channel.end()
            self._reader.join(_TIMEOUT_S)
            if self._reader.is_alive() or self._process.wait():
                raise self._failure()
            self.sent = dict(zip(self.receivers, json.loads(self._job.read_text()), strict=True))
            self.warnings = [line for line in self._output() if line.startswith(PACKAGE)]

    def close(self) -> None:
        """Kill GNU Radio, if it still runs."""
        if self._process:
            self._process.kill()
            self._process.wait()
        self._channel.end()

    def _start(self, address: str) -> None:
        install_block(self._folder, self._folder)
        packets = self._folder / "packets.npy"
        np.save(packets, np.array([each.packets for each in self.receivers.values()]))
        reader, writer = os.pipe()
        block = {
            "user_ids": list(self.receivers),
            "elements": self._assumed.elements,
            "sample_rate_hz": _SYMBOLS_HZ,
            "full_scale_dbm": self._full_scale_dbm,
            "address": address,
        }
        job = {"block": block, "packets": str(packets), "pipe": writer}
        self._job.write_text(json.dumps(job | {"frozen": self._plan.fault == "frozen"}))
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [self._plan.python, Path(__file__).with_name("flowgraph.py"), self._job],
                env=environment(self._folder) | {"OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.PIPE,  # so it also ends if the demo is killed
                stdout=log,
                stderr=log,
                pass_fds=[writer],
                start_new_session=True,
            )
        os.close(writer)
        self._reader = threading.Thread(target=self._read_samples, args=[reader], daemon=True)
        self._reader.start()

    def _read_samples(self, reader: int) -> None:
        elements, root_w = self._assumed.elements, np.sqrt(watts(self._full_scale_dbm))
        with open(reader, "rb") as pipe:
            start_s = int.from_bytes(pipe.read(8), "big") / 1e9
            while count := len(chunk := pipe.read(8 * elements * _CHUNK_SAMPLES)) // 8 // elements:
                samples = np.frombuffer(chunk, np.complex64, count * elements).reshape(count, -1)
                self._channel.propagate(samples * root_w, start_s + self.carried_s, _SYMBOLS_HZ)
                self.carried_s += count / _SYMBOLS_HZ
                self._last_samples_s = time.monotonic()

    def _output(self) -> list[str]:
        return self._log.read_text(errors="replace").splitlines() if self._process else []

    def _failure(self) -> click.ClickException:
        lines = self._output()[-20:]
        return click.ClickException(
            "\n".join(["no more samples came from GNU Radio", *map(printable, lines)])
        )
