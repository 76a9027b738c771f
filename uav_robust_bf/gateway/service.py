"""The running gateway: its sockets and timers, in an event loop on a thread of its own."""

import asyncio
import os
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.roster import GPSD_SCHEME, load_roster
from uav_robust_bf.estimation.fixes import fix_fault
from uav_robust_bf.estimation.samples import Fix, Report
from uav_robust_bf.gateway.addresses import Address, parse_address
from uav_robust_bf.gateway.devices import DeviceTable
from uav_robust_bf.gateway.heights import MAX_SEPARATION_M
from uav_robust_bf.gateway.network.gpsd_client import follow_gpsd
from uav_robust_bf.gateway.network.phones import receive_position
from uav_robust_bf.gateway.network.server import HttpServer
from uav_robust_bf.gateway.network.udp import CotReceiver, CotSender
from uav_robust_bf.gateway.protocols.cot import vehicle_event
from uav_robust_bf.gateway.settings import GatewaySettings
from uav_robust_bf.gateway.status import Status, describe

_PUBLISH_S = 0.1  # one slot of bf_node, by default
_STATUS_S = 1.0  # the usual period of ROS diagnostics
_FAULT_SHOWN_S = 60.0  # long enough for an operator to see a fault that happened once
_VEHICLE_FIX_FRESH_S = 3.0  # bf_node's default fix_timeout_s
_VEHICLE_STALE_S = 17.0  # ATAK's own rule: twice the interval between messages, plus 15 s
_NICENESS = 5  # in a flood, Linux gives bf_node three times this thread's share of a core


class Gateway:
    """Listens as `settings` say, and calls `on_report` and `on_status` from its own thread.

    Between construction and `start`, more routes and sites can be added to `http`. Their handlers
    run on the gateway's thread, where they may read `table` and `status`. Raises InputError.
    """

    def __init__(
        self,
        settings: GatewaySettings,
        on_report: Callable[[Report], None],
        on_status: Callable[[Status], None],
    ) -> None:
        self._settings, self._on_report, self._on_status = settings, on_report, on_status
        self.roster = load_roster(settings.roster_file)
        self.table = DeviceTable(self.roster, settings.accept_unknown_devices)
        self.table.separation_m = settings.geoid_separation_m
        self.status = Status({}, {})
        self.http: HttpServer | None = None
        self.cot: CotReceiver | None = None
        if settings.http_address:
            address = parse_address(settings.http_address, "http")
            self.http = HttpServer(address, settings.phone_token, self._on_fault)
            self.http.add_phone_route("/", partial(receive_position, self.table))
        self._gpsd = {
            name: self._gpsd_address(name)
            for name in self.table.known
            if name.startswith(GPSD_SCHEME)
        }
        self._sender: CotSender | None = None
        self._vehicle_fix: Fix | None = None
        self._faults: dict[str, tuple[str, float]] = {}  # the latest of each kind, and its time

    def start(self) -> None:
        """Open the sockets, and return once they listen. Raises InputError."""
        started: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run(started)), daemon=True)
        self._thread.start()
        started.result()

    def stop(self) -> None:
        """Close the sockets, and wait for the thread to end."""
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()

    def repeat_reports(self, before_s: float) -> None:
        """Repeat the latest reports that went out before this Unix time. Any thread may call it."""
        self._loop.call_soon_threadsafe(lambda: self.table.repeat_reports(before_s, time.time()))

    def on_vehicle_fix(self, fix: Fix) -> None:
        """Take the vehicle's own position, which counts as taken now. Any thread may call it."""
        is_blank = fix.latitude_deg == fix.longitude_deg == 0
        self._vehicle_fix = None if fix_fault(fix) or is_blank else replace(fix, time_s=time.time())

    def on_vehicle_heights(self, ellipsoid_m: float, sea_level_m: float) -> None:
        """Take the vehicle's height in both datums. Any thread may call it.

        A driver that knows only one of them leaves the other at zero, or copies it.
        """
        separation_m = ellipsoid_m - sea_level_m
        is_measured = ellipsoid_m and sea_level_m and 0 < abs(separation_m) <= MAX_SEPARATION_M
        if is_measured and self._settings.geoid_separation_m is None:
            self.table.separation_m = separation_m

    def _gpsd_address(self, device: str) -> Address:
        try:
            return parse_address(device, "gpsd")
        except ValueError as error:
            raise file_error(self._settings.roster_file, f"the device {device} {error}") from None

    async def _run(self, started: "Future[None]") -> None:
        os.nice(_NICENESS)  # on Linux this applies to the calling thread alone
        self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
        self._loop.set_exception_handler(
            lambda _, context: self._on_error(context.get("exception") or context["message"])
        )
        with ExitStack() as sockets:
            try:
                await self._open(sockets)
            except Exception as error:
                sockets.close()
                started.set_exception(error)
                return
            jobs: list[Coroutine[Any, Any, None]] = [
                self._repeat(_PUBLISH_S, self._publish),
                self._repeat(_STATUS_S, self._report_status),
                self._repeat(_STATUS_S, self._keep_cot_going),
                *(follow_gpsd(name, address, self.table) for name, address in self._gpsd.items()),
            ]
            tasks = [asyncio.create_task(job) for job in jobs]
            started.set_result(None)
            await self._stopping.wait()
            # Before Python 3.12, wait_for can swallow a cancellation, so it is repeated.
            while running := [task for task in tasks if task.cancel()]:
                await asyncio.wait(running, timeout=_PUBLISH_S)

    async def _open(self, sockets: ExitStack) -> None:
        settings = self._settings
        if self.http:
            with _naming("http_address", settings.http_address):
                await self.http.start()
            sockets.callback(self.http.close)
        if settings.cot_address:
            with _naming("cot_address", settings.cot_address):
                address = parse_address(settings.cot_address, "udp")
                cot = CotReceiver(address, settings.cot_interface, self.table, self._on_fault)
            transport, self.cot = await self._loop.create_datagram_endpoint(
                lambda: cot, sock=cot.socket
            )
            sockets.callback(transport.abort)
        if settings.cot_send_address:
            with _naming("cot_send_address", settings.cot_send_address):
                address = parse_address(settings.cot_send_address, "udp")
                self._sender = CotSender(address, settings.cot_interface)
            sockets.enter_context(self._sender.socket)

    async def _repeat(self, period_s: float, job: Callable[[], None]) -> None:
        while True:
            try:
                job()
            except Exception as error:  # the next report must still go out
                self._on_error(error)
            await asyncio.sleep(period_s)

    def _publish(self) -> None:
        for report in self.table.due_reports(time.time()):
            self._on_report(report)

    def _report_status(self) -> None:
        oldest_s = time.monotonic() - _FAULT_SHOWN_S
        faults = {kind: text for kind, (text, time_s) in self._faults.items() if time_s > oldest_s}
        if not self.roster.users and not self._settings.accept_unknown_devices:
            faults["roster"] = "Nobody is accepted. Set roster_file, or accept_unknown_devices."
        self.status = describe(self.table, faults, time.time())
        self._on_status(self.status)

    def _keep_cot_going(self) -> None:
        try:
            if self._sender:
                self._send_position(self._sender)
            if self.cot:
                self.cot.join_group()
        except OSError as error:
            self._on_fault("cot", f"Cursor-on-Target has failed: {error.strerror}.")

    def _send_position(self, sender: CotSender) -> None:
        fix, callsign = self._vehicle_fix, self._settings.cot_callsign
        if fix and abs(time.time() - fix.time_s) <= _VEHICLE_FIX_FRESH_S:
            sender.send(vehicle_event(f"uav-bf-{callsign}", callsign, fix, _VEHICLE_STALE_S))
            self._faults.pop("vehicle", None)
        else:
            self._on_fault("vehicle", "The vehicle has no fix, so its position is not sent.")

    def _on_fault(self, kind: str, text: str) -> None:
        self.table.counts[kind] += 1
        self._faults[kind] = text, time.monotonic()

    def _on_error(self, error: object) -> None:
        self._on_fault("error", f"The gateway met an unexpected error: {error!r:.300}")


@contextmanager
def _naming(parameter: str, address: str) -> Iterator[None]:
    """Turn a socket's error into an InputError that names the parameter."""
    try:
        yield
    except OSError as error:
        raise InputError(
            printable(f"{parameter}: cannot use {address}: {error.strerror}")
        ) from None
