"""Fence files, held against point-in-polygon tests in degrees that share no code with them."""

import json
import math
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from matplotlib.path import Path as Outline
from pyproj import Geod

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.schema import validate
from uav_robust_bf.world.fence import FenceSettings
from uav_robust_bf.world.geofence import Geofence
from uav_robust_bf.world.globe import Px4Sphere, TangentPlane

MAP = TangentPlane(47.4, 8.5)
SQUARE = [(-300, -300), (300, -300), (300, 300), (-300, 300)]
ELL = [(0, 0), (800, 0), (800, 200), (200, 200), (200, 500), (0, 500)]
HOLE = [(50, -50), (150, -50), (150, 50), (50, 50)]


def degrees(corners, plane=MAP):
    return [plane.to_globe(*corner) for corner in corners]


def polygon(corners, inclusion=True, plane=MAP):
    return {"inclusion": inclusion, "version": 1, "polygon": degrees(corners, plane)}


def circle(centre, radius, inclusion=True):
    return {"inclusion": inclusion, "circle": {"center": MAP.to_globe(*centre), "radius": radius}}


def plan(polygons=(), circles=()):
    fence = {"version": 2, "polygons": polygons, "circles": circles}
    return json.dumps({"fileType": "Plan", "version": 1, "geoFence": fence})


def ring(corners):
    return [[lon, lat] for lat, lon in degrees([*corners, corners[0]])]


def geojson(*features):
    entries = [
        {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": at}}
        for kind, at, properties in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": entries})


def kml(outline, *holes):
    def boundary(side, corners):
        text = "\n".join(f"{lon},{lat},0" for lon, lat in ring(corners))
        return f"<{side}><LinearRing><coordinates>{text}</coordinates></LinearRing></{side}>"

    rings = boundary("outerBoundaryIs", outline)
    rings += "".join(boundary("innerBoundaryIs", hole) for hole in holes)
    mark = f"<Placemark><Polygon>{rings}</Polygon></Placemark>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{mark}</Document></kml>'


@pytest.fixture
def read_fence(tmp_path):
    def saved_and_read(text, name="fence", **settings):
        if name.endswith(".kmz"):
            with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("doc.kml", text)
        else:
            (tmp_path / name).write_text(text)
        return Geofence(FenceSettings(fence_file=str(tmp_path / name), **settings))

    return saved_and_read


def area_m2(fence):
    east, north = fence.corners_m.T
    return (east @ np.roll(north, -1) - north @ np.roll(east, -1)) / 2


def samples(fence, count=400):
    """Points all over a fence, and all along its edge."""
    rng, edge = np.random.default_rng(0), fence.outline_m()
    sides, along = rng.integers(len(edge) - 1, size=count), rng.random((count, 1))
    rim = edge[sides] * along + edge[sides + 1] * (1 - along)
    depth = np.minimum(rng.random((count, 1)) * 2, 0.9999)
    return fence.centre_m + (rim - fence.centre_m) * depth


def test_without_a_file_it_is_the_circle_and_loads_no_geometry_library():
    code = (
        "import sys; from uav_robust_bf.world.geofence import FenceSettings, Geofence;"
        "geofence = Geofence(FenceSettings(fence_radius_m=50));"
        "print(geofence.update(None, (90, 0)).radius_m, geofence.problem, 'shapely' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"50.0", b"False"]


def test_a_moved_circle_keeps_its_shape():
    fence = FenceSettings(fence_radius_m=50).fence().moved(100, 0)
    assert fence.clearance_m([(100, 0), (0, 0)]) == pytest.approx([50, -50])
    assert fence.pull_inside((0, 0), 5) == pytest.approx([55, 0])


def test_a_convex_fence_is_its_own_part(read_fence):
    geofence = read_fence(plan([polygon(SQUARE)]))
    assert geofence.update(None, (0, 0)) is None
    assert "no place on the globe" in geofence.problem
    fence = geofence.update(MAP, (0, 0))
    assert fence.clearance_m([(0, 0), (290, 0), (0, -310)]) == pytest.approx(
        [300, 10, -10], abs=0.05
    )
    assert (geofence.problem, fence.is_part) == ("", False)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (plan([polygon(SQUARE), polygon(HOLE, False)]), "a.plan"),
        (geojson(("Polygon", [ring(SQUARE), ring(HOLE)], None)), "a.geojson"),
        (geojson(("Polygon", [ring(HOLE)], {}), ("LineString", ring(SQUARE), {})), "drawn.json"),
        (kml(SQUARE, HOLE), "a.kml"),
        (kml(SQUARE, HOLE), "a.kmz"),
    ],
    ids=["plan", "geojson", "one within another", "kml", "kmz"],
)
def test_every_format_gives_the_same_hole(read_fence, text, name):
    geofence = read_fence(text, name)
    fence = geofence.update(MAP, (-100, 0))
    assert area_m2(fence) == pytest.approx(350 * 600, rel=1e-3)
    assert fence.is_part
    assert len(fence.outlines_m) == 2
    assert geofence.update(MAP, (100, 0))
    assert geofence.problem == "the vehicle is in a hole of the fence"


@pytest.mark.parametrize("name", ["No-fly: pond", "PondNoFly", "pond_restricted"])
def test_a_zone_named_no_fly_is_kept_out_of(read_fence, name):
    pond = ("Point", ring([(300, 0)])[0], {"name": name, "radius": 100})
    geofence = read_fence(geojson(("Polygon", [ring(SQUARE)], {}), pond))
    assert geofence.update(MAP, (0, 0)).clearance_m((210, 0)) < 0


@pytest.mark.parametrize("layer", ["No-fly zones", "Field with no-fly zones"])
def test_a_layers_name_can_make_its_shapes_zones_to_keep_out_of(read_fence, layer):
    geofence = read_fence(kml(SQUARE).replace("<Document>", f"<Document><name>{layer}</name>"))
    geofence.update(MAP, (0, 0))
    assert bool(geofence.problem) == layer.startswith("No-fly")


def test_circles_are_approximated_from_the_safe_side(read_fence):
    geofence = read_fence(plan(circles=[circle((0, 0), 400), circle((200, 0), 50, False)]))
    fence = geofence.update(MAP, (-50, 20))
    latitude, longitude = np.transpose(degrees(samples(fence)))

    def metres_from(centre):
        lat, lon = (np.full(len(latitude), part) for part in MAP.to_globe(*centre))
        return Geod(ellps="WGS84").inv(lon, lat, longitude, latitude)[2]

    assert 399 < metres_from((0, 0)).max() <= 400
    assert metres_from((200, 0)).min() >= 50
    assert fence.clearance_m([(145, 0), (150.01, 0)]) == pytest.approx([5, 0], abs=2)
    assert area_m2(fence) > 0.7 * math.pi * 400**2


def test_a_plan_keeps_inside_all_its_zones_unless_they_are_apart(read_fence):
    both = read_fence(plan([polygon(SQUARE)], [circle((300, 0), 200)]))
    assert (both.update(MAP, (200, 0)).clearance_m([(0, 0), (400, 0)]) < 0).all()
    apart = read_fence(plan([polygon(SQUARE)], [circle((900, 0), 200)]))
    assert apart.update(MAP, (900, 0)).clearance_m((900, 0)) == pytest.approx(200, abs=0.5)


def test_zones_to_keep_out_of_alone_are_cut_from_the_circle(read_fence):
    fence = read_fence(plan([polygon(HOLE, False)]), fence_radius_m=250).update(MAP, (0, 0))
    assert fence.clearance_m([(-240, 0), (40, 0)]) == pytest.approx([10, 10], abs=0.5)


def test_the_part_holds_the_vehicle_and_a_goal_in_straight_sight(read_fence):
    geofence = read_fence(plan([polygon(ELL)]))
    assert area_m2(geofence.update(MAP, (700, 100), goal_m=(100, 450))) > 0.99 * 800 * 200
    short_arm = geofence.update(MAP, (100, 100), goal_m=(100, 450))
    assert short_arm.clearance_m([(100, 100), (100, 450)]).min() > 5
    assert geofence.update(MAP, (700, 100)).clearance_m((700, 100)) > 5


def test_from_outside_the_nearest_part_is_offered(read_fence):
    geofence = read_fence(plan([polygon(ELL)]))
    assert geofence.update(MAP, (100, 600)).clearance_m((100, 480)) > 0
    assert geofence.problem == "the vehicle is outside the fence"
    geofence.update(MAP, (100, 480), goal_m=(math.nan, 1e300))
    assert geofence.problem == ""


@pytest.mark.parametrize("origin", [(47.41, 8.52), (47.3, 8.4)])
def test_the_part_stays_on_the_globe_when_the_origin_moves(read_fence, origin):
    geofence, moved = read_fence(plan([polygon(ELL)])), Px4Sphere(*origin)
    before = geofence.update(MAP, (100, 100))
    after = geofence.update(moved, moved.to_map(*MAP.to_globe(100, 100)))
    expected = [moved.to_map(*corner) for corner in degrees(before.corners_m)]
    assert after.corners_m == pytest.approx(np.array(expected), abs=0.05)


def test_a_fence_far_from_the_vehicle_gives_none_until_it_is_near(read_fence):
    geofence = read_fence(plan([polygon(SQUARE)]))
    assert geofence.update(TangentPlane(8.5, 47.4), (0, 0)) is None
    assert "swapped" in geofence.problem
    assert geofence.update(MAP, (0, 0)).clearance_m((0, 0)) > 299


def test_a_ragged_outline_loses_little(read_fence):
    turns = np.exp(2j * np.pi * np.arange(200) / 200) * np.random.default_rng(0).uniform(
        498, 502, 200
    )
    fence = read_fence(plan([polygon(np.column_stack([turns.real, turns.imag]))])).update(
        MAP, (0, 0)
    )
    assert area_m2(fence) > 0.9 * math.pi * 500**2


def test_across_the_antimeridian(read_fence):
    plane = TangentPlane(-17.0, 180.0)
    fence = read_fence(plan([polygon(SQUARE, plane=plane)])).update(plane, (0, 0))
    assert fence.clearance_m((0, 0)) == pytest.approx(300, abs=0.05)


def test_the_centre_of_a_wide_fence_is_near_the_vehicle(read_fence):
    fence = read_fence(plan([polygon(np.multiply(SQUARE, 30))])).update(MAP, (8000, 8000))
    assert math.dist(fence.centre_m, (8000, 8000)) < 500


@pytest.mark.parametrize("seed", range(4))
def test_any_part_is_inside_and_holds_a_goal_in_straight_sight(read_fence, seed):
    rng, corners = np.random.default_rng(seed), (12, 30, 12, 900)[seed % 4]
    turns = np.exp(2j * np.pi * (np.arange(corners) + rng.random(corners) / 2) / corners)
    reach = rng.uniform(150, 600, corners) if corners < 99 else 400 + 150 * (turns**5).real
    star = np.column_stack([(turns * reach).real, (turns * reach).imag])
    holes = [np.add(np.multiply(HOLE, 0.5), rng.uniform(-300, 300, 2)) for _ in range(3)]
    text = plan([polygon(star), *(polygon(hole, False) for hole in holes)])
    planner, pilot = read_fence(text), read_fence(text)

    def allowed(points):
        inside = [Outline(degrees(r)).contains_points(degrees(points)) for r in (star, *holes)]
        return inside[0] & ~np.any(inside[1:], axis=0)

    starts = rng.uniform(-350, 350, (20, 2))
    for vehicle in map(tuple, starts[allowed(starts)][:3]):
        fence = planner.update(MAP, vehicle)
        assert fence.clearance_m(vehicle) >= 0
        goal = tuple(fence.pull_inside(rng.uniform(-600, 600, 2), 5.0))
        flown = pilot.update(MAP, vehicle, goal)
        assert flown.clearance_m(vehicle) >= 0
        assert flown.clearance_m(goal) >= 2
        assert allowed(np.vstack([samples(fence, 60), samples(flown, 60)])).all()


ENTITY = '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>'
FAULTS = [
    (plan(), "holds no fence"),
    (plan([polygon(SQUARE)])[:-9], "not JSON"),
    (plan([polygon([(0, 0), (90, 90), (90, 0), (0, 90)])]), "polygon 1: the outline crosses"),
    (plan([polygon(SQUARE[:2])]), "three different corners"),
    (plan([{"polygon": degrees(SQUARE)}]), "inclusion: must be true or false"),
    (plan([{"inclusion": True, "polygon": [[47, 8], [47, None], [48, 8]]}]), "not a position"),
    (plan([{"inclusion": True, "polygon": [[47, 8], [0, 0], [47, 8.1]]}]), "200 km across"),
    (plan([{"inclusion": True, "polygon": [[147, 8]]}]), "not on the globe"),
    (plan(circles=[circle((0, 0), -5)]), "circle 1: radius"),
    (plan([polygon(HOLE), polygon(SQUARE, False)]), "no room to fly"),
    (plan(circles=[circle((0, 0), 9)] * 1001), "more than 1,000"),
    (geojson(("Polygon", [[[8, 47 + k / 1e6] for k in range(100_001)]], {})), "100,000 corners"),
    (geojson(("Polygon", [[[465520, 5249530]]], {})), "look projected"),
    (geojson(("Point", [8, 47], {"name": "keep out"})), "needs a closed outline or a radius"),
    (ENTITY, "declares XML entities"),
    ("fence: 3", "is not GeoJSON"),
]


@pytest.mark.parametrize(("text", "cause"), FAULTS, ids=[cause for _, cause in FAULTS])
def test_a_file_that_cannot_be_read_gives_a_reason_and_no_fence(read_fence, text, cause):
    geofence = read_fence(text)
    assert geofence.update(MAP, (0, 0)) is None
    assert geofence.problem.startswith("fence_file: /")
    assert cause in geofence.problem.partition("fence: ")[2]


def test_degrees_in_place_of_metres_are_refused():
    corners = [value for corner in degrees(SQUARE) for value in corner]
    with pytest.raises(InputError, match=r"looks like degrees.*fence_file"):
        validate(FenceSettings, {"fence_polygon_m": corners})
    with pytest.raises(InputError, match="not both"):
        validate(FenceSettings, {"fence_polygon_m": [0, 0, 9, 0, 0, 9], "fence_file": "a.plan"})


@pytest.mark.parametrize("origin", [(0.0, 9.0), (78.2, 15.6), (-17.0, 179.999)])
def test_large_and_distant_zones_are_cut_where_they_reach_the_circle(read_fence, origin):
    """The triangle's corners are tens of kilometres away, as is the circle's centre."""
    plane, (lat, lon) = TangentPlane(*origin), origin
    triangle = [(lat + 0.302, lon - 0.9), (lat - 0.298, lon + 0.9), (lat + 0.7, lon + 0.9)]
    centre = Geod(ellps="WGS84").fwd(lon, lat, 250, 60_000)[1::-1]
    zones = [{"inclusion": False, "polygon": triangle}]
    circles = [{"inclusion": False, "circle": {"center": centre, "radius": 59_700}}]
    fence = read_fence(plan(zones, circles)).update(plane, (0, 0))

    # An edge that is straight in degrees may bow by 0.2 m; the vehicle keeps metres from it.
    points = np.array(degrees(fence.pull_inside(samples(fence), 0.2), plane))
    points[:, 1] = lon + (points[:, 1] - lon + 180) % 360 - 180
    assert not Outline(triangle).contains_points(points).any()
    centres = np.tile(centre, (len(points), 1))
    assert 59_700 <= Geod(ellps="WGS84").inv(*centres.T[::-1], *points.T[::-1])[2].min() < 59_850
