"""What a roster changes in the pipeline: slow reports, absences, fixed places and priorities."""

import json
import math

import pytest
from closed_loop import GLOBE, THREE, Bench, World, fix_at

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.estimation.samples import Report
from uav_robust_bf.scheduling.decision import Status
from uav_robust_bf.tools.sim.users import Walker


@pytest.fixture
def team(tmp_path):
    """Makes a bench with this roster, whose users report only when `report` is called."""

    def team(*users, **settings):
        (path := tmp_path / "team.yaml").write_text(json.dumps({"users": users}))
        bench = Bench({}, roster_file=str(path), **settings)
        bench.run(0.3)
        return bench

    return team


def report(bench, name, east_m=50.0, north_m=0.0, age_s=0.0, sinr_db=None):
    bench.send(Report(name, fix_at(bench.now_s - age_s, east_m, north_m), sinr_db))


def after(bench, seconds):
    """The decision after this long without a report."""
    bench.now_s += seconds - 0.3
    return bench.run(0.3)[-1]


def users(decision):
    return {user.id: user for user in decision.snapshot.users}


def absences(decision):
    return {each.id: each.kind for each in decision.snapshot.absences}


def test_a_team_that_reports_every_30_s_is_known_from_its_first_reports_on(team):
    names = [f"user{number}" for number in range(12)]
    bench = team(*({"id": name} for name in names))
    for _ in range(3):
        for number, name in enumerate(names):
            report(bench, name, 20.0 * number - 110)
        decision = after(bench, 30)
        assert list(users(decision)) == names and not absences(decision)
        assert decision.status is Status.OK and not decision.unserved


def test_a_disc_grows_from_the_fixs_own_time_at_the_users_own_speed(team):
    bench = team({"id": "walker"}, {"id": "rider", "top_speed_m_s": 8, "label": "Bo"})
    for name in ("walker", "rider"):
        report(bench, name, age_s=40)
    first, later = users(bench.slot()), users(after(bench, 20))
    assert first["rider"].radius_m - first["walker"].radius_m == pytest.approx(6 * 40.21)
    assert later["rider"].radius_m - first["rider"].radius_m == pytest.approx(8 * 20, abs=1)
    assert later["rider"].steady_radius_m == pytest.approx(first["rider"].steady_radius_m)
    assert (later["rider"].label, later["rider"].report_age_s) == ("Bo", pytest.approx(60.21))
    assert "user clock" not in bench.planner.take_warnings()


def test_a_repeated_or_replayed_report_changes_nothing(team):
    bench = team({"id": "ann"})
    newest = Report("ann", fix_at(bench.now_s, 50, 0))
    bench.send(newest)
    after(bench, 5)
    bench.send(newest)
    assert not [each for each in bench.slot().notices if each.key.startswith("user")]
    report(bench, "ann", 55, age_s=20)
    ann = users(bench.slot())["ann"]
    assert ann.east_m == pytest.approx(50) and ann.report_age_s > 5


def test_age_is_the_reason_only_for_a_user_whom_a_fresh_report_would_serve(team):
    bench = team({"id": "near"}, {"id": "far"}, max_element_power_dbm=-25)
    report(bench, "near")
    report(bench, "far", 1500)
    assert list(bench.run(0.3)[-1].unserved) == ["far"]
    assert list(after(bench, 20).unserved) == ["far"]
    decision = after(bench, 400)
    assert decision.unserved["near"].startswith("old report: its position is 420 s old")
    assert "reporting interval" in bench.planner.take_warnings()["old report"]
    assert decision.unserved["far"].startswith("unreachable")
    report(bench, "near")
    assert list(bench.run(0.5)[-1].unserved) == ["far"]


def test_missing_silent_and_departed_users_are_named_until_they_report(team):
    bench = team({"id": "ann", "report_interval_s": 60}, {"id": "bo", "label": "Bo K"})
    report(bench, "ann")
    assert not absences(bench.slot())
    assert absences(after(bench, 120)) == {"bo": "missing"}
    assert "'bo' (Bo K) is missing" in bench.planner.take_warnings()["absent bo"]
    decision = after(bench, 15)
    assert absences(decision)["ann"] == "silent" and "ann" in users(decision)
    assert "'ann' has gone silent" in bench.planner.take_warnings()["absent ann"]
    decision = after(bench, 500)
    assert absences(decision)["ann"] == "left" and not users(decision)
    report(bench, "ann")
    assert absences(bench.slot()) == {"bo": "missing"}
    assert [key for key in bench.planner.notes if "absent" in key] == ["absent bo"]


def test_without_a_stated_interval_silence_is_judged_by_the_devices_own(team):
    bench = team({"id": "ann"})
    for _ in range(3):
        report(bench, "ann")
        after(bench, 1)
    assert not absences(after(bench, 10))
    assert absences(after(bench, 2)) == {"ann": "silent"}


def test_a_slow_user_who_jumps_is_not_served_at_its_old_place_until_its_next_report(team):
    bench = team({"id": "ann"})
    for east_m in (50, 50, 400):
        report(bench, "ann", east_m)
        decision = after(bench, 30)
    assert "top_speed_m_s" in decision.unserved["ann"] and decision.beams is None
    report(bench, "ann", 410)
    assert users(bench.slot())["ann"].east_m == pytest.approx(410)


def test_a_fixed_place_is_served_for_ever_and_no_report_moves_it(team):
    place = dict(zip(("latitude_deg", "longitude_deg"), GLOBE.to_globe(80, -30), strict=True))
    bench = team({"id": "camp", "place": place | {"radius_m": 12}, "sinr_db": 17})
    report(bench, "camp", 85, -30)
    decision = after(bench, 5000)
    camp = users(decision)["camp"]
    assert math.dist((camp.east_m, camp.north_m), (80, -30)) < 0.01 and 12 < camp.radius_m < 20
    assert camp.is_settled and not absences(decision)
    assert [(user.id, user.sinr_db) for user in decision.beams.users] == [("camp", 17)]


def test_the_rosters_target_applies_unless_the_report_has_one(team):
    bench = team({"id": "ann", "sinr_db": 0}, {"id": "bo", "sinr_db": 4})
    report(bench, "ann")
    report(bench, "bo", sinr_db=6)
    assert [user.sinr_db for user in bench.slot().snapshot.users] == [0, 6]


def test_a_rostered_user_takes_the_place_of_another_when_the_table_is_full(team):
    bench = team({"id": "ann"}, max_users=2)
    bench.users = {"x": (0, 50), "y": (90, 0)}
    bench.run(0.6)
    report(bench, "ann")
    assert "ann" in users(bench.run(0.6)[-1])
    bench.users = {}
    assert list(users(after(bench, 11))) == ["ann"]


def test_users_who_take_turns_get_slots_by_priority_and_none_starves(team):
    bench = team({"id": "chief", "priority": 4}, {"id": "ann"}, {"id": "bo"})
    bench.users = dict.fromkeys(("chief", "ann", "bo"), (50.0, 0.0))
    shares = bench.run(4)[-1].shares
    assert shares["chief"] > 2 * shares["ann"] > 0.2 and shares["bo"] > 0.1


def test_a_bad_roster_stops_the_start(team):
    with pytest.raises(InputError, match="same id"):
        team({"id": "ann"}, {"id": "ann"})


def test_ok_weights_meet_their_targets_for_walkers_who_report_every_15_s(tmp_path):
    (path := tmp_path / "team.yaml").write_text(json.dumps({"users": [{"id": n} for n in THREE]}))
    world = World(roster_file=str(path), placement=False)
    world.walkers = [Walker(name, at, GLOBE, 0, 2.0, period_s=15) for name, at in THREE.items()]
    decisions = world.run(17)[10:]
    assert all(len(each.shares) == 3 and each.status is Status.OK for each in decisions)
    assert world.scorer.score.ok_slots_met == world.scorer.score.ok_slots > 150
