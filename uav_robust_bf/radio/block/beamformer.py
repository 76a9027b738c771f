"""The block's interface to GNU Radio: its ports, stream tags, ZeroMQ socket and clock."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
import zmq
from gnuradio import gr

from .packets import PacketSource, Samples
from .transmitter import Transmitter

_BUFFER_SAMPLES = 1 << 15  # 33 ms at 1 MS/s: long, so that Python is called seldom


def subscribe(address: str) -> Any:
    """A ZeroMQ socket that receives radio_node's messages from `address`."""
    socket: Any = zmq.Context.instance().socket(zmq.SUB)
    socket.setsockopt(zmq.MAXMSGSIZE, 1 << 20)
    socket.subscribe(b"")
    socket.connect(address)
    return socket


class Beamformer(gr.basic_block):
    """A transmit beamformer, with a complex input for each user and an output for each element.

    Inputs have unit mean power. `full_scale_dbm` is what element 0 sends for a sample of magnitude
    1. With a `packet_tag`, the inputs are tagged streams. docs/radio-interface.md has every option.
    With `sources`, one for each user, the block has no inputs and takes its packets from those.

    The block writes each sample `ahead_s` before its time on the system clock. It starts a burst
    with the tags `tx_time` and `tx_sob`. If it falls behind, it ends the burst with `tx_eob` and
    starts another. With `start_ns`, the Unix time of sample 0, it reads no clock and tags only
    `tx_time`; that is for files and simulations.
    """

    def __init__(
        self,
        user_ids: Sequence[str],
        elements: int,
        sample_rate_hz: float,
        full_scale_dbm: float,
        *,
        address: str = "tcp://127.0.0.1:5566",
        packet_tag: str = "",
        ahead_s: float = 0.05,
        carrier_hz: float = 0.0,
        keeps_phase: bool = False,
        pilots: str = "",
        start_ns: int | None = None,
        sources: Sequence[PacketSource] = (),
    ) -> None:
        self.transmitter = Transmitter(
            user_ids,
            elements,
            sample_rate_hz,
            full_scale_dbm,
            packets=bool(packet_tag),
            sources=sources,
            carrier_hz=carrier_hz,
        )
        if not 0.001 <= ahead_s <= 10:
            raise ValueError("ahead_s must be from 0.001 to 10")
        ports = [np.complex64]
        inputs = [] if sources else ports * len(user_ids)
        super().__init__("uav_bf_beamformer", inputs, ports * elements)
        self.set_tag_propagation_policy(gr.TPP_DONT)  # a user's tags mean nothing to an element
        # A call into Python costs as much as 5,000 samples, so the buffers on both sides are made
        # long. GNU Radio sizes those before a block by its relative rate.
        for port in range(elements):
            self.set_min_output_buffer(port, _BUFFER_SAMPLES)
        self.set_relative_rate(1, _BUFFER_SAMPLES // 2)
        self._packet_tag, self._ahead_ns = pmt.intern(packet_tag), round(ahead_s * 1e9)
        self._address = address
        self._socket: Any = None
        self._inbox: deque[bytes] = deque()
        self._is_live = start_ns is None
        self._time_tag = start_ns  # the time of the next sample, until a tag has told it
        self._is_in_burst = False  # whether a radio has had a tx_sob, and no tx_eob since
        if start_ns is not None:
            self.transmitter.timeline.anchor(0, start_ns)
        elif not keeps_phase:
            self.transmitter.calibrated_since_ns = time.time_ns()
        self.set_pilots(pilots)
        self.start()  # a bad address fails here, not in the scheduler's thread

    def submit(self, message: bytes) -> None:
        """Take a message as if from the socket. Any thread may call it."""
        self._inbox.append(message)

    def set_pilots(self, name: str) -> None:
        """Loop the pilots file `name` in place of the beams. An empty name stops them."""
        self.transmitter.set_pilots(name)

    def start(self) -> bool:
        """Connect to radio_node. GNU Radio calls it when the flowgraph starts."""
        if self._address and self._socket is None:
            self._socket = subscribe(self._address)
        return True

    def stop(self) -> bool:
        """Disconnect from radio_node."""
        if self._socket is not None:
            self._socket.close(linger=0)
            self._socket = None
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """The input needed to proceed. Live it is none, as a slot ends with or without data."""
        served = [] if self._is_live else self.transmitter.served()
        return [int(port in served) for port in range(ninputs)]

    def general_work(self, inputs: Sequence[Samples], outputs: Sequence[Samples]) -> int:
        """Take in new weights and packets, and write the samples that are due."""
        if self._is_live:
            outputs = self._pace(outputs)
        if self._is_in_burst and self._time_tag is not None:
            return self._end_burst(outputs)
        while self._socket is not None and self._socket.get(zmq.EVENTS) & zmq.POLLIN:
            self.submit(self._socket.recv())
        while self._inbox:
            now_ns = time.time_ns() if self._is_live else None
            self.transmitter.receive(self._inbox.popleft(), now_ns)
        self._queue_packets(inputs)
        count, ports = self.transmitter.write(inputs, outputs)
        for port in ports:
            self.consume(port, count)
        if count and self._time_tag is not None:
            self._start_burst(self._time_tag, len(outputs))
            self._time_tag = None
        if self._is_live and not count:
            time.sleep(self._ahead_ns / 16e9)
        return count

    def _start_burst(self, time_ns: int, ports: int) -> None:
        seconds, rest_ns = divmod(time_ns, 10**9)
        value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest_ns / 1e9))
        self._tag_next_sample("tx_time", value, ports)
        if self._is_live:
            self._tag_next_sample("tx_sob", pmt.PMT_T, ports)
            self._is_in_burst = True

    def _end_burst(self, outputs: Sequence[Samples]) -> int:
        """Write one zero with `tx_eob`, as the burst's last real sample has already gone.

        An RFNoC USRP takes a time only at the start of a burst. Without this it would go on
        counting from the old time, and drop every later sample as late.
        """
        for output in outputs:
            output[0] = 0
        self._tag_next_sample("tx_eob", pmt.PMT_T, len(outputs))
        self._is_in_burst = False
        return 1

    def _tag_next_sample(self, key: str, value: Any, ports: int) -> None:
        for port in range(ports):
            self.add_item_tag(port, self.nitems_written(port), pmt.intern(key), value)

    def _pace(self, outputs: Sequence[Samples]) -> list[Samples]:
        """Wait until samples are due, and return the part of the outputs that may be written.

        Writing further ahead would reach times whose weights have not arrived.
        """
        timeline, sample = self.transmitter.timeline, self.transmitter.sample
        early_ns = timeline.time_ns(sample) - time.time_ns() - self._ahead_ns * 7 // 8
        if 0 < early_ns < self._ahead_ns:
            time.sleep(early_ns / 1e9)
        now_ns = time.time_ns()
        if (time_ns := self.transmitter.keep_time(now_ns, self._ahead_ns)) is not None:
            self._time_tag = time_ns
        due = max(timeline.sample_at(now_ns + self._ahead_ns) - sample, 1)
        return [output[:due] for output in outputs]

    def _queue_packets(self, inputs: Sequence[Samples]) -> None:
        for port, queue in enumerate(self.transmitter.queues):
            first, strays = self.nitems_read(port), queue.strays
            tags = self.get_tags_in_window(port, 0, len(inputs[port]), self._packet_tag)
            starts = [
                (t.offset - first, pmt.to_long(t.value)) for t in tags if pmt.is_integer(t.value)
            ]
            self.consume(port, queue.feed(inputs[port], starts))
            if queue.strays > strays:
                text = f"input {port} has samples outside any {self._packet_tag} tag: dropped"
                self.transmitter.warn("untagged", text)
