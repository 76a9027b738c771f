"""The keep-outs at a flight level, against closed forms and brute force."""

import math
import pickle

import numpy as np
import pytest
from shapely.geometry import MultiPoint, Polygon, box
from world.random_sites import RandomSite, along, at_level, square_fence, terrain_of

from uav_robust_bf.world.airspace.fence_area import FenceArea, circle_corners_m
from uav_robust_bf.world.airspace.free_space import Airspace
from uav_robust_bf.world.airspace.keep_outs import Kind
from uav_robust_bf.world.buildings import Buildings
from uav_robust_bf.world.terrain import Terrain

SLOPE = terrain_of(lambda east, north: 0.5 * east)
TOWER = Buildings([box(0, 0, 20, 20)], [50.0], ["the tower"])


@pytest.mark.parametrize("seed", range(9))
def test_no_forbidden_point_is_called_free_and_few_free_ones_forbidden(seed):
    site = RandomSite(seed)
    points = site.points(250)
    free = np.array([not site.airspace.why_forbidden(point) for point in points])
    assert not site.breaches(points[free]).any()
    roomy = ~site.breaches(points, margin_m=4.0)
    assert roomy.sum() > 10 and free[roomy].mean() > 0.75


@pytest.mark.parametrize("seed", range(9))
def test_a_leg_keeps_the_clearance_that_it_is_said_to_have(seed):
    site, clear = RandomSite(seed), 0
    for _ in range(25):
        start = site.free_point(0.0)
        end = start + site.rng.normal(0, 25, 2)
        clearance_m = site.airspace.clearance_m(start, end)
        assert site.airspace.allows(start, end, 0.0) == (clearance_m > 0)
        if clearance_m > 0:
            clear += 1
            assert not site.breaches(along([start, end]), clearance_m - 1e-6).any()
    assert 0 < clear < 25


@pytest.mark.parametrize("seed", range(3))
def test_a_band_of_levels_is_free_at_each_level_in_it(seed):
    site = RandomSite(seed)
    band = Airspace(site.airspace.keep_outs, site.level_m - 4, site.level_m + 4)
    free = [point for point in site.points(200) if not band.why_forbidden(point)]
    for rise_m in (-4, 0, 4):
        assert not site.breaches(free, level_m=site.level_m + rise_m).any()


def test_a_single_high_sample_between_the_grids_points_is_a_keep_out():
    heights_m = np.zeros((201, 201))
    heights_m[103, 103] = 31.0  # a mast at (1.5, 1.5), in a raster of 0.5 m
    airspace = at_level(50, square_fence(20), Terrain.from_array(heights_m, 0.5, (-50, -50)))
    assert airspace.keep_out_at((1.5, 11.4)).kind is Kind.HIGH_GROUND


def test_on_a_plane_the_keep_outs_lie_exactly_where_they_should():
    airspace = at_level(70, terrain=SLOPE, max_height_m=120)
    # The ground is 20 m below the level at 100 m east, and 120 m below it at 100 m west.
    assert airspace.clearance_m((85, 7)) == pytest.approx(100 - 10 - 85)
    assert airspace.clearance_m((-97, 7)) == pytest.approx(3)
    assert "too close to the ground" in airspace.why_forbidden((91, 0))
    assert "more than 120 m above the ground" in airspace.why_forbidden((-101, 0))


@pytest.mark.parametrize("level_m, clearance_m", [(69.9, 5.0), (70.0, 25.0)])
def test_a_building_is_a_keep_out_until_it_is_cleared(level_m, clearance_m):
    airspace = at_level(level_m, buildings=TOWER)
    assert airspace.clearance_m((35, -50), (35, 50)) == pytest.approx(clearance_m)
    assert ("the tower" in airspace.why_forbidden((29, 10))) == (level_m < 70)


def test_a_building_of_unknown_height_is_a_keep_out():
    airspace = at_level(900, buildings=Buildings([box(0, 0, 20, 20)], [math.nan]))
    assert airspace.keep_out_at((5, 5)).kind is Kind.BUILDING


def test_flat_ground_is_a_keep_out_only_at_a_site_with_a_world_file():
    assert not at_level(2).why_forbidden((100, 0))
    assert "the ground" in at_level(19, buildings=TOWER).why_forbidden((100, 0))
    assert not at_level(20, buildings=TOWER).why_forbidden((100, 0))


def test_the_ceiling_holds_over_flat_ground_and_may_be_flown_at():
    assert not at_level(120, max_height_m=120).why_forbidden((0, 0))
    assert "max_height_m" in at_level(120.1, max_height_m=120).why_forbidden((0, 0))


def test_ground_beyond_the_raster_is_a_keep_out():
    airspace = at_level(50, terrain=terrain_of(lambda east, _: 0 * east, half_m=100))
    assert not airspace.why_forbidden((70, 0))
    assert "no data" in airspace.why_forbidden((101, 0))
    assert airspace.keep_out_at((5000, 0)).kind is Kind.NO_DATA


def test_an_unknown_level_frees_nothing_unless_heights_do_not_matter():
    assert "unknown height" in at_level(math.nan, terrain=SLOPE).why_forbidden((0, 0))
    assert not at_level(math.nan, buildings=TOWER).allows((100, 0), (101, 0), 2)
    assert at_level(math.nan).allows((100, 0), (101, 0), 2)


@pytest.mark.parametrize("wild", [math.nan, math.inf, 1e300])
def test_a_wild_point_is_never_allowed(wild):
    airspace = at_level(70, terrain=SLOPE)
    assert airspace.why_forbidden((wild, 0)) and not airspace.is_clear((0, 0), (0, wild), 1)
    assert not airspace.allows((0, 0), (wild, 0), 1) and not airspace.allows((wild, 0), (0, 0), 1)


def test_within_the_margin_a_leg_may_only_keep_or_gain_distance():
    airspace = at_level(60, buildings=TOWER)
    assert airspace.allows((31, 10), (40, 10), 5) and airspace.allows((31, 10), (31, 15), 5)
    assert "the tower" in airspace.why_blocked((31, 10), (30.9, 10), 5)
    assert not airspace.allows((29, 10), (40, 10), 5)  # It starts inside the keep-out.


def test_being_close_to_one_keep_out_does_not_allow_coming_close_to_another():
    zones = [("A", box(-10, -10, -1, 10)), ("B", box(50, 2, 60, 10))]
    assert at_level(50, square_fence(zones=zones)).why_blocked((0, 0), (99, 0), 5) == "in B"


def test_from_outside_the_fence_a_leg_may_only_lead_back_in():
    u_shape = box(0, 0, 100, 100) - box(40, 20, 60, 101)
    airspace = at_level(50, FenceArea(u_shape))
    assert airspace.allows((-9, 50), (-5, 50), 2) and airspace.allows((-9, 50), (20, 50), 2)
    assert not airspace.allows((-9, 50), (-10, 50), 2)
    assert not airspace.allows((-9, 50), (45, 50), 2)  # in, and out again
    assert not airspace.allows((-9, 50), (80, 50), 2)  # across the gap
    assert not airspace.allows((0, 50), (80, 50), 2)


def test_a_hole_of_the_fence_is_forbidden_but_an_island_in_it_is_not():
    inside = (box(-99, -99, 99, 99) - box(-50, -50, 50, 50)) | box(-9, -9, 9, 9)
    airspace = at_level(50, FenceArea(inside))
    answers = [airspace.why_forbidden((east, 0)) for east in (0, 30, 70, 100)]
    assert answers == ["", "in a hole of the fence", "", "outside the fence"]


@pytest.mark.parametrize("radius_m", [1, 600, 1e5])
def test_a_circle_becomes_a_polygon_just_inside_it(radius_m):
    fence = FenceArea(Polygon(circle_corners_m(radius_m)))
    assert radius_m - 0.0101 < fence.depth_m((0, 0)) < radius_m


def test_the_slack_in_height_shrinks_to_leave_the_vehicle_free():
    flat = terrain_of(lambda east, _: 0 * east)
    for level_m, band in [(50, (48, 52)), (21.2, (20.2, 23.2)), (119.9, (117.9, 119.9))]:
        widened = at_level(level_m, terrain=flat, max_height_m=120).widened((0, 0), 2.0)
        assert (widened.low_m, widened.high_m) == pytest.approx(band)


@pytest.mark.parametrize("seed", range(6))
def test_the_free_space_keeps_its_margin_even_after_pickling(seed):
    site = RandomSite(seed)
    space = pickle.loads(pickle.dumps(site.airspace)).free_space(5.0)
    rings = space.boundary
    edge = [rings.interpolate(share, normalized=True) for share in np.linspace(0, 1, 150)]
    points = np.array([point.coords[0] for point in MultiPoint(edge).geoms])
    clearances_m = [site.airspace.clearance_m(point) for point in points]
    assert 5.0 <= min(clearances_m) <= max(clearances_m) < 5.6
    assert not site.breaches(points, 5.0).any()


def test_a_change_of_level_is_blocked_only_by_what_lies_that_way():
    airspace = at_level(75, buildings=TOWER, max_height_m=80)
    leg = (31, 0), (31, 20)
    assert "the tower" in airspace.why_level_blocked(*leg, 69, margin_m=2)
    assert "max_height_m" in airspace.why_level_blocked(*leg, 81, margin_m=2)
    assert not airspace.why_level_blocked(*leg, 69, margin_m=0.5)
    assert not at_level(60, buildings=TOWER).why_level_blocked(*leg, 61, margin_m=2)


def test_only_the_keep_outs_at_the_fence_are_listed():
    airspace = at_level(60, square_fence(50), SLOPE, TOWER)
    assert [each.kind for each in airspace.all_keep_outs()] == [Kind.BUILDING]
    assert Kind.HIGH_GROUND in [each.kind for each in airspace.all_keep_outs(margin_m=21)]
