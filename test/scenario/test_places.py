"""The same users, as each tool saves them."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pytest
from pyproj import Geod

from uav_robust_bf import InputError, load_scenario, solve
from uav_robust_bf.beamforming.geometry import sinr_db
from uav_robust_bf.core.files.numbers import plain_degrees
from uav_robust_bf.scenario.loading import open_scenario

# Name, latitude, longitude, elevation and radius. The angles are whole tenths of a second.
USERS = [("Zoë", -33.85675, 151.21375, 12.5, 6), ("007", -33.8555, 151.216, 40, 9.5)]
SPELT = [("33°51'24.3\"S", "151°12'49.5\"E"), ("33°51'19.8\"S", "151°12'57.6\"E")]


def rows(header, row):
    return "\n".join([header, *(row.format(*u, *s) for u, s in zip(USERS, SPELT, strict=True))])


def zipped(members):
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return raw.getvalue()


def workbook(*lines):
    book, raw = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Team")
    for line in (["Sydney"], [], *lines):
        sheet.append(line)
    book.save(raw)
    return raw.getvalue()


def collection(points, **more):
    features = [
        {"type": "Feature", "properties": given, "geometry": {"type": "Point", "coordinates": at}}
        for at, given in points
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


HEADER = ["name", "lat", "lon", "elevation", "radius"]
GEOJSON = collection(([lon, lat, up], {"name": n, "radius": r}) for n, lat, lon, up, r in USERS)
KML = (
    rows(
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>',
        '<Placemark><name>{0}</name><ExtendedData><Data name="radius"><value>{4}</value></Data>'
        "</ExtendedData><Point><coordinates> {2}, {1}, {3} </coordinates></Point></Placemark>",
    )
    + "</Folder></kml>"
)
GPX = (
    rows(
        '<gpx xmlns="http://www.topografix.com/GPX/1/1">',
        '<wpt lat="{1}" lon="{2}"><ele>{3}</ele><name>{0}</name>'
        "<extensions><radius>{4}</radius></extensions></wpt>",
    )
    + "</gpx>"
)
FORMATS = {
    "decimal.csv": rows(",".join(HEADER), "{0},{1},{2},{3},{4}"),
    "seconds.csv": rows(";".join(HEADER), "{0};{5};{6};{3};{4}"),
    "sides.csv": rows("id,lat,N/S,lon,alt,radius", "{0},{1},S,{2},{3},{4}").replace("-", ""),
    "wkt.csv": rows("WKT,name,radius", "POINT Z ({2} {1} {3}),{0},{4}"),
    "one.csv": rows("name,coordinates,height,radius", '{0},"{1}, {2}",{3},{4}'),
    "lon_lat.csv": rows("name;lon/lat;ele;radius", "{0};{2} {1};{3};{4}"),
    "letters.tsv": rows("name\tlocation\tele\tradius", "{0}\t{6} {5}\t{3}\t{4}"),
    "darwin.csv": rows(
        "Site name,Latitude (°N),LON_DD,Altitude MSL (m),radius", "{0},{1},{2},{3},{4}"
    ),
    "qgis.csv": rows("X,Y,id,name,lat,lon,ele,radius", "{2},{1},0,{0},{1},{2},{3},{4}"),
    "both.csv": rows("name,x,y,lat,lon,ele,radius", "{0},334786,6252080,{1},{2},{3},{4}"),
    "town.csv": rows("name,location,wkt,radius", "{0},Sydney,POINT Z ({2} {1} {3}),{4}"),
    "a.geojson": GEOJSON,
    "layer.geojson": collection(
        ([lon, lat, up], {"id": 0, "name": n, "radius": r, "height": 2, "role": "vehicle"})
        for n, lat, lon, up, r in USERS
    ),
    "a.json": GEOJSON.encode("utf-16"),
    "a.kml": KML,
    "qgis.kml": KML.replace("<Data ", "<SchemaData><SimpleData ")
    .replace("<value>", "")
    .replace("</value></Data>", "</SimpleData></SchemaData>"),
    "arcgis.kml": KML.replace("<Folder>", '<Folder xsi:schemaLocation="kml22gx.xsd">'),
    "latin.kml": ('<?xml version="1.0" encoding="ISO-8859-15"?>' + KML).encode("iso-8859-15"),
    "a.kmz": zipped({"files/photo.jpg": bytes(2**23), "doc.kml": KML}),
    "a.gpx": GPX,
    "a.xlsx": workbook(HEADER, *USERS),
    "remark.xlsx": workbook(HEADER, USERS[0], [*USERS[1], None, "moved on Monday"]),
}


@pytest.fixture
def load(tmp_path):
    def saved_and_loaded(name, content, **keys):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        if not keys:
            return load_scenario(tmp_path / name)
        (tmp_path / "cell.yaml").write_text(json.dumps({"users": name, **keys}))
        return load_scenario(tmp_path / "cell.yaml")

    return saved_and_loaded


def degrees(scenario):
    return np.array([(user.latitude_deg, user.longitude_deg) for user in scenario.users])


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_users(load, name):
    zoe, bond = load(name, FORMATS[name]).cell().users
    assert [(u.id, u.up_m, u.radius_m) for u in (zoe, bond)] == [("Zoë", 0, 6), ("007", 27.5, 9.5)]
    bearing, _, metres = Geod(ellps="WGS84").inv(151.21375, -33.85675, 151.216, -33.8555)
    half = metres / 2 * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    assert (bond.east_m, bond.north_m) == pytest.approx(half, abs=0.005)
    assert (zoe.east_m, zoe.north_m) == pytest.approx(-half, abs=0.005)


@pytest.mark.parametrize(
    "cell",
    [
        *("33°51'36\"S", "33º 51′ 36″ S", "S 33° 51,6’", "S33 51.600", "-33 51 36", "−33:51:36"),
        *("33d51m36s S", "-33d51m36s", "33 deg 51' 36.0\" S", "33-51-36s", "33,86° s", "-33.86°"),
    ],
)
def test_an_angle_spelt_any_way(cell):
    assert float(plain_degrees(cell, "NS")) == pytest.approx(-33.86, abs=1e-12)


def test_a_sign_counts_with_no_whole_degree():
    assert plain_degrees("-0°30'", "EW") == plain_degrees("W0 30", "EW") == "-0.5"


@pytest.mark.parametrize(
    "cell", ["33°61'S", "33.5°10'S", "-33 51 S", "33 51 E", "N33 51 S", "S", "9.5-"]
)
def test_what_is_no_angle_is_left_alone(cell):
    assert plain_degrees(cell, "NS") == cell


# UTM's false origin is where its central meridian, here 9° E, crosses the equator.
@pytest.mark.parametrize(
    ("name", "content", "crs"),
    [
        ("a.csv", "X;Y\n500000;0", "EPSG:32632"),
        ("a.csv", "Easting (m),Northing (m)\n500000,1e7", "UTM 32 south"),
        ("a.csv", "geom\nSRID=32632;POINT(500000 0)", None),
        ("a.csv", "coordinates\n500000, 0", 32632),
        ("a.csv", "X,Y\n9,0", "EPSG:4326"),
        ("a.geojson", collection([([500000, 0], {})]), "EPSG:32632"),
        ("a.geojson", collection([([9, 0], {})]), "EPSG:32633"),
        (
            "a.geojson",
            collection(
                [([5e5, 0], {})], crs={"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
            ),
            None,
        ),
    ],
)
def test_projected_coordinates(load, name, content, crs):
    assert degrees(load(name, content, crs=crs))[0] == pytest.approx([0, 9], abs=1e-9)


def test_features_are_named_by_property_then_title_then_id(load):
    document = json.loads(collection(([8, 47], p) for p in ({"Name": "a"}, {"title": "b"}, None)))
    for number, feature in enumerate(document["features"]):
        feature["id"] = number
    assert [user.id for user in load("a.json", json.dumps(document)).users] == ["a", "b", "2"]


def test_pins_that_share_a_name_are_numbered(load, caplog):
    pins = collection(([8, lat], {"name": "Untitled"}) for lat in (47.001, 47.002))
    assert [user.id for user in load("a.geojson", pins).users] == ["Untitled #1", "Untitled #2"]
    assert "several points are named 'Untitled'" in caplog.text


def heights(scenario):
    return [(user.up_m, user.height_error_m) for user in scenario.cell().users]


def test_elevations_count_from_the_lowest_user_and_say_so(load, caplog):
    text = "lat,lon,altitude\n47.001,8,410\n47.002,8,470"
    assert heights(load("a.csv", text, ground_z_m=5)) == [(5, 0), (65, 0)]
    assert "above sea level, and the lowest, 410 m" in caplog.text
    caplog.clear()
    assert heights(load("a.csv", text, ground_elevation_m=400)) == [(10, 0), (70, 0)]
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y,z\n0,0,-3\n200,0,30", [(-3, 0), (30, 0)]),
        ("lat,lon,up_m,elevation\n47,8,7,500", [(7, 0)]),
        ("lat,lon,Elevation (ft)\n47,8,1000\n47,8,1100", [(0, 0), (30.48, 0)]),
        ("lat,lon,Elevation (ft AMSL)\n47,8,1000\n47,8,1100", [(0, 0), (30.48, 0)]),
        ("lat,lon,ele\n47,8,0\n47,8,30", [(0, 0), (30, 0)]),
        (
            "lat,lon,ele\n47,8,410\n47,8,0\n47,8,NaN\n47,8,470",
            [(0, 0), (30, 30), (30, 30), (60, 0)],
        ),
        ("lat,lon,ele,agl\n47,8,410,\n47,8,410,12", [(0, 0), (12, 0)]),
        ("lat,lon,ele,vertical accuracy\n47,8,410,10", [(0, 25.758)]),
    ],
)
def test_heights(load, text, expected):
    assert np.array(heights(load("a.csv", text))) == pytest.approx(np.array(expected), abs=1e-3)


def test_heights_that_look_wrong_are_announced(load, caplog):
    load("a.csv", "id,x,y,z\nridge,200,0,470")
    assert "ridge is not below the vehicle" in caplog.text


def test_an_accuracy_sizes_a_disc_that_holds_99_percent(load):
    text = "lat,lon,accuracy,radius\n47,8,±10 m,\n47,8,10,3\n47,8,-1,"
    sized, given, unknown = (user.radius_m for user in load("a.csv", text).cell().users)
    errors = np.hypot(*np.random.default_rng(0).normal(size=(2, 100_000)))
    assert sized == pytest.approx(10 * np.quantile(errors, 0.99) / np.quantile(errors, 0.68), 0.02)
    assert (given, unknown) == (3, 20)


SECRET = '<!DOCTYPE kml [<!ENTITY a SYSTEM "secret.txt">]>' + KML.replace("007", "&a;")
FAULTS = [
    ("a.csv", "X,Y\n8.5431,47.3982\n8.546,47.3993\n0,0", "X and Y look like degrees"),
    ("a.csv", "east,north\n47.3982,8.5431\n47.3993,8.546", "look like degrees"),
    ("a.csv", "x,y\n465520,5249530", "look projected"),
    ("a.csv", "x,y,lat,lon\n10,20,47,8", "in metres and in degrees"),
    ("a.csv", "Latitude (°S),lon\n33.8,151.2", "no header row"),
    ("a.csv", "wkt\nPOINT (465520 5249530)", "looks projected"),
    ("a.csv", "wkt\nPOINT (10 20)\nPOINT (60 -35)", "may be metres or degrees"),
    ("a.csv", 'coordinates\n"[8.5431, 47.3982]"', "either coordinate first"),
    ("a.csv", 'wkt\n"LINESTRING (8 47, 9 48)"', "line 2: wkt: not a point"),
    ("a.geojson", collection([([8, 147], {})]), "feature 1: longitude 8, latitude 147"),
    ("a.geojson", collection([([8, 47], {})] * 65), "at most 64 points"),
    ("a.geojson", '{"type": "FeatureCollection", "features": 3}', "expected a list"),
    ("a.geojson", " " * 2**22 + "{}", "larger than the limit"),
    ("a.kml", SECRET, "declares XML entities"),
    ("a.kml", KML[:-30], "not XML"),
    ("a.kml", "<kml>" + "<a>" * 99, "levels deep"),
    ("a.kml", KML.replace("151.216, -33.8555", "151,216,-33,8555"), "placemark 2: not a position"),
    ("a.kmz", zipped({"doc.kml": " " * 2**23}), "unpacks to more than"),
    ("a.kmz", zipped({"doc.kml": KML})[:-9], "cannot be unpacked"),
    ("a.gpx", "<gpx><trk/></gpx>", "holds no waypoints"),
    ("a.xlsx", zipped({"xl/workbook.xml": SECRET}), "declares XML entities"),
    ("a.xlsx", zipped({"xl/workbook.xml": "<a/>"}), "not a readable .xlsx"),
    ("a.xlsx", workbook(["x", "y", "radius"], [1, 2, "=3*4"]), "cell C4: a formula"),
    ("a.plan", '{"fileType": "Plan"}', "fence_file"),
    ("a.csv", b"#ROSBAG V2.0\n", "ROS 1 bag"),
    ("a.zip", zipped({"users.shp": ""}), "ogr2ogr"),
]


@pytest.mark.parametrize(("name", "content", "cause"), FAULTS, ids=[row[2] for row in FAULTS])
def test_faults_are_named_in_one_line(load, tmp_path, caplog, name, content, cause):
    with pytest.raises(InputError) as caught:
        load(name, content)
    file, _, line = str(caught.value).partition(": ")
    assert file == str(tmp_path / name)
    assert cause in line
    assert line.isprintable()
    assert name not in line
    assert not caplog.text


@pytest.mark.parametrize(
    ("crs", "cause"),
    [("EPSG:99999", "not a known system"), ("+init=a", "must be like"), (2056, "is outside CH")],
)
def test_a_wrong_system_is_refused(load, crs, cause):
    with pytest.raises(InputError, match=cause):
        load("a.csv", "x,y\n465520,5249530", crs=crs)


@pytest.fixture
def field(shared_dir):
    return shared_dir / "field-inputs"


@pytest.mark.parametrize(
    "name", ["wkt.csv", "one_column.csv", "users.geojson", "users.kml", "users.xlsx"]
)
def test_field_spellings_of_a_place(field, name):
    assert (
        load_scenario(field / name).users == load_scenario(field / "control_lonlat.csv").users[:2]
    )


def test_field_minutes_and_seconds(field):
    seconds, minutes = (degrees(load_scenario(field / name)) for name in ("dms.csv", "ddm.csv"))
    assert seconds[0] == pytest.approx([-33.856806, 151.213917], abs=1e-6)
    assert minutes == pytest.approx(seconds, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "doubt", "crs"),
    [("gis_xy_degrees.csv", "like degrees", "4326"), ("gis_utm.csv", "projected", "EPSG:32632")],
)
def test_field_columns_named_x_and_y(field, name, doubt, crs):
    with pytest.raises(InputError, match=doubt):
        load_scenario(field / name)
    control = degrees(load_scenario(field / "control_lonlat.csv"))
    assert degrees(open_scenario(field / name, crs)) == pytest.approx(control, abs=1e-3)


def test_field_fences(field):
    with pytest.raises(InputError, match="fence_file"):
        load_scenario(field / "fence_degrees.yaml")
    files = {"users": field / "control_lonlat.csv", "fence_file": field / "fence.plan"}
    scenario = load_scenario(files)
    corners = [scenario.projection().to_globe(*at) for at in scenario.geofence().corners_m]
    assert np.min(corners, axis=0) == pytest.approx([47.396, 8.542], abs=1e-6)
    assert np.max(corners, axis=0) == pytest.approx([47.4005, 8.549], abs=1e-6)


def test_field_user_on_a_hill(field):
    valley, ridge = load_scenario(field / "hill_accuracy.csv").cell().users
    assert (valley.up_m, ridge.up_m) == (0, 60)
    assert (valley.radius_m, ridge.radius_m) == pytest.approx((8.04, 301.6), abs=0.1)


def test_field_target_holds_on_the_hill(field):
    result = solve(load_scenario(field / "hill_accuracy.csv"), hold=True)
    assert result.status == "ok"
    for slot in result.slots:
        points = [(user.east_m, user.north_m, user.up_m) for user in slot.users]
        assert sinr_db(result.cell.array, result.pose, points, -110, slot.weights).min() >= 10
