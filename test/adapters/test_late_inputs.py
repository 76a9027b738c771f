"""Samples that are late, and clocks that only make them look so."""

import pytest
from links import LINKS, Site, header, setting, user_of
from scipy.spatial.transform import Rotation

from uav_robust_bf.scheduling.decision import Status

ATTITUDE = {"ros": "imu/data", "mavros": "imu/data", "px4": "vehicle_attitude"}
CLOCKS_S = {"same": 0, "boot": 60 - 1.7e9, "behind": -20, "ahead": 2}


def turning(link, clock="same"):
    site = Site(link)
    site.clock_s, site.users = CLOCKS_S[clock], {}
    site.move = lambda since_s: setattr(site, "turn", Rotation.from_euler("z", 0.5 * since_s))
    return site


def backdate(message, late_s):
    message.timestamp = message.timestamp_sample = message.timestamp - round(late_s * 1e6)


def assert_covered(site, decision, age_s):
    """The vehicle turns at 0.5 rad/s, from the sample until the weights expire."""
    assert site.now_s - decision.snapshot.stamp_s == pytest.approx(age_s, abs=0.01)
    assert decision.problem.jitter_rad >= 0.03 + 0.5 * (age_s + 0.11)


@pytest.mark.parametrize("link", ["ros", "px4"])
@pytest.mark.parametrize("clock", CLOCKS_S)
def test_an_offset_clock_works_and_a_backlog_on_it_shows(link, clock):
    site = turning(link, clock)
    assert_covered(site, site.run(2), 0)
    site.late_s[ATTITUDE[link]] = 0.2
    assert_covered(site, site.run(1), 0.2)
    for late_s in (0.5, 4.0):
        site.late_s = dict.fromkeys(site.handlers, late_s)
        decision = site.run(late_s + 1)
        assert decision.status is Status.STALE_INPUT and "old on arrival" in decision.reason
    site.late_s = {}
    assert_covered(site, site.run(0.5), 0)


@pytest.mark.parametrize("link", ["ros", "px4"])
@pytest.mark.parametrize("clock", ["same", "boot"])
def test_an_attitude_that_was_always_late_is_covered_or_stale(link, clock):
    site = turning(link, clock)
    site.late_s[ATTITUDE[link]] = 0.2
    assert_covered(site, site.run(2), 0.2)
    site = turning(link, clock)
    site.late_s[ATTITUDE[link]] = 0.35
    assert site.run(1.5).status is Status.STALE_INPUT


@pytest.mark.parametrize(
    ("clock", "late_s"), [("same", 3.05), ("boot", 4.0), ("ahead", 1.5), ("behind", 1.0)]
)
def test_a_prompt_position_shows_up_a_late_attitude_on_any_clock(clock, late_s):
    site = turning("px4", clock)
    site.clock_s -= 0.1
    site.faults["vehicle_attitude"] = lambda message: backdate(message, late_s)
    assert {site.run(0.1).status for _ in range(15)} == {Status.STALE_INPUT}


@pytest.mark.parametrize(("clock", "late_s"), [("boot", 1.0), ("same", 5.0)])
def test_stamps_that_fall_behind_together_are_late_not_a_new_clock(clock, late_s):
    site = turning("px4", clock)
    site.run(0.5)
    site.clock_s -= late_s
    assert "old on arrival" in site.run(1.5).reason


def test_an_offset_that_could_be_a_delay_is_warned_of():
    site = turning("px4", "behind")
    assert site.run(1).status is Status.NO_USERS and "20.0 s behind" in site.warnings()


def test_an_imu_that_alone_is_seconds_behind_is_late_not_offset():
    site = turning("ros")
    site.faults["imu/data"] = lambda imu: setting(header=header(site.now_s - 5))(imu)
    assert "5 s old" in site.run(1.5).reason


def test_the_time_that_px4_held_a_sample_counts_on_any_clock():
    site = turning("px4", "boot")

    def held(message):
        message.timestamp_sample -= 200_000

    site.faults = dict.fromkeys(["vehicle_attitude", "vehicle_local_position"], held)
    assert_covered(site, site.run(2), 0.2)


@pytest.mark.parametrize("link", ["ros", "px4"])
@pytest.mark.parametrize(
    ("before", "after"), [("boot", "same"), ("same", "boot"), ("ahead", "same")]
)
def test_service_resumes_when_the_vehicles_clock_is_set(link, before, after):
    site = turning(link, before)
    site.run(1)
    site.clock_s = CLOCKS_S[after]
    assert_covered(site, site.run(2), 0)


def test_a_clock_that_is_slewed_to_ours_leaves_no_false_age():
    site = turning("px4")
    for tenth in range(20, -1, -1):
        site.clock_s = 0.02 * min(tenth, 10)
        site.run(0.1)
    assert_covered(site, site.run(2.2), 0)


def test_one_wild_stamp_does_not_move_the_clock():
    site = turning("px4", "boot")
    site.run(1.5)
    site.silent |= {"vehicle_attitude"}
    wild = next(m for topic, m in site._px4(site.now_s + site.clock_s + 9) if "attitude" in topic)
    site.handlers["vehicle_attitude"](wild, site.now_s)
    site.silent -= {"vehicle_attitude"}
    assert_covered(site, site.run(0.1), 0)


@pytest.mark.parametrize("stamp_us", [0, 12])
def test_px4_messages_without_stamps_are_timed_by_arrival(stamp_us):
    site = turning("px4")
    unstamped = setting(timestamp=stamp_us, timestamp_sample=0)
    site.faults = dict.fromkeys(["vehicle_attitude", "vehicle_local_position"], unstamped)
    assert_covered(site, site.run(1.5), 0)
    assert "no stamps" in site.planner.notes["stamps"]


def test_an_estimator_that_repeats_its_last_sample_is_stale():
    site = turning("px4")
    site.run(0.5)
    site.faults["vehicle_attitude"] = setting(timestamp_sample=round(site.now_s * 1e6))
    assert site.run(0.5).status is Status.STALE_INPUT


def test_the_vehicles_receiver_may_have_a_clock_of_its_own():
    site = Site("ros")
    site.faults["fix"] = lambda fix: setting(header=header(site.now_s - 18))(fix)
    assert site.run(1).status is Status.OK


@pytest.mark.parametrize(
    ("offset_s", "words", "lag_s"),
    [
        (-5, "5.0 s behind", 5),
        (2, "2.0 s ahead", 2),
        (-18, "18.0 s behind", 18),
        (-7200, "7200", 10),
    ],
)
def test_a_user_whose_clock_is_off_is_served_with_room_for_that_lag(offset_s, words, lag_s):
    site = Site("ros")

    def skew(report):
        if report.user_id == "a":
            report.fix.header = header(site.now_s + offset_s)

    site.faults["user_reports"] = skew
    decision = site.run(1)
    assert decision.shares["a"] > 0.2 and words in site.warnings()
    grown_m = user_of(decision, "a").radius_m - user_of(decision, "b").radius_m
    assert grown_m == pytest.approx(2 * lag_s, abs=0.01)


def test_a_user_whose_clock_is_set_back_stays_but_one_that_repeats_itself_leaves():
    site = Site("ros", user_timeout_s=1)
    site.run(0.5)
    stuck = header(site.now_s)

    def skew(report):
        report.fix.header = header(site.now_s - 30) if report.user_id == "a" else stuck

    site.faults["user_reports"] = skew
    assert [user.id for user in site.run(2).problem.users] == ["a"]


@pytest.mark.parametrize("link", LINKS)
def test_a_late_position_widens_the_discs_by_the_way_flown(link):
    prompt, late = Site(link), Site(link)
    late.late_s = dict.fromkeys(["pose", "fix", "vehicle_local_position"], 0.3)
    prompt.velocity_m_s[0] = late.velocity_m_s[0] = 10
    radii_m = [user_of(site.run(0.8), "a").radius_m for site in (prompt, late)]
    assert radii_m[1] - radii_m[0] >= 10 * 0.3
