"""Reads untrusted XML: no entity is expanded, and no other file is opened.

Tags lose their namespaces, so `{http://www.opengis.net/kml/2.2}Point` is `Point`.
"""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from uav_robust_bf.core.files.text import decode, file_error, read_bytes

MAX_DEPTH = 64  # a judgement: deeper than real files, and shallow enough to walk recursively

_CHUNK = 1 << 16  # characters parsed at a time, so that `xml_events` can yield as it goes
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})["']""")

# ArcGIS and Google Earth write this attribute into KML without declaring its prefix.
_SCHEMA = re.compile(r' xsi:schemaLocation="[^"<\n]*"')


def read_xml(path: str | Path, max_bytes: int) -> Element:
    """Return the root element of a file of at most `max_bytes`. Raises InputError."""
    return parse_xml(read_bytes(path, max_bytes), path)


def parse_xml(raw: bytes, source: str | Path) -> Element:
    """Return the root element of XML bytes, which messages call `source`. Raises InputError."""
    *_, root = _finished_elements(raw, source)
    return root


def xml_events(path: str | Path, max_bytes: int) -> Iterator[Element]:
    """Yield each element at its end tag. A damaged file yields what it can, then InputError."""
    return _finished_elements(read_bytes(path, max_bytes), path)


class _Builder(TreeBuilder):
    """Builds the tree without namespaces, limits its depth, and collects finished elements."""

    def __init__(self) -> None:
        super().__init__()
        self.ended: list[Element] = []
        self._depth = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ParseError(f"nesting is more than {MAX_DEPTH} levels deep")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        self.ended.append(super().end(tag.rpartition("}")[2]))
        return self.ended[-1]


def _finished_elements(raw: bytes, source: str | Path) -> Iterator[Element]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    text, builder = _SCHEMA.sub("", _text(raw, source)).lstrip(), _Builder()
    parser = DefusedXMLParser(target=builder)
    try:
        # A token that spans pieces is parsed again for each, so their number is bounded.
        size = max(_CHUNK, len(text) // 64)
        for at in range(0, len(text), size):
            parser.feed(text[at : at + size])
            yield from builder.ended
            builder.ended.clear()
        parser.close()
        yield from builder.ended
    except DefusedXmlException:
        raise file_error(source, "declares XML entities, which are not expanded") from None
    except ParseError as error:
        yield from builder.ended
        raise file_error(source, f"not XML: {error}") from None


def _text(raw: bytes, source: str | Path) -> str:
    """Decode XML. Editors change the encoding and leave its declaration, so that is only a hint."""
    legacy = None
    if declared := _DECLARED.match(raw):
        try:
            name = codecs.lookup(declared[1].decode()).name
            legacy = (
                name
                if "<a>".encode(name, "replace") == b"<a>" and not name.startswith("utf")
                else None
            )
        except (LookupError, UnicodeError):
            pass
    return decode(raw, source, legacy)
