"""Packs datagrams into frames of a fixed size, and joins them again. No GNU Radio import.

A frame's payload holds, in network byte order:

- the number of its first datagram (4 bytes), and how many of its bytes earlier frames held (2);
- segments of consecutive datagrams, each after its length (2), whose top bit marks the last one;
- zeros, and a CRC-32 of all that and of the user's id (4).

A datagram may span any number of frames, slots and modes, so none is too long for a slot.
"""

import secrets
import struct
import zlib
from collections import Counter, deque

MAX_DATAGRAM_BYTES = (1 << 15) - 1
_START, _LENGTH, _CRC = struct.Struct(">IH"), struct.Struct(">H"), struct.Struct(">I")
_IS_LAST, _NUMBERS = 1 << 15, 1 << 32
# A larger step in the numbers means that the transmitter has restarted, at a random number.
_MAX_STEP = 1 << 20


def _crc(body: bytes, user_id: str) -> bytes:
    return _CRC.pack(zlib.crc32(body, zlib.crc32(user_id.encode())))


class DatagramQueue:
    """One user's waiting datagrams: at most `limit` of them, of at most `mtu` bytes each.

    One thread may `put` while another packs. `counts` has `sent`, `queue_full` and `too_long`.
    """

    def __init__(self, user_id: str, limit: int, mtu: int) -> None:
        self.counts = Counter(sent=0, queue_full=0, too_long=0)
        self._user_id, self._limit, self._mtu = user_id, limit, min(mtu, MAX_DATAGRAM_BYTES)
        self._waiting: deque[bytes] = deque()
        self._number, self._offset = secrets.randbelow(_NUMBERS), 0
        self._packed = 0, 0  # the datagrams that the last payload ends, and the offset after it

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, datagram: bytes) -> None:
        """Queue a datagram, or count why it is dropped."""
        if len(datagram) > self._mtu:
            self.counts["too_long"] += 1
        elif len(self._waiting) >= self._limit:
            self.counts["queue_full"] += 1
        else:
            self._waiting.append(datagram)

    def pack(self, size: int) -> bytes:
        """The next payload of `size` bytes. Its data stays in the queue until `commit`."""
        body, ended, offset = _START.pack(self._number, self._offset), 0, self._offset
        while (
            ended < len(self._waiting) and (room := size - len(body) - _CRC.size - _LENGTH.size) > 0
        ):
            datagram = self._waiting[ended]
            segment = datagram[offset : offset + room]
            is_last = offset + room >= len(datagram)
            body += _LENGTH.pack(len(segment) + is_last * _IS_LAST) + segment
            ended, offset = (ended + 1, 0) if is_last else (ended, offset + room)
        self._packed, body = (ended, offset), body.ljust(size - _CRC.size, b"\0")
        return body + _crc(body, self._user_id)

    def commit(self) -> None:
        """Remove the data of the last payload, which has gone out whole."""
        ended, self._offset = self._packed
        for _ in range(ended):
            self._waiting.popleft()
        self._number = (self._number + ended) % _NUMBERS
        self.counts["sent"] += ended


class Reassembler:
    """Turns one user's payloads back into datagrams, each whole, in order and at most once.

    `counts` has `frames`, `bad_frames` among them, and the datagrams `received` and `lost`.
    """

    def __init__(self, user_id: str) -> None:
        self.counts = Counter(frames=0, bad_frames=0, received=0, lost=0)
        self._user_id = user_id
        self._number: int | None = None  # of the datagram that is due
        self._start = b""  # what has arrived of it

    def unpack(self, payload: bytes) -> list[bytes]:
        """The datagrams that this payload completes."""
        body = payload[: -_CRC.size]
        self.counts["frames"] += 1
        if _crc(body, self._user_id) != payload[-_CRC.size :]:
            self.counts["bad_frames"] += 1
            return []
        (number, offset), at, datagrams = _START.unpack_from(body), _START.size, []
        while at + _LENGTH.size <= len(body) and (field := _LENGTH.unpack_from(body, at)[0]):
            is_last, length = divmod(field, _IS_LAST)
            at += _LENGTH.size + length
            datagrams += self._add(number, offset, body[at - length : at], bool(is_last))
            number, offset = (number + 1) % _NUMBERS, 0
        self.counts["received"] += len(datagrams)
        return datagrams

    def _add(self, number: int, offset: int, segment: bytes, is_last: bool) -> list[bytes]:
        """Take a segment, and return the datagram that it completes, if any."""
        step = _MAX_STEP if self._number is None else (number - self._number) % _NUMBERS
        if step > _NUMBERS - _MAX_STEP:
            return []  # a frame that was cut short had arrived after all, and was sent again
        self.counts["lost"] += step if step < _MAX_STEP else 0
        start = b"" if step else self._start
        is_intact = offset <= len(start)
        joined = start[:offset] + segment if is_intact else b""
        self._number, self._start = (number + is_last) % _NUMBERS, b"" if is_last else joined
        self.counts["lost"] += is_last and not is_intact
        return [joined] if is_last and is_intact else []
