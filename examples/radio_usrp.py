"""OFDM packets through the beams on a USRP, with timed samples. NOT TRIED ON HARDWARE.

Transmit only where you are licensed to. Run it on GNU Radio's Python, after `uav-bf radio install`:

    /usr/bin/python3 examples/radio_usrp.py --device addr=192.168.10.2 --full-scale-dbm -10 pilots

It sends the pilots until you press Enter, and then packets. The radio stays tuned throughout, so
the phases that you calibrate in between still hold. Users receive with GNU Radio's
`ofdm_rx(scramble_bits=True)`, which needs a `sinr_db` of about 17.

Several boards need one 10 MHz reference and one pulse per second (PPS) between them, on their
external inputs. Name them all in --device, as in addr0=192.168.10.2,addr1=192.168.20.2.
"""

import argparse
import math
import os

import numpy as np
from gnuradio import blocks, digital, gr
from uav_bf_radio.beamformer import Beamformer
from uav_bf_radio.usrp import UsrpError, open_sink

RATE_HZ = 1e6
PACKET_BYTES = 64
PACKET_SAMPLES = 1200  # 2 sync, 1 header and 12 payload symbols, of 80 samples each
OFDM_CARRIERS = 52  # ofdm_tx's mean power, which the block needs to be 1
LOOP_PACKETS = 4096  # each user's random packets repeat after this many
STAGGER_SAMPLES = 6  # a null of the autocorrelation of 52 carriers in 64


def connect_user(graph, user, port, beamformer):
    """Feed input `port` with packets that greet the user, over and over.

    The promised SINR needs streams that are uncorrelated, but every OFDM packet has the same sync
    words, header and pilots. So each packet gets a random phase, which the receiver removes with
    the channel's, and each user's packets start a few samples later than the last user's.
    """
    greeting = f"Hello, {user} ".encode()
    data = b"".join(
        (greeting + os.urandom(PACKET_BYTES))[:PACKET_BYTES] for _ in range(LOOP_PACKETS)
    )
    phases = np.exp(2j * np.pi * np.random.default_rng().random(LOOP_PACKETS))
    rotate = blocks.multiply_cc()
    graph.connect(
        blocks.vector_source_c((phases / math.sqrt(OFDM_CARRIERS)).tolist(), True),
        blocks.repeat(gr.sizeof_gr_complex, PACKET_SAMPLES),
        (rotate, 1),
    )
    graph.connect(
        blocks.vector_source_b(list(data), True),
        blocks.stream_to_tagged_stream(gr.sizeof_char, 1, PACKET_BYTES, "packet_len"),
        digital.ofdm_tx(packet_length_tag_key="packet_len", scramble_bits=True),
        rotate,
        digital.burst_shaper_cc([], STAGGER_SAMPLES * port, 0, False, "packet_len"),
        (beamformer, port),
    )


def flowgraph(beamformer, user_ids, sink, elements):
    """Each user's packets into the beamformer, and its outputs into the sink."""
    graph = gr.top_block()
    for port, user in enumerate(user_ids):
        connect_user(graph, user, port, beamformer)
    for port in range(elements):
        graph.connect((beamformer, port), (sink, port))
    return graph


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pilots", help="the OUT of `uav-bf calibrate pilots`")
    parser.add_argument("--device", required=True, help="UHD's device arguments")
    parser.add_argument("--full-scale-dbm", type=float, required=True, help="as measured")
    parser.add_argument("--gain-db", type=float, default=0.0)
    parser.add_argument("--carrier-hz", type=float, default=2.4e9)
    parser.add_argument("--elements", type=int, default=4)
    parser.add_argument("--users", nargs="+", default=["user1", "user2", "user3"])
    parser.add_argument(
        "--reference",
        choices=["internal", "external", "gpsdo"],
        help="the source of 10 MHz and PPS (default: external for several boards)",
    )
    given = parser.parse_args()

    try:
        sink = open_sink(
            given.device, given.elements, RATE_HZ, given.carrier_hz, given.gain_db, given.reference
        )
    except UsrpError as error:
        parser.exit(1, f"Error: {error}\n")
    beamformer = Beamformer(
        given.users,
        given.elements,
        RATE_HZ,
        given.full_scale_dbm,
        packet_tag="packet_len",
        carrier_hz=given.carrier_hz,
        pilots=given.pilots,
    )
    graph = flowgraph(beamformer, given.users, sink, given.elements)
    graph.start()
    try:
        input("Sending pilots. Record them, run `uav-bf calibrate fit`, then press Enter. ")
        beamformer.set_pilots("")
        input("Sending packets. Press Enter to stop. ")
    finally:
        graph.stop()
        graph.wait()


if __name__ == "__main__":
    main()
