"""Parameter files and -p, as people write and save them."""

import pytest

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.nodes.layout import nodes_for
from uav_robust_bf.nodes.parameters.catalogue import settings_of
from uav_robust_bf.nodes.parameters.overrides import read_overrides, settle, split_arguments

TEXT = """# Wiese bei Zürich, ±20°
bf_node:
  ros__parameters:
    carrier_hz: 5.8e9
    sinr_db: 12
    elements: 8.0
    fence_polygon_m: [0, 0, 100.5, 0, 0, 100]
    user_fix_topics: []
"""


@pytest.fixture
def load(tmp_path):
    def settings(content, node="/bf_node", *rules):
        path = tmp_path / "site.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        schema = settings_of(node.rpartition("/")[2])
        options = [("--params-file", str(path)), *(("-p", rule) for rule in rules)]
        return settle(schema, read_overrides(options, node, schema)[0])

    return settings


def section(name, values):
    return f"{name}:\n  ros__parameters: {{{values}}}\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_way_of_saving_gives_the_same_values(load, encoding, newline):
    got = load(TEXT.replace("\n", newline).encode(encoding))
    assert (got.carrier_hz, got.sinr_db, got.elements) == (5.8e9, 12.0, 8)
    assert got.fence_polygon_m == (0, 0, 100.5, 0, 0, 100)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (section("bf_node", "sinr_bd: 3"), "sinr_bd: unknown key (did you mean sinr_db?)"),
        (section("/**", "fence_radius: 3"), "fence_radius: unknown key"),
        (section("bf_node", "max_speed_m_s: 3"), "max_speed_m_s: unknown key"),
        (section("bf_node", "sinr_db: high"), "sinr_db"),
        (section("bf_node", "sinr_db: .nan"), "sinr_db"),
        (section("bf_node", "sinr_db: "), "sinr_db"),
        (section("bf_node", "elements: 0"), "elements"),
        (section("bf_node", "elements: 6.5"), "elements"),
        (section("bf_node", "sinr_db: 3, sinr_db: 4"), "duplicate key 'sinr_db'"),
        (section("bf_node", "fence_polygon_m: [1, 2, 3]"), "fence_polygon_m"),
        (section("offboard_node", "fence_radius_m: -1"), "fence_radius_m"),
        (section("bf_nod", "sinr_db: 3"), "did you mean bf_node?"),
        ("bf_node:\n  ros_parameters:\n    sinr_db: 3\n", "did you mean ros__parameters?"),
        ("bf_node:\n  sinr_db: 3\n", "sinr_db: must stand under"),
        ("ros__parameters:\n  sinr_db: 3\n", "ros__parameters: must stand under"),
        ("bf_node:\n\tros__parameters: {}\n", "line 2"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_and_the_key(load, content, words):
    with pytest.raises(InputError) as caught:
        load(content)
    assert "site.yaml: " in str(caught.value)
    assert words in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "applies"),
    [
        *((name, True) for name in ("bf_node", "/bf_node", "/**", "/**/bf_node", "/*/bf_node")),
        *((name, True) for name in ("/uav1/bf_node", "uav1/bf_node", "/uav1/*", "/uav1/**")),
        *((name, False) for name in ("/uav2/bf_node", "/uav2/**", "bf_node_2", "camera")),
    ],
)
def test_which_sections_apply_in_a_namespace(load, name, applies):
    assert (load(section(name, "sinr_db: 3"), "/uav1/bf_node").sinr_db == 3) == applies


def test_the_most_specific_section_wins_and_then_the_later_argument(load):
    content = "uav1:\n  bf_node:\n    ros__parameters: {sinr_db: 1}\n"
    content += section("bf_node", "sinr_db: 2, elements: 2")
    content += section("/**", "sinr_db: 3, elements: 3, noise_dbm: -93")
    got = load(content, "/uav1/bf_node")
    assert (got.sinr_db, got.elements, got.noise_dbm) == (1, 2, -93)
    assert load(content, "/uav1/bf_node", "sinr_db:=4", "other:sinr_db:=5").sinr_db == 4


@pytest.mark.parametrize("name", ["/**", "bf_node", "offboard_node", "/uav1/bf_node"])
@pytest.mark.parametrize("node", ["/uav1/bf_node", "/uav1/offboard_node"])
def test_the_fence_reaches_both_nodes_wherever_it_is_written(load, name, node):
    assert load(section(name, "fence_radius_m: 80"), node).fence().radius_m == 80


def test_a_node_with_a_fence_of_its_own_keeps_it_whole(load):
    content = section("bf_node", "fence_polygon_m: [0, 0, 500, 0, 0, 500]")
    content += section("offboard_node", "fence_radius_m: 80")
    assert not load(content).fence().is_circle
    assert load(content, "/offboard_node").fence().clearance_m((0, 0)) == 80


def test_a_wildcard_section_may_hold_the_other_nodes_keys(load):
    content = section("/**", "sinr_db: 3, max_speed_m_s: 2, seed: 7, use_sim_time: true")
    content += section("bf_node", "vehicle: ros")
    assert load(content).sinr_db == 3
    assert load(content, "/mock_node").seed == 7
    offboard = load(content, "/offboard_node")
    assert (offboard.max_speed_m_s, offboard.vehicle) == (2, "px4")


def test_lists_as_launch_ros_writes_them(load):
    content = "/**:\n  ros__parameters:\n    user_fix_topics: !!python/tuple\n    - rover/fix\n"
    assert load(content).user_fix_topics == ("rover/fix",)


def test_a_file_for_other_nodes_gets_a_warning(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text(section("/uav2/bf_node", "sinr_db: 3"))
    options, schema = [("--params-file", str(path))], settings_of("bf_node")
    _, warnings = read_overrides(options, "/uav1/bf_node", schema)
    assert warnings == [f"{path}: nothing in it is addressed to /uav1/bf_node"]


def test_a_named_file_is_looked_for_beside_the_parameter_file_first(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    path = tmp_path / "site.yaml"
    path.write_text(section("bf_node", "fence_file: field.kml, array_file: a.yaml, frame_id: map"))
    for name in ("field.kml", "map", "work/field.kml", "work/a.yaml"):
        (tmp_path / name).touch()
    found, _ = read_overrides([("--params-file", str(path))], "/bf_node", settings_of("bf_node"))
    assert {key: each.value for key, each in found.items()} == {
        "fence_file": str(tmp_path / "field.kml"),
        "array_file": "a.yaml",
        "frame_id": "map",
    }


def test_ros_keeps_every_argument_but_the_parameters():
    argv = ["bf_node", "--ros-args", "-p", "a:=1", "-r", "x:=y", "--params-file", "f", "--"]
    assert split_arguments(argv) == (
        ["bf_node", "--ros-args", "-r", "x:=y", "--"],
        [("-p", "a:=1"), ("--params-file", "f")],
    )
    with pytest.raises(InputError, match="after --ros-args"):
        split_arguments(["bf_node", "--params-file", "f"])


@pytest.mark.parametrize("vehicle", ["mock", "ros", "px4", "mavros"])
def test_the_shipped_file_gives_every_node_its_defaults(repo_dir, vehicle):
    for spec in nodes_for(vehicle, radio=True, gateway=True):
        assert spec.settings(repo_dir / "config" / "bf.yaml", "uav1") == spec.settings(None)
