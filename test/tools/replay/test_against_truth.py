"""The replay over real ground, with any antenna. Ranges come from power and SINR alone."""

import json
from pathlib import Path

import numpy as np
import pytest
import synthetic_bags as bags
import synthetic_logs as made
from pyulog import ULog
from replaying import refusal, replay

TIME_S = 100 + np.arange(32) / 20
OVERHEAD = {"id": "a", "east_m": 0, "north_m": 0, "radius_m": 1}
ONE_ELEMENT = "bf_node: {ros__parameters: {elements: 1}}"
SQUARE = {"positions_m": [[x, y, 0] for x in (0, 0.0625, 0.125) for y in (0, 0.0625, 0.125)]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made.write_flight(tmp_path / "f.ulg", TIME_S)
    (tmp_path / "p.yaml").write_text(ONE_ELEMENT)


def range_m(columns, name="a"):
    """By Friis, for one isotropic element at 2.4 GHz and noise of -110 dBm."""
    loss_db = columns["power_dbm"] + 110 - columns[f"sinr_db[{name}]"]
    return (0.124913 / (4 * np.pi) * 10 ** (loss_db / 20))[np.isfinite(loss_db)]


def falling_origin():
    """The ground is at z = +10, and halfway the origin falls by 40 m. The vehicle stays 60 m up."""
    after = TIME_S > 100.82
    topics = made.flight_topics(TIME_S, ned=(0, 0, -70 - 40 * after))
    topics["vehicle_local_position"][1].update(
        {"bool z_global": 1, "float ref_alt": 400 - 40 * after, "float delta_z": -40.0 * after}
        | {"uint8_t z_reset_counter": after}
    )
    topics["home_position"] = TIME_S[:1], {"float alt": 410.0, "bool valid_alt": 1}
    Path("f.ulg").write_bytes(made.ulog_bytes(topics))
    Path("a.gpx").write_text(made.gpx_text(made.walk(made.BOOT_UTC_S + 99, 5, east_m_s=0)))


@pytest.mark.parametrize(("set_m", "height_m"), [("", 60), (", ground_z_m: 20.0", 50)])
def test_the_ground_is_the_home_or_as_set_and_follows_the_origin(set_m, height_m):
    falling_origin()
    Path("p.yaml").write_text(ONE_ELEMENT.replace("1", f"1{set_m}"))
    summary, columns = replay("f.ulg", "--gnss=a=a.gpx", "--params-file=p.yaml")
    assert range_m(columns) == pytest.approx([height_m] * 13, abs=0.05)
    assert summary["schemes"]["exact"]["false_bounds"] == 0


def test_a_moved_flight_keeps_its_height_through_a_new_origin():
    falling_origin()
    _, columns = replay("f.ulg", "--scenario=s.json", users=[OVERHEAD], array={"elements": 1})
    assert range_m(columns) == pytest.approx([100] * 13, abs=0.05)


def test_a_real_flight_is_scored_over_the_ground_that_it_took_off_from(data_dir):
    """Its z = 0 is 10 m under that ground."""
    whole = (data_dir / "ulog" / "zlite_3DRFlight_1.ulg").read_bytes()
    Path("f.ulg").write_bytes(whole[: len(whole) // 3])
    log = ULog("f.ulg", ["vehicle_local_position", "vehicle_gps_position"])
    local, gnss = (log.get_dataset(f"vehicle_{n}_position").data for n in ("local", "gps"))
    start_s = int(gnss["time_utc_usec"][0] / 1e6) - 5
    under = [(start_s + n, local["ref_lat"][-1], local["ref_lon"][-1]) for n in range(60)]
    Path("a.gpx").write_text(made.gpx_text(under))
    summary, columns = replay("f.ulg", "--gnss=a=a.gpx", "--params-file=p.yaml")
    scored = np.isfinite(columns["sinr_db[a]"])
    vehicle_m = np.array([columns[name][scored] for name in ("east_m", "north_m", "altitude_m")])
    assert scored.sum() > 20
    assert range_m(columns) == pytest.approx(
        np.linalg.norm(vehicle_m.T - [0, 0, 10], axis=1), abs=1
    )
    assert summary["schemes"]["exact"]["false_bounds"] == 0


def test_a_scenarios_heights_and_fade_margin_reach_the_planner():
    hill = {"users": [OVERHEAD | {"up_m": 70}], "ground_z_m": 20, "array": {"elements": 1}}
    _, plain = replay("f.ulg", "--scenario=s.json", **hill)
    _, faded = replay("f.ulg", "--scenario=s.json", **hill, fade_margin_db=6)
    assert range_m(plain) == pytest.approx([30] * 15, abs=0.05)
    assert np.nanmax(plain["sinr_db[a]"]) < 14  # planned for the ground, it would get 18 dB
    assert faded["power_dbm"] == pytest.approx(plain["power_dbm"] + 6, abs=0.01)


def test_a_moved_track_climbs_as_its_altitudes_do():
    Path("a.csv").write_text(
        "time,lat,lon,alt\n" + "".join(f"{n},47,8,{900 + 2 * n}\n" for n in range(4))
    )
    users = [OVERHEAD | {"up_m": 30}]
    _, columns = replay(
        "f.ulg", "--scenario=s.json", "--gnss=a=a.csv", users=users, array={"elements": 1}
    )
    assert range_m(columns) == pytest.approx(70 - 0.2 * np.arange(15), abs=0.05)


@pytest.mark.parametrize(("altitude_m", "datum"), [(405, "sea"), (452, "ellipsoid")])
def test_heights_with_no_datum_are_given_the_likelier_one(altitude_m, datum):
    topics = made.flight_topics(TIME_S)
    topics["vehicle_local_position"][1].update({"bool z_global": 1, "float ref_alt": 400})
    topics["vehicle_gps_position"][1].update(
        {"uint8_t fix_type": 3, "float eph": 1, "float epv": 1, "double altitude_ellipsoid_m": 547}
        | {"double latitude_deg": made.ORIGIN[0], "double longitude_deg": made.ORIGIN[1]}
    )
    Path("f.ulg").write_bytes(made.ulog_bytes(topics))
    fixes = made.walk(made.BOOT_UTC_S + 99, 5, east_m_s=0)
    Path("a.gpx").write_text(made.gpx_text(fixes, f"<ele>{altitude_m}</ele>"))
    summary, columns = replay("f.ulg", "--gnss=a=a.gpx", "--params-file=p.yaml")
    assert range_m(columns)[-1] == pytest.approx(95, abs=0.05)
    assert any(f"the {datum} is taken" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("array", "seen"), [({"axis": [0, 1, 0]}, 0), (SQUARE, 1)], ids=["ula", "square"]
)
def test_only_a_linear_array_is_blind_to_a_turn_about_its_own_axis(array, seen):
    made.write_flight(Path("f.ulg"), TIME_S, pitch=0.2 * (TIME_S - 100))
    summary, columns = replay("f.ulg", "--scenario=s.json", users=[OVERHEAD], array=array)
    assert columns["moved_rad"][:-1] == pytest.approx(seen * 0.2 * 0.11, abs=1e-5)
    exact = summary["schemes"]["exact"]
    assert (summary["jitter"]["covered_share"], exact["met_share"], exact["false_bounds"]) == (
        1,
        1,
        0,
    )


def test_a_scenarios_heading_bound_is_apart_from_alpha():
    scenario = {"array": SQUARE, "uav": {"heading_error_rad": 0.3}}
    _, columns = replay("f.ulg", "--scenario=s.json", users=[OVERHEAD], **scenario)
    assert (columns["heading_error_rad"][-1], columns["alpha_rad"][-1] < 0.05) == (0.3, True)
    assert "only an ideal uniform linear" in refusal("f.ulg", "--scenario=s.json", "--compare")


def test_a_scenarios_fence_file_reaches_the_planner_and_is_never_replaced():
    """Users' range counts from the fence's centre, which is 3 km from the map's origin."""
    corners = [(2900, -100), (3100, -100), (3100, 100), (2900, 100), (2900, -100)]
    ring = [made.degrees_at(*corner)[::-1] for corner in corners]
    Path("fence.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    scenario = {
        "users": [OVERHEAD, OVERHEAD | {"id": "b", "east_m": 3000}],
        "origin": dict(zip(("latitude_deg", "longitude_deg"), made.ORIGIN, strict=True)),
        "uav": {"east_m": 3000},
        "fence_file": "fence.geojson",
    }
    summary, _ = replay("f.ulg", "--scenario=s.json", **scenario)
    assert [user["served_share"] for user in summary["schemes"]["exact"]["users"]] == [0, 1]
    assert "also an input" in refusal("f.ulg", "--scenario=s.json", "--csv=fence.geojson")


def test_a_track_that_is_1024_weeks_behind_the_flight_joins_it(monkeypatch):
    monkeypatch.setattr(made, "BOOT_UTC_S", 1_800_000_000)
    made.write_flight(Path("f.ulg"), TIME_S)
    Path("a.log").write_text(made.nmea_text(made.walk(1_800_000_099 - 1024 * 604_800, 5)))
    summary, columns = replay("f.ulg", "--gnss=a=a.log")
    assert set(columns["status"]) == {"ok"}
    assert any("1,024 weeks" in note for note in summary["notes"])


def test_late_attitudes_in_a_bag_are_scored_from_when_they_were_taken():
    def turning(time_s):
        return 0.1 * (time_s - made.BOOT_UTC_S)

    rows = [*bags.vehicle_rows(2, pitch_rad=turning), *bags.report_rows(2, "a", 0, 0)]
    late = [(time_s + 0.2 * (topic == "/imu/data"), topic, each) for time_s, topic, each in rows]
    summary, columns = replay(bags.write_bag(Path("bag"), late))
    assert columns["moved_rad"][12] == pytest.approx(0.1 * (0.203 + 0.11), abs=1e-4)
    assert (summary["jitter"]["covered_share"], summary["schemes"]["exact"]["met_share"]) == (1, 1)


def test_an_imu_in_other_axes_is_never_ok_in_a_bag_until_its_convention_is_given():
    rows = [*bags.vehicle_rows(0.5, pitch_rad=lambda _: 0.1), *bags.report_rows(1, "a", 0, 0)]
    for _, topic, each in rows:
        if topic == "/imu/data":  # with its yaw from north
            q, half = each.orientation, np.sqrt(0.5)
            q.x, q.y, q.z, q.w = half * q.y, half * q.y, -half * q.w, half * q.w
    summary, columns = replay(bags.write_bag(Path("bag"), rows))
    assert set(columns["status"]) == {"stale_input"}
    assert "90°" in summary["schemes"]["exact"]["status_reasons"]["stale_input"]
    Path("p.yaml").write_text("bf_node: {ros__parameters: {imu_convention: nwu}}")
    summary, _ = replay("bag", "--params-file=p.yaml")
    assert summary["schemes"]["exact"]["met_share"] == 1
