"""Who is accepted, in which order, and at what height."""

import math
import random

import pytest
from trackers import LAT, LON, T0

from uav_robust_bf.core.roster import Roster
from uav_robust_bf.estimation.fixes import up_radius_99_m
from uav_robust_bf.gateway.devices import DeviceTable
from uav_robust_bf.gateway.protocols.fix import DeviceFix
from uav_robust_bf.gateway.status import describe


def table_for(accept_unknown=False, **keys):
    return DeviceTable(Roster(users=[{"id": "ann", "device": "otter"} | keys]), accept_unknown)


def send(table, time_s=0, now_s=0, device="otter", protocol="http", **given):
    """The reports that one fix gives. Times count from T0."""
    table.on_fix(DeviceFix(device, T0 + time_s, LAT, LON, **given), protocol, T0 + now_s)
    return table.due_reports(T0 + now_s)


def faults(table, now_s=0):
    return " ".join(describe(table, {}, T0 + now_s).faults.values())


def test_a_report_has_the_rosters_id_and_target_and_the_fixs_own_time():
    table = table_for(sinr_db=14)
    assert "nothing usable has come from 'otter'" in faults(table)
    (report,) = send(table, -40, sigma_m=3)
    assert (report.user_id, report.sinr_db, report.fix.time_s) == ("ann", 14, T0 - 40)
    assert report.fix.covariance_m2 == (9, 0, 9)
    assert not faults(table)


@pytest.mark.parametrize("seed", range(20))
def test_in_any_order_no_fix_replaces_a_newer_one_and_the_newest_comes_out(seed):
    rng, table, now_s, reports = random.Random(seed), table_for(), 0, []
    times_s = [rng.randrange(-900, 0) for _ in range(60)]
    for time_s in times_s:
        reports += send(table, time_s, now_s := now_s + rng.choice([0.01, 0.3, 1]))
    published = [each.fix.time_s - T0 for each in reports + table.due_reports(T0 + now_s + 1)]
    assert published == sorted(set(published)) and published[-1] == max(times_s)


def test_a_replayed_queue_comes_out_as_its_first_and_its_last_fix():
    table = table_for()
    reports = [each for step in range(300) for each in send(table, step - 300, step / 1000)]
    reports += table.due_reports(T0 + 1)
    assert [each.fix.time_s - T0 for each in reports] == [-300, -1]


def test_an_old_fix_is_never_taken_for_a_slow_clock():
    table = table_for()
    assert not any(send(table, now_s - 3600, now_s) for now_s in range(30))
    assert "3600 s old" in faults(table)
    assert not send(table, 0, 80, valid_for_s=75)


def test_a_fix_from_the_future_does_not_block_the_next():
    table = table_for()
    assert not send(table, 86400)
    assert "86400 s ahead" in faults(table)
    assert send(table, 1, 1)


def test_a_steady_lead_is_a_clock_and_a_replay_under_it_keeps_its_age():
    table = table_for()
    assert not any(send(table, 7200 - 300 + 10 * step, step) for step in range(30))  # a replay
    assert not send(table, 7200 + 30, 30)
    assert send(table, 7200 + 60, 60)[0].fix.time_s == T0 + 60
    assert "7200 s ahead" in faults(table)
    assert send(table, 7200 + 90, 200)[0].fix.time_s == T0 + 90
    send(table, 230, 230)  # the clock has been set right
    assert send(table, 260, 260)[0].fix.time_s == T0 + 260


def test_a_fix_without_a_time_is_accepted_with_a_warning():
    table = table_for()
    table.on_fix(DeviceFix("otter", None, LAT, LON), "http", T0)
    assert table.due_reports(T0)[0].fix.time_s == T0
    assert "add timestamp" in faults(table)


def test_a_mistyped_device_moves_nothing_and_stays_visible_in_a_flood():
    table = table_for()
    names = ["Oter", "Oter", *(f"x{number}\x1b" for number in range(2000))]
    assert not any(send(table, device=name) for name in names)
    status = describe(table, {}, T0)
    assert "'Oter' (http) is not on the roster; is it 'otter'?" in faults(table)
    assert status.values["unknown device Oter"] == "2 messages by http"
    assert status.values["from_unknown_devices"] == "2002" and len(status.values) < 50
    assert "\x1b" not in "".join([*status.values, faults(table)])


def test_accepting_everyone_has_a_limit_and_spares_rostered_ids():
    table = table_for(accept_unknown=True)
    assert not send(table, device="ann")
    ids = [each.user_id for number in range(100) for each in send(table, device=f"x{number}")]
    assert ids == [f"x{number}" for number in range(64)]
    assert send(table)[0].user_id == "ann"
    assert send(table, 700, 700, device="late")


def test_cursor_on_target_cannot_stand_in_for_a_device_that_uses_another_protocol():
    assert not send(table_for(protocol="http"), protocol="cot")
    table = table_for()
    assert send(table) and not send(table, 1, 1, protocol="cot")
    name = "gpsd://127.0.0.1"
    assert not send(table_for(device=name), device=name, protocol="cot")


def test_a_client_that_has_lost_its_gps_does_not_renew_its_old_position():
    table = table_for()
    assert send(table, is_manual=True) and "by hand" in faults(table)
    assert send(table, 1, 1)
    assert not send(table, 2, 2, is_manual=True) and "lost its GPS" in faults(table)


def test_an_approximate_location_is_refused():
    table = table_for()
    assert not send(table, sigma_m=3000) and "precise location" in faults(table)


@pytest.mark.parametrize("separation_m", [-29.5, 46.0])
def test_an_unknown_datum_covers_both_readings_and_a_known_one_is_exact(separation_m):
    def height(datum, **keys):
        table = table_for(**keys)
        table.separation_m = separation_m
        fix = send(table, sigma_m=3, altitude_m=800, datum=datum, up_sigma_m=4)[0].fix
        return fix.altitude_m - up_radius_99_m(fix), fix.altitude_m + up_radius_99_m(fix)

    own_m = 4 * 2.576
    android, ios = (
        (800 - own_m, 800 + own_m),
        (800 + separation_m - own_m, 800 + separation_m + own_m),
    )
    assert height("ellipsoid") == pytest.approx(android)
    assert height("sea_level") == height("unknown", height_datum="sea_level") == pytest.approx(ios)
    assert height("unknown") == pytest.approx((min(android + ios), max(android + ios)))


def test_a_height_that_cannot_be_converted_is_unknown():
    table = table_for()
    assert math.isnan(send(table, sigma_m=3, altitude_m=800)[0].fix.altitude_m)
    assert "geoid_separation_m" in faults(table)
    table.separation_m = 46.0
    assert math.isnan(send(table, 1, 1, sigma_m=3, altitude_m=0)[0].fix.altitude_m)
    assert math.isnan(send(table, 2, 2, altitude_m=800)[0].fix.altitude_m)
