"""The link of `uav-bf demo --radio --ip`: UDP datagrams through the data link's own programs.

Everything is paced by the samples that have reached the users, and not by the clock. So a busy
computer delays the datagrams, and loses none.
"""

import json
import socket
import subprocess
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from io import BufferedReader
from itertools import cycle, product
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.node import Node

from uav_robust_bf.core.numeric import Complexes
from uav_robust_bf.msg import BeamWeights, LinkReport
from uav_robust_bf.nodes.demo.radio.link import TIMEOUT_S, SimulatedLink
from uav_robust_bf.nodes.demo.radio.options import RadioDemoOptions
from uav_robust_bf.radio.install import program
from uav_robust_bf.radio.link.jobs import Job, ReceiveJob, TransmitJob
from uav_robust_bf.tools.sim.radio.impairments import Impairments

_MIN_DATAGRAMS = 200  # enough for 99% to allow a loss
_SIZES_BYTES = (16, 1500, 64, 576, 200, 1200, 40)  # from a keep-alive to a full MTU
# For all users together. That is 90 kbit/s, and one user at a time gets 135 at the default target.
_DATAGRAMS_HZ = 22.0
# How long to wait for the first frame, and at the end for the next datagram. A judgement: it is
# many cycles of slots.
_PATIENCE_S = 5.0
_SHOWN_REPORTS = 100  # whose symbols are kept for the constellation
# The fade of `--radio-fault fade`, and when it begins, after the first datagram.
FADE_DB, _FADE_AT_S = 10.0, 2.0


class DatagramReceiver:
    """One user's end: the input of its receiver program, and the socket to which that delivers."""

    def __init__(self, impairments: Impairments) -> None:
        self.arrived = 0
        self.awaited: set[bytes] = set()
        self.constellation: deque[Complexes] = deque(maxlen=_SHOWN_REPORTS)
        self.gain = 1.0  # of the signal's amplitude
        self.process: subprocess.Popen[bytes] | None = None
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self._impairments, self._slots, self._disturbance = impairments, 0, 0.0

    @property
    def sinr_db(self) -> float | None:
        """The SINR over all reported slots; None if there were none."""
        return float(10 * np.log10(self._slots / self._disturbance)) if self._slots else None

    def receive(self, samples: Complexes) -> None:
        """Pass noiseless samples through the impairments to the program."""
        if self.process and self.process.stdin:
            with suppress(BrokenPipeError):  # the link finds out that the program has died
                self.process.stdin.write(self._impairments.apply(self.gain * samples).tobytes())
                self.process.stdin.flush()

    def on_report(self, sinr_db: float, symbols: list[float]) -> None:
        """Take what the program measured in one slot."""
        self._slots, self._disturbance = self._slots + 1, self._disturbance + 10 ** (-sinr_db / 10)
        self.constellation.append(np.array(symbols).view(complex))

    def collect(self) -> bool:
        """Count the datagrams that have arrived with every byte right. Returns whether any has."""
        before = self.arrived
        with suppress(BlockingIOError):
            while True:
                if (datagram := self.socket.recv(1 << 16)) in self.awaited:
                    self.awaited.remove(datagram)
                    self.arrived += 1
        return self.arrived > before


class DatagramLink(SimulatedLink):
    """Sends datagrams to every user, and publishes their receivers' reports through `node`.

    With the fault `fade`, `restored_after_s` is how long the first user stayed under its target.
    """

    unit = "Datagrams"
    min_delivered = 0.99
    sample_rate_hz = 200e3  # a judgement: low enough for three receivers to keep up on two cores
    receivers: dict[str, DatagramReceiver]

    def __init__(
        self, plan: RadioDemoOptions, settings: dict[str, Any], folder: Path, node: Node
    ) -> None:
        super().__init__(plan, settings, folder, node)
        self.faded_user = next(iter(self.receivers)) if plan.fault == "fade" else None
        self.has_missed = False  # whether the fade took that user under its target
        self.restored_after_s: float | None = None
        self._reports = self._node.create_publisher(LinkReport, "link_reports", 64)
        self._node.create_subscription(BeamWeights, "beam_weights", self._on_weights, 64)
        self._targets_db: dict[int, float] = {}  # the faded user's, by slot
        self._faded_s: float | None = None
        self._sent: Counter[str] = Counter()
        self._turns = cycle(product(_SIZES_BYTES, self.receivers))
        self._ports: dict[str, int] = {}
        self._listeners: list[threading.Thread] = []
        self._began_s: float | None = None  # when the first datagram was due
        self._progress_s = 0.0  # when one was last sent or received
        self._is_time_up = False
        for user, own in self.receivers.items():  # they start up while the nodes do
            job = ReceiveJob(
                user_id=user,
                file="/dev/stdin",
                udp=own.socket.getsockname(),
                sample_rate_hz=self.sample_rate_hz,
                json=True,
            )
            own.process = self._run("receive", job)
            self._listeners.append(threading.Thread(target=self._listen, args=[own], daemon=True))
            self._listeners[-1].start()

    def poll(self, address: str) -> None:
        """See `SimulatedLink`. It also sends the datagrams that are due, and counts arrivals."""
        super().poll(address)
        now_s = self.carried_s
        if sum(each.collect() for each in self.receivers.values()):
            self._progress_s = now_s
        if self._began_s is None:
            if now_s > _PATIENCE_S or any(each.constellation for each in self.receivers.values()):
                self._began_s = now_s
            return
        while self._sent.total() < (now_s - self._began_s) * _DATAGRAMS_HZ and self._is_sending():
            size, user = next(self._turns)
            receiver, datagram = self.receivers[user], self._payloads.bytes(size)
            receiver.awaited.add(datagram)
            receiver.socket.sendto(datagram, ("127.0.0.1", self._ports[user]))
            self._sent[user] += 1
            self._progress_s = now_s
        if self.faded_user and self._faded_s is None and now_s > self._began_s + _FADE_AT_S:
            self.receivers[self.faded_user].gain, self._faded_s = 10 ** (-FADE_DB / 20), now_s

    def needs_more_time(self) -> bool:
        """Whether too few datagrams have been sent, or some may still arrive."""
        self._is_time_up = True
        is_awaiting = any(each.awaited for each in self.receivers.values())
        return self._reader is not None and (
            self._is_sending() or (is_awaiting and self.carried_s < self._progress_s + _PATIENCE_S)
        )

    def close(self) -> None:
        """See `SimulatedLink`."""
        super().close()
        for listener in self._listeners:
            listener.join(TIMEOUT_S)
        for each in self.receivers.values():
            each.socket.close()

    def _is_sending(self) -> bool:
        return not self._is_time_up or self._sent.total() < _MIN_DATAGRAMS

    def _make_receivers(
        self, users: list[str], noise_w: float
    ) -> list[Callable[[Complexes], None]]:
        self._payloads = np.random.default_rng(self._rng.integers(1 << 32))
        self.receivers = {u: DatagramReceiver(Impairments(noise_w, self._rng)) for u in users}
        return [each.receive for each in self.receivers.values()]

    def _start(self, address: str, pipe: int) -> None:
        transmitting = TransmitJob(
            user_ids=list(self.receivers),
            udp_ports=dict.fromkeys(self.receivers, 0),
            elements=self._assumed.elements,
            full_scale_dbm=self._full_scale_dbm,
            address=address,
            file=f"/dev/fd/{pipe}",
            sample_rate_hz=self.sample_rate_hz,
            json=True,
        )
        self._transmitter = self._run("transmit", transmitting, pipe)

    def _run(self, name: str, job: Job, *pipes: int) -> "subprocess.Popen[bytes]":
        module = f"uav_robust_bf.radio.link.{name}"
        return self._spawn(*program(self._plan.python, module, json.dumps(asdict(job))), pipes)

    def _start_time_s(self, pipe: BufferedReader) -> float:
        events = _events(self._transmitter)
        if (ready := next(events, None)) is None:
            return 0.0  # `poll` finds out that it has died
        threading.Thread(target=deque, args=[events, 0], daemon=True).start()  # discards the rest
        self._ports = ready["udp_ports"]
        return float(ready["start_ns"] / 1e9)

    def _stop_transmitter(self) -> None:
        self._transmitter.terminate()

    def _collect_counts(self) -> dict[str, int]:
        for each in self.receivers.values():
            each.collect()
        return dict(self._sent)

    def _listen(self, receiver: DatagramReceiver) -> None:
        for event in _events(receiver.process):
            if event["event"] != "report":
                continue
            user, slot, sinr_db = event["user_id"], event["slot"], event["sinr_db"]
            if slot is None:
                self._reports.publish(LinkReport(user_id=user, sinr_db=-np.inf))
                continue
            receiver.on_report(sinr_db, event["symbols"])
            self._reports.publish(
                LinkReport(user_id=user, sinr_db=sinr_db, has_slot=True, slot=slot)
            )
            if user == self.faded_user and self._faded_s is not None and slot in self._targets_db:
                self._follow_fade(sinr_db >= self._targets_db[slot], self.carried_s - self._faded_s)

    def _on_weights(self, message: Any) -> None:
        if self.faded_user in message.user_ids:
            column = list(message.user_ids).index(self.faded_user)
            self._targets_db[message.slot % (1 << 16)] = message.target_sinr_db[column]

    def _follow_fade(self, meets_target: bool, after_s: float) -> None:
        if not meets_target:
            self.has_missed = True
        elif self.has_missed and self.restored_after_s is None:
            self.restored_after_s = after_s


def _events(process: "subprocess.Popen[bytes] | None") -> Iterator[dict[str, Any]]:
    """The events that a program prints. GNU Radio may print other lines between them."""
    for line in process.stdout if process and process.stdout else []:
        if line.startswith(b'{"event"') and line.endswith(b"\n"):
            yield json.loads(line)
