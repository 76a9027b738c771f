"""Where the ground is, and where users are over it. `Site.run` holds every OK slot to the truth."""

import math
from types import SimpleNamespace as Message

import pytest
from links import GROUND_SEA_M, LINKS, Site, setting, user_of

from uav_robust_bf.scheduling.decision import Status


def heights_m(decision, name="a"):
    """The lowest and the highest that the cell covers."""
    cell, user = decision.problem, user_of(decision, name)
    error_m = cell.height_error_m + user.height_error_m
    return cell.up_m(user) - error_m, cell.up_m(user) + error_m


def assert_covers(decision, up_m, within_m=7.0, name="a"):
    low_m, high_m = heights_m(decision, name)
    assert decision.status is Status.OK
    assert up_m - within_m < low_m <= up_m - 3 and up_m + 3 <= high_m < up_m + within_m


def parked(link, z_m, **settings):
    site = Site(link, **settings)
    site.ground_z_m, site.place_m[2] = z_m, 0.0
    return site


@pytest.mark.parametrize("link", ["mavros", "px4"])
@pytest.mark.parametrize("ground_z_m", [25, -25])
def test_the_ground_is_where_the_vehicle_stood(link, ground_z_m):
    site = parked(link, ground_z_m)
    decision = site.run(0.3)
    assert decision.status is Status.TOO_LOW and f"z = {ground_z_m} m (where" in decision.reason
    assert site.climb(5, 0.5).status is Status.TOO_LOW
    assert_covers(site.climb(40, 1), ground_z_m)


def test_with_no_autopilot_a_rest_before_a_climb_may_be_the_ground():
    below, above = parked("ros", -25), parked("ros", 9)
    below.run(0.7), above.run(0.7)
    assert_covers(below.climb(40, 1), -25)
    assert_covers(above.climb(40, 1), 9, within_m=15)
    assert "z = 0 up to 9 m" in above.warnings()


@pytest.mark.parametrize("link", LINKS)
def test_a_hover_is_not_the_ground(link):
    site = Site(link)
    site.run(0.7)
    assert_covers(site.climb(110, 0.5), 0)


def test_a_moment_of_landed_in_the_air_moves_no_ground():
    site = Site("mavros")
    site.run(2)
    site.faults["mavros/extended_state"] = setting(landed_state=1)
    site.run(0.5)
    site.faults = {}
    assert_covers(site.run(0.1), 0)


@pytest.mark.parametrize(
    ("link", "source"), [("px4", "home_position"), ("mavros", "rel_alt"), ("px4", "dist_bottom")]
)
def test_a_node_that_starts_in_flight_takes_the_home(link, source):
    site = Site(link)
    site.ground_z_m, site.silent = 30, site.silent - {source}
    if source == "dist_bottom":
        site.faults["vehicle_local_position"] = setting(dist_bottom=100.0)
    assert_covers(site.run(0.2), 30)


def test_the_ground_under_the_vehicle_is_not_called_its_home():
    site = Site("px4")
    site.faults["vehicle_local_position"] = setting(dist_bottom=100.0)
    site.run(0.2)
    assert "ground below the vehicle" in site.warnings()
    site.silent -= {"home_position"}
    site.run(0.2)
    assert site.planner.estimator.vehicle.state.ground.source.value == "the autopilot's home"


@pytest.mark.parametrize("link", LINKS)
def test_with_no_word_of_the_ground_it_is_at_zero_with_one_warning(link):
    site = Site(link)
    assert_covers(site.run(0.2), 0)
    assert "z = 0 is assumed" in site.warnings()
    assert site.run(0.2).status is Status.OK and not site.warnings()


def test_a_rel_alt_that_may_count_from_sea_level_is_no_home():
    site = Site("mavros")
    site.silent = set()
    site.faults["mavros/global_position/rel_alt"] = setting(data=GROUND_SEA_M + 100)
    assert_covers(site.run(0.3), 0)


@pytest.mark.parametrize(
    ("link", "topic", "message"),
    [
        ("px4", "vehicle_land_detected", Message(landed=True)),
        ("px4", "vehicle_status", Message(arming_state=1)),
        ("mavros", "mavros/extended_state", Message(landed_state=1)),
        ("mavros", "mavros/state", Message(connected=True, armed=False, mode="POSCTL")),
    ],
)
def test_word_that_the_vehicle_has_landed_expires(link, topic, message):
    site = parked(link, 0)
    site.silent |= {"extended_state", "vehicle_status"}
    site.handlers[topic](message, site.now_s)
    site.run(0.3)
    site.climb(40, 4)
    assert_covers(site.run(3), 0)


def test_mavros_home_waits_for_a_good_pose_and_counts_again_only_when_it_changes():
    site = Site("mavros")

    def send_home(z_m):
        site.handlers["mavros/home_position/home"](Message(position=Message(z=z_m)), site.now_s)

    site.ground_z_m, site.users, users = 30, {}, site.users
    site.run(0.1)
    send_home(30.0)
    site.faults["pose"] = lambda pose: setting(sec=1)(pose.header.stamp)
    site.run(0.1)
    site.faults, site.users = {}, users
    assert_covers(site.run(0.3), 30)
    site.ground_z_m = -10  # a new origin, while the pose's clock is still in doubt
    site.run(0.6)
    send_home(30.0)
    assert_covers(site.run(0.2), -10)
    site.users = {}
    send_home(-18.0)
    site.tick()
    assert site.planner.decide(site.now_s).snapshot.ground_z_m == -18


def test_a_fix_that_holds_its_altitude_does_not_lift_the_ground():
    site = parked("ros", 0)
    site.faults["fix"] = setting(altitude=500.0)
    site.run(0.3)
    assert_covers(site.climb(40), 0)


def test_a_pose_that_drifts_from_the_fixs_altitude_has_both_grounds_covered():
    site = Site("ros")

    def drift(since_s):
        site.ground_z_m, site.origin_sea_m = 10 * since_s, GROUND_SEA_M - 10.01 * since_s

    site.users, site.move = {}, drift
    site.run(2)
    assert site.planner.estimator.vehicle.state.ground.span_m == pytest.approx((0, 19), abs=1)


def test_a_ground_that_was_set_is_held_against_the_home():
    site = Site("mavros", ground_z_m=0.0)
    site.ground_z_m, site.silent, site.users = 10, set(), {}
    assert site.run(0.2).snapshot.ground_z_m == 0 and "stood at z = 10.0" in site.warnings()


def test_a_ground_that_was_set_stands_and_a_contradiction_is_named():
    site = parked("px4", 8, ground_z_m=0.0)
    site.users = {"a": (-70.0, 10.0, -8.0)}
    site.run(0.2)
    assert_covers(site.climb(40, 1), 0)
    assert "ground_z_m is 0, but the vehicle stood at z = 8.0" in site.warnings()


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("settings", [{}, {"ground_z_m": 0.0}], ids=["learned", "set"])
@pytest.mark.parametrize("rise_m", [40, -95])
def test_the_ground_follows_a_new_origin(link, settings, rise_m):
    site = Site(link, **settings)
    site.run(0.3)
    site.ground_z_m = rise_m
    decision = site.run(0.4)
    assert_covers(decision, rise_m)
    assert decision.setpoint.altitude_m == pytest.approx(100 + rise_m)


@pytest.mark.parametrize("link", LINKS)
def test_after_a_reset_of_the_height_both_grounds_are_covered(link):
    site = Site(link)
    site.run(0.3)
    site.ground_z_m, site.origin_sea_m, site.z_resets = 20, GROUND_SEA_M, 1
    low_m, high_m = heights_m(site.run(0.4))
    assert -7 < low_m < -3 and 23 < high_m < 27 and "z = 0 up to 20 m" in site.warnings()


@pytest.mark.parametrize("link", LINKS)
def test_the_vehicles_stated_height_error_widens_the_bound(link):
    site = Site(link)
    site.faults["vehicle_local_position"] = setting(epv=5.0)
    site.faults["fix"] = lambda fix: fix.position_covariance.put(8, 25.0)
    assert site.run(0.2).problem.height_error_m > 3 + 2.57 * 5


@pytest.mark.parametrize("link", LINKS)
def test_the_setpoint_is_never_above_a_vehicle_that_has_landed(link):
    site = Site(link)
    site.users, site.place_m[2] = {}, 1.9
    site.run(0.2)
    assert site.climb(0, 0.5).setpoint.altitude_m == pytest.approx(0, abs=1e-6)


def on_a_hill(link, **settings):
    site = Site(link, **settings)
    site.users = {"a": (-50.0, 10.0, 60.0), "b": (80.0, 30.0, 0.0), "c": (5.0, -5.0, 0.0)}
    site.users_state_heights = True
    return site


@pytest.mark.parametrize("link", LINKS)
def test_a_user_on_a_hill_is_covered_there_and_on_the_ground(link):
    site = on_a_hill(link)
    decision = site.run(1.5)
    low_m, high_m = heights_m(decision)
    assert -7 < low_m < -3 and 63 < high_m < 67 and decision.shares["a"] > 0.2
    assert_covers(decision, 0, name="b")
    assert "'a': reports a height 60 m above" in site.warnings()


def test_a_fix_without_an_altitude_leaves_a_user_on_its_hill():
    site = on_a_hill("ros", user_heights="reports")
    site.run(0.1)
    site.users_state_heights = False
    assert_covers(site.run(0.5), 60)
    site.users["a"] = (-58.0, 10.0, 64.0)
    assert heights_m(site.run(0.3))[1] > 64 + 1


def test_a_parameter_chooses_one_of_the_two():
    assert_covers(on_a_hill("px4", user_heights="reports").run(0.3), 60)
    site = on_a_hill("ros", user_heights="ground")
    site.users["a"] = (-50.0, 10.0, 0.0)
    site.faults["user_reports"] = lambda report: setting(altitude=900.0)(report.fix)
    assert_covers(site.run(0.3), 0)


def test_without_the_vehicles_own_altitude_users_are_held_against_each_other():
    site = on_a_hill("px4")
    site.silent |= {"vehicle_gps_position"}
    decision = site.run(0.3)
    assert 63 < heights_m(decision)[1] < 67 and "lower users" in site.warnings()
    assert_covers(decision, 0, name="b")


def test_without_it_most_users_may_be_on_the_hill():
    site = on_a_hill("px4")
    site.users["b"], site.silent = (80.0, 30.0, 60.0), site.silent | {"vehicle_gps_position"}
    assert heights_m(site.run(0.6))[1] > 63


@pytest.mark.parametrize("altitude_m", [0.0, math.nan, math.inf, -9999.0])
def test_an_altitude_may_be_unknown(altitude_m):
    site = Site("ros", ground_z_m=0.0)
    site.faults["user_reports"] = lambda report: setting(altitude=altitude_m)(report.fix)
    assert user_of(site.run(0.1), "a").up_m is None and not site.warnings()


@pytest.mark.parametrize(("variance_m2", "error_m"), [(100, 25.8), (0, 7.6), (math.nan, 7.6)])
def test_a_height_has_its_fixs_vertical_accuracy(variance_m2, error_m):
    site = Site("ros")
    site.users_state_heights = True
    site.faults["user_reports"] = lambda report: report.fix.position_covariance.put(8, variance_m2)
    assert heights_m(site.run(0.1))[1] == pytest.approx(error_m, abs=0.5)
