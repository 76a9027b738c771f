"""The replay's fence, terrain and buildings, and each user's outages, waits and rate."""

import json
from pathlib import Path

import numpy as np
import pytest
import synthetic_logs as made
from replaying import invoke, refusal, replay

from uav_robust_bf.world.globe import TangentPlane

TIME_S = 100 + np.arange(44) / 20
ORIGIN = {"latitude_deg": 47.4, "longitude_deg": 8.5}
EAST = {"id": "east", "east_m": 100, "north_m": 0, "radius_m": 5}
WEST = {"id": "west", "east_m": -100, "north_m": 0, "radius_m": 5}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made.write_flight(tmp_path / "f.ulg", TIME_S)


def write_box(path, west_m, east_m, **properties):
    """A GeoJSON file with one box, which reaches 30 m to the north and to the south."""
    corners_m = [(west_m, -30), (east_m, -30), (east_m, 30), (west_m, 30), (west_m, -30)]
    ring = [TangentPlane(**ORIGIN).to_globe(*corner)[::-1] for corner in corners_m]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return path


def users_of(summary):
    return {user["id"]: user for user in summary["schemes"]["exact"]["users"]}


def test_a_user_behind_a_building_is_out_for_the_whole_flight():
    buildings = write_box("b.geojson", 70, 85, height=50)
    summary, _ = replay(
        "f.ulg", "--scenario=s.json", users=[EAST, WEST], origin=ORIGIN, buildings_file=buildings
    )
    east, west = users_of(summary).values()
    assert east["unserved_reason"].startswith("blocked")
    assert (east["served_share"], east["bits_per_hz"], east["longest_wait_s"]) == (0, 0, None)
    assert east["longest_outage_s"] == pytest.approx(2.2)
    assert west["met_share"] == 1 and west["longest_outage_s"] <= 0.1


def test_the_score_counts_a_blocked_ray_as_a_miss():
    """Best-effort slots have enough power for free space, so only the building makes them miss."""
    scenario = {"origin": ORIGIN, "buildings_file": write_box("b.geojson", 70, 85, height=50)}
    summary, columns = replay(
        "f.ulg", "--scenario=s.json", users=[EAST, WEST], serve_blocked=True, **scenario
    )
    assert np.nanmax(columns["sinr_db[east]"]) < -100
    assert users_of(summary)["east"]["met_share"] == 0


def test_users_stand_on_the_terrain(repo_dir):
    hill = {"origin": ORIGIN, "terrain_file": str(repo_dir / "examples/ridge.asc")}
    summary, _ = replay("f.ulg", "--scenario=s.json", users=[EAST], uav={"altitude_m": 150}, **hill)
    exact = summary["schemes"]["exact"]
    assert (exact["met_share"], exact["false_bounds"]) == (1, 0)
    assert exact["served_share"] > 0.9


def test_the_fence_is_listed_with_the_slots_that_broke_it():
    made.write_flight(Path("f.ulg"), TIME_S, ned=(0, 20 * (TIME_S - 100), -100))
    zone = write_box("z.geojson", 10, 60, name="School", type="no-fly")
    summary, columns = replay(
        "f.ulg", "--scenario=s.json", users=[WEST], origin=ORIGIN, fence_file=zone
    )
    inside = np.sum(columns["east_m"] > 10)
    assert inside > 3
    assert f"In {inside} slots the vehicle was in" in summary["site"][-1]
    assert sum("School" in line for line in summary["site"]) == 2


def test_the_parameters_site_is_placed_by_the_logs_own_origin():
    corners = [made.degrees_at(*at_m)[::-1] for at_m in ((-9, -9), (9, -9), (0, 9), (-9, -9))]
    geometry = {"type": "Polygon", "coordinates": [corners]}
    tower = {"type": "Feature", "properties": {"height": 90, "name": "Mast"}, "geometry": geometry}
    Path("b.geojson").write_text(json.dumps(tower))
    site = {"buildings_file": "b.geojson", "ground_z_m": 0.0}
    Path("p.yaml").write_text(json.dumps({"bf_node": {"ros__parameters": site}}))
    summary, _ = replay("f.ulg", "--params-file=p.yaml")
    assert "vehicle was too close to the building 'Mast'" in summary["site"][-1]

    Path("p.yaml").write_text("bf_node: {ros__parameters: {fence_file: gone.plan}}")
    summary, _ = replay("f.ulg", "--params-file=p.yaml", "--report=r.html")
    assert "gone.plan" in summary["site"][0]


def test_users_who_take_turns_wait_and_share_the_rate():
    twins = [EAST | {"id": name} for name in "abc"]
    modes = [{"sinr_db": 10, "bits_per_hz": 3}]
    summary, _ = replay("f.ulg", "--scenario=s.json", users=twins, bandwidth_hz=1e6, modes=modes)
    for user in users_of(summary).values():
        assert user["longest_wait_s"] == user["longest_outage_s"] == pytest.approx(0.2)
        assert user["rate_bps"] == pytest.approx(1e6, rel=0.1)


def test_the_report_draws_every_user(monkeypatch):
    from matplotlib.figure import Figure

    titles, save = [], Figure.savefig

    def spy(figure, *arguments, **options):
        titles.extend(axes.get_title(side) for axes in figure.axes for side in ("left", "center"))
        figure.clear()  # drawing would take most of the test's time
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", spy)
    users = [EAST | {"id": f"u{n}", "east_m": 40 * n} for n in range(9)]
    Path("s.json").write_text(json.dumps({"users": users}))
    assert invoke("f.ulg", "--scenario=s.json", "--report=r.html").exit_code == 0
    assert {f"User u{n}" for n in range(9)} | {"With the fence"} <= set(titles)
    assert "longest outage" in (page := Path("r.html").read_text()) and "radius 600 m" in page


def test_an_output_never_replaces_the_sites_files():
    buildings = write_box("b.csv", 70, 85)
    Path("p.yaml").write_text(f"bf_node: {{ros__parameters: {{buildings_file: {buildings}}}}}")
    assert buildings in refusal("f.ulg", "--params-file=p.yaml", "--csv", buildings)
