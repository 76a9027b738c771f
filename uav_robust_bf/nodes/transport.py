"""Keeps a node that is killed from stalling the others. Imports no ROS.

A Fast DDS subscriber that dies while it receives through shared memory can block its publishers
for seconds (eProsima/Fast-DDS 5469). If that is PX4's agent or offboard_node, PX4 fails safe.
"""

import os
from pathlib import Path

_FAST_DDS_3, _FAST_DDS_2 = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"


def receive_over_udp() -> None:
    """Call before ROS starts. A profile of the user's own is left to decide."""
    if _FAST_DDS_3 in os.environ or _FAST_DDS_2 in os.environ:
        return
    # Setting both would make every node print a deprecation warning from Kilted on.
    folders = filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep))
    is_old = any(any(Path(folder).glob("libfastrtps.so*")) for folder in folders)
    profile = Path(__file__).with_name("transport.xml")
    os.environ[_FAST_DDS_2 if is_old else _FAST_DDS_3] = str(profile)
