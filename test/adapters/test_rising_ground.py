"""Users who stand on high ground hold the vehicle, on every link and in `solve`."""

import json

import pytest
from click.testing import CliRunner
from links import LINKS, Site, setting

from uav_robust_bf import load_scenario, solve
from uav_robust_bf.cli.solve import command
from uav_robust_bf.scheduling.decision import Status

PLATEAU = {"s1": (200.0, 0.0, 97.0), "s2": (260.0, 40.0, 96.0), "s3": (230.0, -60.0, 98.0)}


def site_with(users, link="ros", **settings):
    site = Site(link, **settings)
    site.planner.configure(site.planner.settings.model_copy(update={"placement": True}))
    site.users, site.users_state_heights = dict(users), True
    return site


def fly(site, seconds):
    """The last decision, and the farthest that any setpoint was from the vehicle."""
    farthest_m = 0.0
    for _ in range(round(seconds * 2)):
        decision = site.run(0.5)
        goal = complex(decision.setpoint.east_m, decision.setpoint.north_m)
        farthest_m = max(farthest_m, abs(goal - complex(*site.place_m[:2])))
    return decision, farthest_m


@pytest.mark.parametrize("link", LINKS)
def test_the_vehicle_holds_and_serves_until_it_has_climbed(link):
    site = site_with(PLATEAU, link)
    decision, farthest_m = fly(site, 6)
    assert farthest_m < 0.1 and decision.status is Status.OK
    assert "'s3' stands only 2 m below" in decision.alarm and decision.alarm in site.warnings()
    assert "climb 18 m" in decision.alarm or "climb 19 m" in decision.alarm
    assert site.climb(116, 1).alarm and not site.climb(119, 1).alarm
    assert fly(site, 4)[1] > 50


def test_the_hold_outlasts_the_users_a_new_origin_and_a_clock_jump():
    site = site_with({"high": (100.0, 0.0, 125.0)}, user_timeout_s=1)
    assert "25 m above" in site.run(1).alarm
    site.faults["user_reports"] = lambda report: setting(user_id="")(report)
    site.ground_z_m = 40
    site.run(2)
    site.users, site.faults = {"low": (-150.0, 0.0, 0.0)}, {}
    site.run(2)
    site.planner.estimator.start_over("the clock jumped")
    decision, farthest_m = fly(site, 6)
    assert decision.alarm and farthest_m < 0.1


def test_the_operator_can_end_the_hold_and_higher_ground_starts_another():
    site = site_with(PLATEAU)
    site.run(1)
    assert "rising ground" in site.planner.resume_placement()
    decision, farthest_m = fly(site, 6)
    assert not decision.alarm and farthest_m > 50
    site.users["new"] = (-100.0, 0.0, 90.0)
    assert "'new'" in site.run(1.5).alarm


@pytest.mark.parametrize(
    ("users", "settings"),
    [
        ({"slope": (200.0, 0.0, 30.0)}, {}),
        ({"far": (2500.0, 0.0, 150.0), "near": (200.0, 0.0, 0.0)}, {}),
        ({"s": (200.0, 0.0, 85.0)}, {"clearance_m": 10}),
    ],
)
def test_these_users_hold_nothing(users, settings):
    decision, farthest_m = fly(site_with(users, **settings), 6)
    assert not decision.alarm and farthest_m > 50


def test_flat_ground_holds_nothing_however_low_the_flight():
    site = site_with({"flat": (40.0, 0.0, 1.5)})
    site.place_m[2] = 12.0
    assert not site.run(2).alarm


@pytest.mark.parametrize(("settings", "seconds"), [({}, 0.4), ({"user_heights": "ground"}, 2)])
def test_wild_altitudes_hold_nothing_if_they_are_few_or_ignored(settings, seconds):
    site = site_with({"a": (200.0, 0.0, 0.0)}, **settings)
    site.run(1)
    site.faults["user_reports"] = lambda report: setting(altitude=600.0)(report.fix)
    assert not site.run(seconds).alarm
    site.faults = {}
    assert not site.run(1).alarm


def test_without_the_vehicles_altitude_a_warning_says_that_a_plateau_cannot_be_seen():
    site = site_with(PLATEAU, "px4")
    site.silent |= {"vehicle_gps_position"}
    site.planner.decide(site.now_s)
    for _ in range(4):
        site.tick()
    site.planner.decide(site.now_s)
    assert "plateau" in site.warnings()


def scenario_of(users, **keys):
    listed = [
        {"id": name, "east_m": east_m, "north_m": north_m, "up_m": up_m, "radius_m": 6}
        for name, (east_m, north_m, up_m) in users.items()
    ]
    return {"users": listed, **keys}


def test_solve_returns_the_start_with_weights_and_a_warning(tmp_path, caplog):
    (path := tmp_path / "plateau.json").write_text(json.dumps(scenario_of(PLATEAU)))
    outcome = CliRunner().invoke(command, [str(path), "--json"])
    (result,) = (json.loads(line) for line in outcome.output.splitlines() if line[:1] == "{")
    assert outcome.exit_code == 0 and result["status"] == "ok"
    assert (result["pose"]["east_m"], result["pose"]["north_m"]) == (0, 0)
    assert "climb 18 m" in result["warnings"][0]


@pytest.mark.parametrize("scheme", ["exact", "paper"])
@pytest.mark.parametrize(
    ("up_m", "keys", "holds"),
    [
        (85, {}, True),
        (130, {}, True),
        (79, {}, False),
        (85, {"clearance_m": 10}, False),
        (2, {"uav": {"altitude_m": 15}, "height_error_m": 3}, False),
        (85, {"ground_z_m": 85}, False),
    ],
)
def test_solve_holds_only_for_ground_that_rises_too_near(scheme, up_m, keys, holds):
    result = solve(load_scenario(scenario_of({"a": (200, 0, up_m)}, **keys)), scheme)
    assert bool(result.warnings) is holds and (result.pose.east_m == 0) is holds


def test_solve_warns_when_the_lowest_user_stands_in_for_the_ground():
    users = [{"east_m": 200, "north_m": 0, "elevation_m": 897}]
    assert "plateau" in solve(load_scenario({"users": users})).warnings[0]
    told = solve(load_scenario({"users": users, "ground_elevation_m": 800}))
    assert [text[:13] for text in told.warnings] == ["rising ground"]
