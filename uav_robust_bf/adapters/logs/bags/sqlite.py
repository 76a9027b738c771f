"""Reads the messages of an SQLite bag without writing to it, and salvages one that was cut off."""

import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from uav_robust_bf.adapters.logs.bags.records import (
    MAX_MESSAGE_BYTES,
    Budget,
    Channel,
    DamageError,
    Record,
)
from uav_robust_bf.core.errors import InputError

_JOURNALS = ("-wal", "-journal")
_LEAF_PAGE = 13  # the type of a table's leaf page, by SQLite's file format
_CUT = "cut short or damaged; the messages that are whole were read"

_Row = tuple[int, int, int, bytes]  # its own id, its topic's, the arrival and the message


def sqlite_records(path: Path, kinds: Collection[str], budget: Budget) -> Iterator[Record]:
    """Yield the messages whose types are in `kinds`. Raises DamageError last if any were lost."""
    channels: dict[int, Channel] = {}
    last_id, damaged = 0, _is_cut(path)
    try:
        with _opened(path) as database:
            for number, channel in _channels(database):
                if channel.kind in kinds:
                    channels[number] = channel
            for last_id, topic, arrival_ns, data in () if damaged else _rows(database, channels):  # noqa: B007
                budget.count_record()
                yield channels[topic], arrival_ns, data
    except sqlite3.DatabaseError:
        damaged = True
    if damaged:
        for row_id, topic, arrival_ns, data in _salvaged_rows(path):
            budget.count_record()
            if row_id > last_id and topic in channels:
                yield channels[topic], arrival_ns, data
        raise DamageError(_CUT)


def _journals(path: Path) -> list[Path]:
    beside = (path.with_name(path.name + suffix) for suffix in _JOURNALS)
    return [journal for journal in beside if journal.is_file() and journal.stat().st_size]


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    """Open the database. If a killed recorder left a journal, SQLite applies it to a copy."""
    with tempfile.TemporaryDirectory() as folder:
        address = f"{path.resolve().as_uri()}?immutable=1"
        if journals := _journals(path):
            for file in (path, *journals):
                shutil.copyfile(file, Path(folder, file.name))
            address = Path(folder, path.name).as_uri()
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            database.execute("PRAGMA writable_schema = ON")  # opens a file that lacks its end
            database.execute("PRAGMA trusted_schema = OFF")
            yield database


def _channels(database: sqlite3.Connection) -> Iterator[tuple[int, Channel]]:
    # A view of the same name could run for ever.
    listed = database.execute("SELECT name FROM sqlite_master WHERE sql LIKE 'CREATE TABLE%'")
    tables = {name for (name,) in listed}
    if not {"topics", "messages"} <= tables:
        raise InputError("is an SQLite database, but not a ROS 2 bag")
    definitions = {}
    if "message_definitions" in tables:
        with suppress(sqlite3.DatabaseError):
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
    for number, topic, kind in database.execute("SELECT rowid, name, type FROM topics"):
        yield number, Channel(str(topic), str(kind), str(definitions.get(kind, "")))


def _rows(database: sqlite3.Connection, topics: Collection[int]) -> Iterator[_Row]:
    return database.execute(
        "SELECT rowid, topic_id, CAST(timestamp AS INTEGER), data FROM messages "
        f"WHERE topic_id IN ({', '.join(map(str, topics))}) AND timestamp NOT NULL "
        f"AND typeof(data) = 'blob' AND length(data) <= {MAX_MESSAGE_BYTES} ORDER BY rowid"
    )


def _page_bytes(path: Path) -> int:
    with path.open("rb") as stream:
        size = int.from_bytes(stream.read(18)[16:], "big")
    return size if size >= 512 else 1 << 16


def _is_cut(path: Path) -> bool:
    """Whether the file ends inside a page, which SQLite would silently fill with zeros."""
    return bool(path.stat().st_size % _page_bytes(path))


def _salvaged_rows(path: Path) -> Iterator[_Row]:
    """The messages on each whole leaf page, since the pages that lead to them may be lost.

    A message larger than a page is left out.
    """
    size = _page_bytes(path)
    with path.open("rb") as stream:
        while len(page := stream.read(size)) == size:
            if page[0] == _LEAF_PAGE:
                with suppress(struct.error, IndexError):
                    for at in struct.unpack_from(f">{int.from_bytes(page[3:5], 'big')}H", page, 8):
                        if row := _row(page, at):
                            yield row


def _row(page: bytes, at: int) -> _Row | None:
    """The cell at that offset, if its columns are a message's: null, two integers and a blob."""
    numbers = []
    for _ in range(7):  # the cell's size and id, the size of its header, and the columns' types
        value = 0
        for byte in page[at : at + 9]:
            value, at = value << 7 | byte & 127, at + 1
            if byte < 128:
                break
        numbers.append(value)
    size, row_id, _, key, *integers, blob = numbers
    if key or size > len(page) - 35 or blob < 12 or blob % 2:
        return None
    values = []
    for code in integers:
        width = (0, 1, 2, 3, 4, 6, 8, 0, 0, 0)[code]  # 8 and 9 stand for the values 0 and 1
        values.append(int.from_bytes(page[at : at + width], "big") if width else code - 8)
        at += width
    return row_id, values[0], values[1], page[at : at + (blob - 12) // 2]
