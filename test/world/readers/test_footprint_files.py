"""Building footprints as people download them."""

import gzip
import json
import zipfile

import numpy as np
import pyproj
import pytest
from shapely.geometry import Point

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.world.globe import TangentPlane
from uav_robust_bf.world.readers.footprints import read_buildings
from uav_robust_bf.world.readers.site import Site
from uav_robust_bf.world.readers.tags import height_of, tags_of
from uav_robust_bf.world.surface import load_surface
from uav_robust_bf.world.terrain import Terrain

SITE = TangentPlane(43.74, 7.42)


def square(half_m=10, east_m=0):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    return [list(SITE.to_globe(east_m + half_m * x, half_m * y)[::-1]) for x, y in corners]


def feature(coordinates=None, kind="Polygon", **tags):
    geometry = {"type": kind, "coordinates": coordinates or [square()]}
    return {"type": "Feature", "properties": tags, "geometry": geometry}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


@pytest.fixture
def load(tmp_path):
    def load(content, site=SITE, **options):
        path = tmp_path / "town.geojson"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_surface(None, path, site, (0, 0), 500, **options)

    return load


@pytest.mark.parametrize(
    "tags, height_m",
    [
        *[({"height": text}, 45) for text in (45, "45", "45 m", "45m", " 45.0 Meters", "~45")],
        *[({"height": text}, 15) for text in ("12;15", "15; 12", "12-15 m", "12, 15", [12, 15])],
        ({"height": "12,5"}, 12.5),
        ({"height": "1.25e1"}, 12.5),
        ({"height": "100 ft"}, 30.48),
        ({"height": "90-100'"}, 30.48),
        ({"height": "1,250 ft"}, 381),
        ({"height": "7'4\""}, 2.2352),
        ({"height": "5 floors"}, 15),
        ({"HEIGHT": 20, "building:levels": 2}, 20),
        *[({"height": none, "building:levels": "4"}, 12) for none in (None, "", -1, 0, "NaN")],
        *[({"building:levels": text}, 18) for text in (6, "6.0", "4;6", "4-6", "4,6", "5+1")],
        ({"building_levels": "2,5"}, 7.5),
        ({"num_floors": 3}, 9),
        ({"tags": {"height": "30"}}, 30),
        ({"tags": '{"height": "30"}'}, 30),
        ({"other_tags": '"roof:shape"=>"flat","building:levels"=>"7"'}, 21),
        ({"roof:height": 2, "min_height": 4}, None),
    ],
)
def test_heights_as_mappers_write_them(tags, height_m):
    assert height_of(tags_of({"properties": tags})) == (pytest.approx(height_m), "")


def test_missing_and_unreadable_heights_are_reported(load):
    surface = load(
        collection(
            feature(height="tall", name="Casino", levels=5),
            feature(height=4500, osm_id=7),
            feature(),
        )
    )
    assert surface.buildings.roofs_m.tolist() == [15, 12, 12]
    assert surface.buildings.names[2] == "building 3 of the file"
    assert "gives no height for 2 of the site's 3 buildings" in surface.notes[0]
    assert "'tall' of the building 'Casino', '4500' of building 7" in surface.notes[1]


def test_courtyards_parts_and_broken_outlines(load):
    corners = square()
    features = [
        feature([[square(20), square(10)], [square(5, 100)]], "MultiPolygon"),
        feature([[square()], [square(10, 10)]], "MultiPolygon"),  # Its parts overlap.
        feature([[corners[k] for k in (0, 2, 1, 3, 0)]]),  # It is a bow tie.
        feature([corners[:-1][::-1]]),
        feature([[[*corner, 55.0] for corner in corners]]),
        feature(corners, "LineString"),
        feature(corners[0], "Point"),
        feature([corners[:2]]),
        {"type": "Feature", "properties": None, "geometry": None},
    ]
    surface = load(collection(*features))
    footprints = surface.buildings.footprints
    assert [each.area for each in footprints] == pytest.approx(
        [1300, 600, 200, 400, 400, 400], 1e-4
    )
    assert not footprints[0].contains(Point(0, 0)) and footprints[0].contains(Point(100, 0))
    assert "gives no outline for 3 of its features" in surface.notes[-1]


def test_parks_in_a_whole_maps_export_are_no_buildings(load):
    features = feature(leisure="park", building=None), feature(building="no")
    assert len(load(collection(*features, feature(leisure="gym", building="yes"))).buildings) == 1


def test_every_packaging_gives_the_same_buildings(load, tmp_path):
    features = [feature(height=5), feature([square(10, 50)], height=9)]
    whole, lines = collection(*features), [json.dumps(each) + "\r\n" for each in features]
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        archive.writestr("Export.geojson", whole)
        archive.writestr("README.txt", "Exported today.")
    for content in (
        whole.encode("utf-16"),
        whole.encode("utf-8-sig"),
        json.dumps(features),
        "\x1e" + "\x1e".join(lines),
        gzip.compress("".join(lines).encode()),
        (tmp_path / "town.zip").read_bytes(),
    ):
        assert load(content).buildings.roofs_m.tolist() == [5, 9]


def test_projected_footprints(load):
    project = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:2154", always_xy=True).transform
    projected = feature([[project(*corner) for corner in square(10, 50)]])
    named = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2154"}}
    for surface in (
        load(collection(projected, crs=named)),
        load(collection(projected), crs="EPSG:2154"),
    ):
        assert surface.buildings.footprints[0].bounds == pytest.approx((40, -10, 60, 10), abs=0.01)
    with pytest.raises(InputError, match="feature 1: the coordinates look projected"):
        load(collection(projected))


def test_a_sparse_file_is_read_and_a_far_one_is_refused(load):
    for features in (
        [],
        [feature([square(10, 3000)])],
        [feature([square(10, e)]) for e in (-2e4, 2e4)],
    ):
        surface = load(collection(*features))
        assert len(surface.buildings) == 0
        assert surface.notes == ("buildings_file has no building within 500 m of the site.",)
    with pytest.raises(InputError, match=r"buildings_file: .*town.geojson: .* 20.0 km away"):
        load(collection(feature([square(10, 2e4)])))
    with pytest.raises(InputError, match=r"at latitude 7.4\d+, longitude 43.7\d+.*swapped"):
        load(collection(feature([[corner[::-1] for corner in square()]])))


def test_a_building_whose_corners_are_all_outside_the_site_counts(load):
    assert len(load(collection(feature([square(600, 1000)]))).buildings) == 1


def test_a_roof_stands_on_the_ground_at_the_centroid(tmp_path):
    heights_m = np.tile(100.0 + np.arange(41), (41, 1))
    heights_m[20, 10] = np.nan
    terrain = Terrain.from_array(heights_m, 10, (-200, -200))
    places_m = ((10, 50), (20, -100), (10, 400))  # The second has a void under its centroid.
    (path := tmp_path / "a.json").write_text(
        collection(*(feature([square(*at)]) for at in places_m))
    )
    buildings, _ = read_buildings(path, Site(SITE, (0, 0), 500), terrain)
    assert buildings.roofs_m == pytest.approx([125 + 12, 112 + 12], abs=0.01)


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "is empty"),
        (collection(feature())[:-20], "line 1: not GeoJSON"),
        ('<?xml version="1.0"?><osm version="0.6">', "OpenStreetMap's raw data"),
        ('{"version": 0.6, "elements": []}', "Overpass's own JSON"),
        (collection(feature(square()[0], "Point")), "export polygons, not their centres"),
        (collection(feature(), feature([[[7, "x"]]])), "feature 2: expected a list of"),
        (collection(feature([[[7, 143]] * 4])), "is not on the globe"),
        (collection(feature([[[0, 0], *square()[1:]]])), "feature 1: is 4,.* km long"),
        (collection(feature(height=5)).replace("5}", '5, "height": 50}'), "has two values"),
        (gzip.compress(collection(feature()).encode())[:-20], "cannot be unpacked"),
        ("[" * 100_000, "not GeoJSON"),
    ],
    ids=range(11),
)
def test_bad_files_name_the_cause(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.parametrize(
    "name, site, count",
    [("monaco", SITE, 1283), ("cape_town_salt_river", TangentPlane(-33.93, 18.465), 1373)],
)
def test_real_files_are_read_whole(data_dir, name, site, count):
    path = data_dir / "terrain" / f"{name}_buildings.geojson"
    surface = load_surface(None, path, site, (0, 0), 3000)
    assert len(surface.buildings) == count
    assert not any("cannot be read" in note for note in surface.notes)
