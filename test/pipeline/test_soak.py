"""The short, seeded version of benchmarks/soak.py, with its faults made more frequent."""

import gc
from dataclasses import replace

import pytest
from antenna_truth import antennas
from soak_world import Soak


@pytest.fixture(scope="module")
def every_antenna(tmp_path_factory):
    return antennas(tmp_path_factory.mktemp("antennas"))


@pytest.mark.parametrize("index", range(5))
def test_no_fault_yields_wrong_weights_or_drags_the_vehicle(every_antenna, tmp_path, index):
    soak = Soak(every_antenna[index], tmp_path, index, events=0.03)
    soak.run(200)
    assert soak.tally.faults == []
    assert soak.tally.counts["OK"] > 100
    assert soak.tally.farthest_goal_m < 400


def test_floods_and_changes_of_users_leave_nothing_behind(every_antenna, tmp_path):
    soak, objects = Soak(every_antenna[0], tmp_path, 7, events=0.1), []
    for _ in range(5):
        soak.run(150)
        gc.collect()
        objects.append(len(gc.get_objects()))
    assert soak.tally.counts["flood"] and soak.tally.counts["clock"]
    assert min(objects[3:]) < max(objects[:2]) + 500


def test_the_judge_notices_an_antenna_that_is_not_as_declared(every_antenna, tmp_path):
    row = every_antenna[0]
    soak = Soak(replace(row, response=lambda rays: 0.85 * row.response(rays)), tmp_path, 0)
    soak.run(20)
    assert soak.tally.counts["false certificate"]
