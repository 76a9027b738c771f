"""Reads the messages of an MCAP file from front to back.

The MCAP libraries need the index at the file's end, or whole chunks, and a recording that was cut
off has neither.
"""

import io
import struct
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

from uav_robust_bf.adapters.logs.bags.records import (
    MAX_MESSAGE_BYTES,
    Budget,
    Channel,
    DamageError,
    Record,
)
from uav_robust_bf.adapters.logs.bags.topics import usual_kind
from uav_robust_bf.core.errors import InputError

MAX_CHUNK_BYTES = 1 << 28  # a judgement: a chunk is unpacked in memory

_OTHER = "other"  # stands for a type that is not wanted, whose name and definition are not kept
# The length of the magic and the records' opcodes, by the MCAP specification.
_MAGIC_BYTES = 8
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 2, 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, arrival
_CHUNK_HEAD = struct.Struct("<16xQI")  # unpacked size, CRC


def mcap_records(path: Path, kinds: Collection[str], budget: Budget) -> Iterator[Record]:
    """Yield the messages whose types are in `kinds`.

    Raises DamageError after the last one if the file is damaged, or has channels with no schema.
    """
    reader = _Reader(kinds, budget)
    with path.open("rb") as stream:
        magic = stream.read(_MAGIC_BYTES)
        yield from reader.records(stream, path.stat().st_size)
        stream.seek(-len(magic), io.SEEK_END)
        is_whole = reader.ended and stream.read() == magic
    faults = []
    if reader.bad_chunks:
        faults.append(f"has damaged chunks, which were skipped: {reader.bad_chunks}")
    elif not is_whole:
        faults.append("cut short; what came before the cut was read")
    faults += [f"{fault}: {', '.join(topics):.200}" for fault, topics in reader.odd_topics.items()]
    if faults:
        raise DamageError("; ".join(faults))


class _Reader:
    """The state of one pass through a file: its schemas, its channels and its faults."""

    def __init__(self, kinds: Collection[str], budget: Budget) -> None:
        self.ended, self.bad_chunks = False, 0
        self.odd_topics: defaultdict[str, dict[str, None]] = defaultdict(dict)  # by their fault
        self._kinds, self._budget = kinds, budget
        self._schemas: dict[int, tuple[str, str]] = {}
        self._channels: dict[int, Channel] = {}

    def records(self, stream: IO[bytes], size: int, in_chunk: bool = False) -> Iterator[Record]:
        at = stream.tell()
        while at + _RECORD.size <= size:
            self._budget.count_record()
            opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
            at += _RECORD.size + length
            try:
                if opcode == _CHUNK and not in_chunk:
                    content = self._chunk(stream, is_whole=at <= size)
                    yield from self.records(io.BytesIO(content), len(content), in_chunk=True)
                elif opcode in (_DATA_END, _FOOTER):
                    self.ended = True
                    return
                elif not opcode or at > size:  # a power cut can leave zeros
                    return
                elif opcode == _MESSAGE and _MESSAGE_HEAD.size <= length <= MAX_MESSAGE_BYTES:
                    number, arrival_ns = _MESSAGE_HEAD.unpack(stream.read(_MESSAGE_HEAD.size))
                    if channel := self._channels.get(number):
                        yield channel, arrival_ns, stream.read(length - _MESSAGE_HEAD.size)
                elif opcode in (_SCHEMA, _CHANNEL) and length <= MAX_MESSAGE_BYTES:
                    self._define(opcode, io.BytesIO(stream.read(length)))
            except struct.error:
                return
            stream.seek(min(at, size))

    def _define(self, opcode: int, body: IO[bytes]) -> None:
        if opcode == _SCHEMA:
            number, kind, _, definition = _number(body, "H"), _text(body), _text(body), _text(body)
            kind = kind.replace("/msg/", "/").replace("/", "/msg/")
            self._schemas[number] = (
                (kind, definition) if kind in self._kinds else (_OTHER * bool(kind), "")
            )
            return
        number, schema = _number(body, "H"), _number(body, "H")
        topic, encoding = _text(body), _text(body)
        if encoding == "ros1":
            raise InputError(
                "holds ROS 1 messages; convert the original with "
                "`rosbags-convert --src FILE.bag --dst FOLDER`"
            )
        kind, definition = self._schemas.get(schema, ("", ""))
        fault = ""
        if encoding.lower() not in ("cdr", ""):
            if kind in self._kinds or usual_kind(topic):
                fault = f"these topics are encoded as {encoding:.20}, and only ROS 2's CDR is read"
            kind = ""
        elif not kind:  # the MCAP format allows a channel with no schema
            kind = usual_kind(topic)
            outcome = "their types are taken from their names" if kind else "they are not read"
            fault = f"these topics have no schema, so {outcome}"
        if fault:
            self.odd_topics[fault][topic[:200]] = None
        if kind in self._kinds:
            self._channels[number] = Channel(topic, kind, definition)

    def _chunk(self, stream: IO[bytes], is_whole: bool) -> bytes:
        """Its records, or as many of them as come before the cut."""
        size, checksum = _CHUNK_HEAD.unpack(stream.read(_CHUNK_HEAD.size))
        compression, packed_size = _text(stream), _number(stream, "Q")
        if max(size, packed_size) > MAX_CHUNK_BYTES:
            if not is_whole:
                return b""
            raise InputError(f"has a chunk larger than the limit of {MAX_CHUNK_BYTES:,} bytes")
        content = stream.read(packed_size)
        if compression:
            content = self._budget.unpacked(content, compression, size)
        if is_whole and (len(content) != size or (checksum and checksum != zlib.crc32(content))):
            self.bad_chunks += 1
            return b""
        return content


def _number(stream: IO[bytes], code: str) -> int:
    return int(struct.unpack(f"<{code}", stream.read(struct.calcsize(code)))[0])


def _text(stream: IO[bytes]) -> str:
    return stream.read(min(_number(stream, "I"), MAX_MESSAGE_BYTES)).decode(errors="replace")
