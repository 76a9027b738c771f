"""Network addresses as users write them."""

from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple
from urllib.parse import urlsplit

_EXAMPLES = {"http": "0.0.0.0:5055", "udp": "udp://239.2.3.1:6969", "gpsd": "gpsd://10.0.0.7:2947"}
_GPSD_PORT = 2947  # as registered with IANA


class Address(NamedTuple):
    """A host name or IP address, and a port. To listen on port 0 takes any free port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """Whether only this computer can reach it."""
        return self._ip.is_loopback if self._ip else self.host == "localhost"

    @property
    def is_multicast(self) -> bool:
        """Whether it is a multicast group."""
        return self._ip is not None and self._ip.is_multicast

    @property
    def _ip(self) -> IPv4Address | IPv6Address | None:
        try:
            return ip_address(self.host)
        except ValueError:
            return None


def parse_address(text: str, scheme: str) -> Address:
    """Read `host:port`, with or without `scheme://` before it. Raises ValueError."""
    try:
        parts = urlsplit(text if "://" in text else f"{scheme}://{text}")
        host, port = parts.hostname or "", parts.port
        host.encode("idna")  # raises what a look-up of the name would
        if port is None and scheme == "gpsd":
            port = _GPSD_PORT
        has_more = parts.path.strip("/") or parts.query or parts.username
        if parts.scheme == scheme and host and port is not None and not has_more:
            return Address(host, port)
    except ValueError:
        pass
    raise ValueError(f"must be an address such as {_EXAMPLES[scheme]}")
