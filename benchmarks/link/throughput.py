"""Measures the data link's modes: the frames that each loses, and the throughput that it reaches.

`python benchmarks/link/throughput.py [FRAMES]` prints the table of docs/data-link.md. The
measurement runs in a second process, on GNU Radio's own Python.
"""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

RATE_HZ, SLOT_S, DATAGRAM_BYTES = 1e6, 0.1, 1500


def measure(mode, sinr_db, slots, rng):
    """Keep one user's queue full, and send it through the beamformer, the channel and the modem.

    The SINR is exact, and the channel has a frequency offset and a new phase in each slot. Returns
    the share of frames lost, the bit/s/Hz delivered, and the CPU seconds of each end per second.
    """
    import numpy as np

    from uav_robust_bf.radio.block.transmitter import Transmitter
    from uav_robust_bf.radio.block.wire import Frame, encode
    from uav_robust_bf.radio.link.framing import DatagramQueue, Reassembler
    from uav_robust_bf.radio.link.modem.demodulator import Demodulator
    from uav_robust_bf.radio.link.modem.modulator import Modulator
    from uav_robust_bf.radio.link.modes import FRAME_SAMPLES
    from uav_robust_bf.radio.link.source import FrameSource
    from uav_robust_bf.tools.sim.radio.impairments import Impairments

    modulator, demodulator = Modulator(["user"]), Demodulator("user")
    queue, reassembler = DatagramQueue("user", 64, DATAGRAM_BYTES), Reassembler("user")
    source = FrameSource(queue, partial(modulator.modulate, "user"))
    transmitter = Transmitter(["user"], 1, RATE_HZ, 50, sources=[source])
    samples, slot_ns = np.empty(round(RATE_HZ * SLOT_S), np.complex64), round(SLOT_S * 1e9)
    delivered, cpu_s = 0, np.zeros(2)
    for slot in range(slots):
        while len(queue) < 64:
            queue.put(rng.bytes(DATAGRAM_BYTES))
        weights = np.exp(2j * np.pi * rng.random((1, 1)))
        times = slot * slot_ns, (slot + 1) * slot_ns
        frame = Frame(*times, ("user",), weights, slot=slot, target_sinr_db=(mode.sinr_db,))
        transmitter.receive(encode(frame))
        started_s = time.process_time()
        transmitter.write([], [samples])
        cpu_s[0] += time.process_time() - started_s
        heard = Impairments(10 ** (-sinr_db / 10), rng, echo=False).apply(10 * samples)
        started_s = time.process_time()
        for received in demodulator.demodulate(heard):
            delivered += sum(map(len, reassembler.unpack(received.payload)))
        cpu_s[1] += time.process_time() - started_s
    modulator.close()
    demodulator.close()
    good = reassembler.counts["frames"] - reassembler.counts["bad_frames"]
    lost = 1 - good / (slots * (len(samples) // FRAME_SAMPLES))
    return lost, 8 * delivered / (slots * len(samples)), cpu_s / (slots * SLOT_S)


def print_table(frames):
    import numpy as np

    from uav_robust_bf.radio.link.modes import FRAME_SAMPLES, MODES

    rng, slots = np.random.default_rng(0), -(-frames // (round(RATE_HZ * SLOT_S) // FRAME_SAMPLES))
    print("SINR dB | Predicted bit/s/Hz | Measured | Frames lost | At 1 dB less | CPU of each end")
    for mode in MODES:
        lost, rate, cpu_s = measure(mode, mode.sinr_db, slots, rng)
        lost_below, _, _ = measure(mode, mode.sinr_db - 1, -(-slots // 2), rng)
        cells = f"{rate:.2f} | {lost:.1%} | {lost_below:.1%} | {cpu_s[0]:.2f}, {cpu_s[1]:.2f}"
        print(f"{mode.sinr_db:g} | {mode.bits_per_hz:.2f} | {cells}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print_table(int(sys.argv[2]))
    else:
        from uav_robust_bf.radio import install

        python, frames = install.find_gnuradio().python, (sys.argv[1:] or ["1000"])[0]
        command, env = install.program(python, "throughput", "--measure", frames)
        env["PYTHONPATH"] = str(Path(__file__).parent)
        subprocess.run(command, env=env, check=True)
