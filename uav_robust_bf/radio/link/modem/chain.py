"""Runs a chain of GNU Radio blocks as a function from one array to another."""

import os
import select
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

_STUCK_S = 60.0  # without any progress; a judgement that allows for a very busy computer


class Chain:
    """A running flowgraph of `stages`, whose input and outputs are pipes.

    A frame's mode is known only when its slot starts, and a frame that new weights cut short must
    be made again. So the link calls its flowgraphs one frame at a time, and leaves nothing waiting
    in their buffers. The outputs are those of the last stage.
    """

    def __init__(self, *stages: Any) -> None:
        self._graph, self._stages = gr.top_block(), stages
        inlet, self._input = os.pipe()
        os.set_blocking(self._input, False)
        item_bytes = stages[0].input_signature().sizeof_stream_item(0)
        self._graph.connect(blocks.file_descriptor_source(item_bytes, inlet), *stages)
        self._outputs: dict[int, bytearray] = {}
        signature = stages[-1].output_signature()
        for port in range(signature.min_streams()):
            output, outlet = os.pipe()
            sink = blocks.file_descriptor_sink(signature.sizeof_stream_item(port), outlet)
            self._graph.connect((stages[-1], port), sink)
            self._outputs[output] = bytearray()
        self._graph.start()

    def run(self, items: NDArray[Any], sizes: Sequence[int]) -> list[bytearray]:
        """Feed in `items`, and return the next `sizes[k]` bytes of each output k."""
        unsent = np.ascontiguousarray(items).reshape(-1).view(np.uint8).data
        wanted = list(zip(self._outputs.values(), sizes, strict=True))
        while unsent or any(len(held) < size for held, size in wanted):
            inputs = [self._input] if unsent else []
            readable, writable, _ = select.select(list(self._outputs), inputs, [], _STUCK_S)
            if not readable and not writable:
                raise TimeoutError("a GNU Radio block of the modem has stopped")
            for output in readable:
                self._outputs[output] += os.read(output, 1 << 16)
            if writable:
                with suppress(BlockingIOError):
                    unsent = unsent[os.write(self._input, unsent) :]
        results = [held[:size] for held, size in wanted]
        for held, size in wanted:
            del held[:size]
        return results

    def close(self) -> None:
        """End the flowgraph's threads."""
        os.close(self._input)
        self._graph.stop()
        self._graph.wait()
        for output in self._outputs:
            os.close(output)
