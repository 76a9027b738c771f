"""The conversion between a map and the site, against the projections themselves."""

import numpy as np
import pytest

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.world.globe import Px4Sphere, TangentPlane
from uav_robust_bf.world.site.frame import REFIT_DISTANCE_M, SiteFrame
from uav_robust_bf.world.surface import Surface
from uav_robust_bf.world.terrain import Terrain


@pytest.mark.parametrize("kind", [Px4Sphere, TangentPlane])
@pytest.mark.parametrize("latitude, longitude", [(0, 0), (47, 8), (-34, 179.999), (78, 15)])
def test_the_fit_holds_as_far_as_it_is_used(kind, latitude, longitude):
    site, projection = TangentPlane(latitude, longitude), kind(latitude + 0.02, longitude - 0.05)
    frame = SiteFrame.fit(projection, site, (300, -200))
    angles = np.arange(12) * np.pi / 6
    points = (300, -200) + REFIT_DISTANCE_M * np.column_stack([np.cos(angles), np.sin(angles)])
    true = np.array([site.to_map(*projection.to_globe(*point)) for point in points])
    assert np.hypot(*(frame.to_site(points) - true).T).max() < 0.05
    assert frame.to_map(frame.to_site(points)) == pytest.approx(points)


def test_a_site_with_swapped_degrees_is_refused():
    with pytest.raises(InputError, match=r"km from the vehicle.*swapped"):
        SiteFrame.fit(Px4Sphere(47.4, 8.5), TangentPlane(8.5, 47.4), (0, 0))


def test_heights_are_unknown_until_the_take_off_point_is_on_known_terrain():
    slope = Surface(Terrain.from_array([[400, 500], [400, 500]], 200, (-100, -100)))
    frame = SiteFrame.fit(TangentPlane(47, 8, east_m=-30), TangentPlane(47, 8), (0, 0))
    assert not frame.knows_heights and not frame.with_takeoff(slope, (90, 0), 0).knows_heights
    tied = frame.with_takeoff(slope, (10, 0), up_m=-7)  # 40 m east in the site, where it is 470 m
    assert tied.knows_heights
    assert (tied.site_height_m(53), tied.map_up_m(470)) == pytest.approx((530, -7))
