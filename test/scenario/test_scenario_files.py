"""Scenarios in YAML and JSON: their keys, their defaults and their errors."""

import codecs
import json
import math

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import User
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.document import read_document
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.scenario import load_scenario

ONE = "users: [{east_m: 1, north_m: 2}]\n"
TEXT = """array: {elements: 8.0, carrier_hz: 2.4e9}
uav: {altitude_m: 80}
users:
- {id: José, east_m: -1e2, north_m: 010}
"""


@pytest.fixture
def load(tmp_path):
    def saved_and_loaded(content, name="cell.yaml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(tmp_path / name)

    return saved_and_loaded


def test_only_positions_are_required(load):
    scenario = load(ONE)
    assert scenario.cell().array == Array(6, 0.0625, 2.4e9, 20)
    assert scenario.cell().users == (User("user1", 1, 2, 20, 10, -110),)
    assert scenario.pose() == Pose(0, 0, 100)
    assert scenario.geofence().clearance_m([0, 0]) == 600


def test_every_key_reaches_the_model(repo_dir):
    scenario = load_scenario(repo_dir / "examples/every_key.yaml")
    cell = scenario.cell()
    assert cell.array == Array(8, 0.0258, 5.8e9, 10, (0, 1, 0))
    assert (cell.jitter_rad, cell.height_error_m, cell.ground_z_m) == (0.04, 3, 15)
    assert cell.users[0] == User("video", -160, 20, 5, 16, -104)
    assert scenario.pose() == Pose(0, -50, 120, 0.5, 0.05, -0.02)
    assert scenario.geofence().clearance_m([0, -110]) == pytest.approx(10)
    # 0.0007° of latitude south of the origin, at 111.18 km a degree.
    assert cell.users[2].north_m == pytest.approx(-77.8, abs=0.1)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        json.dumps(yaml.load(TEXT, yaml.BaseLoader), indent="\t"),
        f"---\n{TEXT}---\n",
    ],
)
def test_saved_any_way(load, content):
    cell = load(content).cell()
    assert cell.array == Array(8, carrier_hz=2.4e9)
    assert cell.users == (User("José", -100, 10),)


def test_ids_stay_text(load):
    ids = ["007", "7", "no", "null", "1.10", "1e3", "2026-01-01", "12:30", "0x1F"]
    scenario = load("users:\n" + "".join(f"- {{id: {i}, east_m: 0, north_m: 0}}\n" for i in ids))
    assert [user.id for user in scenario.cell().users] == ids
    number = load('{"users": [{"id": 1.10, "east_m": 0, "north_m": 0}]}', "cell.json")
    assert number.cell().users[0].id == "1.10"


def test_made_up_ids_avoid_given_ones(load):
    scenario = load("users: [{east_m: 0, north_m: 0}, {id: user1, east_m: 1, north_m: 0}]")
    assert [user.id for user in scenario.cell().users] == ["user2", "user1"]


def test_anchors_share_values(load):
    text = "users:\n- &a {id: a, east_m: 1, north_m: 2, radius_m: 5}\n- {id: b, <<: *a, east_m: 9}"
    assert load(text).cell().users[1] == User("b", 9, 2, 5)


def test_the_real_worlds_errors_reach_the_model(load):
    text = "users: [{east_m: 1, north_m: 2, up_m: -30, height_error_m: 2}]\nfade_margin_db: 6\n"
    cell = load(text + "uav: {heading_error_rad: 0.3, altitude_m: -5}").cell()
    assert (cell.heading_error_rad, cell.fade_margin_db) == (0.3, 6)
    assert (cell.users[0].up_m, cell.users[0].height_error_m) == (-30, 2)


def test_the_cell_is_worked_out_once_but_follows_a_copy(load):
    scenario = load(ONE)
    assert scenario.cell() is scenario.cell()
    assert scenario.model_copy(update={"ground_z_m": 7.0}).cell().ground_z_m == 7
    assert scenario.cell().ground_z_m == 0
    assert scenario == load(ONE, "other.yaml") == load_scenario(scenario.model_dump())


def test_axis_is_made_a_unit_vector(load):
    assert load(ONE + "array: {axis: [3, 0, -4]}").cell().array.axis == (0.6, 0, -0.8)


def test_degrees_across_the_antimeridian():
    users = [{"latitude_deg": 0, "longitude_deg": degrees} for degrees in (179.999, -179.999)]
    west, east = load_scenario({"users": users}).cell().users
    assert (west.east_m, east.east_m) == pytest.approx((-111.32, 111.32), abs=0.01)


def test_one_wild_position_does_not_move_the_map():
    places = [(47.0, 8.0), (47.001, 8.001), (47.002, 8.0), (0.0, 0.0)]
    users = [{"latitude_deg": lat, "longitude_deg": lon} for lat, lon in places]
    ranges = [math.hypot(u.east_m, u.north_m) for u in load_scenario({"users": users}).cell().users]
    assert max(ranges[:3]) < 200
    assert ranges[3] > 5e6


ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30)
)
FAULTS = [
    (ONE + "version: 2\nsinr_db: 12", "reads only version 1"),
    (ONE + "jitter_rad: 0.1", "jitter_rad: belongs under uav"),
    (ONE + "sinr_db: 12", "sinr_db: belongs under each of users"),
    ("/**: {ros__parameters: {elements: 8}}", "holds a node's parameters"),
    ("users: [{east_m: 1, north_m: 2, radus_m: 3}]", "users[0].radus_m: unknown key (did you mean"),
    (ONE + "uav: {altitude: 50}", "uav.altitude: unknown key (did you mean altitude_m?)"),
    (ONE + "uav: {altitude_m: 50, altitude_m: 60}", "line 2: duplicate key 'altitude_m'"),
    ('{"users": [], "users": []}', "duplicate key 'users'"),
    ("users: [&a {id: a, east_m: 1, north_m: 2}, *a]", "users: duplicate id 'a'"),
    ("users: [{east_m: 1}]", "north_m is missing"),
    ("users: [{east_m: 1, north_m: .nan}]", "north_m"),
    ("users: [{east_m: 1, north_m: 1e999}]", "north_m"),
    ("users: [{east_m: 1, north_m: yes}]", "north_m"),
    ("users: [{east_m: 1, north_m: 1, radius_m: -1}]", "radius_m"),
    ("users: [{latitude_deg: 91, longitude_deg: 1}]", "latitude_deg"),
    ("users: [{east_m: 1, north_m: 1}, {latitude_deg: 9, longitude_deg: 1}]", "origin"),
    ("users: []", "at least one user"),
    ("users: [" + "{east_m: 1, north_m: 2}," * 65 + "]", "at most 64 users"),
    ("users: absent.csv", "absent.csv: cannot be read"),
    (ONE + "array: {elements: 33}", "array.elements"),
    (ONE + "array: {elements: 6.5}", "array.elements"),
    (ONE + "array: {carrier_hz: 2.4}", "array.carrier_hz"),
    (ONE + "array: {spacing_m: 62.5}", "spacing_m"),
    (ONE + "array: {axis: [0, 0, 0]}", "array.axis"),
    (ONE + "uav: {altitude_m: 0}", "uav.altitude_m"),
    (ONE + "ground_z_m: 98\nheight_error_m: 3", "uav.altitude_m"),
    (ONE + "fence_polygon_m: [[0, 0], [9, 9], [9, 0], [0, 9]]", "fence_polygon_m: the fence must"),
    (ONE + "fence_file: a.plan", "origin: needed to place fence_file"),
    ("users: [{latitude_deg: 9, longitude_deg: 1}]\nfence_file: a.plan", "a.plan: cannot be read"),
    (ONE + "array: absent.yaml", "absent.yaml: cannot be read"),
    (ONE + "crs: EPSG:32632", "crs: applies only to a file"),
    (ONE + "fade_margin_db: -3", "fade_margin_db"),
    (ONE + "uav: {heading_error_rad: 20}", "uav.heading_error_rad"),
    ("users: [{east_m: 1, north_m: 2, up_m: .nan}]", "users[0].up_m"),
    ("users: [{east_m: 1, north_m: 2, up_m: 3, elevation_m: 403}]", "not both"),
    (ONE + "version: 2\nnew_key: 1", "version"),
    (ONE + "---\n" + ONE, "several YAML documents"),
    (ONE + "uav:\n\taltitude_m: 5", "line 3: not YAML: indent with spaces"),
    (ONE + "uav: !!python/object:os.stat_result {}", "is not supported"),
    (ONE + "uav: \x07", "not YAML"),
    ("users: &a [*a]", "no complete anchor"),
    ("", "users"),
    (ALIASES, "more than 20000 values"),
    ("users: " + "[" * 100_000, "nesting"),
    ("[" * 100_000, "nesting"),
    ("[" * 30 + "]" * 30, "nesting"),
    ("[" + "1," * 30_000 + "1]", "more than 20000 values"),
    (ONE + "#" * 2**20, "larger than the limit"),
]


@pytest.mark.parametrize(("content", "cause"), FAULTS, ids=[cause for _, cause in FAULTS])
def test_faults_are_named_in_one_line(load, tmp_path, content, cause):
    with pytest.raises(InputError) as caught:
        load(content)
    message = str(caught.value)
    assert message.startswith(str(tmp_path))
    assert cause in message.removeprefix(str(tmp_path))
    assert message.isprintable()


def test_lists_as_launch_ros_writes_them(tmp_path):
    (tmp_path / "launch.yaml").write_text(yaml.dump({"axis": (0, 1.0, 0)}))
    assert read_document(tmp_path / "launch.yaml") == {"axis": ["0", "1.0", "0"]}


TEXTS = st.text("ab1 .:-#'\"[{,é\n", max_size=6)
TREES = st.recursive(
    TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(tree=TREES, flow=st.booleans())
def test_reads_back_what_pyyaml_writes(tmp_path_factory, tree, flow):
    path = tmp_path_factory.getbasetemp() / "tree.yaml"
    document = {"first": tree, "again": tree}
    path.write_text(yaml.safe_dump(document, default_flow_style=flow))
    assert read_document(path) == document


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("flight.ulg", bytes(2**21), "flight.ulg: is a flight log"),
        ("team.XLSX", b"PK\3\4\0", "team.XLSX: is a workbook"),
        ("cell.yaml", "users: team.ods", "team.ods: is a workbook"),
    ],
    ids=["log", "workbook", "named workbook"],
)
def test_a_file_of_another_kind_is_called_what_it_is(load, name, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content, name)
