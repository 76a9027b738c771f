"""What the two programs are asked to do, and how they start, speak and stop.

The command line checks the options, and hands a job to GNU Radio's Python as JSON.
"""

import json
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from uav_robust_bf.core.errors import InputError

POLL_S = 0.1  # the longest wait before a program sees that it should stop
_COUNTS_S = 10.0  # between two lines of counts; a judgement that keeps the log readable

log = logging.getLogger("uav_bf_link")


@dataclass(frozen=True, kw_only=True)
class Job:
    """The options that both programs have. Exactly one of `usrp`, `file` and `simulate` is set."""

    sample_rate_hz: float
    usrp: str | None = None  # UHD's device arguments
    file: str | None = None
    simulate: str | None = None  # the simulated channel's ZeroMQ address
    carrier_hz: float = 0.0
    gain_db: float = 0.0
    reference: str | None = None
    tun: str | None = None  # the device's name
    duration_s: float | None = None  # of samples
    json: bool = False  # whether to print events on standard output

    def is_over(self, samples: int) -> bool:
        """Whether this many samples fill the duration."""
        return self.duration_s is not None and samples >= self.duration_s * self.sample_rate_hz


@dataclass(frozen=True, kw_only=True)
class TransmitJob(Job):
    """The options of `uav-bf radio transmit`, and what it needs of the roster."""

    user_ids: list[str]
    elements: int
    full_scale_dbm: float
    address: str  # radio_node's
    ip_addresses: dict[str, str] = field(default_factory=dict)  # by user
    udp_ports: dict[str, int] = field(default_factory=dict)  # by user; 0 takes a free port
    udp_host: str = "127.0.0.1"
    queue: int = 256
    mtu: int = 1500
    pilots: str = ""
    keeps_phase: bool = False


@dataclass(frozen=True, kw_only=True)
class ReceiveJob(Job):
    """The options of `uav-bf radio receive`."""

    user_id: str
    udp: tuple[str, int] | None = None
    gains: list[str] = field(default_factory=lambda: ["1"])  # complex numbers, which JSON lacks
    fade_db: float = 0.0
    report_url: str | None = None
    report_interval_s: float = 0.0


AnyJob = TypeVar("AnyJob", bound=Job)


class Console:
    """A running program's link to its operator: signals come in, and counts and events go out."""

    def __init__(self, job: Job) -> None:
        self.stop = threading.Event()
        self._json, self._counted_s = job.json, time.monotonic()

    def event(self, kind: str, **values: Any) -> None:
        """Print one line of JSON, if the job asks for that."""
        if self._json:
            print(json.dumps({"event": kind} | values), flush=True)

    def counts(self, rows: Mapping[str, Mapping[str, float]], is_final: bool = False) -> None:
        """Log each row of named numbers, unless that was done a short time ago."""
        if is_final or time.monotonic() - self._counted_s > _COUNTS_S:
            self._counted_s = time.monotonic()
            self.event("counts", counts=rows)
            for name, row in rows.items():
                log.info("%s: %s", name, ", ".join(f"{key} {n}" for key, n in row.items()))


def run_program(kind: type[AnyJob], run: Callable[[AnyJob, Console], None]) -> None:
    """Run the job that is the process's last argument, until it ends or a signal stops it."""
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    job = kind(**json.loads(sys.argv[-1]))
    console = Console(job)

    def on_signal(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one ends even a wait for a pipe's reader
        console.stop.set()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    try:
        run(job, console)
    except (InputError, OSError, RuntimeError) as error:
        log.error("Error: %s", error)
        sys.exit(2 if isinstance(error, InputError) else 1)
