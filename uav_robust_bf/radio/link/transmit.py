"""The transmitter: datagrams in, and the elements' samples out to a USRP or a file."""

import select
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import zmq
from gnuradio import gr

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.radio.block.beamformer import Beamformer, subscribe
from uav_robust_bf.radio.block.packets import Samples
from uav_robust_bf.radio.block.transmitter import Transmitter
from uav_robust_bf.radio.block.wire import Frame
from uav_robust_bf.radio.link.framing import DatagramQueue
from uav_robust_bf.radio.link.jobs import POLL_S, Console, TransmitJob, log, run_program
from uav_robust_bf.radio.link.modem.modulator import Modulator
from uav_robust_bf.radio.link.ports import Ingress
from uav_robust_bf.radio.link.source import FrameSource

# Takes samples, (elements, count), and the weights that they were made with, if any.
Sink = Callable[[Samples, Frame | None], None]

# Without a radio, samples are written this long after their time, in pieces of this length. A
# judgement: bf_node's weights then arrive in time even with no lead_s.
_LAG_S, _PIECE_S = 0.05, 0.02
_STUCK_S = 30.0  # without a sample to the USRP; a judgement, far longer than any stall


def transmit(job: TransmitJob, console: Console, sink: Sink | None = None) -> None:
    """Run the transmitter until it is stopped. A `sink` takes the place of the radio or file."""
    queues = {user: DatagramQueue(user, job.queue, job.mtu) for user in job.user_ids}
    with ExitStack() as stack:
        ingress = stack.enter_context(Ingress(job, queues, console.stop))
        modulate = stack.enter_context(closing(Modulator(job.user_ids))).modulate
        sources = [FrameSource(queue, partial(modulate, user)) for user, queue in queues.items()]
        stack.enter_context(_naming_the_address(job))
        if job.usrp is not None:
            steps = _send_by_usrp(job, sources, console)
        else:
            steps = _send_by_samples(job, sources, sink or stack.enter_context(_file(job)), console)

        def counts() -> dict[str, dict[str, int]]:
            rows = {user: {**own.counts, "waiting": len(own)} for user, own in queues.items()}
            return rows | ({"(no user)": dict(ingress.counts)} if job.tun else {})

        stack.enter_context(closing(steps))
        console.event("ready", udp_ports=ingress.ports, start_ns=next(steps))
        log.info("Transmitting for %s. Press Ctrl-C to stop.", ", ".join(queues))
        stack.callback(lambda: console.counts(counts(), is_final=True))
        for samples in steps:
            if console.stop.is_set() or job.is_over(samples):
                break
            console.counts(counts())


def _send_by_samples(
    job: TransmitJob, sources: Sequence[FrameSource], sink: Sink, console: Console
) -> Generator[int, None, None]:
    """Write every sample, but none before its time. A slow sink only delays the stream.

    Yields the Unix time of sample 0 in nanoseconds, and then the number of samples so far.
    """
    transmitter = Transmitter(
        job.user_ids,
        job.elements,
        job.sample_rate_hz,
        job.full_scale_dbm,
        sources=sources,
        carrier_hz=job.carrier_hz,
    )
    timeline, size = transmitter.timeline, round(_PIECE_S * job.sample_rate_hz)
    outputs = np.empty((job.elements, size), np.complex64)
    with closing(subscribe(job.address)) as socket:
        timeline.anchor(0, time.time_ns())
        yield timeline.time_ns(0)
        while True:
            early_s = (timeline.time_ns(transmitter.sample + size) - time.time_ns()) / 1e9 + _LAG_S
            console.stop.wait(max(early_s, 0))
            while socket.poll(0):
                transmitter.receive(socket.recv())
            frame, _ = timeline.span(transmitter.sample)
            count, _ = transmitter.write([], list(outputs))
            sink(outputs[:, :count], frame)
            yield transmitter.sample


def _send_by_usrp(
    job: TransmitJob, sources: Sequence[FrameSource], console: Console
) -> Generator[int, None, None]:
    """Run the beamformer block into a USRP, on the clock. Yields as `_send_by_samples` does."""
    from uav_robust_bf.radio.block.usrp import open_sink  # GNU Radio may be built without UHD

    rate_hz, graph = job.sample_rate_hz, gr.top_block()
    radio = open_sink(
        job.usrp or "", job.elements, rate_hz, job.carrier_hz, job.gain_db, job.reference
    )
    block = Beamformer(
        job.user_ids,
        job.elements,
        rate_hz,
        job.full_scale_dbm,
        address=job.address,
        carrier_hz=job.carrier_hz,
        keeps_phase=job.keeps_phase,
        pilots=job.pilots,
        sources=sources,
    )
    if block.transmitter.problems["pilots"]:
        raise InputError("--pilots: these pilots cannot be sent")
    for port in range(job.elements):
        graph.connect((block, port), (radio, port))
    graph.start()
    try:
        yield time.time_ns()
        if job.pilots:
            log.info("Sending pilots. Record them, run `uav-bf calibrate fit`, then press Enter.")
            while not select.select([sys.stdin], [], [], POLL_S)[0]:
                yield block.transmitter.sample
            block.set_pilots("")
        sample, moved_s = -1, time.monotonic()
        while time.monotonic() - moved_s < _STUCK_S:
            console.stop.wait(POLL_S)
            if sample != block.transmitter.sample:
                sample, moved_s = block.transmitter.sample, time.monotonic()
            yield sample
        raise RuntimeError("the USRP takes no more samples")
    finally:
        graph.stop()
        graph.wait()


@contextmanager
def _file(job: TransmitJob) -> Iterator[Sink]:
    """A sink that writes 32-bit complex floats, with the elements interleaved."""
    with Path(job.file or "").open("wb") as file:

        def write(samples: Samples, _: Frame | None) -> None:
            file.write(samples.T.tobytes())
            file.flush()

        yield write


@contextmanager
def _naming_the_address(job: TransmitJob) -> Iterator[None]:
    try:
        yield
    except zmq.ZMQError as error:
        raise InputError(f"--address: cannot connect to {job.address!r}: {error}") from None


if __name__ == "__main__":
    run_program(TransmitJob, transmit)
