"""The record type and the size limits that the MCAP and SQLite readers share."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

from uav_robust_bf.core.errors import InputError

# These limits are judgements. They bound a hostile file's work, and admit hours of real flight.
MAX_BYTES = 1 << 33  # of a bag's files together, packed or unpacked
MAX_RECORDS = 20_000_000  # a judgement: hours of every input, which bounds a damaged file's cost
MAX_MESSAGE_BYTES = 1 << 20  # of the kinds that are read; others are passed over at any size
_MAX_RATIO = 1000  # of unpacked to packed bytes
_ANY_RATIO_BYTES = 1 << 26  # this much may be unpacked whatever the ratio
_BLOCK_BYTES = 1 << 16


class Channel(NamedTuple):
    """A topic with its message type, and that type's definition if the bag stores it."""

    topic: str
    kind: str  # such as sensor_msgs/msg/Imu
    definition: str = ""  # as .msg or IDL text; Humble's SQLite bags have none


Record = tuple[Channel, int, bytes]  # with its arrival in nanoseconds, and the message as CDR


class DamageError(Exception):
    """A file was not read in full, or not as it should be. The records before this still stand."""


class Budget:
    """Limits the bytes unpacked and the records read, so that a small file cannot take hours."""

    def __init__(self, packed_bytes: int) -> None:
        if packed_bytes > MAX_BYTES:
            raise InputError(f"is larger than the limit of {MAX_BYTES:,} bytes")
        self._limit = min(MAX_BYTES, _ANY_RATIO_BYTES + _MAX_RATIO * packed_bytes)
        self._bytes = self._records = 0

    def count_record(self) -> None:
        """Count one record. Raises InputError past the limit."""
        self._records += 1
        if self._records > MAX_RECORDS:
            raise InputError(f"has more than the limit of {MAX_RECORDS:,} messages")

    def unpack(self, source: IO[bytes], compression: str) -> Iterator[bytes]:
        """Blocks of the content, up to its end or to the first damage."""
        import lz4.frame
        import zstandard

        if compression == "zstd":
            stream = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
        elif compression == "lz4":
            stream = lz4.frame.open(source)
        else:
            raise InputError(f"is compressed with {compression!r:.40}; only zstd and lz4 are read")
        with suppress(zstandard.ZstdError, RuntimeError, EOFError):
            while block := stream.read1(_BLOCK_BYTES):
                self._bytes += len(block)
                if self._bytes > self._limit:
                    raise InputError(f"unpacks to more than its limit of {self._limit:,} bytes")
                yield block

    def unpacked(self, data: bytes, compression: str, most_bytes: int) -> bytes:
        """The content, which is cut off soon after `most_bytes`."""
        content = bytearray()
        for block in self.unpack(io.BytesIO(data), compression):
            content += block
            if len(content) > most_bytes:
                break
        return bytes(content)
