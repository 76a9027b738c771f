"""Checks of the modem, which test_modem.py runs on GNU Radio's own Python."""

from itertools import repeat

import numpy as np

from uav_robust_bf.radio.link.modem.demodulator import Demodulator
from uav_robust_bf.radio.link.modem.modulator import Modulator
from uav_robust_bf.radio.link.modes import FRAME_SAMPLES, MODES

RNG = np.random.default_rng(0)
SENDER, RECEIVER = Modulator(["ann", "bob"]), Demodulator("ann")


def frames(modes, user="ann"):
    payloads = [RNG.bytes(mode.payload_bytes) for mode in modes]
    made = map(SENDER.modulate, repeat(user), payloads, modes, range(65535, 1 << 20))
    return payloads, np.concatenate(list(made))


def receive(samples, snr_db, pieces=7):
    """`snr_db` is for a signal of unit power, in the 52 of 64 carriers that are used."""
    noise = RNG.normal(0, np.sqrt(10 ** (-snr_db / 10) * 64 / 52 / 2), 2 * len(samples))
    samples = 1e-3 * (samples + noise.view(complex))
    found = [f for piece in np.array_split(samples, pieces) for f in RECEIVER.demodulate(piece)]
    return found + RECEIVER.flush()


def mean_sinr_db(found):
    return -10 * np.log10(np.mean([1 / frame.sinr for frame in found]))


def every_mode_works_at_its_sinr_and_fails_far_below():
    for mode in MODES:
        payloads, samples = frames([mode] * 4)
        assert abs(np.mean(np.abs(samples) ** 2) - 1) < 0.03
        found = receive(samples, mode.sinr_db)
        assert [frame.payload for frame in found] == payloads, mode
        assert [frame.slot for frame in found] == [65535, 0, 1, 2]
        assert not {frame.payload for frame in receive(samples, mode.sinr_db - 6)} & set(payloads)


def it_copes_with_a_real_receivers_offsets():
    """At 1 MS/s and 2.4 GHz, an oscillator that is 30 ppm off shifts the carrier by 72 kHz."""
    for ppm in (-30, 6.5, 13):  # the last two are at the detector's ambiguities
        payloads, samples = frames([MODES[-1], MODES[2], MODES[-1]])
        steps = np.repeat([1, -2, 1.5j], FRAME_SAMPLES)  # as new weights give
        samples = np.pad(samples * steps, (777, 223))
        fine = np.fft.ifft(
            np.insert(np.fft.fft(samples), len(samples) // 2, np.zeros(63 * len(samples)))
        )
        times = np.arange(len(samples)) * (1 + ppm * 1e-6) + 0.5
        sampled = 64 * np.interp(64 * times, np.arange(len(fine)), fine)
        sampled += 0.316j * np.roll(sampled, 9)
        wander = np.cumsum(RNG.normal(0, 1e-3, len(times)))
        found = receive(sampled * np.exp(2j * np.pi * ppm * 2.4e-3 * times + 1j * wander), 28)
        assert [frame.payload for frame in found] == payloads, ppm


def a_leaking_oscillator_hides_no_frame():
    """Its steady tone looks like a preamble to the detector, in every gap between frames."""
    payloads, samples = frames([MODES[2]] * 6)
    samples = np.pad(samples.reshape(6, -1), [(0, 0), (1234, 0)]).ravel()
    assert [frame.payload for frame in receive(samples + 0.1, 30)] == payloads


def the_sinr_is_the_formulas_even_when_no_payload_arrives():
    for interference, snr_db in ((0.0, 25), (0.1, 13), (0.5, 20), (0.0, 0)):
        samples, other = frames([MODES[-1]] * 12)[1], frames([MODES[2]] * 12, "bob")[1]
        found = receive(samples + np.sqrt(interference) * other, snr_db)
        expected_db = -10 * np.log10(interference + 10 ** (-snr_db / 10))
        assert len(found) >= 8 and abs(mean_sinr_db(found) - expected_db) < 0.4, expected_db


def nothing_else_is_taken_for_a_frame_or_hides_one():
    tone = np.exp(0.3j * np.arange(9000))
    rubbish = [frames(MODES[:3], "bob")[1], np.zeros(999), tone, [np.nan, np.inf, 1e30] * 9]
    payloads, samples = frames(MODES[:3])
    with np.errstate(invalid="ignore"):
        found = receive(np.concatenate([*rubbish, samples[:2000], samples]), 200, pieces=300)
    assert [frame.payload for frame in found][-3:] == payloads and len(found) <= 4


if __name__ == "__main__":
    try:
        every_mode_works_at_its_sinr_and_fails_far_below()
        it_copes_with_a_real_receivers_offsets()
        a_leaking_oscillator_hides_no_frame()
        the_sinr_is_the_formulas_even_when_no_payload_arrives()
        nothing_else_is_taken_for_a_frame_or_hides_one()
    finally:
        for part in (SENDER, RECEIVER):
            part.close()
