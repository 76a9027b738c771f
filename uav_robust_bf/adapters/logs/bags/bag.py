"""Opens a ROS 2 bag as one stream of messages in order of arrival, whatever its storage."""

import tempfile
from array import array
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from uav_robust_bf.adapters.logs.bags.layouts import Decoder, decoder
from uav_robust_bf.adapters.logs.bags.mcap import mcap_records
from uav_robust_bf.adapters.logs.bags.records import (
    MAX_MESSAGE_BYTES,
    Budget,
    Channel,
    DamageError,
    Record,
)
from uav_robust_bf.adapters.logs.bags.sqlite import sqlite_records
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.document import read_document
from uav_robust_bf.core.files.kinds import Kind, kind_of, refuse_other_kinds
from uav_robust_bf.core.files.output import DISK_FULL
from uav_robust_bf.core.files.text import file_error

_METADATA = "metadata.yaml"
_READERS = {Kind.MCAP: mcap_records, Kind.SQLITE: sqlite_records}
_ZSTD_START = b"\x28\xb5\x2f\xfd"
_MOST_TOPICS = 4096  # a judgement, far above a real graph's; it bounds a hostile file's work
_SAMPLES = 8  # messages that a layout is tried on, so that one damaged message cannot reject it


class Bag:
    """The messages of an open bag. They are kept in a temporary file, and indexed in memory."""

    def __init__(self, name: str, spool: IO[bytes]) -> None:
        self.name = name
        self.notes: list[str] = []
        self.kinds: dict[str, str] = {}  # the message type of each topic that has a message
        self.unreadable: Counter[str] = Counter()  # messages of each topic, in the latest reading
        self._spool = spool
        self._channels: dict[Channel, int] = {}
        self._numbers, self._arrivals_s, self._ends = array("H"), array("d"), array("q", [0])

    def add(self, channel: Channel, arrival_ns: int, data: bytes) -> None:
        """Store one serialised message."""
        if channel not in self._channels:
            if len(self._channels) == _MOST_TOPICS:
                raise InputError(f"has more than the limit of {_MOST_TOPICS:,} topics")
            self._channels[channel] = len(self._channels)
            self.kinds.setdefault(_absolute(channel.topic), channel.kind)
        self._numbers.append(self._channels[channel])
        self._arrivals_s.append(arrival_ns / 1e9)
        self._ends.append(self._ends[-1] + self._spool.write(data))

    def messages(self, topics: Collection[str]) -> Iterator[tuple[float, str, Any]]:
        """Yield the arrival in seconds, the topic and the decoded message, for those topics.

        Raises InputError if a topic's layout is unknown.
        """
        numbers = np.asarray(self._numbers)
        readers = {
            number: (topic, self._decoder(channel, np.flatnonzero(numbers == number)))
            for channel, number in self._channels.items()
            if (topic := _absolute(channel.topic)) in topics and channel.kind == self.kinds[topic]
        }
        rows = np.flatnonzero(np.isin(numbers, list(readers)))
        for topic in topics:
            self.unreadable[topic] = 0
        for row in rows[np.argsort(np.asarray(self._arrivals_s)[rows], kind="stable")]:
            topic, decode = readers[self._numbers[row]]
            try:
                message = decode(self._data(row))
            except Exception:  # damage surfaces as almost any kind of error
                self.unreadable[topic] += 1
            else:
                yield self._arrivals_s[row], topic, message

    def _decoder(self, channel: Channel, rows: Any) -> Decoder:
        if found := decoder(
            channel, [self._data(row) for row in rows[:: 1 + len(rows) // _SAMPLES]]
        ):
            return found
        cause = f"{channel.topic:.200}: its messages fit no known layout of {channel.kind}"
        advice = "; the bag stores none, so record with `ros2 bag record -s mcap`" * (
            not channel.definition
        )
        raise file_error(self.name, cause + advice)

    def _data(self, row: int) -> bytes:
        self._spool.seek(self._ends[row])
        return self._spool.read(self._ends[row + 1] - self._ends[row])


def is_bag(path: Path) -> bool:
    """Whether `path` is a folder, a bag's metadata, or an MCAP, SQLite or zstd file."""
    return path.is_dir() or path.name == _METADATA or kind_of(path) in (*_READERS, Kind.ZSTD)


def bag_files(path: Path) -> list[Path]:
    """Every file that belongs to the bag."""
    folder = path.parent if path.name == _METADATA else path
    try:
        return sorted(folder.iterdir()) if folder.is_dir() else [path]
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror}") from None


@contextmanager
def open_bag(path: Path, kinds: Collection[str]) -> Iterator[Bag]:
    """Open a bag's folder or one of its files, and keep the messages whose types are in `kinds`.

    Damage becomes a note on the bag. Raises InputError if nothing can be read.
    """
    beside = bag_files(path)
    names = {file.name for file in beside}
    # A recorder that is stopped while it compresses a file leaves both.
    files = [
        file
        for file in beside
        if (kind := kind_of(file)) in _READERS
        or (kind is Kind.ZSTD and not (file.suffix and file.stem in names))
    ]
    if not files:
        for file in beside:
            refuse_other_kinds(file)
        raise file_error(path, "is not a ROS 2 bag: it holds no MCAP or SQLite file")
    name = (path.parent if path.name == _METADATA else path).resolve().name
    with tempfile.TemporaryFile() as spool:
        bag = Bag(name, spool)
        bag.notes += [f"{name}: {lost:.200} is missing or empty." for lost in _lost(beside, files)]
        try:
            budget = Budget(sum(file.stat().st_size for file in files))
            for file in files:
                try:
                    for record in _records(file, kinds, budget):
                        bag.add(*record)
                except DamageError as damage:
                    bag.notes.append(f"{file.name}: {damage}.")
            spool.flush()
        except InputError as error:
            raise file_error(path, str(error)) from None
        except OSError as error:
            cause = f"cannot be read: {error.strerror or error}"
            if error.errno in DISK_FULL:
                with suppress(OSError):
                    spool.close()
                folder = tempfile.gettempdir()
                cause = f"cannot be unpacked in {folder}: {error.strerror}; set TMPDIR to another"
            raise file_error(path, cause) from None
        yield bag


def _records(file: Path, kinds: Collection[str], budget: Budget) -> Iterator[Record]:
    """The records of one file. rosbag2 can compress a whole file, or each message."""
    with tempfile.TemporaryDirectory() as folder:
        if kind_of(file) is Kind.ZSTD:
            with file.open("rb") as packed, (file := Path(folder, "bag")).open("wb") as plain:
                plain.writelines(budget.unpack(packed, "zstd"))
        if (kind := kind_of(file)) is None or kind not in _READERS:
            raise DamageError("does not unpack to a ROS 2 bag")
        for channel, arrival_ns, data in _READERS[kind](file, kinds, budget):
            if data.startswith(_ZSTD_START):
                data = budget.unpacked(data, "zstd", MAX_MESSAGE_BYTES)
            yield channel, arrival_ns, data


def _lost(beside: list[Path], found: list[Path]) -> list[str]:
    """The names of files that the metadata lists, but that are missing."""
    names = {file.name.removesuffix(".zstd") for file in found}
    with suppress(InputError, StopIteration, LookupError, TypeError):
        metadata: Any = read_document(next(file for file in beside if file.name == _METADATA))
        listed = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return [n for each in listed if (n := Path(each).name.removesuffix(".zstd")) not in names]
    return []


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")
