"""`uav-bf replay`, as a user runs it."""

import json
import re

import numpy as np
import pytest
import synthetic_logs as made
from pyulog import ULog
from replaying import invoke, refusal, replay
from scipy.spatial.transform import Rotation

TIME_S = 100 + np.arange(44) / 20
SWAY_RAD = 0.03 * np.sin(3 * TIME_S)
USERS = [
    {"id": "a", "east_m": 20, "north_m": -150, "radius_m": 6},
    {"id": "b", "east_m": -10, "north_m": 120, "radius_m": 6, "sinr_db": 13},
]
OVERHEAD = {"id": "a", "east_m": 0, "north_m": 0, "radius_m": 6}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made.write_flight(tmp_path / "f.ulg", TIME_S, pitch=SWAY_RAD)
    (tmp_path / "s.json").write_text(json.dumps({"users": USERS}))
    return tmp_path


def test_every_slot_is_served_and_scored():
    summary, columns = replay("f.ulg", "--scenario=s.json")
    assert columns["time_s"] == pytest.approx(TIME_S[::2])
    assert np.isnan(columns["jitter_rad"][:10]).all()
    assert columns["alpha_rad"][12:] == pytest.approx(columns["jitter_rad"][12:] + 0.03, abs=2e-6)
    ahead = columns["time_s"][:-1, None] + np.linspace(0, 0.11, 12)
    sway = 0.03 * np.sin(3 * ahead)
    assert columns["moved_rad"][:-1] == pytest.approx(abs(sway.T - sway[:, 0]).max(0), abs=1e-4)
    assert np.isnan(columns["moved_rad"][-1])

    exact = summary["schemes"]["exact"]
    assert exact["status_slots"] == {"ok": 22}
    assert (summary["jitter"]["covered_share"], exact["met_share"]) == (1, 1)
    for name, target_db in (("a", 10), ("b", 13)):
        bound_db, got_db = columns[f"bound_db[{name}]"][12:-1], columns[f"sinr_db[{name}]"][12:-1]
        assert np.all((target_db <= bound_db) & (bound_db <= got_db))
    assert "cannot reveal its own estimator's error" in summary["caveat"]


def test_a_lone_users_sinr_is_what_the_power_and_the_range_give(folder):
    made.write_flight(folder / "f.ulg", TIME_S)
    _, columns = replay("f.ulg", "--scenario=s.json", users=[OVERHEAD])
    # With all its power on one user 100 m below, Table I's array gives 10 dB at -27.7 dBm.
    # A robust beam is a little broader than that ideal one.
    expected_db = columns["power_dbm"][12:-1] + 27.73 + 10
    assert columns["sinr_db[a]"][12:-1] == pytest.approx(expected_db - 0.15, abs=0.15)


def test_a_lurch_is_not_foreseen_and_is_reported_as_a_miss(folder):
    _, calm = replay("f.ulg", "--scenario=s.json")
    made.write_flight(folder / "f.ulg", TIME_S, pitch=SWAY_RAD + 0.6 * (TIME_S > 101.62))
    summary, lurch = replay("f.ulg", "--scenario=s.json")
    np.testing.assert_array_equal(lurch["jitter_rad"][:17], calm["jitter_rad"][:17])
    assert np.flatnonzero(lurch["moved_rad"] > lurch["jitter_rad"]).tolist() == [15, 16]
    assert summary["jitter"]["covered_share"] < 1
    assert summary["schemes"]["exact"]["ok_slots_missed"] in (1, 2)
    assert summary["schemes"]["exact"]["met_share"] < 1


def test_a_reset_is_neither_jitter_nor_a_miss(folder):
    after = TIME_S > 101.62
    made.write_flight(folder / "f.ulg", TIME_S, yaw=-1.15 * after, pitch=SWAY_RAD, resets=after)
    summary, columns = replay("f.ulg", "--scenario=s.json")
    assert np.nanmax(columns["jitter_rad"]) < 0.03
    assert np.isnan([columns["moved_rad"][16], columns["sinr_db[a]"][16]]).all()
    assert summary["schemes"]["exact"]["met_share"] == 1


@pytest.mark.parametrize(("rate_hz", "slots"), [(5, 8), (10, 16), (31, 16), (250, 16)])
def test_slots_keep_their_rate_and_skip_gaps(folder, rate_hz, slots):
    half_s = 100 + np.arange(0, 1.6, 1 / rate_hz)
    half_s += np.random.default_rng(0).uniform(-0.1, 0.1, len(half_s)) / rate_hz
    time_s = np.round(np.concatenate([half_s, half_s + 1000]), 6)
    made.write_flight(folder / "f.ulg", time_s)
    summary, columns = replay("f.ulg")
    assert 2 * slots <= summary["slots"] <= 2 * slots + 2
    assert np.isin(columns["time_s"], time_s).all()
    assert summary["jitter"]["covered_share"] == 1
    assert any("gaps in the attitude" in note for note in summary["notes"])


def test_logs_are_moved_and_keep_their_motion(folder):
    made.write_flight(folder / "f.ulg", TIME_S, ned=(500, 2 * TIME_S, -2))
    (folder / "a.log").write_text(made.nmea_text(made.walk(86_400 * 15_000, 2, east_m=9e4)))
    summary, columns = replay("f.ulg", "--scenario=s.json", "--gnss=a=a.log")
    assert columns["east_m"] == pytest.approx(2 * (TIME_S[::2] - np.median(TIME_S)), abs=1e-3)
    assert set(columns["altitude_m"]) == {100}
    assert np.isfinite(columns["sinr_db[a]"][12:-1]).all()
    assert any("repeats" in note for note in summary["notes"])


@pytest.mark.parametrize(("speed_m_s", "outruns"), [(1, False), (40, True)])
def test_a_user_who_outruns_its_disc_is_scored_where_it_went(folder, speed_m_s, outruns):
    track = made.walk(made.BOOT_UTC_S, 2, east_m_s=speed_m_s)
    (folder / "a.log").write_text(made.phone_text(track))
    made.write_flight(folder / "f.ulg", TIME_S, yaw=np.pi / 2)
    summary, columns = replay("f.ulg", "--scenario=s.json", "--gnss=a=a.log", users=[OVERHEAD])
    missed = np.sum(columns["sinr_db[a]"] < 10)
    assert columns["sinr_db[a]"][0] >= 10
    assert (missed > 0) == outruns
    assert summary["schemes"]["exact"]["ok_slots_missed"] == missed


def test_a_heading_that_drifts_from_the_gyros_widens_its_own_bound_as_in_the_node(folder):
    yaw_rad = 0.12 * (TIME_S - TIME_S[0])
    topics = made.flight_topics(TIME_S, yaw=yaw_rad)
    topics["vehicle_local_position"][1].update(
        {"float heading": yaw_rad, "float unaided_heading": 1.0}
    )
    (folder / "f.ulg").write_bytes(made.ulog_bytes(topics))
    (folder / "p.yaml").write_text("bf_node: {ros__parameters: {gyro_drift_rad_s: 1}}")
    for arguments, error_rad in (([], yaw_rad[-2]), (["--params-file=p.yaml"], 0)):
        _, columns = replay("f.ulg", "--scenario=s.json", *arguments)
        added_rad = columns["alpha_rad"][-1] - columns["jitter_rad"][-1]
        assert added_rad == pytest.approx(0.03, abs=0.002)
        assert columns["heading_error_rad"][-1] == pytest.approx(error_rad, abs=0.002)


def test_a_flight_with_no_valid_position_replays_its_attitude(folder):
    made.write_flight(folder / "f.ulg", TIME_S, pitch=SWAY_RAD, ned=(99 * TIME_S, 0, 0), valid=0)
    for arguments, statuses in ((["--scenario=s.json"], {"ok"}), ([], {"stale_input"})):
        summary, columns = replay("f.ulg", *arguments)
        assert set(columns["status"]) == statuses
        assert summary["jitter"]["covered_share"] == 1
        assert any("no valid position" in note for note in summary["notes"])


@pytest.mark.parametrize("dated", [True, False])
def test_logs_that_overlap_are_taken_at_face_value(folder, dated):
    made.write_flight(folder / "f.ulg", TIME_S, ned=(40, 30, -100), valid=TIME_S < 101.79)
    fixes = made.walk(made.BOOT_UTC_S + 101, 20, east_m=30, north_m=40, east_m_s=0)
    (folder / "u.log").write_text(made.nmea_text(fixes, dated))
    _, columns = replay("f.ulg", "--gnss=u=u.log")
    assert columns["status"].tolist() == ["no_users"] * 10 + ["ok"] * 8 + ["stale_input"] * 4
    assert columns["sinr_db[u]"][14] == pytest.approx(columns["power_dbm"][14] + 37.58, abs=0.15)


@pytest.mark.parametrize(
    ("late_s", "east_m", "expected"),
    [(3600, 0, ["time"]), (0, 30e3, ["place"]), (-86_400, 30e3, ["time", "place"])],
)
def test_logs_that_do_not_overlap_say_so(folder, late_s, east_m, expected):
    fixes = made.walk(made.BOOT_UTC_S + 100 + late_s, 9, east_m)
    (folder / "u.log").write_text(made.phone_text(fixes))
    message = refusal("f.ulg", "--gnss=u=u.log")
    assert "u.log: does not overlap f.ulg" in message
    assert re.findall(r"in (time|place) \(", message) == expected


def test_the_other_schemes_run_on_request(folder):
    made.write_flight(folder / "f.ulg", TIME_S[:26], pitch=SWAY_RAD[:26])
    summary, columns = replay("f.ulg", "--scenario=s.json", "--compare")
    assert list(summary["schemes"]) == ["exact", "paper", "nonrobust"]
    assert summary["schemes"]["exact"]["met_share"] == 1
    assert summary["schemes"]["nonrobust"]["met_share"] < 0.9
    assert columns["nonrobust_power_dbm"][-1] < columns["paper_power_dbm"][-1]


def test_the_nodes_parameters_apply(folder):
    text = "bf_node:\n  ros__parameters: {slot_s: 0.2, attitude_error_rad: 5e-2}\n"
    (folder / "p.yaml").write_text(text, encoding="utf-16")
    _, columns = replay("f.ulg", "--scenario=s.json", "--params-file=p.yaml")
    assert columns["time_s"] == pytest.approx(TIME_S[::4])
    assert columns["alpha_rad"][-1] - columns["jitter_rad"][-1] == pytest.approx(0.05, abs=2e-6)


def test_a_log_cut_short_says_so_in_the_terminal(folder):
    (folder / "f.ulg").write_bytes((folder / "f.ulg").read_bytes()[:-1001])
    result = invoke("f.ulg", "--scenario=s.json")
    assert result.exit_code == 0
    assert "f.ulg: cut short" in result.output
    assert "cannot reveal" in result.output


def test_ids_stay_text(folder):
    ids = ["=1+1,<script>x</script>", '[bold]$\\frac$:smile:"']
    users = [{**user, "id": name} for user, name in zip(USERS, ids, strict=True)]
    _, columns = replay("f.ulg", "--scenario=s.json", users=users)
    assert all(f"sinr_db[{name}]" in columns for name in ids)
    assert all(name in invoke("f.ulg", "--scenario=s.json").output for name in ids)


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("--csv=f.ulg", "also an input"),
        ("--report=s.json", "also an input"),
        ("--report=out.csv", "also another output"),
        ("--report=nowhere/r.html", "folder does not exist"),
        ("--gnss=u.log", "ID=LOG"),
        ("--gnss=z=u.log", "the scenario's users are a, b"),
        ("--gnss=a=u.log --gnss=a=u.log", "duplicate id"),
        ("--gnss=a=missing.log", "missing.log: cannot be read"),
        ("--gnss=a=s.json", "holds no fix"),
    ],
)
def test_bad_input_is_one_line_and_changes_no_file(folder, argument, cause):
    (folder / "out.csv").write_text("old")
    (folder / "u.log").write_text(made.phone_text(made.walk(made.BOOT_UTC_S, 2)))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cause in refusal("f.ulg", "--scenario=s.json", "--csv=out.csv", *argument.split())
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    "name", ["aerialist_mission1", "px4ulogrs_quadrotor_local", "zlite_3DRFlight_1"]
)
def test_real_flights_are_covered_without_waste(data_dir, name):
    """The movement is taken straight from the ULog, with none of the package's code."""
    path = data_dir / "ulog" / f"{name}.ulg"
    _, columns = replay(path)
    logged = ULog(str(path), ["vehicle_attitude"]).data_list[0].data
    time_s, resets = logged["timestamp"] / 1e6, logged["quat_reset_counter"]
    turns = Rotation.from_quat(np.column_stack([logged[f"q[{n}]"] for n in (1, 2, 3, 0)]))
    noses = turns.apply([1, 0, 0])
    first = np.searchsorted(time_s, columns["time_s"] - 1e-6)
    last = np.searchsorted(time_s, columns["time_s"] + 0.11, side="right") - 1
    ahead = np.minimum(first[:, None] + np.arange(np.max(last - first) + 1), last[:, None])
    cosines = np.einsum("sk,sak->sa", noses[first], noses[ahead]).min(axis=1)
    scored = np.isfinite(columns["jitter_rad"]) & (resets[first] == resets[last])
    moved, jitter = np.arccos(np.minimum(cosines, 1))[scored], columns["jitter_rad"][scored]
    assert len(moved) > 9.5 * (time_s[-1] - time_s[0])
    assert np.mean(moved <= jitter) >= 0.995
    assert jitter.mean() <= 1.25 * np.percentile(moved, 99)


def test_no_output_replaces_the_table_that_the_scenario_names(folder):
    (folder / "team.csv").write_text("x,y\n0,0\n")
    (folder / "s.yaml").write_text("users: team.csv")
    assert "it is also an input" in refusal("f.ulg", "--scenario=s.yaml", "--csv=team.csv")
    assert (folder / "team.csv").read_text() == "x,y\n0,0\n"
