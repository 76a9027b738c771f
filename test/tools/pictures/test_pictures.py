from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure
from matplotlib.text import Text

from uav_robust_bf.beamforming.coverage import ground_m, margin_db, user_rays
from uav_robust_bf.beamforming.geometry import channels, sinr_db
from uav_robust_bf.beamforming.model import Slot
from uav_robust_bf.scenario import load_scenario
from uav_robust_bf.scenario.model import site_of
from uav_robust_bf.solving import solve
from uav_robust_bf.tools.pictures.cell import draw_cell
from uav_robust_bf.tools.pictures.site import SitePicture
from uav_robust_bf.world.fence import Fence

FILE_KEYS = ("terrain_file", "buildings_file")


@pytest.fixture
def texts(monkeypatch):
    """Every text in the pictures that the test saves."""
    found, save = [], Figure.savefig

    def note_and_save(figure, *arguments, **options):
        found.extend(text.get_text() for text in figure.findobj(Text))
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", note_and_save)
    return found


@pytest.fixture
def saved(monkeypatch):
    """The figures that the test saves, laid out."""
    figures, save = [], Figure.savefig

    def save_and_keep(figure, *arguments, **options):
        save(figure, *arguments, **options)
        figures.append(figure)

    monkeypatch.setattr(Figure, "savefig", save_and_keep)
    return figures


def held(users, scheme="exact"):
    return solve(load_scenario({"users": users}), scheme, hold=True)


def test_coverage_is_the_sinr_that_a_user_there_gets(repo_dir):
    result = solve(load_scenario(repo_dir / "examples/every_key.yaml"), hold=True)
    cell, slot = result.cell, result.slots[0]
    places = np.random.default_rng(0).uniform(-300, 300, (len(slot.users), 2))
    points = np.column_stack([places, np.full(len(places), cell.ground_z_m)])
    noise, targets = np.transpose(
        [(user.noise_dbm + cell.fade_margin_db, user.sinr_db) for user in slot.users]
    )
    expected = sinr_db(cell.array, result.pose, points, noise, slot.weights) - targets
    np.testing.assert_allclose(margin_db(cell, result.pose, slot, points).diagonal(), expected)


@pytest.mark.filterwarnings("error:Glyph")
def test_ids_stay_text(tmp_path, texts):
    ids = [r"$\nosuch{$", "_a\n<b>", "用", "x" * 200]
    result = held([{"id": i, "east_m": 90 * k - 99, "north_m": 0} for k, i in enumerate(ids)])
    draw_cell(tmp_path / "cell.png", result.cell, result.pose, result.slots)
    assert {r"\$\nosuch{\$", r"_a\n<b>", r"\u7528", "x" * 13 + "…xxxxxx"} <= set(texts)


def test_uncertified_weights_are_not_drawn_as_certified(tmp_path, texts):
    result = held([{"east_m": 0, "north_m": 0}], "nonrobust")
    goal = replace(result.pose, east_m=80)
    draw_cell(tmp_path / "cell.svg", result.cell, result.pose, result.slots, goal)
    assert any("NOT certified" in text for text in texts)
    assert "goal" in texts
    assert "<svg" in (tmp_path / "cell.svg").read_text()


@pytest.mark.parametrize("scheme", ["exact", "nonrobust"])
def test_no_title_runs_off_the_picture(tmp_path, saved, scheme):
    result = held([{"east_m": 0, "north_m": 0}], scheme)
    draw_cell(tmp_path / "cell.png", result.cell, result.pose, result.slots)
    (figure,) = saved
    (title,) = (text for text in figure.findobj(Text) if "dashed target" in text.get_text())
    assert title.get_window_extent().x1 < figure.bbox.x1


def test_long_names_of_beams_do_not_overlap(tmp_path, saved):
    places_m = (-150, -45, 0, 45, 150)
    users = [{"id": f"search-team-{e}", "east_m": e, "north_m": 0, "radius_m": 1} for e in places_m]
    result = held(users)
    draw_cell(tmp_path / "cell.png", result.cell, result.pose, result.slots)
    boxes = [text.get_window_extent() for axes in saved[0].axes[1:] for text in axes.texts]
    assert len(boxes) == len(users)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_vehicle_on_its_way_is_not_said_to_be_at_its_goal(tmp_path, texts):
    result = held([{"east_m": 0, "north_m": 0}])
    start, goal = (replace(result.pose, east_m=east_m) for east_m in (-30, 30))
    draw_cell(tmp_path / "cell.png", result.cell, result.pose, result.slots, goal, start=start)
    assert "vehicle, array axis" in texts


def test_a_cell_with_nobody_served_is_drawn(tmp_path, texts):
    result = held([{"east_m": 50_000, "north_m": 0}])
    draw_cell(tmp_path / "cell.png", result.cell, result.pose, result.slots)
    assert {"No user is served", "unserved and off the map: 1"} <= set(texts)


def test_an_interrupted_picture_leaves_the_old_one(tmp_path, monkeypatch):
    def half_save(figure, path, **options):
        path.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(Figure, "savefig", half_save)
    (tmp_path / "cell.png").write_text("old")
    result = held([{"east_m": 0, "north_m": 0}])
    with pytest.raises(KeyboardInterrupt):
        draw_cell(tmp_path / "cell.png", result.cell, result.pose, result.slots)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_grid_on_a_hill_is_drawn_inside_its_fence(tmp_path, repo_dir, texts):
    scenario = load_scenario(repo_dir / "examples/hill.yaml")
    cell, pose = scenario.cell(), scenario.pose()
    cell = replace(cell, users=(*cell.users[:3], replace(cell.users[3], id="$x^{$")))
    places = np.array([(user.east_m, user.north_m, user.up_m) for user in cell.users])
    weights = 2e-6 * np.linalg.pinv(channels(cell.array, pose, places))
    slot = Slot(cell.users, weights, (10,) * 4, True)
    np.testing.assert_allclose(ground_m(cell, slot, places[:, :2]), places, atol=1e-6)
    ring = np.array([[0, 0], [90, 0], [0, 90], [0, 0]], float)
    fence = Fence(corners_m=ring[:3], outlines_m=(2 * ring,), is_part=True)
    draw_cell(tmp_path / "a.png", cell, pose, [slot], None, fence)
    assert {"ridge +35 m", "\\$x^{\\$\nSINR ≥ 10.0 dB", "geofence"} <= set(texts)


def test_a_site_is_drawn_with_its_keep_outs_and_who_is_in_sight(tmp_path, repo_dir, saved):
    values = yaml.safe_load((repo_dir / "examples/ridge.yaml").read_text())
    values |= {key: repo_dir / "examples" / values[key] for key in FILE_KEYS}
    crowd = [{"id": f"u{n}", "east_m": 30 * (n % 4), "north_m": 20 * (n // 4)} for n in range(16)]
    scenario = load_scenario(values | {"array": {}, "users": values["users"] + crowd})
    result = solve(scenario, hold=True)
    site = SitePicture(site_of(scenario), [(-90, 0), (-50, 40), (0, 0)], result.unserved)
    pictured = result.cell, result.pose, result.slots
    draw_cell(tmp_path / "a.png", *pictured, start=replace(result.pose, east_m=-90), site=site)
    texts = {text.get_text(): text for text in saved[0].findobj(Text)}
    assert {"in sight", "blocked", "route", "building", "keep-out: ground or roofs"} <= set(texts)
    labels = [texts[f"u{n}"] for n in range(16)] + [texts["mill (blocked)"]]
    boxes = [label.get_window_extent().padded(-1) for label in labels]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_users_patch_spans_its_disc_and_the_jitter():
    scenario = load_scenario({"users": [{"east_m": 0, "north_m": 0, "radius_m": 100}]})
    cell = scenario.cell()
    rays, range_m = user_rays(cell, scenario.pose(), cell.users[0])
    assert np.arccos(-rays[..., 2]).max() == pytest.approx(np.pi / 4 + 0.05, abs=1e-3)
    assert range_m == pytest.approx(100 * np.sqrt(2))
