"""Limits on how fast and how slowly the network may talk to the gateway."""

import asyncio
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from typing import cast

# Messages a second. One address may be a router with 64 phones behind it, each at 1 Hz, and a
# phone replays its queue as fast as it is answered. The total bounds the work that senders with
# many addresses can cause.
SENDER_RATE_HZ, TOTAL_RATE_HZ = 200.0, 2000.0
_BURST_S = 2.0
_SENDERS_KEPT = 1024

MAX_CONNECTIONS = 256  # a quarter of Linux's usual limit on a process's open files
MAX_LASTING_CONNECTIONS = 64  # a browser opens up to six
REQUEST_TIMEOUT_S = 10.0  # allows for three TCP retransmissions on a poor link
MAX_BODY_BYTES = 64 * 1024  # a position takes under 1 KiB
_MAX_REQUEST_BYTES = 4 * MAX_BODY_BYTES  # leaves room to answer a body that is a little too long


class RateLimit:
    """A token bucket for each sender, and one for all senders together."""

    def __init__(self) -> None:
        self._full_s: OrderedDict[Hashable, float] = OrderedDict()  # when each is full again
        self._total_full_s = 0.0

    def allows(self, sender: Hashable, now_s: float) -> bool:
        """Whether to read one more message from `sender`. `now_s` is monotonic time."""
        own_s = max(self._full_s.get(sender, now_s), now_s) + 1 / SENDER_RATE_HZ
        total_s = max(self._total_full_s, now_s) + 1 / TOTAL_RATE_HZ
        if max(own_s, total_s) > now_s + _BURST_S:
            return False
        self._full_s[sender], self._total_full_s = own_s, total_s
        self._full_s.move_to_end(sender)
        if len(self._full_s) > _SENDERS_KEPT:
            self._full_s.popitem(last=False)
        return True


class Connections:
    """Bounds the number, the age and the size of a server's TCP connections.

    aiohttp waits for ever for a request's headers, and accepts any number of connections. When
    there are too many, the address that holds the most loses its oldest. So idle connections
    cannot lock out a phone, whose request takes milliseconds.
    """

    def __init__(self, on_drop: Callable[[], None]) -> None:
        self._on_drop = on_drop
        self._brief: dict[asyncio.Transport, tuple[str, asyncio.TimerHandle]] = {}
        self._lasting: dict[asyncio.Transport, None] = {}

    def guard(self, inner: asyncio.Protocol) -> asyncio.Protocol:
        """Wrap the protocol of a new connection."""
        return _Guarded(inner, self)

    def keep(self, transport: asyncio.Transport) -> None:
        """Free an authorised connection of the limits on age and size, so that it can stream."""
        if transport in self._brief:
            self._brief.pop(transport)[1].cancel()
            self._lasting[transport] = None
            if len(self._lasting) > MAX_LASTING_CONNECTIONS:
                self._drop(next(iter(self._lasting)))

    def close(self) -> None:
        """Drop every connection."""
        for transport in [*self._brief, *self._lasting]:
            self._forget(transport)
            transport.abort()

    def _add(self, transport: asyncio.Transport) -> None:
        timer = asyncio.get_running_loop().call_later(REQUEST_TIMEOUT_S, self._drop, transport)
        self._brief[transport] = (transport.get_extra_info("peername") or [""])[0], timer
        if len(self._brief) > MAX_CONNECTIONS:
            held = Counter(host for host, _ in self._brief.values())
            self._drop(max(self._brief, key=lambda each: held[self._brief[each][0]]))

    def _drop(self, transport: asyncio.Transport) -> None:
        self._on_drop()
        self._forget(transport)
        transport.abort()

    def _forget(self, transport: asyncio.Transport) -> None:
        self._lasting.pop(transport, None)
        if transport in self._brief:
            self._brief.pop(transport)[1].cancel()


class _Guarded(asyncio.Protocol):
    """Passes one connection's events on to the HTTP library, and tells `Connections` of them."""

    def __init__(self, inner: asyncio.Protocol, connections: Connections) -> None:
        self._inner, self._connections, self._bytes = inner, connections, 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._inner.connection_made(transport)
        self._connections._add(self._transport)

    def data_received(self, data: bytes) -> None:
        self._bytes += len(data)
        if self._bytes > _MAX_REQUEST_BYTES and self._transport in self._connections._brief:
            self._connections._drop(self._transport)
        else:
            self._inner.data_received(data)

    def connection_lost(self, error: Exception | None) -> None:
        self._connections._forget(self._transport)
        self._inner.connection_lost(error)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()
