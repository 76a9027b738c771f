"""Files that a release read or wrote still open whole, and today's results have all they had.

stored/ is from release c9534a2, and stored_e2fe4bd/ from release e2fe4bd. Each holds input files,
and what that release made of them (see record.py):

- scenarios.jsonl, tables.jsonl and antennas.jsonl: how it read each scenario, table and antenna.
- solve.jsonl, replay.*, sweep/ and calibration.json: its results for the command lines below.
- radio.jsonl: messages that it sent to a radio.
- defaults.yaml: its config/bf.yaml.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from surface import RAYS, RELEASES

from uav_robust_bf import certify, load_scenario
from uav_robust_bf.cli.main import main
from uav_robust_bf.nodes.layout import NodeSpec
from uav_robust_bf.radio.block import wire
from uav_robust_bf.radio.calibration.stored import read_calibration
from uav_robust_bf.radio.setup import fingerprint

FIRST, SECOND = RELEASES.values()
each_release = pytest.mark.parametrize("stored", RELEASES.values(), ids=list(RELEASES))


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def each_record(name, label):
    """Runs a test on each line of that file, in every release that has one."""
    cases = [
        pytest.param(stored, record, id=f"{release}-{record[label]}")
        for release, stored in RELEASES.items()
        for record in records(stored / name)
    ]
    return pytest.mark.parametrize(("stored", "record"), cases)


@pytest.fixture
def uav_bf(stored, tmp_path, monkeypatch):
    """Runs a command line in a copy of the release's folder, and returns what it printed."""
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "copy"))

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


def assert_contains(new, old):
    """Every value in `old` is at the same place in `new`."""
    expected, found = dict(leaves(old)), dict(leaves(new))
    assert {path: found.get(path) for path in expected} == pytest.approx(expected, abs=1e-6)


def headings(path):
    return next(csv.reader(Path(path).read_text().splitlines()))


def joined(record):
    return np.array(record["real"]) + 1j * np.array(record["imag"])


def array_of(path):
    return load_scenario({"array": path, "users": [{"east_m": 0, "north_m": 0}]}).cell().array


@each_record("scenarios.jsonl", "file")
def test_a_scenario_means_what_it_meant(stored, record):
    from_file = load_scenario(stored / record["file"])
    for scenario in (from_file, load_scenario(record["scenario"])):  # that is the release's dump
        assert_contains(scenario.model_dump(mode="json"), record["scenario"])
        places_m = [(user.east_m, user.north_m) for user in scenario.cell().users]
        np.testing.assert_allclose(places_m, record["places_m"], atol=1e-3)
    assert_contains([vars(user) for user in from_file.cell().users], record.get("users"))


@pytest.mark.parametrize("record", records(FIRST / "tables.jsonl"))
def test_a_table_with_columns_that_the_first_release_ignored_still_opens(tmp_path, caplog, record):
    (tmp_path / "a.csv").write_text(record["text"], encoding="utf-8")
    users = [user.model_dump() for user in load_scenario(tmp_path / "a.csv").users]
    if "accuracy_m is taken to hold 68% of errors" in caplog.text:  # in place of the default
        record["users"] = [user | {"radius_m": None} for user in record["users"]]
    assert len(users) == len(record["users"])
    assert_contains(users, record["users"])


@pytest.mark.parametrize("name", ["defaults.yaml", "site.yaml"])
@each_release
def test_every_value_of_a_parameter_file_reaches_its_node(stored, name):
    sections = yaml.safe_load((stored / name).read_text())
    common = sections.pop("/**")["ros__parameters"]
    assert len(sections) >= 3
    for node, section in sections.items():
        got = NodeSpec(node, {}).settings(stored / name).model_dump(mode="json")
        is_shared = node in ("bf_node", "offboard_node")  # the others take only some of /**
        written = {key: value for key, value in common.items() if is_shared or key in got}
        for key, value in (written | section["ros__parameters"]).items():
            is_path = key.endswith("_file") and value
            assert got[key] in (value, str(stored / value)) if is_path else got[key] == value, key


@each_record("solve.jsonl", "arguments")
def test_a_plan_has_the_same_keys_and_serves_the_same_users(uav_bf, record):
    printed = uav_bf(f"solve {record['arguments']} --json").splitlines()
    old, new = record["result"], json.loads(next(line for line in printed if line[:1] == "{"))
    assert shape(old) <= shape(new)
    assert (new["scheme"], new["status"]) == (old["scheme"], old["status"])
    assert [each["id"] for each in new["unserved"]] == [each["id"] for each in old["unserved"]]


@each_record("solve.jsonl", "arguments")
def test_stored_weights_are_still_certified(stored, record):
    result, scenario = record["result"], load_scenario(stored / record["arguments"].split()[0])
    users = {user.id: vars(user) for user in scenario.cell().users}
    values = scenario.model_dump(exclude_unset=True, exclude={"fence_file"})
    values["uav"] = values.get("uav", {}) | {"roll_rad": 0} | result["pose"]
    assert result["slots"]
    for slot in result["slots"]:
        values["users"] = [users[name] for name in slot["users"]]
        weights = np.array(slot["weights_re"]) + 1j * np.array(slot["weights_im"])
        gains_db = np.subtract(certify(load_scenario(values), weights), slot["worst_sinr_db"])
        # `certify` refines away the slack of the releases, which is least for an ideal ULA.
        most_db = 0.3 if scenario.cell().array.is_ideal_row else 1.0
        assert gains_db.min() > -0.02 and gains_db.max() < most_db


@each_release
def test_a_replay_has_the_same_keys_and_columns(uav_bf, stored):
    line = "replay flight.ulg --gnss ann=ann.nmea --gnss bo=bo.txt --json --csv new.csv"
    assert shape(json.loads(Path("replay.json").read_text())) <= shape(json.loads(uav_bf(line)))
    old = headings("replay.csv")
    assert [name for name in headings("new.csv") if name in old] == old


@each_release
def test_a_sweep_resumes_from_its_record_and_writes_the_same_table(uav_bf, stored):
    uav_bf("sweep --study geometry --cells 2 --jobs 1 --out sweep")
    (record,) = Path("sweep/progress").iterdir()
    for path in (record, Path("sweep/geometry.csv")):
        assert path.read_text() == (stored / path).read_text()


@each_record("antennas.jsonl", "file")
def test_an_antenna_file_describes_the_same_antenna(stored, record):
    array = array_of(stored / record["file"])
    for key in ("elements", "carrier_hz", "max_element_power_dbm", "response_error"):
        assert getattr(array, key) == record[key]
    np.testing.assert_allclose(array.responses(RAYS), joined(record), atol=1e-6)


def test_a_calibration_has_the_same_gains_and_still_fits_its_antenna():
    calibration = read_calibration(SECOND / "calibration.json")
    np.testing.assert_allclose(calibration.gains, joined(*records(SECOND / "gains.jsonl")))
    today = fingerprint(array_of(SECOND / "antennas" / "ring.yaml"))
    assert calibration.fingerprint == pytest.approx(today, abs=1e-3)


@pytest.mark.parametrize("stored", [SECOND])
def test_recordings_of_the_released_pilots_give_the_same_calibration(uav_bf, stored):
    probes = "--probe below=0,0,-5 --probe ahead=2.5,0.5,-4"
    uav_bf(f"calibrate fit antennas/ring.yaml {probes} --out new.json")
    old, new = (Path(name) for name in ("calibration.json", "new.json"))
    assert shape(json.loads(old.read_text())) <= shape(json.loads(new.read_text()))
    np.testing.assert_allclose(read_calibration(new).gains, read_calibration(old).gains, atol=3e-3)


@each_record("radio.jsonl", "status")
def test_a_radio_message_is_read_and_written_as_it_was(stored, record):
    frame = wire.decode(json.dumps(record).encode())
    np.testing.assert_array_equal(frame.weights.ravel(), joined(record).ravel())
    for key in record.keys() - {"format", "version", "real", "imag"}:
        assert getattr(frame, key) == (tuple(record[key]) if key == "user_ids" else record[key])
    sent = json.loads(wire.encode(frame))
    assert {key: sent[key] for key in record} == record
