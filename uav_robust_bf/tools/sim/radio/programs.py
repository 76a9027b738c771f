"""The data link's two programs with `--simulate`, where ZeroMQ takes the place of the air.

The channel needs no geometry, because it is the one for which the weights are ideal. Each served
user hears only its own beam, at its target plus a margin for the echo, with a new phase in each
slot. The receiver adds the echo, a frequency offset and noise.
"""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import zmq

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.radio.block.packets import Samples
from uav_robust_bf.radio.block.wire import Frame
from uav_robust_bf.radio.link.jobs import POLL_S, Console, ReceiveJob, TransmitJob, run_program
from uav_robust_bf.radio.link.modes import MODES
from uav_robust_bf.radio.link.receive import Source, receive
from uav_robust_bf.radio.link.transmit import transmit
from uav_robust_bf.tools.sim.radio.impairments import ECHO_FADE_DB, Impairments


def ideal_channels(frame: Frame) -> dict[str, Samples]:
    """Each served user's channel from the elements' samples in √W, for a noise power of 1."""
    levels_db = np.array(frame.target_sinr_db or MODES[0].sinr_db) + ECHO_FADE_DB
    phases = np.random.default_rng(abs(frame.slot)).random(len(frame.user_ids))
    gains = 10 ** (levels_db / 20) * np.exp(2j * np.pi * phases)
    rows = gains[:, None] * np.linalg.pinv(frame.weights)
    return dict(zip(frame.user_ids, rows.astype(np.complex64), strict=True))


def _transmit(job: TransmitJob, console: Console) -> None:
    root_w, silence = 10 ** (job.full_scale_dbm / 20 - 1.5), np.zeros(job.elements, np.complex64)
    with _socket(zmq.PUB, job.simulate) as socket:

        def sink(samples: Samples, frame: Frame | None) -> None:
            channels = ideal_channels(frame) if frame and frame.user_ids else {}
            for user in job.user_ids:
                heard = (root_w * channels.get(user, silence) @ samples).astype(np.complex64)
                socket.send_multipart([_topic(user), heard.tobytes()])

        transmit(job, console, sink)


def _receive(job: ReceiveJob, console: Console) -> None:
    impairments = Impairments(1.0, np.random.default_rng())

    def source() -> Source:
        with _socket(zmq.SUB, job.simulate) as socket:
            socket.subscribe(_topic(job.user_id))
            while True:
                data = socket.recv_multipart()[-1] if socket.poll(1000 * POLL_S) else b""
                samples = np.frombuffer(data, np.complex64, len(data) // 8)
                yield impairments.apply(samples * 10 ** (-job.fade_db / 20))

    receive(job, console, source())


def _topic(user_id: str) -> bytes:
    return user_id.encode() + b"\0"  # ZeroMQ matches prefixes, and one id may begin another


@contextmanager
def _socket(kind: int, address: str | None) -> Iterator[Any]:
    socket: Any = zmq.Context.instance().socket(kind)
    with closing(socket):
        socket.linger = 0
        try:
            (socket.bind if kind == zmq.PUB else socket.connect)(address or "")
        except zmq.ZMQError as error:
            raise InputError(f"--simulate: cannot use {address!r}: {error}") from None
        yield socket


if __name__ == "__main__":
    if sys.argv[1] == "transmit":
        run_program(TransmitJob, _transmit)
    else:
        run_program(ReceiveJob, _receive)
