"""Replaces the USRP's set-up on GNU Radio's Python, for test_programs.py.

The device is a named pipe, which carries the sum of the elements. test_usrp.py tests the set-up.
"""

import os
import sys
from types import SimpleNamespace


def open_sink(device, elements, *_):
    from gnuradio import blocks, gr

    sink = gr.hier_block2("sink", gr.io_signature(elements, elements, 8), gr.io_signature(0, 0, 0))
    add = blocks.add_cc()
    for port in range(elements):
        sink.connect((sink, port), (add, port))
    sink.connect(add, blocks.file_descriptor_sink(8, os.open(device, os.O_WRONLY)))
    return sink


def open_source(device, *_):
    from gnuradio import blocks

    return blocks.file_descriptor_source(8, os.open(device, os.O_RDONLY))


sys.modules["uav_robust_bf.radio.block.usrp"] = SimpleNamespace(
    open_sink=open_sink, open_source=open_source
)
