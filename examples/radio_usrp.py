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
import sys
import time

import numpy as np
from gnuradio import blocks, digital, gr, uhd
from uav_bf_radio.beamformer import Beamformer

RATE_HZ = 1e6
PACKET_BYTES = 64
PACKET_SAMPLES = 1200  # 2 sync, 1 header and 12 payload symbols, of 80 samples each
OFDM_CARRIERS = 52  # ofdm_tx's mean power, which the block needs to be 1
LOOP_PACKETS = 4096  # each user's random packets repeat after this many
STAGGER_SAMPLES = 6  # a null of the autocorrelation of 52 carriers in 64
MAX_CLOCK_ERROR_S = 0.005  # as docs/radio.md requires


def wait_for(condition, timeout_s, problem):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            sys.exit(f"Error: {problem}")
        time.sleep(0.001)


def select_reference(sink, boards, reference):
    """Give every board its frequency reference and its PPS, and wait until it has locked."""
    if len(boards) > 1 and reference == "internal":
        sys.exit("Error: several boards need a common reference; use --reference external")
    if len(boards) == 1 and reference is None:
        return  # it keeps the sources that --device or the board's defaults give it
    reference = reference or "external"
    for board in boards:
        sink.set_clock_source(reference, board)
        sink.set_time_source(reference, board)
        if reference != "internal" and "ref_locked" in sink.get_mboard_sensor_names(board):
            wait_for(
                lambda board=board: sink.get_mboard_sensor("ref_locked", board).to_bool(),
                10,
                f"board {board} does not lock to the {reference} 10 MHz reference",
            )


def wait_for_pps(sink, board):
    last_s = sink.get_time_last_pps(board).get_real_secs()
    wait_for(
        lambda: sink.get_time_last_pps(board).get_real_secs() != last_s,
        1.5,
        f"board {board} gets no PPS; check its cable and --reference",
    )


def set_clocks(sink, boards):
    """Set every board to this computer's time, on one PPS edge, and check the result."""
    for board in reversed(boards):
        wait_for_pps(sink, board)
    sink.set_time_next_pps(uhd.time_spec(time.time() + 1))  # it reaches all boards
    time.sleep(2.5)  # for one edge to set the time, and the next to be latched by it
    edges_s = [sink.get_time_last_pps(board).get_real_secs() for board in boards]
    if max(edges_s) - min(edges_s) > 0.5 / RATE_HZ:
        sys.exit("Error: the boards' times differ; give them all the same PPS")
    before_s, radio_s, after_s = time.time(), sink.get_time_now().get_real_secs(), time.time()
    if not before_s - MAX_CLOCK_ERROR_S <= radio_s <= after_s + MAX_CLOCK_ERROR_S:
        sys.exit(f"Error: the radio's time is {radio_s - after_s:+.3f} s off; start it again")


def tune(sink, boards, elements, carrier_hz):
    """Tune all channels at one moment, and check that each has locked to the carrier."""
    moment = sink.get_time_now() + uhd.time_spec(0.2)
    for board in boards:
        sink.set_command_time(moment, board)
    for channel in range(elements):
        sink.set_center_freq(uhd.tune_request(carrier_hz), channel)
    for board in boards:
        sink.clear_command_time(board)
    time.sleep(0.5)
    for channel in range(elements):
        if not math.isclose(tuned_hz := sink.get_center_freq(channel), carrier_hz, rel_tol=1e-6):
            sys.exit(f"Error: channel {channel} is at {tuned_hz:.10g} Hz, not {carrier_hz:.10g}")
        if "lo_locked" in sink.get_sensor_names(channel):
            wait_for(
                lambda channel=channel: sink.get_sensor("lo_locked", channel).to_bool(),
                1,
                f"the oscillator of channel {channel} does not lock",
            )


def usrp(device, elements, carrier_hz, gain_db, reference=None):
    """A tuned sink whose clock is this computer's. It exits if the radio falls short."""
    sink = uhd.usrp_sink(device, uhd.stream_args("fc32", channels=list(range(elements))))
    boards = range(sink.get_num_mboards())
    select_reference(sink, boards, reference)
    sink.set_samp_rate(RATE_HZ)
    # UHD takes the nearest rate that it can make. The block times its weights by counting samples.
    if not math.isclose(rate_hz := sink.get_samp_rate(), RATE_HZ, rel_tol=1e-7):
        sys.exit(
            f"Error: the sample rate is {rate_hz:.10g} Hz, not {RATE_HZ:.10g}; give --device a "
            "master_clock_rate that is a multiple of it"
        )
    set_clocks(sink, boards)
    tune(sink, boards, elements, carrier_hz)
    for channel in range(elements):
        sink.set_gain(gain_db, channel)
    return sink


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

    sink = usrp(given.device, given.elements, given.carrier_hz, given.gain_db, given.reference)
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
