"""The link of `uav-bf demo --radio`: test packets through the block, with no modem."""

import json
from collections.abc import Callable
from io import BufferedReader
from pathlib import Path

import numpy as np

from uav_robust_bf.core.numeric import Complexes
from uav_robust_bf.nodes.demo.radio.link import SimulatedLink
from uav_robust_bf.radio.install import environment, install_block
from uav_robust_bf.tools.sim.radio.packets import Receiver


class PacketLink(SimulatedLink):
    """Sends each user QPSK packets in a loop, with the flowgraph of `flowgraph.py`."""

    unit = "Packets"
    min_delivered = 0.95  # a judgement; at the certified 10 dB, nearly every packet arrives
    sample_rate_hz = 100e3  # a judgement: low enough for Python receivers to keep up on two cores
    receivers: dict[str, Receiver]

    def _make_receivers(
        self, users: list[str], noise_w: float
    ) -> list[Callable[[Complexes], None]]:
        self.receivers = {user: Receiver(self._rng) for user in users}
        return [each.with_noise(noise_w, self._rng) for each in self.receivers.values()]

    def _start(self, address: str, pipe: int) -> None:
        install_block(self._folder, self._folder)
        packets, self._job = self._folder / "packets.npy", self._folder / "job.json"
        np.save(packets, np.array([each.packets for each in self.receivers.values()]))
        block = {
            "user_ids": list(self.receivers),
            "elements": self._assumed.elements,
            "sample_rate_hz": self.sample_rate_hz,
            "full_scale_dbm": self._full_scale_dbm,
            "address": address,
        }
        job = {"block": block, "packets": str(packets), "pipe": pipe}
        self._job.write_text(json.dumps(job | {"frozen": self._plan.fault == "frozen"}))
        command = [self._plan.python, str(Path(__file__).with_name("flowgraph.py")), str(self._job)]
        env = environment(self._folder) | {"OPENBLAS_NUM_THREADS": "1"}
        self._stdin = self._spawn(command, env, [pipe]).stdin

    def _start_time_s(self, pipe: BufferedReader) -> float:
        return int.from_bytes(pipe.read(8), "big") / 1e9

    def _stop_transmitter(self) -> None:
        if self._stdin:
            self._stdin.close()

    def _collect_counts(self) -> dict[str, int]:
        return dict(zip(self.receivers, json.loads(self._job.read_text()), strict=True))
