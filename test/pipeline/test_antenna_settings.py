"""How bf_node's parameters for the antenna, its power limit and its margins reach the solver."""

import numpy as np
import pytest
from closed_loop import Bench, Planner
from synthetic_logs import write_flight

from uav_robust_bf import load_scenario
from uav_robust_bf.adapters.logs.ulog import read_flight
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.schema import validate
from uav_robust_bf.nodes.layout import NodeSpec
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.tools.replay.at_scenario import inputs_for_scenario


def power_note(planner):
    planner.decide(0)
    return planner.notes["power"]


@pytest.fixture
def square(tmp_path):
    path = tmp_path / "square.yaml"
    path.write_text(
        "positions_m: [[0, 0, 0], [0.06, 0, 0], [0, 0.06, 0], [0.06, 0.06, 0]]\n"
        "response_error: 0.02\nmax_element_power_dbm: 27\n"
    )
    return str(path)


def test_the_file_and_the_margins_reach_the_solver_and_can_change(square):
    bench = Bench({}, array_file=square, fade_margin_db=3, heading_error_rad=0.2, elements=6)
    cell = bench.slot().problem
    assert (cell.array.elements, cell.fade_margin_db, cell.heading_error_rad) == (4, 3, 0.2)
    assert (cell.array.response_error, cell.array.max_element_power_dbm) == (0.02, 27)
    assert bench.slot().problem.array is cell.array
    change = {"max_element_power_dbm": 10}
    bench.planner.configure(bench.planner.settings.model_copy(update=change))
    array = bench.slot().problem.array
    assert (array.response_error, array.max_element_power_dbm) == (0.02, 10)


def test_the_files_power_limit_is_named_and_a_live_one_is_never_exceeded(square):
    planner = Bench({}, array_file=square).planner
    assert "27 as in array_file, not 20" in power_note(planner)
    for asked_dbm, limit_dbm in [(10, 10), (20, 20), (30, 27)]:
        planner.configure(planner.settings.model_copy(update={"max_element_power_dbm": asked_dbm}))
        assert planner.array.max_element_power_dbm == limit_dbm
        assert ("27 as in" in power_note(planner)) == (asked_dbm != limit_dbm)


def test_a_ula_may_be_stated_in_both_places_if_they_agree(tmp_path):
    (path := tmp_path / "row.yaml").write_text("spacing_m: 0.05\naxis: [0, 1, 0]\n")
    settings = PlannerSettings(array_file=str(path), spacing_m=0.05, array_axis=(0, 2, 0))
    assert settings.array().axis == (0, 1, 0)


def test_roll_counts_as_jitter_unless_it_is_about_a_ulas_axis(square):
    row, flat = Bench({}), Bench({}, array_file=square)
    for step in range(30):
        row.pose = flat.pose = Pose(yaw_rad=3.1, roll_rad=0.1 * (step % 2))
        blind, seeing = row.slot(), flat.slot()
    assert (
        blind.snapshot.measured_jitter_rad < 0.01
        and 0.1 < seeing.snapshot.measured_jitter_rad < 0.3
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"scheme": "paper"}, "ideal row"),
        ({"scheme": "paper", "array_file": "", "response_error": 0.05}, "ideal row"),
        ({"elements": 8}, "elements: array_file has 4"),
        ({"carrier_hz": 5.8e9}, "carrier_hz: array_file has"),
        ({"spacing_m": 0.05}, "spacing_m: array_file places"),
        ({"array_axis": [0, 1, 0]}, "array_axis: array_file places"),
        ({"array_file": "absent.yaml"}, "array_file: .*absent.yaml"),
    ],
)
def test_what_does_not_fit_the_antenna_is_refused(square, values, words):
    with pytest.raises(InputError, match=words):
        validate(PlannerSettings, {"array_file": square} | values)


@pytest.mark.parametrize(("stated_dbm", "limit_dbm"), [(10, 10), (20, 20), (30, 27)])
def test_the_lower_of_two_stated_power_limits_applies(square, stated_dbm, limit_dbm):
    planner = Bench({}, array_file=square, max_element_power_dbm=stated_dbm).planner
    assert planner.array.max_element_power_dbm == limit_dbm
    assert "27" in power_note(planner) and str(stated_dbm) in power_note(planner)


def test_a_stored_file_of_every_default_opens_and_says_which_limit_applies(square, repo_dir):
    stored = repo_dir / "test/released/stored/defaults.yaml"
    planner = Planner(NodeSpec("bf_node", {"array_file": square}).settings(stored))
    assert (planner.array.elements, planner.array.max_element_power_dbm) == (4, 20)
    assert "below the 27 in array_file; leave it out" in power_note(planner)


def test_a_running_node_tells_a_stated_limit_from_its_default(graph, square):
    from diagnostic_msgs.msg import DiagnosticArray

    def wait_for_note(words):
        graph.next(reports, lambda report: words in str(report), words)

    graph.start("bf_node", array_file=square)
    reports = graph.record(DiagnosticArray, "/diagnostics")
    assert graph.set_parameter("bf_node", "sinr_db", 12).successful
    wait_for_note("27 as in array_file")
    assert graph.set_parameter("bf_node", "max_element_power_dbm", 20.0).successful
    wait_for_note("is set to 20")


@pytest.mark.parametrize(("stated", "limit_dbm"), [({"max_element_power_dbm": 20}, 20), ({}, 27)])
def test_a_replay_keeps_to_the_lower_of_the_scenarios_limit_and_the_parameter(
    square, tmp_path, stated, limit_dbm
):
    write_flight(tmp_path / "f.ulg", 100 + np.arange(44) / 20)
    scenario = load_scenario({"array": square, "users": [{"east_m": 0, "north_m": 0}]})
    flight = read_flight(tmp_path / "f.ulg")
    stage = inputs_for_scenario(flight, {}, scenario, PlannerSettings(**stated))
    assert stage.array.max_element_power_dbm == limit_dbm
