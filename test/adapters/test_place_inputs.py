"""Positions and fixes that flatter themselves, disagree, or were never filled in."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from links import LINKS, ORIGIN, Site, setting, user_of
from scipy.spatial.transform import Rotation

from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.world.globe import Px4Sphere


def ours_m(site):
    """What a disc holds beyond the fix, its age and the vehicle's travel."""
    return user_of(site.run(0.3), "a").radius_m - 5 - 2 * 0.16 - 0.17


@pytest.mark.parametrize("link", LINKS)
def test_the_vehicles_error_has_a_floor(link):
    assert 2 <= ours_m(Site(link)) < 2.6 and ours_m(Site(link, min_vehicle_error_m=6)) >= 6


def test_px4s_receiver_overrules_a_filter_that_flatters_itself():
    site = Site("px4")
    site.faults["vehicle_gps_position"] = setting(eph=1.6)
    assert ours_m(site) >= 3 * 1.6


def test_an_estimate_far_from_px4s_receiver_is_covered():
    site = Site("px4")
    site.faults["vehicle_local_position"] = setting(y=40.0)
    site.silent |= {"user_reports"}
    site.run(0.2)
    site.silent -= {"user_reports"}
    assert ours_m(site) > 30 and "30 m from its receiver" in site.warnings()


@pytest.mark.parametrize(
    ("stated", "words"), [(lambda x, y: (y, -x), "90° apart"), (lambda x, y: (0, 0), "moved 0 m")]
)
def test_a_map_that_is_turned_or_a_pose_that_is_stuck_shows_on_a_leg(stated, words):
    site = Site("ros")
    site.users = {}

    def turn(message):
        at = message.pose.position
        at.x, at.y = stated(at.x, at.y)

    site.faults["pose"], site.velocity_m_s[0] = turn, 12
    decision = site.run(2)
    assert decision.status is Status.STALE_INPUT and words in decision.reason
    site.faults = {}
    assert site.run(2.5).status is Status.NO_USERS


@pytest.mark.parametrize("topic", ["user_reports", "fix"])
def test_a_status_that_was_never_set_is_taken_for_a_fix(topic):
    site = Site("ros")
    site.faults[topic] = lambda m: setting(status=-2)(getattr(m, "fix", m).status)
    assert site.run(0.1).status is Status.OK and "never set" in site.warnings()


@pytest.mark.parametrize("topic", ["user_reports", "fix"])
@pytest.mark.parametrize("status", [0, -2])
def test_a_fix_of_zeros_is_no_fix_and_the_reason_says_so(topic, status):
    site = Site("ros")
    blank = setting(latitude=0.0, longitude=0.0, altitude=0.0, position_covariance_type=0)

    def wipe(message):
        fix = getattr(message, "fix", message)
        blank(fix), setting(status=status)(fix.status)

    site.faults[topic] = wipe
    decision = site.run(0.1)
    assert "has no fix" in decision.reason and not decision.unserved


def test_a_pose_with_a_covariance_is_read_with_its_height_error():
    site = Site("ros")

    def wrap(message):
        message.pose = SimpleNamespace(pose=message.pose, covariance=4 * np.eye(6).ravel())

    site.faults["pose"] = wrap
    decision = site.run(0.1)
    assert decision.status is Status.OK and decision.problem.height_error_m > 3 + 2.57 * 2


def test_a_fence_in_metres_stays_on_the_ground_when_the_origin_moves():
    site = Site("px4")
    site.run(0.1)
    latitude, longitude = Px4Sphere(*ORIGIN).to_globe(0, 300)
    site.faults["vehicle_local_position"] = setting(ref_lat=latitude, ref_lon=longitude, x=-305.0)
    site.run(0.1)
    assert site.planner.placement.fence.centre_m == pytest.approx([0, -300], abs=0.01)


def fenced(link, path, corners_m):
    ring = [Px4Sphere(*ORIGIN).to_globe(*corner)[::-1] for corner in [*corners_m, corners_m[0]]]
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    site = Site(link, fence_file=str(path))
    site.users = {"a": (300.0, 250.0, 0.0)}
    return site


def goal_of(site):
    change = {"placement": True, "user_settle_s": 0, "fixed_jitter_rad": 0.05}
    site.planner.configure(site.planner.settings.model_copy(update=change))
    for _ in range(3):
        decision = site.run(1.1)
    assert decision.status is Status.OK
    return decision.setpoint.east_m, decision.setpoint.north_m


@pytest.mark.parametrize("link", ["ros", "px4"])
def test_the_goal_keeps_to_a_fence_file(link, tmp_path):
    ell = [(-50, -50), (150, -50), (150, 20), (20, 20), (20, 60), (-50, 60)]
    site = fenced(link, tmp_path / "fence.geojson", ell)
    east_m, north_m = goal_of(site)
    assert 100 < east_m < 150 and north_m < 20 and "allowed" in site.planner.notes["site"]


@pytest.mark.parametrize("fault", ["outside", "unreadable"])
def test_outside_the_fence_or_without_it_the_setpoint_holds_and_beams_go_on(fault, tmp_path):
    site = fenced("px4", tmp_path / "fence.geojson", [(100, 0), (200, 0), (200, 99)])
    if fault == "unreadable":
        site = Site("px4", fence_file=str(tmp_path / "absent.plan"))
    assert goal_of(site) == (10, -5) and "the setpoint holds" in site.warnings()


@pytest.mark.parametrize("flag", ["xy_valid", "z_valid"])
def test_a_position_that_px4_disowns_is_dropped_at_once(flag):
    site = Site("px4")
    site.run(0.1)
    site.faults["vehicle_local_position"] = setting(**{flag: False})
    decision = site.run(0.1)
    assert decision.status is Status.STALE_INPUT and flag in decision.reason


def test_a_reset_of_px4s_estimate_moves_the_hold_point_once():
    site = Site("px4")
    site.users = {}
    site.faults["vehicle_local_position"] = setting(xy_reset_counter=255, heading_reset_counter=255)
    site.run(0.2)
    site.place_m, site.turn = np.add(site.place_m, (-2, 3, 0)), Rotation.from_euler("z", -0.1)
    site.faults["vehicle_local_position"] = setting(delta_xy=[3.0, -2.0], delta_heading=0.5)
    goal = site.run(0.5).setpoint
    assert (goal.east_m, goal.north_m, goal.yaw_rad) == pytest.approx((8, -2, -0.1))


def test_an_origin_that_comes_before_the_position_about_it_moves_no_user():
    site = Site("px4")
    site.run(0.3)
    site.faults["vehicle_local_position"] = setting(ref_lat=ORIGIN[0] + 0.001)
    assert site.run(0.1).status is Status.OK


@pytest.mark.parametrize(("nav_state", "withheld"), [(14, True), (4, False)])
def test_ok_is_withdrawn_and_withheld_while_an_old_setpoint_may_jolt_the_vehicle(
    nav_state, withheld
):
    site = Site("px4")
    site.faults["vehicle_status"] = setting(nav_state=nav_state)
    site.run(0.3)

    def reset(local):
        local.x, local.delta_xy, local.xy_reset_counter = local.x + 1, [1.0, 0.0], 1

    site.faults["vehicle_local_position"] = reset
    site.tick()
    assert site.planner.estimator.must_withdraw is withheld
    assert ("jolt" in site.run(0.4).reason) is withheld and not site.planner.estimator.must_withdraw
    assert site.run(0.2).status is Status.OK
