"""Where datagrams enter and leave the link: UDP ports and TUN devices. No GNU Radio import."""

import fcntl
import os
import selectors
import socket
import struct
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from ipaddress import IPv4Address
from typing import Any

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.radio.link.framing import DatagramQueue
from uav_robust_bf.radio.link.jobs import POLL_S, ReceiveJob, TransmitJob, log

_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000  # from linux/if_tun.h
_READ_BYTES = 1 << 16  # more than any datagram, so one that is too long is seen to be


@contextmanager
def open_tun(name: str) -> Iterator[int]:
    """The file descriptor of a TUN device, which carries bare IP packets. Raises InputError."""
    with ExitStack() as stack:
        try:
            device = os.open("/dev/net/tun", os.O_RDWR)
            stack.callback(os.close, device)
            request = struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
            fcntl.ioctl(device, _TUNSETIFF, request)
        except OSError as error:
            raise InputError(
                f"--tun: cannot open {name}: {error.strerror}. It must be an unused device that "
                f"was made with `sudo ip tuntap add {name} mode tun user $USER`."
            ) from None
        yield device


@contextmanager
def _udp_socket(host: str, port: int, listen: bool) -> Iterator[tuple[socket.socket, Any]]:
    """A UDP socket that listens on or can send to an address, and that address resolved."""
    with ExitStack() as stack:
        try:
            family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
            own = stack.enter_context(socket.socket(family, kind))
            if listen:
                own.bind(address)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "it is not a host name")
            raise InputError(f"--udp: cannot use port {port} of {host!r}: {cause}") from None
        yield own, address


class Ingress:
    """Reads the job's UDP ports and TUN device on a thread, and routes into the users' `queues`.

    `ports` has each user's UDP port. `counts` has `no_route`, the packets that were for no user.
    A failure to read sets `stop`, and is raised when the context ends.
    """

    def __init__(
        self, job: TransmitJob, queues: Mapping[str, DatagramQueue], stop: threading.Event
    ) -> None:
        self.counts = Counter(no_route=0)
        self.ports: dict[str, int] = {}
        self._job, self._queues, self._stop = job, queues, stop
        self._routes = {IPv4Address(ip).packed: queues[u] for u, ip in job.ip_addresses.items()}
        self._failure: OSError | None = None

    def __enter__(self) -> "Ingress":
        with ExitStack() as stack:
            selector = stack.enter_context(selectors.DefaultSelector())
            if self._job.tun:
                device = stack.enter_context(open_tun(self._job.tun))
                selector.register(device, selectors.EVENT_READ, self._route)
            for user, port in self._job.udp_ports.items():
                own, _ = stack.enter_context(_udp_socket(self._job.udp_host, port, listen=True))
                self.ports[user] = own.getsockname()[1]
                selector.register(own, selectors.EVENT_READ, self._queues[user].put)
            thread = threading.Thread(target=self._read, args=[selector])
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._stop.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self._failure:
            raise OSError(f"datagrams can no longer be read: {self._failure.strerror}")

    def _read(self, selector: selectors.BaseSelector) -> None:
        try:
            while not self._stop.is_set():
                for key, _ in selector.select(POLL_S):
                    if isinstance(key.fileobj, socket.socket):
                        key.data(key.fileobj.recv(_READ_BYTES))
                    else:
                        key.data(os.read(key.fd, _READ_BYTES))
        except OSError as error:  # such as a TUN device that was deleted
            self._failure = error
            self._stop.set()

    def _route(self, packet: bytes) -> None:
        is_ipv4 = len(packet) >= 20 and packet[0] >> 4 == 4
        if is_ipv4 and packet[16:20] in self._routes:
            self._routes[packet[16:20]].put(packet)
        else:
            self.counts["no_route"] += 1


@contextmanager
def egress(job: ReceiveJob, counts: Counter[str]) -> Iterator[Callable[[bytes], None]]:
    """A function that hands a datagram to the job's TUN device or UDP address, if it has one.

    A datagram that the system refuses is counted in `counts` as `refused`.
    """
    send: Callable[[bytes], int] = len
    with ExitStack() as stack:
        if job.tun:
            send = partial(os.write, stack.enter_context(open_tun(job.tun)))
        elif job.udp:
            own, address = stack.enter_context(_udp_socket(*job.udp, listen=False))

            def send(datagram: bytes) -> int:
                return own.sendto(datagram, address)

        def deliver(datagram: bytes) -> None:
            try:
                send(datagram)
            except OSError as error:
                counts["refused"] += 1
                if counts["refused"] == 1:
                    advice = " Is the device up, and does the transmitter use --tun?" * bool(
                        job.tun
                    )
                    log.warning("A datagram could not be delivered: %s.%s", error.strerror, advice)

        counts["refused"] = 0
        yield deliver
