"""Writes fence files as map editors do, and probes the fence that the public API makes of them."""

import json

import numpy as np
from matplotlib.path import Path as Outline
from pyproj import Geod

from uav_robust_bf import load_scenario

ORIGIN = {"latitude_deg": 48.21, "longitude_deg": 11.42}
FIELD = [(-400, -400), (400, -400), (400, 400), (-400, 400)]
SCHOOL = [(150, -200), (550, -200), (550, 200), (150, 200)]  # it reaches beyond the field
POND = [(-250, 150), (-150, 150), (-150, 250), (-250, 250)]  # it lies within the field
PROBES = {"field": (0, -300), "school": (300, 0), "beyond": (500, 0), "pond": (-200, 200)}
PROBES |= {"outside": (-500, 0)}  # but within the default circle


def lon_lat(east_m, north_m):
    bearing, metres = np.degrees(np.arctan2(east_m, north_m)), np.hypot(east_m, north_m)
    start = ORIGIN["longitude_deg"], ORIGIN["latitude_deg"]
    return [round(float(each), 8) for each in Geod(ellps="WGS84").fwd(*start, bearing, metres)[:2]]


def ring(corners):
    return [lon_lat(*corner) for corner in [*corners, corners[0]]]


def coordinates(points):
    return f"<coordinates>{' '.join(f'{lon},{lat},0' for lon, lat in points)}</coordinates>"


def polygon(corners):
    outline = f"<LinearRing>{coordinates(ring(corners))}</LinearRing>"
    return f"<Polygon><outerBoundaryIs>{outline}</outerBoundaryIs></Polygon>"


def placemark(name, shape, extra=""):
    shape = shape if isinstance(shape, str) else polygon(shape)
    return f"<Placemark><name>{name}</name>{extra}{shape}</Placemark>"


def folder(name, *children):
    return f"<Folder><name>{name}</name>{''.join(children)}</Folder>"


def kml(*children, title=""):
    document = f"<Document><name>{title}</name>{''.join(children)}</Document>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2">{document}</kml>'


def feature(shape, **properties):
    if isinstance(shape, list):
        shape = {"type": "Polygon", "coordinates": [ring(shape)]}
    return {"type": "Feature", "properties": properties, "geometry": shape}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def scenario(path, content, **keys):
    """Save a fence file, and load a scenario whose users stand in the school."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    users = [{"east_m": 280, "north_m": 60}, {"east_m": 320, "north_m": -70}]
    return load_scenario({"origin": ORIGIN, "users": users, "fence_file": path, **keys})


def allowed(path, content):
    """Return the names of the probes that the fence file allows."""
    rings = scenario(path, content).geofence().outlines_m
    inside = [Outline(each).contains_points(list(PROBES.values())) for each in rings]
    return {name for name, times in zip(PROBES, np.sum(inside, axis=0), strict=True) if times % 2}
