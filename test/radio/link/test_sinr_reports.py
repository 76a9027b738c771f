"""When the receiver reports its SINR."""

import pytest

from uav_robust_bf.radio.link.reports import SinrReport, SlotMeter


def test_a_slot_is_reported_once_with_the_mean_of_its_interference_and_noise():
    meter = SlotMeter("ann")
    assert meter.add(7, 1 / 0.15, 0.0) + meter.add(7, 1 / 0.05, 0.01) + meter.poll(0.02) == []
    assert meter.add(8, 100, 0.1) == [SinrReport("ann", 7, pytest.approx(10))]
    assert meter.poll(0.16) == [SinrReport("ann", 8, pytest.approx(20))]
    assert meter.add(8, 100, 0.19) + meter.poll(0.5) + meter.flush() == []


def test_silence_is_reported_once_a_second_but_only_after_something_was_heard():
    meter = SlotMeter("ann")
    assert meter.poll(100) == []
    meter.add(1, 10, 100)
    reports = {tenth: meter.poll(100 + tenth / 10) for tenth in range(1, 46)}
    assert [(tenth, each[0].slot) for tenth, each in reports.items() if each] == [
        (1, 1),
        (30, None),
        (40, None),
    ]
