"""The receiver: samples in from a USRP or a file, and one user's datagrams and SINR reports out."""

import math
import os
import select
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import asdict

import numpy as np
from gnuradio import blocks, gr

from uav_robust_bf.radio.block.packets import Samples
from uav_robust_bf.radio.link.framing import Reassembler
from uav_robust_bf.radio.link.jobs import POLL_S, Console, ReceiveJob, log, run_program
from uav_robust_bf.radio.link.modem.demodulator import Demodulator, ReceivedFrame
from uav_robust_bf.radio.link.ports import egress
from uav_robust_bf.radio.link.reports import Reporter, SinrReport, SlotMeter

# Yields samples as they come, and an empty array at least every `POLL_S` while none do.
Source = Generator[Samples, None, None]

_READ_SAMPLES = 1 << 15  # at most, at a time
_USRP_BUFFER_SAMPLES = 1 << 19  # half a second at 1 MS/s, to ride out a busy computer
_SHOWN_SYMBOLS = 32  # with each report's event, for a picture of the constellation


class _Outputs:
    """Passes on the datagrams and the SINR of decoded frames. `stack` closes what it opens."""

    def __init__(self, job: ReceiveJob, console: Console, stack: ExitStack) -> None:
        self._job, self._console = job, console
        self._reassembler, self._meter = Reassembler(job.user_id), SlotMeter(job.user_id)
        self._deliver = stack.enter_context(egress(job, self._reassembler.counts))
        self._reporter = None
        if job.report_url:
            self._reporter = stack.enter_context(closing(Reporter(job.report_url)))
        self._latest: SinrReport | None = None
        self._reported_s = -math.inf
        self._symbols: list[float] = []

    def take(self, frames: list[ReceivedFrame], time_s: float, is_last: bool = False) -> None:
        reports = []
        for frame in frames:
            for datagram in self._reassembler.unpack(frame.payload):
                self._deliver(datagram)
            reports += self._meter.add(frame.slot, frame.sinr, time_s)
            self._symbols = frame.symbols[:_SHOWN_SYMBOLS].view(np.float32).tolist()
        for report in reports + (self._meter.flush() if is_last else self._meter.poll(time_s)):
            self._latest = report
            self._console.event("report", **asdict(report), symbols=self._symbols)
            if self._reporter and time_s >= self._reported_s + self._job.report_interval_s:
                self._reported_s = time_s
                self._reporter.send(report)

    def counts(self) -> dict[str, dict[str, float]]:
        row: dict[str, float] = dict(self._reassembler.counts)
        if self._reporter:
            row["failed_reports"] = self._reporter.failed
        if self._latest and self._latest.sinr_db is not None:
            row["sinr_db"] = self._latest.sinr_db
        return {self._job.user_id: row}


def receive(job: ReceiveJob, console: Console, source: Source | None = None) -> None:
    """Run the receiver until it is stopped. A `source` takes the place of the radio or file."""
    source = source or (_file(job) if job.usrp is None else _usrp(job))
    with ExitStack() as stack:
        outputs = _Outputs(job, console, stack)
        demodulator = stack.enter_context(closing(Demodulator(job.user_id)))
        count = 0
        for index, samples in enumerate(stack.enter_context(closing(source))):
            if not index:
                console.event("ready")
                log.info("Receiving for %s. Press Ctrl-C to stop.", job.user_id)
            count += len(samples)
            outputs.take(demodulator.demodulate(samples), count / job.sample_rate_hz)
            if console.stop.is_set() or job.is_over(count):
                break
            console.counts(outputs.counts())
        outputs.take(demodulator.flush(), count / job.sample_rate_hz, is_last=True)
    console.counts(outputs.counts(), is_final=True)


def _file(job: ReceiveJob) -> Source:
    """Read a file or a pipe of interleaved channels, and add them up with the job's gains."""
    gains = np.array([complex(gain) for gain in job.gains], np.complex64)
    # Without O_NONBLOCK, opening a named pipe would wait for its writer, and ignore Ctrl-C.
    descriptor = os.open(job.file or "", os.O_RDONLY | os.O_NONBLOCK)
    try:
        yield from _read(descriptor, gains)
    finally:
        os.close(descriptor)


def _usrp(job: ReceiveJob) -> Source:
    from uav_robust_bf.radio.block.usrp import open_source  # GNU Radio may be built without UHD

    radio = open_source(
        job.usrp or "", job.sample_rate_hz, job.carrier_hz, job.gain_db, job.reference
    )
    radio.set_min_output_buffer(_USRP_BUFFER_SAMPLES)
    graph, (reader, writer) = gr.top_block(), os.pipe()
    graph.connect(radio, blocks.file_descriptor_sink(gr.sizeof_gr_complex, writer))
    graph.start()
    try:
        yield from _read(reader, np.ones(1, np.complex64))
    finally:
        graph.stop()
        while select.select([reader], [], [], POLL_S)[0] and os.read(reader, 1 << 16):
            pass  # the sink cannot stop while it waits to write
        graph.wait()


def _read(descriptor: int, gains: Samples) -> Source:
    """The weighted sum of the interleaved channels that arrive at `descriptor`, until they end."""
    held = b""
    while True:
        if select.select([descriptor], [], [], POLL_S)[0]:
            if not (more := os.read(descriptor, _READ_SAMPLES * gains.nbytes)):
                return
            held += more
        whole = len(held) - len(held) % gains.nbytes
        channels = np.frombuffer(held[:whole], np.complex64).reshape(-1, len(gains))
        held = held[whole:]
        with np.errstate(all="ignore"):  # the demodulator ignores samples that are not finite
            samples = channels @ gains
        yield samples


if __name__ == "__main__":
    run_program(ReceiveJob, receive)
