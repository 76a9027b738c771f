"""offboard_node keeps out of the keep-outs by itself, whatever goal it is sent."""

import cmath

import numpy as np
import pytest
from flight_rig import GLOBE, LINKS, Rig
from world.random_sites import site_that_is_free_at_the_origin
from world.site_files import mesa_m, rectangle, write_shapes, write_terrain

from uav_robust_bf.autopilot.transitions import State
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.tools.sim.autopilot import Nav
from uav_robust_bf.tools.sim.vehicle import Multicopter

SPHERE = f"+proj=aeqd +lat_0={GLOBE.latitude_deg} +lon_0={GLOBE.longitude_deg} +R=6371000"
FAST = {"max_speed_m_s": 8, "max_acceleration_m_s2": 3}


@pytest.fixture(scope="module")
def mesa(tmp_path_factory):
    return write_terrain(tmp_path_factory.mktemp("mesa"), GLOBE, mesa_m)


def engaged(link, height_m, **settings):
    rig = Rig(link, height_m, **settings)
    rig.goal_m = 0j
    rig.run(1.2)
    success, why = rig.engage()
    assert success, why
    return rig


@pytest.mark.parametrize("number", range(3))
def test_no_goal_leads_into_a_keep_out(number, tmp_path):
    site = site_that_is_free_at_the_origin(number)
    ground_m = site.ground_m(np.zeros((1, 2)))[0]
    rig = engaged("dds", site.level_m - ground_m, **FAST, **site.write(tmp_path, GLOBE, SPHERE))
    track, cautions = [], set()
    # Goals lie in keep-outs nearby, and change while the vehicle is moving.
    for _ in range(4):
        here = np.array([rig.truth.place_m.real, rig.truth.place_m.imag])
        goals = site.points(200)
        goals = goals[site.breaches(goals)]
        rig.goal_m = complex(*goals[np.hypot(*(goals - here).T).argmin()])
        for _ in range(round(site.rng.uniform(4, 10) / 0.25)):
            rig.run(0.25)
            track.append((rig.truth.place_m.real, rig.truth.place_m.imag))
            cautions.add(rig.controller.caution[:14])
    assert not site.breaches(track, margin_m=1.0).any()
    assert "stopping short" in cautions and rig.controller.state is State.FLYING


@pytest.mark.parametrize("link", LINKS)
def test_it_stops_before_high_ground_even_after_the_origin_has_moved(link, mesa):
    rig = engaged(link, 50, terrain_file=mesa, fence_radius_m=300, **FAST)
    rig.px4.move_origin(30 - 200j, 0)
    rig.run(1.5)
    rig.goal_m = 200 + 0j
    rig.run(14)
    # The ground is 30 m high at 65 m east, and the margins are 10 m, 2 m and the position's error.
    assert 42 < rig.truth.place_m.real < 52.5 and abs(rig.truth.place_m.imag) < 1
    assert "too close to the ground" in rig.controller.caution


def test_a_larger_position_error_keeps_it_further_away(tmp_path):
    zone = write_shapes(
        tmp_path / "a.geojson", GLOBE, [(rectangle(20, -50, 40, 50), {"name": "NFZ"})]
    )
    rig = engaged("dds", 30, fence_file=zone)
    rig.faults["vehicle_local_position"] = lambda message: setattr(message, "eph", 3.0)
    rig.goal_m = 100 + 0j
    rig.run(9)
    assert rig.truth.place_m.real == pytest.approx(20 - 2 - 3.03 * 3, abs=0.5)


def test_a_leg_that_only_grazes_a_margin_is_still_flown(tmp_path):
    zone = write_shapes(
        tmp_path / "a.geojson", GLOBE, [(rectangle(12, 1, 16, 50), {"name": "NFZ"})]
    )
    rig, least_m = engaged("dds", 30, fence_file=zone), []
    rig.goal_m, rig.check = 30 + 0j, lambda _: least_m.append(abs(rig.truth.place_m - (14 + 1j)))
    rig.run(17)
    assert rig.truth.place_m == pytest.approx(30, abs=0.5) and min(least_m) > 2.5


@pytest.mark.parametrize("altitude_m, final_m, words", [(10, 22, "the ground"), (60, 28, "30 m")])
def test_altitude_m_stops_short_of_a_keep_out(altitude_m, final_m, words, mesa):
    rig = engaged("dds", 25, terrain_file=mesa, max_height_m=30, altitude_m=altitude_m)
    rig.run(7)
    assert rig.truth.up_m == pytest.approx(final_m, abs=0.4)
    assert "short of altitude_m" in rig.controller.caution and words in rig.controller.caution


@pytest.mark.parametrize(
    "height_m, has_home, words", [(15, True, "too close"), (50, False, "is unknown")]
)
def test_in_a_keep_out_or_at_an_unknown_height_it_holds_with_an_alarm(
    height_m, has_home, words, mesa
):
    rig = Rig("dds", height_m, terrain_file=mesa, hand_back_s=2)
    rig.px4.has_home, rig.goal_m = has_home, cmath.rect(30, 2)
    rig.run(1.2)
    success, why = rig.engage()
    assert not success and words in why
    rig.px4.request(Nav.OFFBOARD)
    rig.run(1)
    assert rig.controller.state is State.HOLDING and words in rig.controller.alarm
    rig.run(3)
    assert rig.px4.nav is Nav.HOLD and abs(rig.truth.place_m) < 0.3


def test_heights_count_from_where_it_took_off_and_not_from_the_origin(mesa):
    rig = Rig("dds", 0.0, terrain_file=mesa)
    rig.px4.move_origin(100 + 0j, 0)  # The origin is on the mesa.
    rig.run(0.5)
    site = rig.controller.limits.site
    assert site.frame.site_height_m(0) == pytest.approx(400)


@pytest.mark.parametrize("has_terrain", [False, True])
def test_far_outside_the_fence_it_does_not_fly_back_blind(has_terrain, mesa, tmp_path):
    tower = rectangle(-360, -20, -320, 20), {"height": 90}
    files = {"buildings_file": write_shapes(tmp_path / "a.geojson", GLOBE, [tower])}
    rig = Rig("dds", 50, fence_radius_m=50, **({"terrain_file": mesa} if has_terrain else files))
    rig.px4.vehicle, rig.goal_m = Multicopter(Pose(-400, 0, 50)), 0j
    rig.run(1.2)
    success, why = rig.engage()
    assert not success and "too far outside the fence" in why


def test_the_take_off_point_may_be_far_outside_the_fence(mesa, tmp_path):
    area = write_shapes(tmp_path / "a.geojson", GLOBE, [(rectangle(-400, -40, -320, 40), {})])
    rig = Rig("dds", 50, terrain_file=mesa, fence_file=area)
    rig.px4.vehicle, rig.px4.has_home, rig.goal_m = Multicopter(Pose(-360, 0, 50)), False, -360 + 0j
    rig.run(0.5)
    rig.px4.has_home = True  # It is heard only after the files have been read.
    rig.run(1.2)
    success, why = rig.engage()
    assert success, why
