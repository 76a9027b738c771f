"""The mock's true terrain and buildings."""

import pytest
from closed_loop import GLOBE
from world.site_files import mesa_m, rectangle, write_shapes, write_terrain

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.tools.sim.landscape import Landscape
from uav_robust_bf.tools.sim.users import Walker
from uav_robust_bf.world.site.settings import SurfaceSettings


@pytest.fixture(scope="module")
def landscape(tmp_path_factory):
    folder, shed = tmp_path_factory.mktemp("site"), (rectangle(-60, -9, -40, 9), {"height": 9})
    settings = SurfaceSettings(
        terrain_file=write_terrain(folder, GLOBE, mesa_m),
        buildings_file=write_shapes(folder / "shed.geojson", GLOBE, [shed]),
    )
    return Landscape(settings, GLOBE, 300, ground_z_m=-5)


def test_heights_count_from_the_ground_at_the_origin(landscape):
    assert landscape.antenna_up_m((100, 0)) == pytest.approx(-5 + 60 + 1.5)
    assert landscape.height_over_surface_m(Pose(-50, 0, 30)) == pytest.approx(35 - 9)


def test_rays_are_blocked_by_the_ground_and_by_buildings(landscape):
    places_m = {"behind the mesa": (160, 0), "behind the shed": (-62, 0), "in the open": (0, 90)}
    ups_m = {user: landscape.antenna_up_m(at_m) for user, at_m in places_m.items()}
    assert landscape.blocked(Pose(altitude_m=40), places_m, ups_m) == set(list(places_m)[:2])


def test_a_walker_stays_outdoors(landscape):
    walker, easts_m = Walker("a", (-37, 0), GLOBE, may_stand_at=landscape.can_stand_at), []
    for step in range(400):
        walker.step(0.5, step / 2)
        easts_m += [walker.place_m[0]] * (abs(walker.place_m[1]) < 9)
    assert -39.01 < min(easts_m) < -38 and max(easts_m) > -30
