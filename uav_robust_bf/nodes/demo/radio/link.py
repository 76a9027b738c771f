"""What both radio demos share: the calibration, the transmitter's process, and the channel."""

import os
import subprocess
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from io import BufferedReader
from pathlib import Path
from typing import Any, Protocol

import click
import numpy as np
from rclpy.node import Node

from uav_robust_bf.beamforming.geometry import channels
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats, watts
from uav_robust_bf.nodes.demo.radio.options import RadioDemoOptions
from uav_robust_bf.radio.calibration.pilots import RATE_HZ
from uav_robust_bf.radio.calibration.procedure import calibrate
from uav_robust_bf.radio.calibration.stored import Calibration, write_calibration
from uav_robust_bf.radio.install import PACKAGE
from uav_robust_bf.tools.sim.radio.channel import SimulatedChannel
from uav_robust_bf.tools.sim.radio.probes import random_chain_gains, record_probes

_CHUNK_S = 0.04  # of samples at a time, which is under half a slot
# Full scale over an element's power limit. A judgement that leaves room for the beams' peaks.
_HEADROOM_DB = 15.0
TIMEOUT_S = 60.0  # without samples; a judgement that allows for a slow start on a busy machine


class Reception(Protocol):
    """What one user has received: whole packets, some of their symbols, and the mean SINR."""

    arrived: int
    constellation: deque[Complexes]

    @property
    def sinr_db(self) -> float | None: ...


class SimulatedLink(ABC):
    """A simulated radio link between radio_node and the mock's users.

    `settings` has each node's settings by its name, and `folder` is for temporary files. A subclass
    supplies the transmitter, which writes the elements' samples into a pipe, and the receivers.
    """

    unit: str  # what is counted, as a heading
    min_delivered: float  # the share that must arrive
    sample_rate_hz: float
    receivers: Mapping[str, Reception]

    def __init__(
        self, plan: RadioDemoOptions, settings: dict[str, Any], folder: Path, node: Node
    ) -> None:
        self._node = node  # the demo's own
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
        self.sent: dict[str, int] = {}  # by user, known after `finish`
        self.warnings: list[str] = []  # the block's, also known after `finish`
        self.carried_s = 0.0  # the duration of the samples delivered so far
        self._last_samples_s = 0.0
        self._channel = SimulatedChannel(
            self._make_receivers([user for user, _, _ in mock.users()], watts(mock.noise_dbm))
        )
        self._full_scale_dbm = self._assumed.max_element_power_dbm + _HEADROOM_DB
        self._log = folder / "gnuradio.txt"
        self._log.touch()
        self._processes: list[subprocess.Popen[bytes]] = []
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
        if self._reader is None and address:
            if self._plan.fault != "uncalibrated":
                recordings = record_probes(self._true, self.chains, self._folder, self._rng)
                self.calibration, _ = calibrate(self._assumed, recordings, RATE_HZ)
                write_calibration(self.calibration_file, self.calibration)
            reader, writer = os.pipe()
            self._start(address, writer)
            os.close(writer)
            self._reader = threading.Thread(target=self._read_samples, args=[reader], daemon=True)
            self._reader.start()
        self._last_samples_s = self._last_samples_s or time.monotonic()
        has_died = any(process.poll() is not None for process in self._processes)
        if has_died or time.monotonic() - self._last_samples_s > TIMEOUT_S:
            raise self._failure()

    def needs_more_time(self) -> bool:
        """Call this once the demo's time is up, until it returns False."""
        return False

    def finish(self) -> None:
        """Stop sending, deliver what is still buffered, and collect the counts."""
        if self._reader:
            self._stop_transmitter()
            self._channel.end()
            self._reader.join(TIMEOUT_S)
            if self._reader.is_alive():
                raise self._failure()
            for process in self._processes:
                if process.stdin:
                    process.stdin.close()
            if any(process.wait() for process in self._processes):
                raise self._failure()
            self.sent = self._collect_counts()
            self.warnings = [line for line in self._output() if line.startswith(PACKAGE)]

    def close(self) -> None:
        """Kill GNU Radio, if it still runs."""
        for process in self._processes:
            process.kill()
            process.wait()
        self._channel.end()

    @abstractmethod
    def _make_receivers(
        self, users: list[str], noise_w: float
    ) -> list[Callable[[Complexes], None]]:
        """Set `receivers`, and return the function that takes each user's noiseless samples."""

    @abstractmethod
    def _start(self, address: str, pipe: int) -> None:
        """Start the transmitter, which gets its weights from `address` and writes into `pipe`."""

    @abstractmethod
    def _start_time_s(self, pipe: BufferedReader) -> float:
        """Wait for the transmitter to tell the Unix time of its first sample."""

    @abstractmethod
    def _stop_transmitter(self) -> None:
        """Ask the transmitter to write its last samples and end."""

    @abstractmethod
    def _collect_counts(self) -> dict[str, int]:
        """What was sent to each user, after all processes have ended."""

    def _spawn(
        self, command: Sequence[str], env: dict[str, str], pass_fds: Sequence[int] = ()
    ) -> "subprocess.Popen[bytes]":
        """Start a process of GNU Radio. Its pipes make it end if the demo is killed."""
        with self._log.open("a") as log:
            process = subprocess.Popen(
                command,
                env=env,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                pass_fds=pass_fds,
                start_new_session=True,
            )
        self._processes.append(process)
        return process

    def _read_samples(self, reader: int) -> None:
        elements, root_w = self._assumed.elements, np.sqrt(watts(self._full_scale_dbm))
        rate_hz, size = self.sample_rate_hz, 8 * elements * round(_CHUNK_S * self.sample_rate_hz)
        with open(reader, "rb") as pipe:
            start_s = self._start_time_s(pipe)
            while count := len(chunk := pipe.read(size)) // 8 // elements:
                samples = np.frombuffer(chunk, np.complex64, count * elements).reshape(count, -1)
                self._channel.propagate(samples * root_w, start_s + self.carried_s, rate_hz)
                self.carried_s += count / rate_hz
                self._last_samples_s = time.monotonic()

    def _output(self) -> list[str]:
        return self._log.read_text(errors="replace").splitlines()

    def _failure(self) -> click.ClickException:
        lines = self._output()[-20:]
        return click.ClickException(
            "\n".join(["no more samples came from GNU Radio", *map(printable, lines)])
        )
