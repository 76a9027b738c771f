"""Sets up a USRP to transmit timed, phase-coherent samples, or to receive.

It is written from UHD's manual and source, and has been tested only against a mock.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from gnuradio import uhd

_MAX_CLOCK_ERROR_S = 0.005  # as docs/radio.md requires


class UsrpError(RuntimeError):
    """The radio cannot do what was asked. The message is one line that names the cause."""


def open_sink(
    device: str,
    elements: int,
    rate_hz: float,
    carrier_hz: float,
    gain_db: float,
    reference: str | None = None,
) -> Any:
    """A tuned sink with a channel for each element, whose clock is this computer's.

    `device` is UHD's device arguments. `reference` is the source of 10 MHz and of the pulse per
    second (PPS): internal, external or gpsdo. Several boards use external by default.
    """
    sink = _open(uhd.usrp_sink, device, elements, rate_hz, reference)
    _set_clocks(sink, rate_hz)
    _tune(sink, elements, carrier_hz, gain_db)
    return sink


def open_source(
    device: str, rate_hz: float, carrier_hz: float, gain_db: float, reference: str | None = None
) -> Any:
    """A tuned source with one channel. The arguments are those of `open_sink`."""
    source = _open(uhd.usrp_source, device, 1, rate_hz, reference)
    _tune(source, 1, carrier_hz, gain_db)
    return source


def _open(make: Any, device: str, channels: int, rate_hz: float, reference: str | None) -> Any:
    try:
        radio = make(device, uhd.stream_args("fc32", channels=list(range(channels))))
    except RuntimeError as error:
        cause = " ".join(str(error).split())
        raise UsrpError(f"the USRP {device!r} cannot be opened: {cause}") from None
    _select_reference(radio, reference)
    radio.set_samp_rate(rate_hz)
    # UHD takes the nearest rate that it can make. The block times its weights by counting samples.
    if not math.isclose(made_hz := radio.get_samp_rate(), rate_hz, rel_tol=1e-7):
        raise UsrpError(
            f"the sample rate is {made_hz:.10g} Hz, not {rate_hz:.10g}; give the device a "
            "master_clock_rate that is a multiple of it"
        )
    return radio


def _wait_for(condition: Callable[..., bool], timeout_s: float, problem: str, *args: Any) -> None:
    deadline_s = time.monotonic() + timeout_s
    while not condition(*args):
        if time.monotonic() > deadline_s:
            raise UsrpError(problem)
        time.sleep(0.001)


def _select_reference(radio: Any, reference: str | None) -> None:
    """Give every board its frequency reference and its PPS, and wait until it has locked."""
    boards = radio.get_num_mboards()
    if boards > 1 and reference == "internal":
        raise UsrpError("several boards need a common reference; use --reference external")
    if boards == 1 and reference is None:
        return  # it keeps the sources that the device's arguments or its defaults give it
    reference = reference or "external"
    for board in range(boards):
        radio.set_clock_source(reference, board)
        radio.set_time_source(reference, board)
        if reference != "internal" and "ref_locked" in radio.get_mboard_sensor_names(board):
            problem = f"board {board} does not lock to the {reference} 10 MHz reference"
            _wait_for(
                lambda n: radio.get_mboard_sensor("ref_locked", n).to_bool(), 10, problem, board
            )


def _set_clocks(radio: Any, rate_hz: float) -> None:
    """Set every board to this computer's time, on one PPS edge, and check the result."""

    def edge_s(board: int) -> float:
        return float(radio.get_time_last_pps(board).get_real_secs())

    boards = range(radio.get_num_mboards())
    for board in reversed(boards):
        problem = f"board {board} gets no PPS; check its cable and --reference"
        _wait_for(lambda n, last_s: edge_s(n) != last_s, 1.5, problem, board, edge_s(board))
    radio.set_time_next_pps(uhd.time_spec(time.time() + 1))  # it reaches all boards
    time.sleep(2.5)  # for one edge to set the time, and the next to be latched by it
    edges_s = [edge_s(board) for board in boards]
    if max(edges_s) - min(edges_s) > 0.5 / rate_hz:
        raise UsrpError("the boards' times differ; give them all the same PPS")
    before_s, radio_s, after_s = time.time(), radio.get_time_now().get_real_secs(), time.time()
    if not before_s - _MAX_CLOCK_ERROR_S <= radio_s <= after_s + _MAX_CLOCK_ERROR_S:
        raise UsrpError(f"the radio's time is {radio_s - after_s:+.3f} s off; start it again")


def _tune(radio: Any, channels: int, carrier_hz: float, gain_db: float) -> None:
    """Tune all channels at one moment, and check that each has locked to the carrier."""
    boards, moment = range(radio.get_num_mboards()), radio.get_time_now() + uhd.time_spec(0.2)
    for board in boards:
        radio.set_command_time(moment, board)
    for channel in range(channels):
        radio.set_center_freq(uhd.tune_request(carrier_hz), channel)
    for board in boards:
        radio.clear_command_time(board)
    time.sleep(0.5)
    for channel in range(channels):
        if not math.isclose(tuned_hz := radio.get_center_freq(channel), carrier_hz, rel_tol=1e-6):
            raise UsrpError(f"channel {channel} is at {tuned_hz:.10g} Hz, not {carrier_hz:.10g}")
        if "lo_locked" in radio.get_sensor_names(channel):
            problem = f"the oscillator of channel {channel} does not lock"
            _wait_for(lambda n: radio.get_sensor("lo_locked", n).to_bool(), 1, problem, channel)
        radio.set_gain(gain_db, channel)
