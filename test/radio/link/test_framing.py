"""From datagrams to frames and back, and which frames go into which slot. No GNU Radio."""

import numpy as np
import pytest

from uav_robust_bf.radio.block.transmitter import Transmitter
from uav_robust_bf.radio.block.wire import Frame, encode
from uav_robust_bf.radio.link.framing import DatagramQueue, Reassembler
from uav_robust_bf.radio.link.modes import FRAME_SAMPLES, FRAMING_BYTES, MODES, mode_for
from uav_robust_bf.radio.link.source import FrameSource
from uav_robust_bf.scheduling.rate.modes import DEFAULT_MODES


def queue_of(datagrams, user="ann"):
    queue = DatagramQueue(user, 1000, 1500)
    for each in datagrams:
        queue.put(each)
    return queue


def random_datagrams(rng):
    """All differ but the empty ones, and many are as long as a frame's room, or nearly."""
    sizes = rng.choice([0, 8, 105, 106, 107, 108, 226, 576, 1500], 200)
    return [rng.bytes(size) for size in sizes]


@pytest.mark.parametrize("seed", range(5))
def test_datagrams_arrive_once_and_in_order_through_any_modes_and_repeats(seed):
    rng = np.random.default_rng(seed)
    sent, arrived, reassembler = random_datagrams(rng), [], Reassembler("ann")
    queue = queue_of(sent)
    while queue:
        arrived += reassembler.unpack(queue.pack(MODES[rng.integers(8)].payload_bytes))
        if rng.random() < 0.7:  # or else the transmitter believes that the frame was cut short
            queue.commit()
    assert arrived == sent
    assert (queue.counts["sent"], reassembler.counts["lost"]) == (200, 0)


@pytest.mark.parametrize("seed", range(5))
def test_a_damaged_frame_costs_only_the_datagrams_that_it_touches(seed):
    rng = np.random.default_rng(seed)
    sent = [rng.bytes(size) for size in rng.integers(4, 1500, 200)]
    queue, reassembler, arrived, touched = queue_of(sent), Reassembler("ann"), [], set()
    while queue:
        payload, first = (
            bytearray(queue.pack(MODES[rng.integers(8)].payload_bytes)),
            200 - len(queue),
        )
        queue.commit()
        if 0 < first < 190 and rng.random() < 0.1:
            payload[rng.integers(len(payload))] ^= 1
            touched |= set(range(first, 201 - len(queue)))
        arrived += reassembler.unpack(bytes(payload))
    numbers = [sent.index(each) for each in arrived]
    assert numbers == sorted(set(numbers)) and set(numbers) >= set(range(200)) - touched
    assert reassembler.counts["lost"] == 200 - len(arrived) > 0


def test_another_users_frames_are_refused_and_a_restarted_transmitter_is_heard():
    reassembler = Reassembler("ann")
    assert reassembler.unpack(queue_of([b"hello"], "bob").pack(119)) == []
    for word in (b"first run", b"second run"):
        assert reassembler.unpack(queue_of([word]).pack(119)) == [word]


def test_the_queue_is_bounded_and_counts_what_it_drops():
    queue = DatagramQueue("ann", 2, 1500)
    for size in (1501, 1500, 1, 1):
        queue.put(bytes(size))
    assert len(queue) == 2 and queue.counts == {"sent": 0, "queue_full": 1, "too_long": 1}


def test_the_scheduler_plans_with_the_rates_that_the_frames_really_hold():
    assert [(mode.sinr_db, mode.bits_per_hz) for mode in MODES] == list(DEFAULT_MODES)
    for mode in MODES:
        fitting = bytes(mode.payload_bytes - FRAMING_BYTES)
        assert Reassembler("ann").unpack(queue_of([fitting]).pack(mode.payload_bytes)) == [fitting]
        assert mode_for(mode.sinr_db) == mode_for(mode.sinr_db + 0.9) == mode
        assert mode_for(mode.sinr_db - 0.01) == MODES[max(MODES.index(mode) - 1, 0)]


class Rig:
    """Two users' sources in the beamformer, with a modem that records what it is given."""

    def __init__(self, datagrams):
        self.made, self.queues = [], [queue_of(datagrams), queue_of([], "bob")]
        sources = [FrameSource(queue, self.modulate) for queue in self.queues]
        self.block = Transmitter(["ann", "bob"], 2, 1e9, 30, sources=sources)

    def modulate(self, payload, mode, slot):
        self.made.append((payload, mode, slot))
        return np.full(FRAME_SAMPLES, len(self.made) / 64, np.complex64)

    def slot(self, number, start, until, targets, status="OK"):
        """Times are in frames. The columns are in the opposite order to the inputs."""
        times = (round(each * FRAME_SAMPLES) for each in (start, until))
        weights = np.eye(2)[::-1] + 0j
        frame = Frame(*times, ("bob", "ann"), weights, status, slot=number, target_sinr_db=targets)
        self.block.receive(encode(frame))

    def send(self, frames):
        """Returns, for each user, what was given for each frame that went out whole."""
        out, at = np.empty((2, round(frames * FRAME_SAMPLES)), np.complex64), 0
        while at < out.shape[1]:
            at += self.block.write([], out[:, at : at + 1000])[0]
        runs = (zip(*np.unique(64 * row.real, return_counts=True), strict=True) for row in out)
        return [[self.made[int(k) - 1] for k, n in own if k and n == FRAME_SAMPLES] for own in runs]


def test_each_frame_has_its_slots_mode_and_an_idle_user_gets_one_frame_a_slot():
    rig = Rig([bytes(1500)] * 9)
    rig.slot(7, 0, 3, (22, 10))
    rig.slot(8, 2.5, 5.6, (5, 15))
    rig.slot(9, 5.6, 6.7, (22, 22), "BEST_EFFORT")
    ann, bob = ([(mode.sinr_db, slot) for _, mode, slot in own] for own in rig.send(7))
    assert ann == [(8, 7)] * 2 + [(14.5, 8)] * 3 + [(2, 9)]
    assert bob == [(22, 7), (5, 8), (2, 9)]


def test_a_frame_that_new_weights_cut_short_goes_again_in_the_new_mode():
    datagram = bytes(range(250)) * 4
    rig = Rig([datagram])
    rig.slot(0, 0, 9, (22, 22))
    assert rig.send(0.9) == [[], []]
    rig.slot(1, 0.9, 9, (10, 10))
    reassembler = Reassembler("ann")
    assert [reassembler.unpack(each[0]) for each in rig.send(9)[0]] == [[], [], [datagram]]


@pytest.mark.parametrize(
    ("length", "targets", "words"),
    [(0.9, (10, 10), "too short"), (2, (10, 1), "ann has a target of 1 dB"), (2, (), "slowest")],
)
def test_slots_that_the_link_cannot_use_well_are_named(caplog, length, targets, words):
    rig = Rig([b"hello"])
    for number in range(4):
        rig.slot(number, number * length, (number + 1) * length, targets)
    rig.send(4 * length)
    assert words in caplog.text
