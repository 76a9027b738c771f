"""Reads the placemarks of KML and KMZ, and the waypoints of GPX, as features.

A network link is followed only to another member of the same KMZ archive. Whatever else may hold
shapes is named in `Feature.unread`, so that the fence reader can refuse the file.
"""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.places.feature import Feature, Line, naming, on_globe, position

_COORDINATE_TAGS = ("coordinates", "coord", "poslist")
_MAX_LINK_DEPTH = 8  # with the XML reader's limit on nesting, this keeps within Python's stack


def kml_features(documents: dict[str, Element]) -> list[Feature]:
    """Return the features of KML documents, given as root elements by name in their archive.

    A plain KML file is one document with an empty name. Raises InputError.
    """
    reader = _Reader(dict(documents))
    features: list[Feature] = []
    links = (link for root in documents.values() for link in root.iter("href"))
    linked = {posixpath.basename(unquote(_text(link, "."))) for link in links}
    # A linked document is read through its link, so that it gets the folders around that link.
    for name in sorted(documents, key=lambda name: posixpath.basename(name) in linked):
        if name in reader.pending:
            # Map editors show only doc.kml, and what it links to.
            is_hidden = "doc.kml" in documents and name != "doc.kml"
            features += reader.document(name, Feature("", {}, is_hidden=is_hidden))
    return features


class _Reader:
    """Walks the folder tree. `outer` is an empty feature with what the containers pass down."""

    def __init__(self, documents: dict[str, Element]) -> None:
        self.pending = documents
        self._numbers = count(1)
        self._open: list[str] = []  # the documents being read, the innermost last
        self._styles = {
            style.get("id"): style
            for root in documents.values()
            for style in root.iter()
            if style.tag in ("Style", "StyleMap", "CascadingStyle")
        }

    def document(self, name: str, outer: Feature) -> Iterator[Feature]:
        self._open.append(name)
        titles = (*outer.titles, posixpath.splitext(posixpath.basename(name))[0])
        yield from self._walk(self.pending.pop(name), replace(outer, titles=titles))
        self._open.pop()

    def _walk(self, element: Element, outer: Feature) -> Iterator[Feature]:
        if _text(element, "visibility").lower() in ("0", "false"):
            outer = replace(outer, is_hidden=True)
        if element.tag == "Placemark":
            yield self._placemark(element, outer)
        elif element.tag in ("GroundOverlay", "PhotoOverlay"):
            yield _inside(outer, "overlay", {"name": _text(element, "name")})
        elif element.tag == "NetworkLink":
            yield from self._link(element, outer)
        elif element.tag.lower() in _COORDINATE_TAGS:
            stray = _inside(outer, "a shape", {})
            yield replace(stray, unread="lies outside any Placemark")
        else:
            yield from self._children(element, outer)

    def _children(self, container: Element, outer: Feature) -> Iterator[Feature]:
        if name := _text(container, "name"):
            if container.tag == "Folder" or outer.folders:
                outer = replace(outer, folders=(*outer.folders, name))
            else:
                outer = replace(outer, titles=(*outer.titles, name))
        if description := _text(container, "description"):
            key = f"folder description {len(outer.details) + 1}"
            outer = replace(outer, details=outer.details | {key: description})
        for child in container:
            yield from self._walk(child, outer)

    def _link(self, link: Element, outer: Feature) -> Iterator[Feature]:
        name, address = _text(link, "name"), _text(link, ".//href")
        folder = posixpath.dirname(self._open[-1])
        member = posixpath.normpath(posixpath.join(folder, unquote(address)))
        if member in self.pending and len(self._open) < _MAX_LINK_DEPTH:
            yield from self.document(member, replace(outer, folders=(*outer.folders, name)))
        else:
            unread = f"links to {address!r:.80}, which is not opened"
            yield replace(_inside(outer, "network link", {"name": name}), unread=unread)

    def _placemark(self, mark: Element, outer: Feature) -> Feature:
        properties = {
            data.get("name", ""): _text(data, value)
            for tag, value in (("Data", "value"), ("SchemaData/SimpleData", "."))
            for data in mark.iterfind(f"ExtendedData/{tag}")
        }
        feature = _inside(outer, f"placemark {next(self._numbers)}", properties)
        if name := _text(mark, "name"):
            for key in [key for key in properties if key.lower() == "name"]:
                feature.details["title"] = properties.pop(key)
            properties["name"] = name
        feature.details |= {tag: _text(mark, tag) for tag in ("description", "Snippet", "styleUrl")}
        for custom in mark.iterfind("ExtendedData/*"):
            if custom.tag not in ("Data", "SchemaData"):
                feature.details[custom.tag] = _text(custom, ".")
        feature.details["fill"] = self._fill(mark)
        with naming(feature.where):
            _add_shapes(feature, mark)
        return feature

    def _fill(self, styled: Element) -> str:
        """Return a placemark's fill colour as #rrggbb, or "" if it has none."""
        for _ in range(3):  # the placemark, then its StyleMap, then that map's first Style
            if (style := styled.find(".//PolyStyle")) is not None:
                colour = _text(style, "color").lstrip("#")  # KML writes aabbggrr
                is_filled = _text(style, "fill") != "0" and colour[:2] not in ("", "00")
                return f"#{colour[6:8]}{colour[4:6]}{colour[2:4]}" if is_filled else ""
            styled = self._styles.get(_text(styled, ".//styleUrl").rpartition("#")[2], styled)
        return ""


def _inside(outer: Feature, where: str, properties: dict[str, str]) -> Feature:
    """Return a new feature that inherits from its containers."""
    feature = Feature(where, properties, titles=outer.titles, folders=outer.folders)
    feature.details, feature.is_hidden = dict(outer.details), outer.is_hidden
    return feature


def _has_coordinates(element: Element) -> bool:
    return any(each.tag.lower() in _COORDINATE_TAGS for each in element.iter())


def _add_shapes(feature: Feature, parent: Element) -> None:
    for shape in parent:
        # Only MultiGeometry is standard, but some writers use GML's names.
        if shape.tag in ("MultiGeometry", "MultiPolygon", "MultiLineString", "MultiPoint"):
            _add_shapes(feature, shape)
        elif shape.tag == "Point":
            _add_point(feature, shape)
        elif shape.tag in ("LineString", "LinearRing"):
            feature.lines.append(_line(shape))
        elif shape.tag == "Polygon":
            outline = shape.findall("outerBoundaryIs/LinearRing")
            if len(outline) != 1:
                raise InputError("a polygon needs one outerBoundaryIs")
            rings = outline + shape.findall("innerBoundaryIs/LinearRing")
            feature.polygons.append([_line(ring) for ring in rings])
            if len(shape.findall(".//coordinates")) > len(rings):
                feature.unread = "has a ring that is neither its outer nor an inner boundary"
        elif shape.tag in ("Track", "MultiTrack", "Model"):
            feature.lines.append([])  # a recorded track or a 3-D model encloses no area
        elif shape.tag != "ExtendedData" and _has_coordinates(shape):
            feature.unread = f"has the unknown geometry <{shape.tag:.40}>"


def _add_point(feature: Feature, point: Element) -> None:
    places = _line(point)
    if len(places) != 1:
        raise InputError(f"a point needs one position, got {_text(point, 'coordinates')!r:.60}")
    at, mode = places[0], _text(point, "altitudeMode")
    if not any(at[2:]):  # map editors write 0 for a pin on the ground
        at = at[:2]
    elif mode.startswith("relativeTo"):
        feature.properties["above ground"] = repr(at[2])
        at = at[:2]
    elif mode.startswith("clamp"):
        feature.height_note = "the heights of points that are clamped to the ground are ignored"
        at = at[:2]
    elif not mode:
        feature.height_note = (
            "a point with no altitudeMode lies on the ground, so its height is read as the "
            "ground's elevation; set altitudeMode to clampToGround to have it ignored"
        )
    feature.points.append(at)


def _line(shape: Element) -> Line:
    text = " ".join(each.text or "" for each in shape.findall("coordinates"))
    tuples = re.sub(" ?, ?", ",", " ".join(text.split())).split()
    if long := next((each for each in tuples if each.count(",") > 2), None):
        raise InputError(f"not a position: {long!r:.60}")
    return [on_globe(position(each.split(","))) for each in tuples]


def gpx_features(root: Element) -> Iterator[Feature]:
    """Yield a GPX file's waypoints, with their extensions as properties. Raises InputError."""
    for number, point in enumerate(root.findall("wpt"), 1):
        where = f"waypoint {number}"
        properties = {leaf.tag: _text(leaf, ".") for leaf in point.iterfind("extensions//*")}
        properties |= {tag: _text(point, tag) for tag in ("name", "ele")}
        with naming(where):
            at = on_globe(position([point.get("lon"), point.get("lat")]))
        yield Feature(where, {name: value for name, value in properties.items() if value}, [at])
    if root.find("trk") is not None or root.find("rte") is not None:
        yield Feature("track", {}, unread="is a GPX track or route, which is not read as an area")


def _text(parent: Element, path: str) -> str:
    element = parent.find(path)
    return "" if element is None else "".join(element.itertext()).strip()
