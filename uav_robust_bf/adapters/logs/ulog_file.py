"""Reads the topics of a ULog with pyulog, and reports damage that pyulog passes over."""

import io
import os
from collections import Counter
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from pyulog import ULog

from uav_robust_bf.core.files.text import file_error, open_input

MAX_BYTES = 1 << 30  # a judgement: pyulog keeps the topics that it reads in memory
_HEADER_BYTES = 3  # of each message

Topic = dict[str, NDArray[Any]]  # each field's values, one for each message


class _ReadMonitor:
    """A file that records how reading ended, since pyulog stops at damage without saying so."""

    def __init__(self, stream: io.BufferedReader) -> None:
        self._stream = stream
        self.seek, self.tell = stream.seek, stream.tell
        self._short_reads: Counter[int] = Counter()
        self.ended_whole = False

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        if len(data) < size:
            self.ended_whole = size == _HEADER_BYTES and not data
            self._short_reads[len(data)] += 1
            if self._short_reads[len(data)] > 100:  # pyulog can circle on a damaged ending
                raise EOFError("its definitions are damaged")
        return data

    def close(self) -> None:
        """The file's owner closes it."""


def read_topics(path: str | Path, names: list[str]) -> tuple[dict[str, Topic], list[str]]:
    """The first instance of each named topic that the log has, and notes on damage."""
    with open_input(path, MAX_BYTES) as stream:
        if not stream.peek(16).startswith(ULog.HEADER_BYTES):
            raise file_error(path, "is not a PX4 ULog (.ulg) file")
        monitor = _ReadMonitor(stream)
        try:
            with redirect_stdout(io.StringIO()):  # pyulog prints its warnings
                log = ULog(monitor, names)
        except Exception as error:  # damage surfaces as almost any kind of error
            raise file_error(path, f"cannot be read as a ULog: {error}") from None
        unread = os.fstat(stream.fileno()).st_size - stream.tell()

    notes = []
    if unread > 0:
        notes.append(f"damaged; the last {unread:,} bytes were skipped")
    elif not monitor.ended_whole:
        notes.append("cut short; the last, partial message was skipped")
    if log.file_corruption:
        notes.append("has damaged messages, which were skipped")
    if log.dropouts:
        lost_s = sum(dropout.duration for dropout in log.dropouts) / 1e3
        notes.append(f"the logger itself dropped {lost_s:.2f} s of data")
    first_last = sorted(log.data_list, key=lambda topic: -topic.multi_id)
    topics = {topic.name: topic.data for topic in first_last}
    return topics, [f"{Path(path).name}: {note}." for note in notes]
