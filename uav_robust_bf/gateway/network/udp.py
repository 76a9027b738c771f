"""Receives and sends Cursor-on-Target over UDP, by unicast or IPv4 multicast."""

import asyncio
import errno
import socket
import struct
import time
from contextlib import suppress
from typing import Any

from uav_robust_bf.gateway.addresses import Address
from uav_robust_bf.gateway.devices import DeviceTable
from uav_robust_bf.gateway.network.limits import RateLimit
from uav_robust_bf.gateway.network.server import OnFault
from uav_robust_bf.gateway.protocols import cot
from uav_robust_bf.gateway.protocols.fix import Refused

MAX_DATAGRAM_BYTES = 8192  # a position takes under 1 KiB; only drawings and routes are longer
_IP_MULTICAST_ALL = 49  # from <linux/in.h>; Python does not name it


class CotReceiver(asyncio.DatagramProtocol):
    """Passes the positions that arrive at `address` to `table`. Raises OSError.

    A multicast group is joined on `interface`, or on every interface if that is empty.
    """

    def __init__(
        self, address: Address, interface: str, table: DeviceTable, on_fault: OnFault
    ) -> None:
        self._interface, self._table, self._on_fault = interface, table, on_fault
        self._rate = RateLimit()
        self.socket, target = _open(address)
        try:
            if address.is_multicast:
                # A TAK client on this computer may listen to the same group.
                self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                self.socket.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
            self.socket.bind(target)
            self.address = Address(*self.socket.getsockname()[:2])
            self.join_group()
        except OSError:
            self.socket.close()
            raise

    def join_group(self) -> None:
        """Join the multicast group, if it is one. Call it again for interfaces that came later."""
        if self.address.is_multicast:
            for index in _interface_indexes(self._interface):
                with suppress(OSError):  # it has joined already, or cannot do multicast
                    request = _multicast_request(self.address.host, index)
                    self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)

    def datagram_received(self, data: bytes, sender: tuple[Any, ...]) -> None:
        if not self._rate.allows(sender, time.monotonic()):
            self._on_fault("over_limit", f"{sender[0]} sends too much Cursor-on-Target.")
        elif len(data) > MAX_DATAGRAM_BYTES:
            self._on_fault("over_limit", f"{sender[0]} sent a datagram too long for a position.")
        else:
            try:
                if fix := cot.parse(data):
                    self._table.on_fix(fix, "cot", time.time())
            except Refused as refusal:
                self._table.on_refusal(refusal, "cot", time.time())


class CotSender:
    """Sends datagrams to `address`, with `interface` as in `CotReceiver`. Raises OSError."""

    def __init__(self, address: Address, interface: str) -> None:
        self._address, self._interface = address, interface
        self.socket, self._target = _open(address)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)

    def send(self, datagram: bytes) -> None:
        """Raises OSError if it left on no interface."""
        if not self._address.is_multicast:
            self.socket.sendto(datagram, self._target)
            return
        errors, indexes = [], _interface_indexes(self._interface)
        for index in indexes:
            try:
                request = _multicast_request("0.0.0.0", index)
                self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, request)
                self.socket.sendto(datagram, self._target)
            except OSError as error:
                errors.append(error)
        if len(errors) == len(indexes):
            raise errors[-1]


def _open(address: Address) -> tuple[socket.socket, Any]:
    """A non-blocking socket for `address`, and that address resolved, to IPv4 if it can be."""
    found = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
    family, kind, _, _, target = min(found, key=lambda each: each[0] != socket.AF_INET)
    if address.is_multicast and family != socket.AF_INET:
        raise OSError(errno.EAFNOSUPPORT, "only IPv4 multicast is supported")
    opened = socket.socket(family, kind)
    opened.setblocking(False)
    return opened, target


def _interface_indexes(name: str) -> list[int]:
    interfaces = {each: index for index, each in socket.if_nameindex()}
    if name and name not in interfaces:
        cause = f"cot_interface is {name}, but this computer has only {', '.join(interfaces)}"
        raise OSError(errno.ENODEV, cause)
    return [interfaces[name]] if name else list(interfaces.values())


def _multicast_request(group: str, interface_index: int) -> bytes:
    """Linux's struct ip_mreqn."""
    return struct.pack("4s4si", socket.inet_aton(group), bytes(4), interface_index)
