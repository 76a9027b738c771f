"""How a USRP is set up, against a mock of gr-uhd's sink and of the clock."""

import runpy
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest


class TimeSpec(float):
    def get_real_secs(self):
        return float(self)


class MockUsrp:
    """Boards with two channels each, and the clock. As in gr-uhd, calls go to board 0 by default.

    The external PPS comes at each whole second, and each board's own at another moment.
    """

    def __init__(self, boards=1, without_pps=(), rate_hz=1e6, is_locked=True, top_hz=6e9):
        self.boards, self.without_pps, self.rate_hz = boards, without_pps, rate_hz
        self.is_locked, self.top_hz, self.now_s = is_locked, top_hz, 1_800_000_000.3
        self.clock_sources, self.time_sources = ["internal"] * boards, ["internal"] * boards
        self.offsets_s, self.command_times, self.tuned = [-1.8e9] * boards, [None] * boards, {}

    def sleep(self, seconds):
        self.now_s += seconds
        assert self.now_s < 1_800_000_060, "it waits for ever"

    def _last_edge_s(self, board):
        phase_s = 0 if self.time_sources[board] == "external" else 0.11 * (board + 1)
        return 0 if board in self.without_pps else (self.now_s - phase_s) // 1 + phase_s

    def get_time_last_pps(self, board=0):
        self.sleep(2e-4)
        return TimeSpec(self._last_edge_s(board) + self.offsets_s[board])

    def set_time_next_pps(self, time_s):
        self.offsets_s = [time_s - self._last_edge_s(board) - 1 for board in range(self.boards)]

    def get_time_now(self, board=0):
        return TimeSpec(self.now_s + self.offsets_s[board])

    def set_clock_source(self, source, board=0):
        self.clock_sources[board] = source

    def set_time_source(self, source, board=0):
        self.time_sources[board] = source

    def set_command_time(self, time_s, board=0):
        self.command_times[board] = time_s

    def clear_command_time(self, board=0):
        self.command_times[board] = None

    def set_center_freq(self, frequency_hz, channel=0):
        self.tuned[channel] = min(frequency_hz, self.top_hz), self.command_times[channel // 2]

    def __getattr__(self, name):
        sensor = SimpleNamespace(to_bool=lambda: self.is_locked)
        return {
            "get_num_mboards": lambda: self.boards,
            "set_samp_rate": lambda _: None,
            "get_samp_rate": lambda: self.rate_hz,
            "set_gain": lambda *_: None,
            "get_center_freq": lambda channel=0: self.tuned[channel][0],
            "get_mboard_sensor_names": lambda _=0: ["ref_locked"],
            "get_mboard_sensor": lambda *_: sensor,
            "get_sensor_names": lambda _=0: ["lo_locked"],
            "get_sensor": lambda *_: sensor,
        }[name]


@pytest.fixture
def set_up(monkeypatch):
    monkeypatch.setitem(sys.modules, "gnuradio", MagicMock())
    functions = runpy.run_module("uav_robust_bf.radio.block.usrp")

    def run(radio, *reference, receive=False):
        clock = SimpleNamespace(sleep=radio.sleep)
        clock.time = clock.monotonic = lambda: radio.now_s
        uhd = MagicMock(time_spec=TimeSpec, tune_request=float)
        (uhd.usrp_source if receive else uhd.usrp_sink).return_value = radio
        functions["open_sink"].__globals__.update(time=clock, uhd=uhd)
        if receive:
            return functions["open_source"]("", 1e6, 2.4e9, 0.0, *reference)
        return functions["open_sink"]("", 2 * radio.boards, 1e6, 2.4e9, 0.0, *reference)

    return run


def test_a_receiver_is_tuned_and_needs_no_pps(set_up):
    radio = set_up(MockUsrp(without_pps=[0]), receive=True)
    assert {channel: hz for channel, (hz, _) in radio.tuned.items()} == {0: 2.4e9}


@pytest.mark.parametrize(("boards", "source"), [(1, "internal"), (3, "external")])
def test_all_boards_share_the_reference_the_time_and_the_moment_of_tuning(set_up, boards, source):
    radio = set_up(MockUsrp(boards))
    assert radio.clock_sources == radio.time_sources == [source] * boards
    assert len(set(radio.offsets_s)) == 1 and abs(radio.offsets_s[0]) < 0.005
    ((frequency_hz, moment),) = set(radio.tuned.values())
    assert frequency_hz == 2.4e9 and moment and not any(radio.command_times)


@pytest.mark.parametrize(
    ("faults", "reference", "words"),
    [
        ({"without_pps": [0]}, (), "board 0 gets no PPS"),
        ({"boards": 2, "without_pps": [1]}, (), "board 1 gets no PPS"),
        ({"boards": 2}, ("internal",), "common reference"),
        ({"boards": 2}, ("gpsdo",), "times differ"),
        ({"boards": 2, "is_locked": False}, (), "does not lock to the external"),
        ({"is_locked": False}, (), "channel 0 does not lock"),
        ({"rate_hz": 0.9990244e6}, (), "sample rate is 999024.4 Hz"),
        ({"top_hz": 2.2e9}, (), "channel 0 is at 2200000000 Hz"),
    ],
)
def test_a_radio_that_falls_short_ends_it_with_the_cause(set_up, faults, reference, words):
    with pytest.raises(RuntimeError, match=words):
        set_up(MockUsrp(**faults), *reference)
