"""Decodes CDR into plain objects with a message's fields, with or without the bag's definition."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

from uav_robust_bf.adapters.logs.bags.records import Channel
from uav_robust_bf.core.toolchain.built import CODE, SHARE

Decoder = Callable[[bytes], Any]

# These two limits bound the work that a hostile definition can ask for. Real ones are far smaller.
_LONGEST_DEFINITION = 1 << 16
_LONGEST_ARRAY = 256
_GEO_POINT = "geographic_msgs/msg/GeoPoint"  # in MAVROS's home, and not among the standard messages
# The stand-in has the layout of PX4 1.16 to 1.18. Each step takes it one release back.
_EARLIER_POSITIONS = (
    (
        (r"(bool dist_bottom_valid\n)(float32 dist_bottom\n)(.*\n){3}", r"\2\1"),
        (r"hagl_max_z\n.*", "hagl_max"),
    ),
    ((r"float32 (heading_var|unaided_heading|tilt_var)\n", ""),),
)
# Messages of which only the first fields are read, as those are the same in every release. Each has
# the definition of those fields, and their size in bytes.
_STARTS = {
    "px4_msgs/msg/VehicleStatus": (
        "uint64 timestamp\nuint64 armed_time\nuint64 takeoff_time\nuint8 arming_state",
        29,
    ),
}


def decoder(channel: Channel, samples: Sequence[bytes]) -> Decoder | None:
    """A decoder for the first known layout that one of `samples` fits exactly, or None."""
    for candidate in _candidates(channel):
        for sample in samples:
            with suppress(Exception):  # a misfit surfaces as almost any kind of error
                candidate(sample)
                return candidate
    return None


def _candidates(channel: Channel) -> Iterator[Decoder]:
    """The decoders to try, best first.

    Only the autopilots' messages change between releases, so only they use the bag's definition.
    """
    package, _, name = channel.kind.split("/")
    texts = []
    if package in ("px4_msgs", "mavros_msgs"):
        texts = [channel.definition[:_LONGEST_DEFINITION], *_releases(package, name)]
    elif package == "uav_robust_bf":
        texts = [(SHARE / "msg" / f"{name}.msg").read_text(encoding="utf-8")]
    else:
        yield partial(_store(channel.kind, "").deserialize_cdr, typename=channel.kind)
    for text in filter(None, texts):
        if store := _store(channel.kind, text):
            yield partial(store.deserialize_cdr, typename=channel.kind)
    if channel.kind in _STARTS:
        text, size = _STARTS[channel.kind]
        yield lambda data: _store(channel.kind, text).deserialize_cdr(data[:size], channel.kind)


def _releases(package: str, name: str) -> Iterator[str]:
    """The message's definition in each release of the autopilot that we know, newest first."""
    if (file := CODE / "core/toolchain/stand_ins" / package / "msg" / f"{name}.msg").is_file():
        yield (text := file.read_text(encoding="utf-8"))
        for changes in _EARLIER_POSITIONS if name == "VehicleLocalPosition" else ():
            for old, new in changes:
                text = re.sub(old, new, text)
            yield text


@cache
def _store(kind: str, definition: str) -> Any:
    """A rosbags type store of the standard messages and this one, or None if it is unreadable."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    types: dict[str, Any] = {}
    if not definition:
        return store
    try:
        if re.search(r"^module \w+\s*\{", definition, re.MULTILINE):
            for part in filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition)):
                types |= get_types_from_idl(part)
        else:
            types = get_types_from_msg(definition, kind)
        # rosbags makes code of a definition, so only what a real one could hold goes into it.
        store.register(
            {
                name: ([each for each in constants if isinstance(each[2], int)], fields)
                for name, (constants, fields) in types.items()
                if name in (kind, _GEO_POINT) and all(_is_modest(*form) for _, form in fields)
            }
        )
    except Exception:
        return None
    return store


def _is_modest(node: Any, detail: Any) -> bool:
    """Whether a field is anything but an array of messages, or one of a vast fixed length."""
    is_array = node.name in ("ARRAY", "SEQUENCE")
    return not is_array or (detail[0][0].name == "BASE" and detail[1] <= _LONGEST_ARRAY)
