"""Decodes version 1 of the TAK protocol, the protobuf form of Cursor-on-Target."""

from functools import cache
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from uav_robust_bf.gateway.protocols.fix import Refused, read_xml

HEADER = b"\xbf\x01\xbf"

# Only the fields that are read, by number, each with its name and type. The names of the scalars
# are those of the XML attributes that they stand for.
_MESSAGES = {
    "TakMessage": {2: ("event", "Event")},
    "Event": {
        1: ("type", "string"),
        5: ("uid", "string"),
        6: ("time", "uint64"),
        8: ("stale", "uint64"),
        9: ("how", "string"),
        10: ("lat", "double"),
        11: ("lon", "double"),
        12: ("hae", "double"),
        13: ("ce", "double"),
        14: ("le", "double"),
        15: ("detail", "Detail"),
    },
    "Detail": {
        1: ("xml", "string"),
        2: ("contact", "Contact"),
        3: ("group", "Group"),
        6: ("takv", "Takv"),
    },
    "Contact": {1: ("endpoint", "string")},
    "Group": {},
    "Takv": {2: ("platform", "string")},
}


def decode(datagram: bytes) -> Element | None:
    """The event as its XML form would give it, or None if there is none. Raises Refused."""
    try:
        message = message_class().FromString(datagram.removeprefix(HEADER))
    except (DecodeError, UnicodeDecodeError, RecursionError):
        raise Refused("the protobuf message is damaged") from None
    if not message.HasField("event"):
        return None
    source = message.event
    event = Element("event", _attributes(source, "type", "uid", "how", "time", "stale"))
    SubElement(event, "point", _attributes(source, "lat", "lon", "hae", "ce", "le"))
    detail = read_xml(f"<detail>{source.detail.xml}</detail>")
    event.append(detail)
    SubElement(detail, "contact", _attributes(source.detail.contact, "endpoint"))
    if source.detail.HasField("group"):
        SubElement(detail, "__group")
    if source.detail.HasField("takv"):
        SubElement(detail, "takv", _attributes(source.detail.takv, "platform"))
    return event


def _attributes(message: Any, *names: str) -> dict[str, str]:
    return {name: str(getattr(message, name)) for name in names}


@cache
def message_class() -> Any:
    """TakMessage. It is built at run time, as code from protoc needs a matching protobuf."""
    file = descriptor_pb2.FileDescriptorProto(name="tak.proto", package="tak", syntax="proto3")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for number, (name, kind) in fields.items():
            field = message.field.add(name=name, number=number)
            field.label = field.LABEL_OPTIONAL
            if kind in _MESSAGES:
                field.type, field.type_name = field.TYPE_MESSAGE, f".tak.{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
    pool: Any = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    factory: Any = message_factory
    # GetMessageClass came with protobuf 4.22, and GetPrototype went with 6.
    build = getattr(factory, "GetMessageClass", None) or factory.MessageFactory(pool).GetPrototype
    return build(pool.FindMessageTypeByName("tak.TakMessage"))
