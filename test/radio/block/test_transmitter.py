"""The block's logic, which needs no GNU Radio."""

import json

import numpy as np
import pytest

from uav_robust_bf.radio.block.transmitter import Transmitter
from uav_robust_bf.radio.block.wire import Frame, decode, encode
from uav_robust_bf.radio.calibration.pilots import pilot_samples
from uav_robust_bf.radio.calibration.recordings import write_recording

T0 = 1_800_000_000 * 10**9  # a Unix time, at which a float cannot tell nanoseconds apart
EYE = np.eye(2) / 2 + 0j


def message(start, until, users="ab", weights=EYE, **rest):
    """Times are in samples at 1 MS/s."""
    start_ns, until_ns = (T0 + round(1000 * each) for each in (start, until))
    return encode(Frame(start_ns, until_ns, tuple(users), np.array(weights, complex), **rest))


def transmitter(*messages, full_scale_dbm=30, **options):
    made = Transmitter(["a", "b"], 2, 1e6, full_scale_dbm, **options)
    made.timeline.anchor(0, T0)
    for each in messages:
        made.receive(each)
    return made


def send(made, count, streams=None, chunk=37):
    """`streams` is used up in place, as the scheduler would."""
    streams = streams or [np.ones(count, np.complex64), np.full(count, 1j, np.complex64)]
    out, at = np.full((2, count), np.nan, np.complex64), 0
    while at < count:
        written, used = made.write(streams, out[:, at : at + chunk])
        assert written
        at += written
        for row in used:
            streams[row] = streams[row][written:]
    return out


@pytest.mark.parametrize("chunk", [1, 37, 1000])
def test_weights_start_change_and_expire_on_the_exact_sample(chunk):
    made = transmitter(message(10, 120), message(100.001, 210, weights=-EYE), message(300, 310))
    expected = np.zeros(400)
    expected[10:101], expected[101:210], expected[300:310] = 0.5, -0.5, 0.5
    assert (send(made, 400, chunk=chunk) == [expected, 1j * expected]).all()


def test_columns_follow_ids_and_weights_keep_their_power():
    weights = [[0.1, 0.5, 0.02j], [0.03, 0.5, -0.04]]
    made = transmitter(message(0, 9, "bza", weights), full_scale_dbm=20)
    assert send(made, 1)[:, 0] * np.sqrt(0.1) == pytest.approx([0.12j, 0.03j - 0.04])
    assert made.problems == {"stranger": 1}


def test_a_user_who_waits_loses_no_samples():
    turns = [message(100 * n, 100 * n + 110, "ab"[n % 2], EYE[:, [n % 2]]) for n in range(4)]
    ramp = np.arange(1, 1001, dtype=np.complex64) / 1024
    out = send(transmitter(*turns), 500, [ramp, ramp])
    assert (out[0][out[0] != 0] == ramp[:200] / 2).all()
    assert (out[1][out[1] != 0] == ramp[:210] / 2).all()


def edited(**changes):
    return json.dumps(json.loads(message(50, 500)) | changes).encode()


BAD = {
    "not OK": message(0, 500, status="UNCERTIFIED"),
    "three elements": message(50, 500, weights=np.ones((3, 2))),
    "a column short": edited(user_ids=["a", "b", "c"]),
    "one id twice": edited(user_ids=["a", "a"]),
    "ragged": edited(real=[[1, 0], [1]]),
    "no imag": edited(imag=[]),
    "NaN": edited(real=[[float("nan"), 0], [0, 0]]),
    "huge": edited(real=[[10**400, 0], [0, 0]]),
    "text": edited(real=[["1", 0], [0, 0]]),
    "a target short": edited(target_sinr_db=[10]),
    "a target that is text": edited(target_sinr_db=[10, "10"]),
    "no end": edited(until_ns=None),
    "no such time": edited(start_ns=-(10**400)),
    "a newer version": edited(version=2),
    "another carrier": edited(carrier_hz=915e6),
    "a clock that is ahead": edited(sent_ns=T0 + 10**8),
    "an earlier run's calibration": edited(calibrated_ns=T0 - 1),
    "a calibration from the future": edited(calibrated_ns=T0 + 10**9),
    "not JSON": b"\xff[",
    "a list": b"[]",
}


@pytest.mark.parametrize("bad", BAD.values(), ids=BAD)
def test_a_bad_message_ends_the_weights_before_it_and_says_so(bad, caplog):
    good = message(0, 500, carrier_hz=2.4e9, calibrated_ns=T0, sent_ns=T0)
    made = transmitter(good, carrier_hz=2.4e9 if b"915" in bad else 0)
    made.calibrated_since_ns = T0
    assert send(made, 10).all()
    made.receive(bad, T0)
    assert not send(made, 100).any()
    assert "sending zeros" in caplog.text
    made.receive(good, T0)
    assert send(made, 10).all()


def test_unknown_keys_are_ignored():
    assert (decode(edited(colour="red")).weights == EYE).all()


def test_a_peak_scales_all_elements_down_together_and_is_reported(caplog):
    made = transmitter(message(0, 9, "a", [[2], [1j]]))
    out = send(made, 3, [np.array([0.25, 2, np.inf], np.complex64), []])
    assert out.T.tolist() == [[0.5, 0.25j], [1, 0.5j], [0, 0]]
    assert made.mixer.clipped == 1
    assert "clipping by 12.0 dB" in caplog.text and "not finite" in caplog.text


def test_a_stream_that_falls_behind_the_clock_sends_no_expired_weights():
    made = transmitter(message(0, 1000))
    assert made.keep_time(T0 - 50_000, 100_000) is None
    assert send(made, 10).all()
    assert made.keep_time(T0 + 2_000_000, 100_000) == T0 + 2_100_000
    assert not send(made, 10).any()
    assert made.problems["slip"] == 1


def feed(made, row, lengths, chunk=7):
    samples = np.concatenate([np.arange(1, n + 1, dtype=np.complex64) / 128 for n in lengths])
    starts = list(zip(np.cumsum([0, *lengths]), lengths, strict=False))
    for at in range(0, len(samples), chunk):
        seen = [(start - at, length) for start, length in starts if at <= start < at + chunk]
        assert made.mixer.queues[row].feed(samples[at : at + chunk], seen) > 0
    return samples


def test_packets_go_out_whole_under_one_set_of_weights_and_an_idle_user_holds_nobody_up():
    made = transmitter(message(0, 110), message(100, 210, weights=-EYE), packets=True)
    samples = feed(made, 0, [40, 40, 40])
    out = send(made, 300, [[], []])
    assert (out[0] == np.r_[samples[:80], [0] * 20, -samples[80:], [0] * 160] / 2).all()
    assert not out[1].any()
    assert made.mixer.queues[0].sent == 3


def test_a_packet_that_is_cut_short_is_sent_again():
    made = transmitter(message(0, 110), packets=True)
    samples = feed(made, 1, [40])
    assert send(made, 25)[1].all()
    made.receive(message(0, 110, status="FAILED"))
    made.receive(message(30, 140))
    assert (send(made, 50)[1] == np.r_[[0] * 5, samples, [0] * 5] / 2).all()


@pytest.mark.parametrize(("length", "first_slot"), [(111, 0), (105, 3)])
def test_a_packet_that_no_slot_can_hold_is_dropped_and_the_rest_go_on(length, first_slot, caplog):
    """Weights are valid for 110 samples, but the next ones start after 100."""
    made = transmitter(*(message(100 * n, 100 * n + 110) for n in range(6)), packets=True)
    samples = feed(made, 0, [length, 40, length, 40])[length : length + 40]
    out = send(made, 600, [[], []])[0]
    assert (out[100 * first_slot :][:80] == np.tile(samples, 2) / 2).all()
    assert np.count_nonzero(out) == 80
    assert (made.queues[0].sent, made.queues[0].too_long) == (2, 2)
    assert f"dropped a packet of {length} samples" in caplog.text


def test_one_short_slot_costs_no_packet():
    starts = [0, 100, 200, 300, 310, 410]
    made = transmitter(*(message(start, start + 110) for start in starts), packets=True)
    send(made, 300, [[], []])
    feed(made, 0, [90])
    assert np.count_nonzero(send(made, 200, [[], []])) == 90


def test_a_full_queue_makes_the_source_wait_and_strays_are_counted():
    queue = transmitter(packets=True).mixer.queues[0]
    starts = [(5 + 10_000 * n, 10_000) for n in range(4)]
    assert queue.feed(np.ones(40_005, np.complex64), starts) == 20_005
    assert queue.strays == 5


def test_pilots_take_the_place_of_the_beams_while_they_are_set(tmp_path, caplog):
    pilots = pilot_samples(2)
    write_recording(tmp_path / "two", pilots, 1e6, 2.4e9, "")
    write_recording(tmp_path / "three", pilot_samples(3), 1e6, 2.4e9, "")
    made = transmitter(message(0, 1e6))
    made.set_pilots(str(tmp_path / "three"))
    assert "for 3 elements" in caplog.text
    made.set_pilots(str(tmp_path / "two"))
    assert np.allclose(send(made, 20_000, chunk=5000).T, np.r_[pilots, pilots][:20_000])
    made.set_pilots("")
    assert send(made, 1)[:, 0].tolist() == [0.5, 0.5j]
