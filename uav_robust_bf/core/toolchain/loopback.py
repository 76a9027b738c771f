"""Keeps DDS traffic on this machine, so that no real vehicle ever hears a mock."""

import os
import random
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

# These domains have their ports below Linux's ephemeral range. Vehicles mostly use low ones.
_DOMAINS = range(30, 100)


def loopback_variables(env: Mapping[str, str] = os.environ) -> dict[str, str]:
    """The variables that confine ROS to this machine."""
    variables = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }
    if env.get("ROS_DISTRO") == "humble":
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Yield the variables for a loopback domain that no other demo or test is using."""
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == os.environ.get("ROS_DOMAIN_ID") or _has_participants(domain):
            continue
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0uav_robust_bf/domain/{domain}")  # the kernel frees it on any exit
            except OSError:
                continue
            yield loopback_variables() | {"ROS_DOMAIN_ID": str(domain)}
            return
    raise OSError(f"every ROS domain from {_DOMAINS[0]} to {_DOMAINS[-1]} is in use")


def _has_participants(domain: int) -> bool:
    """Whether one of the domain's first discovery ports is taken (RTPS's standard mapping)."""
    for participant in range(8):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", 7410 + 250 * domain + 2 * participant))
            except OSError:
                return True
    return False
