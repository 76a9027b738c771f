"""The features of KML, and the waypoints of GPX. No link in either is followed."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.places.feature import Feature, Line, naming, on_globe, position


def kml_features(root: Element) -> Iterator[Feature]:
    folders = {mark: folder for folder in root.iter() for mark in folder.findall("Placemark")}
    layers = {folder: _text(folder, "name") for folder in set(folders.values())}
    for number, mark in enumerate(root.iter("Placemark"), 1):
        properties = {
            data.get("name", ""): _text(data, value)
            for tag, value in (("Data", "value"), ("SchemaData/SimpleData", "."))
            for data in mark.iterfind(f"ExtendedData/{tag}")
        }
        if name := _text(mark, "name"):
            properties = {k: v for k, v in properties.items() if k.lower() != "name"}
            properties["name"] = name
        feature = Feature(f"placemark {number}", properties)
        feature.layer = layers.get(folders.get(mark, mark), "")
        with naming(feature.where):
            _add_shapes(feature, mark)
        yield feature


def _add_shapes(feature: Feature, parent: Element) -> None:
    for shape in parent:
        if shape.tag == "MultiGeometry":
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


def _add_point(feature: Feature, point: Element) -> None:
    places = _line(point)
    if len(places) != 1:
        raise InputError(f"a point needs one position, got {_text(point, 'coordinates')!r:.60}")
    at = places[0]
    if any(at[2:]) and _text(point, "altitudeMode").startswith("relativeTo"):
        feature.properties["above ground"] = repr(at[2])
        at = at[:2]
    # A pin on the ground has 0 there, or from some tools the ground's elevation.
    feature.points.append(at if any(at[2:]) else at[:2])


def _line(shape: Element) -> Line:
    tuples = re.sub(" ?, ?", ",", " ".join(_text(shape, "coordinates").split())).split()
    if long := next((each for each in tuples if each.count(",") > 2), None):
        raise InputError(f"not a position: {long!r:.60}")
    return [on_globe(position(each.split(","))) for each in tuples]


def gpx_features(root: Element) -> Iterator[Feature]:
    for number, point in enumerate(root.findall("wpt"), 1):
        where = f"waypoint {number}"
        properties = {leaf.tag: _text(leaf, ".") for leaf in point.iterfind("extensions//*")}
        properties |= {tag: _text(point, tag) for tag in ("name", "ele")}
        with naming(where):
            at = on_globe(position([point.get("lon"), point.get("lat")]))
        yield Feature(where, {name: value for name, value in properties.items() if value}, [at])


def _text(parent: Element, tag: str) -> str:
    return (parent.findtext(tag) or "").strip()
