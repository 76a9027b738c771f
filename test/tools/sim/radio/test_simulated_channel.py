"""The demo's channel and receivers, against the formula for SINR."""

import numpy as np
import pytest

from uav_robust_bf.tools.sim.radio.channel import SimulatedChannel
from uav_robust_bf.tools.sim.radio.packets import Receiver


def receivers_after(noise_w, *channels):
    """Each of two elements sends one user 96 packets, in a second of changing channels."""
    rng = np.random.default_rng(1)
    receivers = [Receiver(rng), Receiver(rng)]
    channel = SimulatedChannel([each.with_noise(noise_w, rng) for each in receivers])
    for time_s, each in zip(np.linspace(0, 1, len(channels)), channels, strict=True):
        channel.add_channels(time_s, np.array(each))
    channel.end()
    samples = np.pad([np.tile(each.packets.ravel(), 3) for each in receivers], [(0, 0), (99, 99)]).T
    for at in range(0, len(samples), 1000):
        channel.propagate(samples[at : at + 1000], at / len(samples), len(samples))
    return receivers


def test_measured_sinr_is_the_formulas_and_decides_what_arrives():
    good, bad = receivers_after(0.06, [[1j, 0.2], [0.6, -1]])
    assert good.sinr_db == pytest.approx(10, abs=0.1)
    assert bad.sinr_db == pytest.approx(-10 * np.log10(0.42), abs=0.1)
    assert good.found == bad.found == 96
    assert good.arrived >= 95 and bad.arrived < 20


def test_another_users_packets_never_count():
    assert [each.found for each in receivers_after(0.01, [[0, 1], [1, 0]])] == [0, 0]


def test_each_sample_meets_the_channel_of_its_own_time():
    fading, _ = receivers_after(0.01, np.eye(2), np.eye(2), 0 * np.eye(2))
    assert 0.8 * 96 < fading.arrived < 0.92 * 96  # it is at 7 dB 89% of the way through
