"""The example subscriber runs, and the manual's sign convention holds."""

import math
import re
import signal
import sys

import numpy as np
import pytest

pytest.importorskip("uav_robust_bf.msg")

from uav_robust_bf.msg import BeamWeights


def test_it_sends_the_stated_power_and_goes_silent_when_the_weights_expire(graph, repo_dir):
    slots = graph.record(BeamWeights, "beam_weights")
    graph.start("mock_node", users_m=[80, 0], wind_m_s=[0, 0])
    beamformer = graph.start("bf_node", placement=False)
    radio = graph.run([sys.executable, repo_dir / "examples/radio.py"])

    def sent():
        powers_dbm = dict(re.findall(r"slot (\d+): (\S+) dBm to \['user1'\]", radio.output))
        return [
            (s, float(powers_dbm[str(s.slot)])) for s in list(slots) if str(s.slot) in powers_dbm
        ]

    slot, power_dbm = graph.wait_for(sent, "a transmission")[0]
    assert power_dbm == pytest.approx(10 * math.log10(1e3 * slot.power_w), abs=0.1)

    # The waves from the elements, each delayed by its own path, give a user ahead its 10 dB.
    wavelength_m = 299_792_458 / 2.4e9
    paths_m = np.hypot(80 - 0.0625 * np.arange(6), 100)
    waves = (np.array(slot.real) + 1j * np.array(slot.imag)) * np.exp(
        -2j * np.pi * paths_m / wavelength_m
    )
    received_w = abs(waves.sum() * wavelength_m / (4 * np.pi * paths_m[0])) ** 2
    noise_dbm = -110
    assert 10 * math.log10(1e3 * received_w) >= noise_dbm + 10

    beamformer.stop(signal.SIGKILL)
    graph.wait_for(lambda: radio.output.endswith("silent: no valid weights\n" * 4), "silence")
