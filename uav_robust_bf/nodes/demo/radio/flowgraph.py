"""The demo's transmitter, which runs on GNU Radio's own Python as `flowgraph.py JOB.json`.

A pipe takes the radio's place. It first gets the time of sample 0, and then the elements' samples,
interleaved. When standard input closes, the flowgraph drains and overwrites the job file with each
user's count of packets sent.
"""

import json
import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from uav_bf_radio import wire
from uav_bf_radio.beamformer import Beamformer

_BUFFER_SAMPLES = 2048  # 20 ms at the demo's rate, so the block stays well within lead_s


class Stoppable(Beamformer):
    """A beamformer that ends its stream once `is_done` is set, so the flowgraph can drain."""

    is_done = False

    def general_work(self, inputs: Any, outputs: Any) -> Any:
        return -1 if self.is_done else super().general_work(inputs, outputs)


class Frozen(Stoppable):
    """A beamformer with the fault of a fixed matrix: each user keeps its first weights."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._first: dict[str, Any] = {}

    def submit(self, message: bytes) -> None:
        frame = wire.decode(message)
        if frame.status == wire.OK:
            self._first = dict(zip(frame.user_ids, frame.weights.T, strict=True)) | self._first
            columns = [self._first[user] for user in frame.user_ids]
            frame = replace(frame, weights=np.column_stack(columns))
        super().submit(wire.encode(frame))


def main(path: Path) -> None:
    """Run the job that `link.py` wrote to `path`."""
    job, start_ns, graph = json.loads(path.read_text()), time.time_ns(), gr.top_block()
    kind, packets = Frozen if job["frozen"] else Stoppable, np.load(job["packets"])
    block = kind(**job["block"], packet_tag="packet_len", start_ns=start_ns)
    block.set_max_output_buffer(_BUFFER_SAMPLES)
    for port, own in enumerate(packets):
        source = blocks.vector_source_c(own.ravel().tolist(), True)
        tagger = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, len(own[0]), "packet_len")
        graph.connect(source, tagger, (block, port))
    elements = job["block"]["elements"]
    joiner = blocks.streams_to_vector(gr.sizeof_gr_complex, elements)
    for port in range(elements):
        graph.connect((block, port), (joiner, port))
    graph.connect(joiner, blocks.file_descriptor_sink(gr.sizeof_gr_complex * elements, job["pipe"]))
    os.write(job["pipe"], start_ns.to_bytes(8, "big"))
    graph.start()
    sys.stdin.read()
    block.is_done = True
    graph.wait()
    path.write_text(json.dumps([queue.sent for queue in block.transmitter.queues]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
