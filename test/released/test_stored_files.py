"""Files that the release read or wrote still open whole, and today's results have all they had.

In stored/, scenarios.jsonl is how the release read each scenario. solve.jsonl, replay.* and sweep/
are its results for the command lines below, and defaults.yaml is its config/bf.yaml.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from uav_robust_bf import certify, load_scenario
from uav_robust_bf.cli.main import main
from uav_robust_bf.ros.layout import NodeSpec

STORED = Path(__file__).with_name("stored")


def stored_lines(name):
    return [json.loads(line) for line in (STORED / name).read_text().splitlines()]


@pytest.fixture
def uav_bf(tmp_path, monkeypatch):
    """Runs a command line in a copy of stored/, and returns what it printed."""
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))

    def run(line):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    return run


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, (*path, key))
    elif value is not None:
        yield path, value


def shape(value):
    """Each key that has a value, and that value's type, wherever in a list it stands."""
    return {
        (*(key for key in path if isinstance(key, str)), type(leaf)) for path, leaf in leaves(value)
    }


def headings(path):
    return next(csv.reader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize("read", stored_lines("scenarios.jsonl"), ids=lambda read: read["file"])
def test_a_scenario_means_what_it_meant(read):
    for source in (STORED / read["file"], read["scenario"]):  # the file, and the release's dump
        scenario = load_scenario(source)
        assert set(leaves(read["scenario"])) <= set(leaves(scenario.model_dump(mode="json")))
        places_m = [(user.east_m, user.north_m) for user in scenario.cell().users]
        np.testing.assert_allclose(places_m, read["places_m"], atol=1e-3)


@pytest.mark.parametrize("node", ["bf_node", "offboard_node", "mock_node"])
@pytest.mark.parametrize("name", ["defaults.yaml", "site.yaml"])
def test_every_value_of_a_parameter_file_reaches_its_node(name, node):
    sections = yaml.safe_load((STORED / name).read_text())
    written = sections["/**"]["ros__parameters"] | sections[node]["ros__parameters"]
    if node == "mock_node":  # it has no fence
        written = {key: value for key, value in written.items() if "fence" not in key}
    got = NodeSpec(node, {}).settings(STORED / name).model_dump(mode="json")
    assert {key: got[key] for key in written} == written


@pytest.mark.parametrize("run", stored_lines("solve.jsonl"), ids=lambda run: run["arguments"])
def test_a_plan_has_the_same_keys_and_serves_the_same_users(uav_bf, run):
    old, new = run["result"], json.loads(uav_bf(f"solve {run['arguments']} --json"))
    assert shape(old) <= shape(new)
    assert (new["scheme"], new["status"]) == (old["scheme"], old["status"])
    assert [each["id"] for each in new["unserved"]] == [each["id"] for each in old["unserved"]]


@pytest.mark.parametrize("run", stored_lines("solve.jsonl"), ids=lambda run: run["arguments"])
def test_stored_weights_certify_as_they_did(run):
    result = run["result"]
    values = load_scenario(STORED / run["arguments"].split()[0]).model_dump(exclude_unset=True)
    whole = load_scenario(values).cell().users
    values["uav"] = values.get("uav", {}) | {"roll_rad": 0} | result["pose"]
    assert result["slots"]
    for slot in result["slots"]:
        users = [next(user for user in whole if user.id == name) for name in slot["users"]]
        keys = ("id", "east_m", "north_m", "radius_m", "sinr_db", "noise_dbm")
        values["users"] = [{key: getattr(user, key) for key in keys} for user in users]
        weights = np.array(slot["weights_re"]) + 1j * np.array(slot["weights_im"])
        bounds_db = certify(load_scenario(values), weights)
        assert bounds_db == pytest.approx(slot["worst_sinr_db"], abs=0.02)


def test_a_replay_has_the_same_keys_and_columns(uav_bf):
    line = "replay flight.ulg --gnss ann=ann.nmea --gnss bo=bo.txt --json --csv new.csv"
    assert shape(json.loads(Path("replay.json").read_text())) <= shape(json.loads(uav_bf(line)))
    old = headings("replay.csv")
    assert [name for name in headings("new.csv") if name in old] == old


def test_a_sweep_resumes_from_its_record_and_writes_the_same_table(uav_bf):
    uav_bf("sweep --study geometry --cells 2 --jobs 1 --out sweep")
    (record,) = Path("sweep/progress").iterdir()
    for path in (record, Path("sweep/geometry.csv")):
        assert path.read_text() == (STORED / path).read_text()
