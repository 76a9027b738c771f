"""What is said and assumed when the points of a map file are read as users."""

import pytest
from map_files import FIELD, collection, feature, kml, placemark, polygon

from uav_robust_bf import load_scenario


def pin(height_m, mode=""):
    mode = mode and f"<altitudeMode>{mode}</altitudeMode>"
    return f"<Point>{mode}<coordinates>11.42,48.21,{height_m}</coordinates></Point>"


def users(path, text, **keys):
    path.write_text(text)
    return load_scenario({"users": path, **keys}).cell().users


@pytest.mark.parametrize("together", [False, True])
def test_a_site_maps_areas_are_not_dropped_in_silence(tmp_path, caplog, together):
    marks = [placemark("a", pin(0)), placemark("No-fly", FIELD)]
    if together:
        marks = [placemark("a", f"<MultiGeometry>{pin(0)}{polygon(FIELD)}</MultiGeometry>")]
    assert len(users(tmp_path / "site.kml", kml(*marks))) == 1
    assert "fence_file" in caplog.text


@pytest.mark.parametrize(
    ("mode", "up_m"), [("clampToGround", None), ("clampToSeaFloor", None), ("absolute", 30)]
)
def test_a_clamped_height_is_ignored(tmp_path, mode, up_m):
    (user,) = users(tmp_path / "a.kml", kml(placemark("a", pin(50, mode))), ground_elevation_m=20)
    assert user.up_m == up_m


@pytest.mark.parametrize("height", [[], [488]])
def test_the_datum_of_geojson_heights_is_named(tmp_path, caplog, height):
    text = collection(feature({"type": "Point", "coordinates": [8.543, 47.398, *height]}))
    users(tmp_path / "a.geojson", text, ground_elevation_m=440)
    assert ("above the WGS84 ellipsoid" in caplog.text) == bool(height)
