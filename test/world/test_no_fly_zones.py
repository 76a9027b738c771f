"""A no-fly zone is never read as allowed, and never dropped, however the file expresses it."""

import io
import json
import zipfile

import pytest
from map_files import (
    FIELD,
    POND,
    SCHOOL,
    allowed,
    collection,
    coordinates,
    feature,
    folder,
    kml,
    lon_lat,
    placemark,
    polygon,
    ring,
    scenario,
)

from uav_robust_bf import InputError, load_scenario, solve

FIELD_LESS_SCHOOL = {"field", "pond"}
CIRCLE_LESS_SCHOOL = {"field", "pond", "outside"}
THE_FIELD = placemark("Field", FIELD)
HIDDEN = "<visibility>0</visibility>"
CENTRE = lon_lat(350, 0)
PIN = f"<Point>{coordinates([CENTRE])}</Point>"
OPEN_LINE = f"<LineString>{coordinates(ring(SCHOOL)[:-1])}</LineString>"
LINK = "<NetworkLink><name>{}</name><Link><href>{}</href></Link></NetworkLink>"
RED = '<Style id="a"><PolyStyle><color>7f0000ff</color></PolyStyle></Style>'
RED += '<StyleMap id="b"><Pair><styleUrl>#a</styleUrl></Pair></StyleMap>'


def kmz(members):
    with zipfile.ZipFile(raw := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return raw.getvalue()


def point(**members):
    return {"type": "Point", "coordinates": CENTRE, **members}


def in_no_fly_folder(*children):
    return kml(THE_FIELD, folder("No-fly zones", *children))


def beside_field(*features):
    return collection(feature(FIELD, name="Field"), *features)


def waypoints(*items):
    rows = [
        f"{k}\t0\t3\t{command}\t{size}\t0\t0\t0\t{lat}\t{lon}\t0\t1"
        for k, (command, size, (lon, lat)) in enumerate(items)
    ]
    return "\r\n".join(["QGC WPL 110", *rows, ""])


def vertices(command, corners):
    return [(command, len(corners), at) for at in ring(corners)[:-1]]


def fen(*points):
    return "#saved by APM Planner 1.3.80\r\n" + "".join(f"{lat} {lon}\r\n" for lon, lat in points)


HOME = lon_lat(0, 0)
SITES = {
    "nested folder": in_no_fly_folder(folder("Schools", folder("", placemark("A", SCHOOL)))),
    "football field": in_no_fly_folder(placemark("Football field", SCHOOL)),
    "odd geometry tag": in_no_fly_folder(
        placemark("A", f"<MultiPolygon>{polygon(SCHOOL)}</MultiPolygon>")
    ),
    "label point": in_no_fly_folder(
        placemark("A", f"<MultiGeometry>{PIN}{polygon(SCHOOL)}</MultiGeometry>")
    ),
    "hidden zone": in_no_fly_folder(HIDDEN, placemark("A", SCHOOL)),
    "ban in an allowed folder": kml(folder("Allowed", THE_FIELD, placemark("NO FLY", SCHOOL))),
    "link within a KMZ": kmz(
        {
            "doc.kml": kml(THE_FIELD, LINK.format("No-fly", "layers/b%20c.kml")),
            "layers/b c.kml": kml(placemark("A", SCHOOL)),
        }
    ),
    "yes-or-no property": beside_field(feature(SCHOOL, noFly=True)),
    "permission denied": beside_field(feature(SCHOOL, drones_allowed="no")),
    "radius in km": beside_field(feature(point(), category="keep-out", radius_km=0.2)),
    "CalTopo folder": beside_field(
        {**feature(None, title="No fly", **{"class": "Folder"}), "id": "f1"},
        feature(SCHOOL, title="A", folderId="f1"),
    ),
    "waypoints": waypoints(
        (16, 0, HOME), (5000, 0, HOME), *vertices(5001, FIELD), *vertices(5002, SCHOOL)
    ),
    "waypoints with circles": waypoints((5003, 450, HOME), (5004, 200, CENTRE)),
}


@pytest.mark.parametrize("case", SITES)
def test_a_zone_is_cut_from_the_field(tmp_path, case):
    assert allowed(tmp_path / "map", SITES[case]) == FIELD_LESS_SCHOOL


@pytest.mark.parametrize(
    "name",
    [
        *("NOFLY", "No–Fly", "NFZ3", "Do not fly", "Drones not allowed", "Flugverbotszone"),
        *("Zone interdite", "Área proibida", "Zakaz lotów", "Запретная зона", "禁飞区", "비행금지"),
    ],
)
def test_a_ban_in_any_spelling_or_language(tmp_path, name):
    assert allowed(tmp_path / "map", kml(placemark(name, SCHOOL))) == CIRCLE_LESS_SCHOOL


def ed269(restriction, shape):
    volume = {"uomDimensions": "M", "lowerLimit": 0, "horizontalProjection": shape}
    return {"identifier": "A1", "name": "Field", "restriction": restriction, "geometry": [volume]}


def ed318(kind, shape):
    name, authority = [{"text": "Flight area", "lang": "en"}], [{"purpose": "AUTHORIZATION"}]
    return feature(shape, identifier="A1", type=kind, name=name, zoneAuthority=authority)


ZONES_ONLY = {
    "document": kml(placemark("Heliport", SCHOOL), title="Drone no fly zones"),
    "My Maps": kml(folder("Untitled layer", placemark("A", SCHOOL)), title="No-fly zones"),
    "collection's title": collection(feature(SCHOOL), metadata={"title": "Restricted areas"}),
    "file's name": collection(feature(SCHOOL, name="Lakeside")),
    "ED-269": json.dumps(
        {
            "features": [
                ed269("CONDITIONAL", {"type": "Circle", "center": CENTRE, "radius": 200}),
                ed269("NO_RESTRICTION", feature(FIELD)["geometry"]),
            ]
        }
    ),
    "ED-269 list": json.dumps([ed269("REQ_AUTHORISATION", feature(SCHOOL)["geometry"])]),
    "ED-269 as GeoJSON": collection(feature(SCHOOL, restriction="REQ_AUTHORISATION")),
    "ED-318": collection(
        ed318("CONDITIONAL", point(extent={"subType": "Circle", "radius": 200})),
        ed318("NO_RESTRICTION", FIELD),
    ),
}


@pytest.mark.parametrize("case", ZONES_ONLY)
def test_a_file_of_zones_alone_is_cut_from_the_circle(tmp_path, case):
    name = "nofly_zones.json" if case == "file's name" else "map"
    assert allowed(tmp_path / name, ZONES_ONLY[case]) == CIRCLE_LESS_SCHOOL


@pytest.mark.parametrize(
    "old",
    [
        placemark("Field, last year", SCHOOL, HIDDEN),
        folder("Allowed", HIDDEN, placemark("A", SCHOOL)),
    ],
    ids=["shape", "folder"],
)
def test_a_hidden_shape_never_widens_the_field(tmp_path, old):
    assert allowed(tmp_path / "map", kml(THE_FIELD, old)) == {"field", "school", "pond"}


@pytest.mark.parametrize("mark", [".", ","])
def test_a_fen_files_return_point_is_no_corner(tmp_path, mark):
    text = fen(lon_lat(0, -200), *ring(FIELD)).replace(".", mark)
    assert allowed(tmp_path / "a.fen", text) == {"field", "school", "pond"}


SWAPPED = {"type": "Polygon", "coordinates": [[at[::-1] for at in ring(SCHOOL)]]}
REFUSED = {
    "'Mast': a place to keep out of needs": in_no_fly_folder(placemark("Mast", PIN)),
    "'Cable': a place to keep out of needs": in_no_fly_folder(placemark("Cable", OPEN_LINE)),
    "'Empty': a place to keep out of needs": in_no_fly_folder(placemark("Empty", "")),
    "'Chart': a place to keep out of needs": in_no_fly_folder(
        "<GroundOverlay><name>Chart</name></GroundOverlay>"
    ),
    "'Zones': links to 'zones.kml'": kml(THE_FIELD, LINK.format("Zones", "zones.kml")),
    "'A': has the unknown geometry": kml(
        THE_FIELD, placemark("A", polygon(POND).replace("Polygon", "polygon"))
    ),
    "outside any Placemark": in_no_fly_folder(polygon(SCHOOL)),
    "'zones': holds shapes": collection(feature(FIELD), zones=[feature(SCHOOL)]),
    "'Field': may be allowed or forbidden": kml(folder("No-fly", THE_FIELD)),
    "inclusion: True, but it is called": collection(feature(FIELD, name="NFZ", inclusion=True)),
    "'Field without no-fly zones' may allow": kml(placemark("Field without no-fly zones", FIELD)),
    "'Eremu debekatua': is not marked": kml(THE_FIELD, placemark("Eremu debekatua", SCHOOL)),
    "'Debekatua': is not marked as allowed or forbidden, and the vehicle is outside": kml(
        placemark("Debekatua", SCHOOL)
    ),
    "'Old': is not marked": kml(THE_FIELD, placemark("Old", SCHOOL, HIDDEN)),
    "'Field': is hidden": kml(placemark("Field", FIELD, HIDDEN), placemark("No-fly", POND)),
    "'Field': is an allowed area inside": kml(placemark("Field", POND), placemark("Munich", FIELD)),
    "'Heliport': may be a no-fly zone": kml(placemark("Heliport", FIELD)),
    "as it is in 'Prison'": kml(folder("Prison", placemark("Perimeter", FIELD))),
    "as it has nofly_reason": collection(feature(FIELD, nofly_reason="birds")),
    "feature 2: is not marked": beside_field(feature(SCHOOL, drones="yes")),
    "filled in red": kml(RED, placemark("A", FIELD, "<styleUrl>#b</styleUrl>")),
    "its description says": kml(placemark("A", FIELD, "<description>Keep out</description>")),
    "airspace property CEILING": collection(feature(FIELD, CEILING=0)),
    "must end where it starts": kml(placemark("Field", OPEN_LINE), placemark("No-fly", POND)),
    "may be the outer boundary": kml(placemark("A", OPEN_LINE), placemark("No-fly", POND)),
    "seem to be swapped": beside_field(feature(SWAPPED, name="No-fly")),
    "km from the vehicle": collection(feature(SWAPPED, name="No-fly")),
    "line 2: the polygon does not have its 4": waypoints(*vertices(5002, SCHOOL)[:3]),
    "line 3: command 16 is not a fence": waypoints(*vertices(16, FIELD)),
    "cut short": fen(HOME, *ring(FIELD)[:-1]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubtful_file_is_refused_with_the_shapes_name(tmp_path, cause):
    with pytest.raises(InputError) as caught:
        scenario(tmp_path / "map", REFUSED[cause])
    assert cause in str(caught.value)


def test_a_national_file_of_ten_thousand_zones(tmp_path, caplog):
    def square(lon, lat, size):
        corners = [(0, 0), (size, 0), (size, size), (0, size), (0, 0)]
        return {"type": "Polygon", "coordinates": [[[lon + x, lat + y] for x, y in corners]]}

    far = [feature(square(6 + k % 100 / 10, 46.05 + k // 100 / 10, 0.01)) for k in range(10_000)]
    # This one is 600 km across, and ends 450 m west of the origin.
    vast = feature(square(lon_lat(-450, 0)[0] - 6, 45, 6))
    text = collection(*far, feature(SCHOOL, name="School"), vast, name="No-fly zones")
    assert allowed(tmp_path / "map", text) == FIELD_LESS_SCHOOL
    assert "'School'" in caplog.text
    assert "far from the allowed area: 10,000 zones" in caplog.text
    assert len(caplog.text) < 2000


def test_what_was_read_is_listed(tmp_path, caplog):
    shapes = placemark("Farm", FIELD), placemark("Pond", POND), placemark("Gate", PIN)
    scenario(tmp_path / "map", kml(*shapes, placemark("No-fly: school", SCHOOL)))
    lines = {line.split(": ")[2]: line for line in caplog.messages if "fence_file" in line}
    assert "'Farm' (assumed" in lines["allowed"]
    assert "'Pond'" in lines["forbidden"]
    assert "'No-fly: school'" in lines["forbidden"]
    assert "'Gate'" in lines["ignored"]


@pytest.mark.parametrize("scheme", ["paper", "zf", "mrt", "nonrobust"])
@pytest.mark.parametrize("in_metres", [False, True])
def test_every_scheme_keeps_to_the_fence(tmp_path, scheme, in_metres):
    keys = {"users": [{"east_m": 300, "north_m": 0, "radius_m": 0}], "uav": {"jitter_rad": 0}}
    if in_metres:
        site = load_scenario({"fence_radius_m": 150, **keys})
    else:
        site = scenario(tmp_path / "map", in_no_fly_folder(placemark("A", SCHOOL)), **keys)
    result = solve(site, scheme)
    assert 100 < result.pose.east_m < 150
    # The weights are for that place, and not for the scheme's own choice above the user.
    assert result.slots[0].worst_sinr_db[0] == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize(
    "name",
    [
        *("control_flat", "nested_nofly.a", "nofly_only.a", "dropped_nofly.a"),
        *("hidden_shape.a", "many_zones.a", "planner_fence.a"),
    ],
)
def test_field_files_keep_the_vehicle_from_above_the_users(shared_dir, name):
    site = load_scenario(shared_dir / "field-inputs/fences" / f"{name}.yaml")
    assert site.geofence().clearance_m([(280, 60), (320, -70), (300, 0)]).max() < 0
