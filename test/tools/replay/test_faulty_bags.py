"""Bags whose stamps drift or arrive late, and MCAP files that do not say what they hold."""

import struct
from pathlib import Path

import numpy as np
import pytest
import synthetic_bags as made
from replaying import refusal, replay
from synthetic_logs import BOOT_UTC_S

SECONDS = 8
USERS = [{"id": "ana", "east_m": 0, "north_m": 0}]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drifting(link, rate, period_s):
    """Messages that arrive on time, with stamps that lose `rate` until each step."""
    for at_s, topic, message in (made.px4_rows if link == "px4" else made.vehicle_rows)(SECONDS):
        since_s = round((at_s - BOOT_UTC_S) * 20) / 20
        stamp_s = BOOT_UTC_S + since_s - rate * (since_s % period_s)
        if link == "px4":
            message.timestamp = round(stamp_s * 1e6)
        else:
            message.header.stamp = made.message(
                "builtin_interfaces/msg/Time", **made.stamp(stamp_s)
            )
        yield at_s, topic, message


@pytest.mark.parametrize(
    ("link", "rate", "period_s", "words"),
    [
        ("px4", 0.12, 5, "12.0% slow and is stepped once"),
        ("ros", 0.12, 5, "12.0% slow and is stepped once"),
        ("px4", 0.12, 99, "12.0% slow, so"),
        ("px4", -0.12, 5, "12.0% fast and is stepped once"),
    ],
)
def test_a_drifting_clock_is_named_and_costs_no_slot(link, rate, period_s, words):
    bag = made.write_bag(Path("bag"), drifting(link, rate, period_s))
    for options in ((), ("--scenario=s.json",)):
        summary, _ = replay(bag, *options, users=USERS)
        notes = " ".join(summary["notes"])
        assert summary["slots"] == pytest.approx(10 * SECONDS, abs=1)
        assert f"the vehicle's clock runs {words}" in notes
        assert "gaps" not in notes


def test_the_slots_of_a_slow_clock_have_the_status_that_the_node_would_give():
    rows = [*drifting("px4", 0.12, 5), *made.report_rows(SECONDS, "ana", 0, 0)]
    _, columns = replay(made.write_bag(Path("bag"), rows))
    assert set(columns["status"][2:15]) == set(columns["status"][53:65]) == {"ok"}
    assert set(columns["status"][35:49]) == {"stale_input"}


def test_a_backlog_that_drains_is_neither_a_gap_nor_a_clock():
    def delayed(at_s):
        return BOOT_UTC_S + np.interp(at_s - BOOT_UTC_S, [0, 5.5, 6.5, 9], [0, 6.4, 6.5, 9])

    rows = [(delayed(at_s), *rest) for at_s, *rest in made.vehicle_rows(SECONDS)]
    summary, _ = replay(made.write_bag(Path("bag"), rows))
    notes = " ".join(summary["notes"])
    assert summary["slots"] == pytest.approx(10 * SECONDS, abs=2)
    assert "arrived, but were late" in notes
    assert "gaps" not in notes and "clock runs" not in notes


def schemaless(rows, encoding=b"cdr"):
    """An MCAP file whose channels have schema 0, which the format defines as none."""

    def record(opcode, body):
        return struct.pack("<BQ", opcode, len(body)) + body

    def text(raw):
        return struct.pack("<I", len(raw)) + raw

    magic, numbers = b"\x89MCAP0\r\n", {}
    parts = [magic, record(1, text(b"ros2") + text(b""))]
    for at_s, topic, message in rows:
        if topic not in numbers:
            numbers[topic] = len(numbers) + 1
            names = text(topic.encode()) + text(encoding) + text(b"")
            parts.append(record(4, struct.pack("<HH", numbers[topic], 0) + names))
        head = struct.pack("<HIQQ", numbers[topic], 0, round(at_s * 1e9), round(at_s * 1e9))
        data = made.store().serialize_cdr(message, message.__msgtype__)
        parts.append(record(5, head + bytes(data)))
    Path("a.mcap").write_bytes(
        b"".join([*parts, record(15, bytes(4)), record(2, bytes(20)), magic])
    )
    return "a.mcap"


@pytest.mark.parametrize(
    "vehicle",
    [
        made.px4_rows(1.4),
        made.vehicle_rows(1.4),
        made.vehicle_rows(
            1.4, made.MAVROS | {"pose": "/mavros/local_position/odom"}, pose_kind="Odometry"
        ),
    ],
    ids=["px4", "ros", "mavros"],
)
def test_a_file_with_no_schemas_gives_the_same_replay(vehicle):
    rows = [*vehicle, *made.report_rows(1.4, "ana", 0, 0)]
    _, expected = replay(made.write_bag(Path("bag"), rows))
    summary, columns = replay(schemaless(rows))
    np.testing.assert_equal(columns, expected)
    assert summary["schemes"]["exact"]["status_slots"] == {"ok": 14}
    assert "no schema, so their types are taken from their names" in summary["notes"][0]


def test_what_cannot_be_read_without_a_schema_is_named():
    rows = list(made.vehicle_rows(0.5, {"imu": "/a", "pose": "/b", "fix": "/c"}))
    assert "no schema, so they are not read: /b, /c, /a" in refusal(schemaless(rows))
    assert "encoded as json" in refusal(schemaless(made.vehicle_rows(0.5), b"json"))
