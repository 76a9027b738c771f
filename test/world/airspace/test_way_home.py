"""The hazards of the straight line home."""

import numpy as np
import pytest
from shapely.geometry import box
from world.random_sites import RandomSite, along, at_level, disc, square_fence, terrain_of

from uav_robust_bf.world.airspace.fence_area import FenceArea
from uav_robust_bf.world.airspace.way_home import way_home
from uav_robust_bf.world.buildings import Buildings

RIDGE = terrain_of(lambda east, _: 700 + np.maximum(0, 80 - abs(east - 100)))


@pytest.mark.parametrize("seed", [0, 3, 6, 9])
def test_the_return_altitude_clears_everything_and_is_not_much_higher(seed):
    site = RandomSite(seed)
    for vehicle, home in site.points(10).reshape(5, 2, 2):
        found = way_home(site.airspace.keep_outs, vehicle, site.level_m, home)
        top_m = site.top_m((along([vehicle, home])[:, None] + disc(10)).reshape(-1, 2)).max()
        true_m = top_m + 20 - site.ground_m(home[None])[0]
        assert true_m - 1e-3 <= found.return_altitude_m < true_m + 5


def test_a_ridge_is_reported_with_the_altitude_above_home_unless_the_vehicle_is_higher():
    keep_outs = at_level(0, terrain=RIDGE).keep_outs
    (warning,) = way_home(keep_outs, (250, 0), 760, (0, 0)).warnings
    assert "high ground" in warning and "at least 100 m above home" in warning
    assert "max_height_m" not in warning
    assert not way_home(keep_outs, (250, 0), 801, (0, 0)).warnings
    assert not way_home(keep_outs, (0, 0), 760, (0, 0)).warnings


def test_it_says_when_that_altitude_breaks_the_ceiling():
    keep_outs = at_level(0, terrain=RIDGE, max_height_m=90).keep_outs
    assert "above max_height_m" in way_home(keep_outs, (250, 0), 760, (0, 0)).warnings[0]


def test_a_building_beside_the_line_is_named():
    keep_outs = at_level(0, buildings=Buildings([box(40, 9, 60, 30)], [55], ["the mill"])).keep_outs
    assert (
        "the mill. Return needs an altitude of at least 75 m"
        in (way_home(keep_outs, (100, 0), 50, (0, 0)).warnings[0])
    )
    assert not way_home(keep_outs, (100, -2), 50, (0, -2)).warnings


def test_no_fly_zones_and_gaps_in_the_fence_are_reported():
    zones = [("the school", box(10, 40, 20, 60)), ("the prison", box(10, 70, 20, 80))]
    keep_outs = at_level(0, FenceArea(box(0, 0, 99, 99) - box(40, 20, 60, 100), zones)).keep_outs
    (warning,) = way_home(keep_outs, (80, 50), 50, (5, 50)).warnings
    assert "crosses the school and the fence." in warning
    assert not way_home(keep_outs, (80, 10), 50, (-30, 10)).warnings  # Home is outside the fence.


def test_unknown_ground_is_reported_even_at_home():
    void = terrain_of(lambda east, _: np.where(east == 100, np.nan, 0.0))
    keep_outs = at_level(0, square_fence(), void).keep_outs
    for home in [(0, 0), (100, 0)]:
        (warning,) = way_home(keep_outs, (200, 0), 50, home).warnings
        assert "no data" in warning


def test_with_no_world_file_a_low_flight_gets_no_warning():
    assert not way_home(at_level(0).keep_outs, (200, 0), 6, (0, 0)).warnings
