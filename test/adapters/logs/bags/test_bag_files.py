"""Every way that a bag is stored gives the same messages."""

import shutil
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import lz4.frame
import numpy as np
import pytest
import synthetic_bags as made
import zstandard

from uav_robust_bf.adapters.logs.bags import layouts, records
from uav_robust_bf.adapters.logs.bags.bag import open_bag
from uav_robust_bf.adapters.logs.bags.topics import KINDS
from uav_robust_bf.core.errors import InputError

ROWS = sorted([*made.vehicle_rows(0.5), *made.report_rows(0, "ana", 5, 6)], key=lambda row: row[0])
IMU = next(message for _, topic, message in ROWS if topic == "/imu/data")


def arrivals(rows):
    return [(round(time_s, 4), topic) for time_s, topic, _ in rows]


def read(path):
    with open_bag(path, KINDS) as bag:
        return list(bag.messages(bag.kinds)), bag.notes


def only_file(folder):
    (file,) = (file for file in folder.iterdir() if file.suffix != ".yaml")
    return file


def many(count, padding=0):
    random = np.random.default_rng(0)
    headers = (replace(IMU.header, frame_id=random.bytes(padding // 2).hex()) for _ in range(count))
    return [(n / 100, "/imu/data", replace(IMU, header=each)) for n, each in enumerate(headers)]


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *(("mcap", mode) for mode in (None, "storage", "file", "message")),
        *(("sqlite3", mode) for mode in (None, "file", "message")),
        ("humble", None),
    ],
)
def test_a_folder_or_its_file_gives_every_message(tmp_path, storage, compression):
    by_topic = sorted(ROWS, key=lambda row: row[1])
    folder = made.write_bag(tmp_path / "bag", by_topic, storage, compression)
    bare = shutil.copy(only_file(folder), tmp_path / "no suffix?#")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    for path in (folder, folder / "metadata.yaml", bare):
        rows, notes = read(path)
        assert (arrivals(rows), notes) == (arrivals(ROWS), [])
    for (*_, got), (*_, sent) in zip(rows, ROWS, strict=True):
        encoded = (made.store().serialize_cdr(each, each.__msgtype__) for each in (got, sent))
        assert bytes(next(encoded)) == bytes(next(encoded))
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_split_bag_is_joined_with_or_without_its_metadata(tmp_path):
    (folder := tmp_path / "split").mkdir()
    for name, rows, storage in (("s_9.db3", ROWS[:10], "humble"), ("s_10.mcap", ROWS[10:], "mcap")):
        only_file(made.write_bag(tmp_path / storage, rows, storage)).rename(folder / name)
    assert arrivals(read(folder)[0]) == arrivals(ROWS)
    listed = "rosbag2_bagfile_information: {relative_file_paths: [s_9.db3, s_10.mcap, s_11.mcap]}"
    (folder / "metadata.yaml").write_text(listed)
    assert read(folder)[1] == ["split: s_11.mcap is missing or empty."]


@pytest.mark.parametrize(
    ("storage", "compression", "least_share"),
    [("mcap", None, 0.97), ("sqlite3", None, 0.9), ("mcap", "storage", 0), ("sqlite3", "file", 0)],
)
def test_a_bag_that_was_cut_off_gives_what_it_has(tmp_path, storage, compression, least_share):
    """It is large enough for two chunks, and for SQLite's tree to be three pages deep."""
    count = 600
    file = only_file(made.write_bag(tmp_path / "bag", many(count, 3000), storage, compression))
    whole = file.read_bytes()
    for size in (len(whole) * 3 // 4, len(whole) // 2 // 4096 * 4096):
        file.write_bytes(whole[:size])
        with open_bag(file, KINDS) as bag:
            times_s = [time_s for time_s, _, _ in bag.messages(bag.kinds)]
        assert times_s == pytest.approx(np.arange(len(times_s)) / 100)
        assert count > len(times_s) > max(least_share * count * size / len(whole), 50)
        assert ["cut short" in note for note in bag.notes] == [True]


def test_a_cut_after_the_last_message_gets_a_note_too(tmp_path):
    file = only_file(made.write_bag(tmp_path / "bag", ROWS))
    file.write_bytes(file.read_bytes()[:-20])
    rows, notes = read(file)
    assert (arrivals(rows), ["cut short" in note for note in notes]) == (arrivals(ROWS), [True])


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_damage_anywhere_gives_messages_or_one_line(tmp_path, storage):
    file = only_file(made.write_bag(tmp_path / "bag", ROWS[:12], storage))
    whole, random, survived = file.read_bytes(), np.random.default_rng(0), 0
    for at in random.integers(20, len(whole), 40):
        file.write_bytes(whole[:at] + random.bytes(8) + whole[at + 8 :] * int(at % 2))
        try:
            survived += bool(read(file)[0])
        except InputError as error:
            assert "\n" not in str(error)
    assert survived > 10


def test_what_a_killed_recorder_left_in_its_journal_is_read(tmp_path):
    file = only_file(made.write_bag(tmp_path / "bag", many(3), "humble"))
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; INSERT INTO messages (topic_id, timestamp, data) "
            "SELECT topic_id, timestamp + 1000000000, data FROM messages"
        )
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    assert len(read(killed)[0]) == 6


def chunked(compression, packed, size):
    """An MCAP file of one chunk."""
    body = struct.pack(
        f"<16xQII{len(compression)}sQ", size, 0, len(compression), compression, len(packed)
    )
    chunk = struct.pack("<BQ", 6, len(body + packed)) + body + packed
    return b"\x89MCAP0\r\n" + chunk + struct.pack("<BQI", 15, 4, 0) + b"\x89MCAP0\r\n"


def test_chunks_in_lz4_are_read(tmp_path):
    records = only_file(made.write_bag(tmp_path / "bag", many(3))).read_bytes()[8:]
    at, inner = 0, b""
    while records[at] != 15:
        end = at + 9 + int.from_bytes(records[at + 1 : at + 9], "little")
        inner += records[at + 49 : end] if records[at] == 6 else records[at:end]
        at = end
    (tmp_path / "lz4").write_bytes(chunked(b"lz4", lz4.frame.compress(inner), len(inner)))
    assert [len(part) for part in read(tmp_path / "lz4")] == [3, 0]


def test_limits_are_kept(tmp_path, monkeypatch):
    def refusal(content):
        (tmp_path / "big").write_bytes(content)
        with pytest.raises(InputError) as error:
            read(tmp_path / "big")
        return str(error.value)

    bomb, whole = zstandard.compress(bytes(1 << 24)), made.write_bag(tmp_path / "bag", many(20))
    assert "chunk larger than the limit" in refusal(chunked(b"zstd", bomb, 1 << 40))
    monkeypatch.setattr(records, "_ANY_RATIO_BYTES", 0)
    assert "unpacks to more than its limit" in refusal(chunked(b"zstd", bomb, 1 << 24))
    assert "unpacks to more than its limit" in refusal(bomb)
    monkeypatch.setattr(records, "MAX_RECORDS", 10)
    assert "limit of 10 messages" in refusal(only_file(whole).read_bytes())
    monkeypatch.setattr(records, "MAX_BYTES", 100)
    assert "larger than the limit of 100 bytes" in refusal(only_file(whole).read_bytes())


def test_a_database_that_is_no_bag_is_refused_without_running_its_views(tmp_path):
    endless = "WITH RECURSIVE n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n) SELECT x FROM n"
    with closing(sqlite3.connect(tmp_path / "other.db3")) as database:
        database.executescript(f"CREATE TABLE topics (name); CREATE VIEW messages AS {endless}")
    with pytest.raises(InputError, match="not a ROS 2 bag"):
        read(tmp_path / "other.db3")


@pytest.mark.parametrize("field", ["string[2000000000] x", "Empty[2000000000] x", "Empty x", "(("])
def test_a_definition_cannot_ask_for_endless_work(field):
    definition = f"{field}\n{'=' * 80}\nMSG: px4_msgs/Empty\nuint8[0] nothing"
    channel = records.Channel("/attitude", "px4_msgs/msg/VehicleAttitude", definition)
    assert layouts.decoder(channel, [b"\0\1\0\0"]) is None


def test_a_bags_own_definition_may_be_idl():
    definition = (
        f"{'=' * 80}\nIDL: px4_msgs/msg/VehicleLandDetected\n"
        "module px4_msgs { module msg { struct VehicleLandDetected { boolean landed; }; }; };"
    )
    channel, data = (
        records.Channel("/land", "px4_msgs/msg/VehicleLandDetected", definition),
        b"\0\1\0\0\1",
    )
    assert layouts.decoder(channel, [data])(data).landed


def test_the_layouts_of_earlier_releases_are_px4s_own(shared_dir):
    kind, hashes = "px4_msgs/msg/VehicleLocalPosition", shared_dir / "px4-type-hashes.csv"
    theirs = {row.split(",")[-1] for row in hashes.read_text().split() if "LocalPosition," in row}
    texts = layouts._releases("px4_msgs", "VehicleLocalPosition")
    assert {layouts._store(kind, text).hash_rihs01(kind) for text in texts} == theirs
