"""The receiver's SINR reports: one for each slot, sent to the gateway. No GNU Radio import."""

import json
import math
import queue
import threading
import urllib.request
from contextlib import suppress
from dataclasses import asdict, dataclass
from http.client import HTTPException

from uav_robust_bf.radio.link.jobs import log

# A slot is taken to be over after this long without a frame. A judgement: half the default slot.
_QUIET_S = 0.05
# After this long without a frame, a receiver that has heard one reports silence once a second. It
# exceeds the 2 s in which bf_node looks for the user's last slot, so a long wait is no failure.
_SILENT_S, _SILENCE_REPEAT_S = 3.0, 1.0
_LOWEST_DB = -20.0  # far below the SINR at which a header can be read
# The reports that may wait, and how long one may take. A judgement: an old report is of no use.
_BACKLOG, _TIMEOUT_S = 4, 2.0


@dataclass(frozen=True)
class SinrReport:
    """The SINR that a user measured in a slot, whose number is known modulo 65,536.

    Both are None if nothing was heard.
    """

    user_id: str
    slot: int | None
    sinr_db: float | None


class SlotMeter:
    """Averages the interference and noise of each slot's frames. Times are those of the samples."""

    def __init__(self, user_id: str) -> None:
        self._user_id, self._slot, self._heard_s = user_id, -1, 0.0
        self._silent_s = math.inf  # when silence is next reported
        self._disturbances: list[float] = []  # 1/SINR of each frame that is not yet reported

    def add(self, slot: int, sinr: float, time_s: float) -> list[SinrReport]:
        """Take a frame's SINR as a ratio. Returns the report of the slot before, if it is due."""
        reports = self.flush() if slot != self._slot else []
        if slot != self._slot or self._disturbances:  # a slot is reported only once
            self._disturbances.append(1 / max(sinr, 10 ** (_LOWEST_DB / 10)))
        self._slot, self._heard_s = slot, time_s
        self._silent_s = time_s + _SILENT_S
        return reports

    def poll(self, time_s: float) -> list[SinrReport]:
        """The last slot's report if its frames have stopped, or later a report of silence."""
        if time_s >= self._silent_s and not self._disturbances:
            self._silent_s = time_s + _SILENCE_REPEAT_S
            return [SinrReport(self._user_id, None, None)]
        return self.flush() if time_s - self._heard_s >= _QUIET_S else []

    def flush(self) -> list[SinrReport]:
        """The last slot's report, unless it has been given."""
        if not self._disturbances:
            return []
        sinr_db = 10 * math.log10(len(self._disturbances) / sum(self._disturbances))
        self._disturbances = []
        return [SinrReport(self._user_id, self._slot, round(sinr_db, 2))]


class Reporter:
    """Posts reports to `url` from a thread, so that a slow way back never holds up the samples.

    `failed` counts the reports that did not arrive.
    """

    def __init__(self, url: str) -> None:
        self.failed = 0
        self._url, self._waiting = url, queue.Queue[SinrReport | None]()
        self._thread = threading.Thread(target=self._post_all, daemon=True)
        self._thread.start()

    def send(self, report: SinrReport) -> None:
        """Queue a report. If too many are waiting, the oldest is dropped."""
        with suppress(queue.Empty):
            if self._waiting.qsize() >= _BACKLOG:
                self._waiting.get_nowait()
                self.failed += 1
        self._waiting.put(report)

    def close(self) -> None:
        """Give the waiting reports a short time to go out."""
        self._waiting.put(None)
        self._thread.join(_TIMEOUT_S)

    def _post_all(self) -> None:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        last_cause = ""
        while report := self._waiting.get():
            body, headers = (
                json.dumps(asdict(report)).encode(),
                {"Content-Type": "application/json"},
            )
            try:
                opener.open(
                    urllib.request.Request(self._url, body, headers), None, _TIMEOUT_S
                ).close()
                last_cause = ""
            except (OSError, HTTPException, ValueError) as error:
                self.failed += 1
                if str(error) != last_cause:
                    last_cause = str(error)
                    log.warning("A report did not reach the gateway: %r", last_cause)
