"""`uav-bf replay BAG`."""

import re
import subprocess
import sys
from functools import partial
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import synthetic_bags as made
from replaying import invoke, refusal, replay
from synthetic_logs import BOOT_UTC_S, gpx_text, walk

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.core.toolchain.built import CODE
from uav_robust_bf.radio.setup import fingerprint

SECONDS = 1.4
SLOTS = 14
VEHICLE = list(made.vehicle_rows(SECONDS))
ANA = list(made.report_rows(SECONDS, "ana", 0, 0))
weights_rows = partial(made.weights_rows, SECONDS)
# With all its power on one user 100 m below, Table I's array gives 10 dB at -27.7 dBm.
GAIN_DB = 37.73


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bag(rows, *how, **more):
    return made.write_bag(Path("bag"), rows, *how, **more)


def renamed(rows, prefix):
    return [(time_s, prefix + topic, message) for time_s, topic, message in rows]


def assert_served(summary, columns, name="ana"):
    exact = summary["schemes"]["exact"]
    assert (exact["status_slots"], exact["met_share"], exact["false_bounds"]) == (
        {"ok": SLOTS},
        1,
        0,
    )
    assert 0 < columns["power_dbm"][11] + GAIN_DB - columns[f"sinr_db[{name}]"][11] < 0.4


@pytest.mark.parametrize(
    ("rows", "storage"),
    [
        (VEHICLE + ANA, "mcap"),
        (renamed([*made.vehicle_rows(SECONDS, made.MAVROS), *ANA], "/uav1"), "humble"),
        ([*made.vehicle_rows(SECONDS, pose_kind="Odometry"), *ANA], "humble"),
        (renamed(made.px4_rows(SECONDS), "/px4_1") + ANA, "sqlite3"),
    ],
    ids=["own", "mavros", "odometry", "px4"],
)
def test_each_link_serves_the_recorded_user(rows, storage):
    assert_served(*replay(bag(rows, storage)))


@pytest.mark.parametrize(
    ("dropped", "added", "storage"),
    [
        ("", "", "humble"),
        ("dist_bottom_var|delta_dist_bottom|dist_bottom_reset_counter|hagl_max_xy", "", "humble"),
        (
            "heading_var|unaided_heading|tilt_var|dist_bottom_var|delta_dist_bottom|dist_bottom_reset_counter|hagl_max_xy",
            "",
            "humble",
        ),
        ("", "float64[3] of_a_later_release\n", "mcap"),
    ],
    ids=["1.16", "1.15", "1.14", "later"],
)
def test_any_release_of_px4_is_read(dropped, added, storage):
    text = (CODE / "core/toolchain/stand_ins/px4_msgs/msg/VehicleLocalPosition.msg").read_text()
    if dropped:
        text = re.sub(rf"\w+ ({dropped})\n", "", text)
        text = re.sub(r"(bool dist_bottom_valid\n)(.*\n)", r"\2\1", text)
    types = made.store(VehicleLocalPosition=added + text)
    rows = [
        *made.px4_rows(SECONDS, types=types),
        *made.report_rows(SECONDS, "ana", 0, 0, types=types),
    ]
    assert_served(*replay(bag(rows, storage, types=types)))
    if added:
        unknown = made.write_bag(Path("old"), rows, "humble", types=types)
        assert "fit no known layout" in refusal(unknown)


def test_a_flag_names_other_topics_and_users():
    topics = {"imu": "/vn/imu", "pose": "/slam", "fix": "/gps"}
    phone = [(time_s, "/phone", report.fix) for time_s, _, report in ANA]
    path = bag([*made.vehicle_rows(SECONDS, topics), *phone])
    assert "name one of /vn/imu with --topic" in refusal(path)
    named = ["--topic=imu/data=/vn/imu", "--topic=pose:=/slam", "--topic=fix=/gps"]
    assert "makes a user of any of /phone" in invoke(path, *named).output
    assert_served(*replay(path, *named, "--topic=user:ana=/phone"))
    Path("p.yaml").write_text("bf_node: {ros__parameters: {user_fix_topics: [phone]}}")
    assert_served(*replay(path, *named, "--params-file=p.yaml"), "phone")


def test_a_recorded_user_is_scored_at_its_own_height_and_target():
    wish = {"has_sinr_target": True, "sinr_target_db": 4.0}
    on_a_hill = made.report_rows(SECONDS, "ana", 0, 0, 50, **wish)
    summary, columns = replay(bag([*VEHICLE, *on_a_hill, *weights_rows()]))
    exact = summary["schemes"]["exact"]
    assert (exact["users"][0]["target_sinr_db"], exact["met_share"], exact["false_bounds"]) == (
        4,
        1,
        0,
    )
    assert columns["published_sinr_db[ana]"][1] == pytest.approx(GAIN_DB - 30 + 6.02, abs=0.02)


def test_a_track_joins_a_bag_by_utc_and_a_scenario_takes_its_vehicle():
    Path("bo.gpx").write_text(gpx_text(walk(BOOT_UTC_S - 1, 5, east_m_s=0), "<hdop>0.5</hdop>"))
    assert_served(*replay(bag(VEHICLE), "--gnss=bo=bo.gpx"), "bo")
    assert_served(
        *replay(
            "bag",
            "--scenario=s.json",
            users=[{"id": "c", "east_m": 0, "north_m": 0, "radius_m": 6}],
        ),
        "c",
    )


def test_an_imu_that_falls_silent_gives_the_nodes_stale_slots():
    rows = [row for row in VEHICLE if row[1] != "/imu/data" or row[0] < BOOT_UTC_S + 0.42]
    summary, columns = replay(bag(rows + ANA))
    assert "".join(status[0] for status in columns["status"]) == "ooooooosssssss"
    assert summary["schemes"]["exact"]["status_reasons"]["stale_input"].startswith(
        "/imu/data: stale"
    )


@pytest.mark.parametrize("late_s", [0, 0.7, -5000])
def test_published_weights_are_scored_against_what_the_vehicle_did(late_s):
    """Whatever the recorder's clock read. The array's first null is 0.34 rad from its axis."""
    lurching = made.vehicle_rows(SECONDS, pitch_rad=lambda t: 0.3 * (t > BOOT_UTC_S + 0.62))
    rows = [(time_s + late_s, *rest) for time_s, *rest in [*lurching, *ANA]]
    summary, columns = replay(bag([*rows, *weights_rows(late_s)]))
    published = summary["schemes"]["published"]
    assert published["status_slots"] == {"ok": SLOTS}
    got_db = columns["published_sinr_db[ana]"]
    assert got_db[:5] == pytest.approx(GAIN_DB - 30, abs=0.01)
    assert np.all(got_db[7:-1] < 0)
    assert published["ok_slots_missed"] == published["false_bounds"] == np.sum(got_db < 7)
    assert published["same_status_share"] >= 0.92
    assert any("recorder's clock" in note for note in summary["notes"]) == bool(late_s)


@pytest.mark.parametrize("late_s", [0.3, -2, 5000])
def test_a_recorder_on_another_clock_changes_nothing_without_weights_too(late_s):
    _, prompt = replay(made.write_bag(Path("prompt"), VEHICLE + ANA))
    summary, columns = replay(bag([(time_s + late_s, *rest) for time_s, *rest in VEHICLE + ANA]))
    assert_served(summary, columns)
    assert columns["radius_m[ana]"] == pytest.approx(prompt["radius_m[ana]"], abs=0.1)
    assert any("recorder's clock" in note for note in summary["notes"])


def test_a_late_vehicle_beside_prompt_users_is_not_the_recorders_clock():
    late = [(time_s + 0.3, *rest) for time_s, *rest in VEHICLE]
    assert "old on arrival" in refusal(bag(late + ANA))


def test_a_simulation_is_replayed_on_its_own_clock():
    """It ran at a third of real time, and the recorder went by the wall."""
    kind = "rosgraph_msgs/msg/Clock"
    ticks = [
        (t, "/clock", made.message(kind, clock=made.stamp(t))) for t in made.times_s(3, 50, -1)
    ]
    rows = [(1.8e9 + 3 * (time_s - BOOT_UTC_S), *rest) for time_s, *rest in VEHICLE + ANA + ticks]
    assert_served(*replay(bag(rows)))


def test_a_clock_that_steps_by_years_loses_neither_half():
    later = [(time_s + 1e8, *rest) for time_s, *rest in made.px4_rows(SECONDS)]
    summary, _ = replay(bag([*made.px4_rows(SECONDS), *later]))
    assert summary["slots"] >= 2 * SLOTS
    assert any("gaps in the attitude: 1" in note for note in summary["notes"])


def setup_rows(array):
    fields = {"elements": 6, "carrier_hz": array.carrier_hz, "fingerprint": fingerprint(array)}
    return [(BOOT_UTC_S, "/beam_setup", made.message("uav_robust_bf/msg/BeamSetup", **fields))]


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (list(weights_rows(elements=4)), "14 published slots are for another antenna"),
        ([*weights_rows(), *setup_rows(Array(axis=(0, 1, 0)))], "for another antenna"),
        (list(weights_rows(real=[np.nan] * 6)), "14 published slots are malformed"),
        (list(weights_rows(radius_m=[])), "14 published slots are malformed"),
    ],
    ids=range(4),
)
def test_weights_that_cannot_be_judged_are_not(rows, note):
    summary, _ = replay(bag(VEHICLE + ANA + rows))
    assert summary["schemes"]["published"]["met_share"] is None
    assert any(note in each for each in summary["notes"])


def test_names_stay_text_and_the_report_stands_alone():
    ids = ["=1+1,<script>x</script>", '[bold]$\\frac$:smile:"']
    users = [row for name in ids for row in made.report_rows(SECONDS, name, 0, 0)]
    said = weights_rows(user_ids=[], status=2, reason="<img src=x>\x1b[2J")
    path = bag(renamed([*VEHICLE, *users, *said], "/<link>"))
    output = invoke(path, "--report=r.html", "--csv=out.csv").output
    html, table = (Path(file).read_text(encoding="utf-8") for file in ("r.html", "out.csv"))
    assert "\x1b" not in output + html
    assert not re.search(r'(^|,)"?=', table, re.MULTILINE)

    tags, texts, page = [], [], HTMLParser()
    page.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    page.handle_data = texts.append
    page.feed(html)
    assert set(ids) <= set(texts)
    assert "<img src=x>" in "".join(texts)
    assert not {"script", "link"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert [source[:22] for source in sources] == ["data:image/png;base64,"] * 3


def test_no_output_replaces_a_file_of_the_bag():
    path = bag(VEHICLE)
    for name in ("metadata.yaml", "bag.mcap"):
        assert "also an input" in refusal(path, f"--csv=bag/{name}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"#ROSBAG V2.0\n", "ROS 1 bag; convert"), (b"\x89MCAP0\r\n", "no attitude.*cut short")],
)
def test_what_is_no_flight_is_one_line(content, cause):
    Path("flight").write_bytes(content)
    assert re.search(cause, refusal("flight"))
    assert re.search(cause, refusal("."))


def test_a_replay_imports_no_ros(repo_dir):
    script = (
        "import sys, uav_robust_bf.cli.replay\n"
        "print([m for m in sys.modules if m.split('.')[0].endswith(('rclpy', '_msgs', 'rosbags'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=repo_dir).strip() == b"[]"
