"""Line of sight in scenes whose answers have a closed form."""

import math
import pickle

import numpy as np
import pytest
from shapely.geometry import box

from uav_robust_bf.world.buildings import Buildings
from uav_robust_bf.world.sight.check import LineOfSight
from uav_robust_bf.world.sight.links import Verdict
from uav_robust_bf.world.sight.region import UserDisc, regions_of
from uav_robust_bf.world.sight.viewpoints import survey_viewpoints
from uav_robust_bf.world.surface import Surface
from uav_robust_bf.world.terrain import Terrain

pytestmark = pytest.mark.usefixtures("implementation")

WAVELENGTH_M = 0.125
AXIS_M = np.arange(-300.0, 301, 10)


def town(*blocks):
    """Each block is its west, south, east and north edges, and its height."""
    footprints = [box(*block[:4]) for block in blocks]
    return Surface(None, Buildings(footprints, [block[4] for block in blocks]))


def hills(profile_m):
    """Terrain that changes only from west to east."""
    return Surface(Terrain.from_array(np.tile(profile_m, (len(AXIS_M), 1)), 10, (-300, -300)))


def look(surface, vehicle_m, *errors_m, radius_m=0.0, own_m=None):
    regions = regions_of(surface, [UserDisc("u", 0, 0, radius_m, own_m)])
    return LineOfSight(surface, WAVELENGTH_M).check(regions, vehicle_m, *errors_m)[0]


def fresnel_m(near_m, far_m):
    return 0.6 * math.sqrt(WAVELENGTH_M * near_m * far_m / (near_m + far_m))


@pytest.mark.parametrize("share, is_clear", [(0.97, False), (1.03, True)])
def test_sixty_percent_of_the_fresnel_zone_must_clear_a_roof_and_a_corner(share, is_clear):
    gap_m = share * fresnel_m(100, 100)
    beside = town((100, gap_m, 100.1, 50, 90))
    assert look(beside, (200, 0, 30)).is_clear == is_clear
    below = town((100, -50, 100.1, 50, 20 - gap_m))
    assert look(below, (200, 0, 20), own_m=(20, 20)).is_clear == is_clear


def test_a_thin_mast_between_any_sample_points_blocks():
    found = look(town((30, 3.3, 30.05, 3.35, 60)), (200, 0, 100), radius_m=20)
    assert (found.verdict, found.cause) == (Verdict.BUILDING, "behind building 1")


def test_every_position_of_the_vehicle_counts():
    surface = town((180, 5, 190, 50, 200), (100, -50, 101, 50, 45))
    assert look(surface, (200, 0, 100), 3, 3).is_clear
    assert look(surface, (200, 0, 100), 6, 0).cause == "behind building 1"
    assert look(surface, (200, 0, 100), 0, 12).cause == "behind building 2"


def test_the_climb_is_the_least_that_clears_a_ridge():
    surface = hills(np.where(AXIS_M == 100, 30.0, 0.0) + 500)
    sight, (region,) = (
        LineOfSight(surface, WAVELENGTH_M),
        regions_of(surface, [UserDisc("u", 0, 0, 0)]),
    )
    assert sight.check([region], (200, 0, 520))[0].cause == "behind the ground 100 m to its east"
    surface = hills(np.maximum(30 - abs(AXIS_M - 100) / 2, 0) + 500)
    needed_m = 1.5 + 2 * (28.5 + fresnel_m(104, 104) * math.hypot(1, 0.3))
    climb_m = LineOfSight(surface, WAVELENGTH_M).climb_to_see_m(region, (200, 0, 520))
    assert 0 <= 20 + climb_m - needed_m < 1.5
    assert sight.climb_to_see_m(region, (0, 0, 600)) == 0


def test_a_user_straight_below_on_a_steep_slope_is_in_sight():
    assert look(hills(AXIS_M * 1.2), (0, 0, 100)).is_clear
    assert look(hills(AXIS_M * 1.2), (0, 0, 100), 2, radius_m=30).is_clear


def test_a_vehicle_inside_the_ground_or_a_building_sees_nobody():
    assert look(hills(AXIS_M * 0.5), (200, 0, 90)).verdict is Verdict.GROUND
    assert look(Surface(), (200, 0, -1)).verdict is Verdict.GROUND
    assert (
        look(town((50, -90, 250, 90, 30)), (150, 0, 25), own_m=(90, 90)).cause
        == "behind building 1"
    )


def test_a_wide_roof_blocks_though_its_edges_are_clear():
    surface = town((5, -50, 195, 50, 20 - 0.9 * fresnel_m(100, 100)))
    assert look(surface, (200, 0, 20), own_m=(20, 20)).verdict is Verdict.BUILDING


def test_missing_terrain_is_never_taken_as_clear():
    surface = hills(np.where(AXIS_M == 100, np.nan, 0.0))
    assert look(surface, (-200, 0, 100), radius_m=10).is_clear
    assert look(surface, (200, 0, 100)).cause.startswith("terrain_file has no data")
    for vehicle_m, radius_m in (((-400, 0, 100), 5), ((0, 0, 100), 95), ((math.nan, 0, 100), 5)):
        assert look(surface, vehicle_m, radius_m=radius_m).verdict is Verdict.NO_TERRAIN_DATA


def test_the_earth_bulges_on_a_long_link():
    surface = town((10_000, -50, 10_001, 50, 100 - fresnel_m(1e4, 1e4) - 4))  # The bulge is 7.8 m.
    assert not look(surface, (20_000, 0, 100), own_m=(100, 100)).is_clear


def test_only_the_outdoor_part_of_a_disc_needs_sight():
    surface = town((-30, -30, 0, 30, 25))
    assert look(surface, (100, 0, 100), radius_m=5).is_clear
    assert look(surface, (-100, 0, 100), radius_m=5).verdict is Verdict.BUILDING
    assert look(surface, (100, 0, 100), radius_m=0.9).verdict is Verdict.INDOORS


def test_a_user_in_a_courtyard_is_seen_only_from_above():
    ring = box(-30, -30, 30, 30).difference(box(-10, -10, 10, 10))
    surface = Surface(None, Buildings([ring], [15]))
    assert look(surface, (0, 0, 100), radius_m=5).is_clear
    assert look(surface, (100, 0, 100), radius_m=5).verdict is Verdict.BUILDING


def test_a_user_is_indoors_unless_its_height_puts_it_on_the_roof():
    surface = town((-30, -30, 0, 30, 25), (0, -30, 30, 30, 25))
    assert look(surface, (200, 0, 100), radius_m=5).cause.startswith("indoors")
    assert look(surface, (200, 0, 100), radius_m=5, own_m=(10, 14)).verdict is Verdict.INDOORS
    assert look(surface, (200, 0, 100), radius_m=5, own_m=(20, 30)).is_clear
    higher = town((-30, -30, 30, 30, 25), (40, -30, 50, 30, 60))
    assert look(higher, (200, 0, 100), radius_m=5, own_m=(20, 30)).cause == "behind building 2"


def test_a_surface_gives_the_same_answers_after_pickling():
    surface = Surface(hills(AXIS_M * 0.1).terrain, town((20, -9, 30, 9, 40)).buildings)
    copy = pickle.loads(pickle.dumps(surface))
    assert [look(copy, (east_m, 0, 99)).is_clear for east_m in (-99, 99)] == [True, False]


def test_no_users_or_no_positions_give_empty_answers():
    sight = LineOfSight(surface := hills(AXIS_M), WAVELENGTH_M)
    assert sight.check(regions_of(surface, []), (0, 0, 50)) == []
    regions = regions_of(surface, [UserDisc("u", 0, 0, 1)])
    assert sight.in_sight(regions, np.empty((0, 3))).shape == (0, 1)


def test_the_survey_finds_the_small_place_that_sees_two_users():
    """Each user stands behind a tall wall, and the walls' shadows leave a strip 0.8 m wide."""
    gap_m = fresnel_m(60, 60)
    surface = town((-1e3, 50, -gap_m - 0.2, 50.1, 500), (gap_m + 0.2, -50.1, 1e3, -50, 500))
    regions = regions_of(surface, [UserDisc("a", 0, 100, 0), UserDisc("b", 0, -100, 0)])
    sight, box_m = LineOfSight(surface, WAVELENGTH_M), np.array([[-190.0, -20], [270, 20]])
    found = survey_viewpoints(sight, regions, 60, box_m, lambda places_m: places_m[:, 1] > -5)
    both_m = found.places_m[found.in_sight.all(axis=1)]
    assert len(both_m) and abs(both_m[:, 0]).max() < 2
    assert found.places_m[:, 1].min() > -5
