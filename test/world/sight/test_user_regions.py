"""Users' heights over terrain and roofs, and the warnings when their own heights disagree."""

import math

import numpy as np
import pytest
from random_scenes import Scene
from shapely.geometry import box

from uav_robust_bf.world.buildings import Buildings
from uav_robust_bf.world.sight.region import UserDisc, height_warnings, regions_of
from uav_robust_bf.world.surface import Surface
from uav_robust_bf.world.terrain import Terrain

# The ground is 100 m high at the origin, and rises by 1 in 10 towards the east.
SLOPE = Surface(Terrain.from_array([[90, 110], [90, 110]], 200, (-100, -100)))


def region(own_m, surface=SLOPE):
    return regions_of(surface, [UserDisc("ann", 0, 0, 10, own_m)])[0]


def test_the_heights_cover_all_of_the_ground_in_the_disc():
    rng = np.random.default_rng(0)
    for _ in range(30):
        scene, disc = Scene(rng, 1, 0), UserDisc("u", *rng.uniform(-99, 99, 2), rng.uniform(0, 30))
        found, heights_m = regions_of(scene.surface, [disc])[0], scene.antennas_m(disc, rng)[:, 2]
        assert found.low_m <= heights_m.min() and heights_m.max() <= found.high_m
        assert found.high_m - found.low_m < np.ptp(heights_m) + 0.5 * disc.radius_m


@pytest.mark.parametrize(
    "own_m, heights_m",
    [
        (None, (100.5, 102.5)),
        ((95, 140), (100.5, 102.5)),  # Its height does not rule the ground out.
        ((20, 30), (100.5, 102.5)),  # Nobody is underground.
        ((104, 105), (100.5, 105)),  # It is a little higher, so both are covered.
        ((120, 130), (120, 130)),
    ],
)
def test_a_user_is_on_the_ground_unless_clearly_higher(own_m, heights_m):
    assert (region(own_m).low_m, region(own_m).high_m) == pytest.approx(heights_m, abs=0.3)


def test_a_user_at_the_height_of_a_roof_holds_its_antenna_above_it():
    surface = Surface(None, Buildings([box(-5, -5, 5, 5), box(40, 0, 50, 5)], [30, 29]))
    assert region((30, 30), surface).high_m == 31.5
    assert region((28, 30), surface).floors_m == (28, 31.5)
    assert height_warnings(surface, [region((30, 30), surface)]) == []


def test_a_disc_without_terrain_has_no_height():
    found = regions_of(SLOPE, [UserDisc("u", 95, 0, 10, (300, 310))])[0]
    assert math.isnan(found.low_m) and height_warnings(SLOPE, [found]) == []


def test_heights_that_contradict_the_terrain_are_reported():
    assert height_warnings(SLOPE, [region(None), region((85, 90)), region((60, 200))]) == []
    below, above = height_warnings(SLOPE, [region((50, 59)), region((151, 160))])
    assert "below the ground of terrain_file: 'ann' by 40 m" in below and "terrain_unit" in below
    assert "above the ground of terrain_file: 'ann' by 50 m" in above
    assert "give a terrain_file" in height_warnings(Surface(), [region((-50, -40), Surface())])[0]
