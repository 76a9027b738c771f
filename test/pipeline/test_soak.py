"""The short, seeded version of benchmarks/soak.py, with its faults made more frequent."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from antenna_truth import antennas
from pipeline.soak_judges import LONGEST_WAIT, Tally
from pipeline.soak_site import EXERCISED, SiteSoak
from pipeline.true_site import LEVEL_M, TrueSite
from soak_world import Soak

from uav_robust_bf.scheduling.decision import Status

NO_SITE = {"terrain_file": "", "buildings_file": "", "fence_file": "", "max_height_m": None}


@pytest.fixture(scope="module")
def every_antenna(tmp_path_factory):
    return antennas(tmp_path_factory.mktemp("antennas"))


@pytest.mark.parametrize("index", range(5))
def test_no_fault_yields_wrong_weights_or_drags_the_vehicle(every_antenna, tmp_path, index):
    soak = Soak(every_antenna[index], tmp_path, index, events=0.03)
    soak.run(200)
    assert soak.tally.faults == []
    assert soak.tally.counts["OK"] > 100
    assert soak.tally.farthest_goal_m < 400


def test_on_a_site_no_ok_is_false_and_no_keep_out_is_entered(every_antenna, tmp_path):
    total = Tally()
    for index in (0, 1):
        soak = SiteSoak(every_antenna[index], tmp_path, index, events=0)
        soak.run(260)  # placement chooses a goal, undisturbed
        soak.events = 0.03
        soak.run(100)
        tower = soak.site.buildings[0][0].centre
        soak.pin(1.6 * tower.real, 1.6 * tower.imag)
        soak.run(250)
        total.add(soak.tally)
    assert total.faults == []
    assert [name for name in EXERCISED if not total.counts[name]] == []
    assert total.counts["OK"] > 800 and total.counts["metres flown"] > 100
    assert total.eirp_room_db < 0.5


def leaks(soak, slots):
    objects = []
    for _ in range(5):
        soak.run(slots)
        gc.collect()
        objects.append(len(gc.get_objects()))
    return min(objects[3:]) >= max(objects[:2]) + 500


def test_floods_and_changes_of_users_leave_nothing_behind(every_antenna, tmp_path):
    soak = Soak(every_antenna[0], tmp_path, 7, events=0.1)
    assert not leaks(soak, 150)
    assert soak.tally.counts["flood"] and soak.tally.counts["clock"]


def test_the_judge_notices_a_planner_that_keeps_its_decisions(every_antenna, tmp_path):
    soak, kept = Soak(every_antenna[0], tmp_path, 0), []
    decide = soak.planner.decide
    soak.planner.decide = lambda now_s: kept.append(decide(now_s)) or kept[-1]
    assert leaks(soak, 30)


def test_the_judge_notices_an_antenna_that_is_not_as_declared(every_antenna, tmp_path):
    row = every_antenna[0]
    soak = Soak(replace(row, response=lambda rays: 0.85 * row.response(rays)), tmp_path, 0)
    soak.run(20)
    assert soak.tally.counts["false certificate"]


def test_the_judge_notices_users_who_are_not_where_the_planner_thinks(every_antenna, tmp_path):
    soak = Soak(every_antenna[0], tmp_path, 0, ground_z_m=60.0)
    soak.run(20)
    assert soak.tally.counts["miss"] and not soak.tally.counts["false certificate"]


def test_the_judge_notices_a_crash(every_antenna, tmp_path):
    soak = Soak(every_antenna[0], tmp_path, 0)
    soak.planner.placement.update = None
    soak.run(1)
    assert soak.tally.counts["crash"] == 1


@pytest.mark.parametrize("excuse", ["", "no weights meet its target"])
def test_the_judge_notices_a_starved_user(every_antenna, tmp_path, excuse):
    soak = Soak(every_antenna[0], tmp_path, 0, events=0)
    decide, refusal = soak.planner.decide, {"beams": None, "unserved": {"user1": excuse}}
    soak.planner.decide = lambda now_s: replace(decide(now_s), status=Status.FAILED, **refusal)
    soak.run(LONGEST_WAIT + 10)
    assert soak.tally.counts["starvation"] == 3


def test_the_judge_notices_half_a_decibel_too_much_eirp(every_antenna, tmp_path):
    soak = SiteSoak(every_antenna[1], tmp_path, 1, events=0, max_eirp_dbm=15.5, placement=False)
    soak.radio.settings = soak.radio.settings.model_copy(update={"max_eirp_dbm": 15.0})
    soak.run(80)
    assert soak.tally.counts["excess EIRP"]


def test_the_judges_notice_a_planner_that_was_not_told_of_the_site(every_antenna, tmp_path):
    blind = NO_SITE | {"user_heights": "ground", "objective": "power", "placement": False}
    soak = SiteSoak(every_antenna[0], tmp_path, 0, events=0, **blind)
    places = np.outer(np.arange(5, 250, 5), 1j ** np.arange(0, 4, 0.05)).ravel()
    soak.run(10)
    keep_outs = soak.site.keep_outs(places, LEVEL_M)
    for why, is_in in keep_outs.items():
        soak.tally.counts.clear()
        soak.tally.faults.clear()
        beyond = 1.1 * places[is_in.argmax()]
        soak.pin(beyond.real, beyond.imag)
        soak.run(10)
        assert any(why in fault for fault in soak.tally.faults)
        assert soak.tally.counts["setpoint across a keep-out"] and not soak.tally.counts["breach"]
    tower = soak.site.buildings[0][0].centre
    soak.pin(tower.real, tower.imag)
    soak.run(300)
    assert soak.tally.counts["breach"] and soak.tally.counts["blocked ray"]


def test_a_true_ray_is_blocked_by_a_tower_or_a_hill_unless_it_passes_over():
    site = TrueSite(0)
    places = np.outer(np.arange(5, 200, 5), 1j ** np.arange(0, 4, 0.05)).ravel()
    for obstacle in (site.buildings[0][0].centre, places[site.ground_m(places).argmax()]):
        user = 1.5 * obstacle
        users_m = np.tile([user.real, user.imag, site.ground_m(user) + 1.5], (2, 1))
        before = 0.7 * obstacle
        vehicles_m = np.array([[before.real, before.imag, up_m] for up_m in (LEVEL_M, 1e3)])
        assert site.blocked(users_m, vehicles_m).tolist() == [True, False]
