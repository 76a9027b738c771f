"""OFDM packets through the beams on a USRP, with timed samples. NOT TRIED ON HARDWARE.

Transmit only where you are licensed to. Run it on GNU Radio's Python, after `uav-bf radio install`:

    /usr/bin/python3 examples/radio_usrp.py --device addr=192.168.10.2 --full-scale-dbm -10 pilots

It sends the pilots until you press Enter, and then packets. The radio stays tuned throughout, so
the phases that you calibrate in between still hold. Users receive with GNU Radio's
`ofdm_rx(scramble_bits=True)`, which needs a `sinr_db` of about 17.
"""

import argparse
import os
import time

from gnuradio import blocks, digital, gr, uhd
from uav_bf_radio.beamformer import Beamformer

RATE_HZ = 1e6
PACKET_BYTES = 64
OFDM_CARRIERS = 52  # ofdm_tx's mean power, which the block needs to be 1


def usrp(device, elements, carrier_hz, gain_db):
    """A sink whose clock is this computer's, with all channels tuned at one moment."""
    sink = uhd.usrp_sink(device, uhd.stream_args("fc32", channels=list(range(elements))))
    sink.set_samp_rate(RATE_HZ)
    edge = sink.get_time_last_pps().get_real_secs()
    while sink.get_time_last_pps().get_real_secs() == edge:
        pass
    sink.set_time_next_pps(uhd.time_spec(time.time() + 1))
    time.sleep(1.5)
    sink.set_command_time(sink.get_time_now() + uhd.time_spec(0.2))
    for channel in range(elements):
        sink.set_center_freq(uhd.tune_request(carrier_hz), channel)
    sink.clear_command_time()
    for channel in range(elements):
        sink.set_gain(gain_db, channel)
    time.sleep(0.5)
    return sink


def flowgraph(beamformer, user_ids, sink, elements):
    """Each user is greeted, over and over. The filler keeps the users' streams uncorrelated."""
    graph = gr.top_block()
    for port, user in enumerate(user_ids):
        greeting = (f"Hello, {user} ".encode() + os.urandom(PACKET_BYTES))[:PACKET_BYTES]
        graph.connect(
            blocks.vector_source_b(list(greeting), True),
            blocks.stream_to_tagged_stream(gr.sizeof_char, 1, PACKET_BYTES, "packet_len"),
            digital.ofdm_tx(packet_length_tag_key="packet_len", scramble_bits=True),
            blocks.multiply_const_cc(OFDM_CARRIERS**-0.5),
            (beamformer, port),
        )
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
    given = parser.parse_args()

    sink = usrp(given.device, given.elements, given.carrier_hz, given.gain_db)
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
