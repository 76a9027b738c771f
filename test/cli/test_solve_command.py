"""`uav-bf solve`, as a user runs it."""

import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from pyproj import Geod
from shapely.geometry import shape

from uav_robust_bf import load_scenario
from uav_robust_bf.cli.main import main

OVERHEAD = "uav: {jitter_rad: 0}\nusers: [{east_m: 0, north_m: 0, radius_m: 0}]"
OVERHEAD_W = 10 * 1e-14 * 100**2 / ((299_792_458 / 2.4e9 / (4 * np.pi)) ** 2 * 6)  # Γσ²d²/(ϱN)


def solve(*arguments):
    return CliRunner().invoke(main, ["solve", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def three(repo_dir):
    return repo_dir / "examples/three_users.yaml"


@pytest.fixture
def overhead(tmp_path):
    (tmp_path / "overhead.yaml").write_text(OVERHEAD)
    return tmp_path / "overhead.yaml"


@pytest.mark.parametrize(
    ("options", "margin_db"),
    [
        ("", 0),
        ("--solver clarabel", 0),
        ("--scheme paper", 0.3),
        ("--scheme paper --solver scs", 0.3),
        ("--scheme paper --margin-db 2", 2),
        ("--scheme paper --margin-db auto", 0.3),
        ("--scheme zf", 0.3),
        ("--scheme mrt", 0.3),
        ("--scheme nonrobust", 0),
    ],
)
def test_one_user_overhead_needs_the_closed_form(overhead, options, margin_db):
    result = json.loads(solve(overhead, "--hold", "--json", *options.split()).output)
    extra_db = 10 * np.log10(result["slots"][0]["power_w"] / OVERHEAD_W)
    assert extra_db == pytest.approx(margin_db, abs=0.02)


def test_json_has_a_line_a_file_and_time_only_on_request(three, overhead):
    first, second = map(json.loads, solve(three, overhead, "--hold", "--json").output.splitlines())
    assert first["slots"][0]["users"] == ["medic", "rover", "camp"]
    assert np.shape(first["slots"][0]["weights_im"]) == (6, 3)
    assert first["pose"]["east_m"] == -120
    assert second["slots"][0]["users"] == ["user1"]
    assert "solve_ms" not in first
    assert json.loads(solve(overhead, "--hold", "--json", "--timing").output)["solve_ms"] > 0


def test_the_goal_beats_the_start(three):
    held, moved = (json.loads(solve(three, "--json", *hold).output) for hold in (["--hold"], []))
    assert moved["status"] == "ok"
    assert moved["slots"][0]["power_w"] < held["slots"][0]["power_w"] / 1.5


def test_unserved_users_are_explained_and_are_no_error(repo_dir):
    result = solve(repo_dir / "examples/every_key.yaml", "--hold", "--timing")
    assert result.exit_code == 0
    assert "partial (exact)" in result.output
    assert "unserved far: out of range" in result.output
    assert "latitude 47.397250, longitude 8.545600" in result.output
    assert " ms\n" in result.output


def test_the_table_marks_a_missed_target(three):
    assert solve(three, "--hold", "--scheme", "nonrobust").output.count("MISSES") == 3
    assert "MISSES" not in solve(three, "--hold").output


def test_ids_are_text_in_the_table(tmp_path):
    ids = ["[bold]a[/red]", "\x1b[2Jb", "c\nd"]
    users = [{"id": name, "east_m": 150 * k, "north_m": 0} for k, name in enumerate(ids)]
    (tmp_path / "ids.json").write_text(json.dumps({"users": users}))
    output = solve(tmp_path / "ids.json", "--hold").output
    assert all(shown in output for shown in ("[bold]a[/red]", r"\x1b[2Jb", r"c\nd"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("absent.yaml", "absent.yaml: cannot be read"),
        ("--margin-db 1", "only to --scheme paper"),
        ("--scheme paper --margin-db nan", "--margin-db must be"),
        ("--scheme paper --margin-db high", "--margin-db must be"),
        ("--scheme zf --solver scs", "only to --scheme exact and paper"),
        ("--plot absent/cell.png", "its folder does not exist"),
        ("--plot overhead.yaml", "it is also an input"),
        ("--plot other.yaml", "other.yaml: cannot be written: a picture's name ends in .png"),
        ("--geojson overhead.yaml", "it is also an input"),
        ("--geojson other.yaml", "name ends in .geojson"),
        ("--geojson cell.geojson", "needs users in degrees"),
        ("overhead.yaml --plot cell.png", "draws one FILE"),
    ],
)
def test_bad_input_gives_one_line_and_no_result(overhead, monkeypatch, options, cause):
    monkeypatch.chdir(overhead.parent)
    result = solve(overhead, *options.split())
    assert result.exit_code == 2
    (line,) = result.output.splitlines()
    assert cause in line
    assert overhead.read_text() == OVERHEAD


@pytest.fixture
def site(tmp_path):
    """A scenario that names a file of each kind. Its users stand either side of a hole."""
    outline = [[8.0, 47.0], [8.008, 47.0], [8.008, 47.005], [8.0, 47.005], [8.0, 47.0]]
    hole = [[8.003, 47.002], [8.003, 47.003], [8.005, 47.003], [8.005, 47.002], [8.003, 47.002]]
    files = {
        "fence.geojson": json.dumps({"type": "Polygon", "coordinates": [outline, hole]}),
        "users.csv": "id,lat,lon,up_m,radius\n<b>=a,47.0025,8.002,9,5\nb,47.0025,8.006,0,8",
        "parts/antenna.json": '{"elements": 4, "response_error": 0.01}',
        "site.yaml": "{users: users.csv, array: parts/antenna.json, fence_file: fence.geojson}",
    }
    (tmp_path / "parts").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "site.yaml"


def test_geojson_shows_the_goal_inside_the_fence_and_reads_again(site, caplog):
    out = site.with_name("out.geojson")
    result = json.loads(solve(site, "--json", "--geojson", out).stdout)
    assert len(result["slots"][0]["weights_re"]) == 4
    assert "the vehicle is in a hole" in caplog.text
    assert "the route begins at a place inside the fence" in caplog.text
    assert "perfect array" not in caplog.text

    features = json.loads(out.read_text())["features"]
    drawn = {each["properties"]["role"]: shape(each["geometry"]) for each in features}
    fence = shape(json.loads(site.with_name("fence.geojson").read_text()))
    assert drawn["fence"].hausdorff_distance(fence) < 1e-7
    assert fence.contains(drawn["vehicle"])
    assert drawn["vehicle"].y == pytest.approx(result["position"]["latitude_deg"], abs=1e-8)
    disc_m2, _ = Geod(ellps="WGS84").geometry_area_perimeter(drawn["disc"])
    assert disc_m2 == pytest.approx(np.pi * 8**2, rel=0.01)  # positive, so anticlockwise

    again, first = load_scenario({"users": out, "fence_file": out}), load_scenario(site)
    assert again.cell().users == first.cell().users
    assert len(again.geofence().outlines_m) == 2


@pytest.mark.parametrize("name", ["fence.geojson", "users.csv", "parts/antenna.json"])
def test_no_output_replaces_a_file_that_the_scenario_names(site, name):
    assert "it is also an input" in solve(site, "--geojson", site.parent / name).output


def test_the_table_shows_heights_only_if_there_are_some(site, overhead):
    assert "up m" in solve(site, "--hold").stdout
    assert "up m" not in solve(overhead, "--hold").stdout


def test_a_perfect_array_is_announced_once(overhead, caplog):
    solve(overhead, overhead, "--hold", "--json")
    assert caplog.text.count("A perfect array is assumed") == 1


def test_plot_writes_a_png(repo_dir, tmp_path):
    solve(repo_dir / "examples/turns.yaml", "--hold", "--plot", tmp_path / "cell.png")
    assert (tmp_path / "cell.png").read_bytes().startswith(b"\x89PNG")


def test_a_plain_solve_loads_nothing_heavy(three):
    code = (
        "import sys; from uav_robust_bf.cli.main import main;"
        f"main(['solve', {str(three)!r}, '--hold'], standalone_mode=False);"
        "print({'matplotlib', 'cvxpy', 'rclpy', 'joblib', 'shapely', 'pyproj'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.splitlines()[-1] == "set()"
