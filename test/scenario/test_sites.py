"""`solve` among terrain and buildings."""

import csv
import json

import numpy as np
import pytest
from world.random_sites import along, disc, site_that_is_free_at_the_origin
from world.site_files import mesa_m, rectangle, write_shapes, write_terrain

from uav_robust_bf import InputError, certify, load_scenario, solve
from uav_robust_bf.beamforming.geometry import sinr_db
from uav_robust_bf.world.globe import TangentPlane

GLOBE = TangentPlane(47.4, 8.5)
ORIGIN = {"latitude_deg": 47.4, "longitude_deg": 8.5}


def user(name, east_m, north_m=0, **more):
    return {"id": name, "east_m": east_m, "north_m": north_m, "radius_m": 5, **more}


@pytest.fixture
def mesa(tmp_path):
    """Makes scenarios in which a mesa 60 m high, 100 m to the east, hides what lies behind it."""
    site = {"origin": ORIGIN, "terrain_file": write_terrain(tmp_path, GLOBE, mesa_m)}
    site |= {"fence_radius_m": 280, "uav": {"altitude_m": 50}}
    return lambda *users, **more: load_scenario(site | {"users": users} | more)


@pytest.fixture
def town(tmp_path):
    """Makes scenarios on flat ground, with one building 30 m tall."""
    shapes = [(rectangle(100, -20, 140, 20), {"name": "Mill", "height": "30 m"})]
    site = {"origin": ORIGIN, "buildings_file": write_shapes(tmp_path / "b.json", GLOBE, shapes)}
    return lambda *users, **more: load_scenario(site | {"users": users} | more)


def test_a_blocked_user_is_unserved_until_the_height_that_is_advised(mesa):
    users = user("far", 200), user("near", -60)
    result = solve(mesa(*users), hold=True)
    assert [each.id for slot in result.slots for each in slot.users] == ["near"]
    cause, advice = result.unserved["far"].split("; in sight from an altitude of ")
    assert cause.startswith("blocked: behind the ground") and cause.endswith("west")
    altitude_m = int(advice.split()[0])
    for up_m, status in ((altitude_m, "ok"), (altitude_m - 2, "partial")):
        assert solve(mesa(*users, uav={"altitude_m": up_m}), hold=True).status == status
    assert "above max_height_m" in solve(mesa(*users, max_height_m=120), hold=True).unserved["far"]


def test_no_weights_are_certified_for_a_blocked_user(mesa):
    scenario = mesa(user("far", 200), user("near", -60))
    far_db, near_db = certify(scenario, np.eye(6, 2))
    assert far_db <= -300 < near_db
    assert solve(scenario, "zf", hold=True).unserved["far"].startswith("blocked")


def test_the_route_goes_round_the_mesa_and_the_pilot_is_warned(mesa):
    result = solve(mesa(user("far", 200)))
    route = json.loads(json.dumps(result.to_dict()))["route"]
    assert result.status == "ok"
    assert route[0] == [0, 0] and route[-1] == [result.pose.east_m, result.pose.north_m]
    assert len(route) > 2 and mesa_m(along(route)).max() <= 400 + 50 - 20
    home, link = result.warnings
    assert "RTL_RETURN_ALT" in home and "out of sight of the take-off point" in link


def test_a_start_in_a_keep_out_is_kept_with_a_warning(mesa):
    result = solve(mesa(user("a", 200), uav={"east_m": 100, "altitude_m": 70}))
    assert result.route == ((100, 0),) and result.pose.east_m == 100
    assert "at the start, the vehicle is too close to the ground" in result.warnings[0]


def test_best_effort_slots_are_kept_apart_and_promise_nothing(mesa):
    result = solve(mesa(user("far", 200), user("near", -60), serve_blocked=True), hold=True)
    values = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert values["status"] == "partial" and values["unserved"][0]["id"] == "far"
    assert [slot["users"] for slot in values["slots"]] == [["near"]]
    (turn,) = values["best_effort_slots"]
    assert turn["users"] == ["far"] and "worst_sinr_db" not in turn
    assert not result.best_effort_slots[0].certified


def test_users_stand_on_the_terrain_and_high_ones_do_not_hold_the_vehicle(mesa, caplog):
    users = user("top", 100, elevation_m=461), user("deep", -60, up_m=-50), user("plain", 0, 80)
    result = solve(mesa(*users, uav={"altitude_m": 75}))
    assert [each.up_m for each in result.cell.users] == pytest.approx([61.5, 1.5, 1.5], abs=0.05)
    assert result.status == "ok" and not any("rising" in each for each in result.warnings)
    assert "below the ground of terrain_file: 'deep' by 50 m" in caplog.text
    assert "fade_margin_db 0 and response_error 0 are too small" in caplog.text
    shifted = mesa(user("top", 100), ground_z_m=10, uav={"altitude_m": 99})
    assert shifted.cell().users[0].up_m == pytest.approx(71.5, abs=0.05)


def test_buildings_alone(town):
    users = user("in", 120), user("roof", 120, up_m=30), user("behind", 148)
    result = solve(town(*users), hold=True)
    assert "indoors" in result.unserved["in"] and "the building 'Mill'" in result.unserved["behind"]
    assert result.cell.users[1].up_m == pytest.approx(30.75) and "roof" not in result.unserved
    assert list(solve(town(*users)).unserved) == ["in"]
    low = solve(town(user("hill", -200, up_m=90), user("plain", 50)))
    assert "rising ground: user 'hill'" in low.warnings[0] and len(low.route) == 1


def test_a_site_must_have_a_place_and_ground_at_its_origin(mesa):
    with pytest.raises(InputError, match="origin: needed to place terrain_file"):
        load_scenario({"terrain_file": mesa(user("a", 0)).terrain_file, "users": [user("a", 0)]})
    with pytest.raises(InputError, match="no data at the map's origin"):
        mesa(user("a", 0), origin=ORIGIN | {"latitude_deg": 47.405})
    assert "has no data at its own" in solve(mesa(user("a", 0, 600)), hold=True).unserved["a"]


@pytest.mark.parametrize("number", range(3))
def test_on_random_sites_no_keep_out_is_breached_and_no_blocked_user_is_served(tmp_path, number):
    site = site_that_is_free_at_the_origin(number)
    files = site.write(tmp_path, GLOBE, "+proj=aeqd +lat_0=47.4 +lon_0=8.5 +ellps=WGS84")
    zero_m = site.ground_m(np.zeros((1, 2)))[0]
    users = [user(f"u{n}", *place_m) for n, place_m in enumerate(site.points(7))]
    uav = {"altitude_m": site.level_m - zero_m}
    values = {"origin": ORIGIN, "uav": uav, "users": users}
    result = solve(load_scenario(values | {key: v for key, v in files.items() if v}))
    assert not site.breaches(along([*result.route, result.route[-1]], 2.0)).any()
    vehicle_m, shares = np.array([*result.route[-1], site.level_m]), np.linspace(0, 1, 400)[1:]
    assert result.slots
    for slot in result.slots:
        for column, each in enumerate(slot.users):
            places_m = np.add((each.east_m, each.north_m), disc(each.radius_m))
            outdoors = [
                (site.top_m(at + disc(1.1)) == site.ground_m(at + disc(1.1))).all()
                for at in places_m
            ]
            antennas_m = np.column_stack([places_m, site.ground_m(places_m) + 1.5])[outdoors]
            rays_m = (antennas_m + shares[:, None, None] * (vehicle_m - antennas_m)).reshape(-1, 3)
            assert (rays_m[:, 2] > site.top_m(rays_m[:, :2])).all()
            for antenna_m in antennas_m - (0, 0, zero_m):
                points, noise_dbm = [antenna_m] * len(slot.users), [-110] * len(slot.users)
                true_db = sinr_db(result.cell.array, result.pose, points, noise_dbm, slot.weights)
                assert true_db[column] >= 10


@pytest.mark.parametrize("case", ["canyon-4", "monaco-2", "monaco-3"])
def test_real_sites_serve_everyone_who_can_be_seen(shared_dir, case):
    folder = shared_dir / "world-cases"
    rows = csv.DictReader((folder / "reference.csv").read_text().splitlines())
    in_sight = next(int(row["in_sight"]) for row in rows if row["case"] == case)
    result = solve(load_scenario(folder / f"{case}.yaml"))
    assert sum(len(slot.users) for slot in result.slots) >= in_sight
