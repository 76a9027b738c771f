"""`uav-bf demo --radio`.

The vehicle rocks so that in any three seconds it turns 0.4 rad or more, and weights cover 0.12.
"""

import re

import numpy as np
import pytest

pytest.importorskip("uav_robust_bf.msg")

from harness import PATIENCE_S
from matplotlib.image import imread
from synthetic_logs import write_flight

from uav_robust_bf.radio.install import NoGnuRadioError, find_gnuradio


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    try:
        find_gnuradio()
    except NoGnuRadioError as error:
        pytest.skip(str(error))
    folder, time_s = tmp_path_factory.mktemp("site"), np.arange(1200) / 50
    pitch = 0.4 * np.sin(2 * np.pi * time_s / 6)
    flight = write_flight(folder / "rocking.ulg", time_s, yaw=np.pi / 2, pitch=pitch)
    (folder / "site.yaml").write_text(
        "/**:\n  ros__parameters:\n    users_m: [-50, 0, 50, 0]\n    placement: false\n"
        "    fixed_jitter_rad: 0.12\n"
    )
    site = ["--flight", flight, "--params-file", folder / "site.yaml"]
    return ["uav-bf", "demo", *site, "--duration", "3"]


def packets(demo, status):
    assert demo.wait(3 * PATIENCE_S) == status
    arrived, sent = map(int, re.search(r"^Packets +(\d+) of (\d+)", demo.output, re.M).groups())
    assert sent >= 300
    return arrived / sent


def test_packets_arrive_at_the_certified_sinr(graph, command, tmp_path):
    demo = graph.run([*command, "--radio"])
    assert 0.95 <= packets(demo, 0) <= 1
    assert re.search(r"several users in [1-9]", demo.output)
    levels = re.findall(r"^user\d +(\S+) +(\S+) +\d+ of \d+$", demo.output, re.M)
    assert len(levels) == 2
    assert all(float(measured) >= float(certified) >= 10 for certified, measured in levels)
    assert imread(tmp_path / "uav-bf-demo.png").std() > 0.05


@pytest.mark.parametrize("fault", ["uncalibrated", "frozen"])
def test_packets_are_lost_with_a_fault(graph, command, fault):
    whole_swing = ["--duration", "6"] * (fault == "frozen")  # wherever in it the weights froze
    assert packets(graph.run([*command, *whole_swing, "--radio-fault", fault]), 1) < 0.9


def test_datagrams_arrive_through_the_data_link(graph, command):
    demo = graph.run(["uav-bf", "demo", "--radio", "--ip", "--duration", "1"])
    assert demo.wait(3 * PATIENCE_S) == 0
    arrived, sent = map(int, re.search(r"^Datagrams +(\d+) of (\d+)", demo.output, re.M).groups())
    assert sent >= 200 and arrived >= 0.99 * sent
    assert len(re.findall(r"^user\d +1\d\.\d +1\d\.\d +\d+ of \d+$", demo.output, re.M)) == 3


def test_without_gnu_radio_one_line_says_what_to_install(graph, tmp_path):
    (tmp_path / "gnuradio.py").write_text("raise ImportError")
    hidden = f"{tmp_path}:{graph.env.get('PYTHONPATH', '')}"
    demo = graph.run(["uav-bf", "demo", "--radio"], PYTHONPATH=hidden)
    assert demo.wait(PATIENCE_S) == 1
    assert "apt install gnuradio" in demo.output and demo.output.count("\n") == 1
