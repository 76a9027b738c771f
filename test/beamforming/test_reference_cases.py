"""Scenarios with independently computed values, and the brute-force judge that comes with them."""

import csv
import math
import runpy

import pytest
import yaml

from uav_robust_bf import load_scenario, solve
from uav_robust_bf.core.numeric import dbm


def read_cases(cases_dir):
    rows = list(csv.DictReader((cases_dir / "reference.csv").read_text().splitlines()))
    assert rows
    return {
        cases_dir / f"{row.pop('case')}.yaml": {k: float(v) for k, v in row.items()} for row in rows
    }


@pytest.fixture(scope="module")
def cases(cases_dir):
    return read_cases(cases_dir)


@pytest.fixture(scope="module")
def faults(shared_dir):
    judge = runpy.run_path(str(shared_dir / "judge.py"))["faults"]
    return lambda path, result: judge(yaml.safe_load(path.read_text()), result.to_dict())


def test_holding_matches_the_reference_power(cases, faults):
    for path, reference in cases.items():
        result = solve(load_scenario(path), hold=True)
        assert result.status == "ok" and not faults(path, result), path.name
        if math.isfinite(expected := reference["hold_dbm"]):
            (slot,) = result.slots
            tolerance = 0.5 if expected > -3 else 0.1
            assert dbm(slot.power_w) == pytest.approx(expected, abs=tolerance), path.name


def test_placement_matches_a_long_search(cases, faults):
    near = 0
    for path, reference in cases.items():
        result = solve(load_scenario(path))
        assert result.status == "ok" and not faults(path, result), path.name
        near += (
            len(result.slots) == 1 and dbm(result.slots[0].power_w) <= reference["best_dbm"] + 0.5
        )
    assert near >= len(cases) - 1  # Placement is a random search, so it may miss one best basin.


def test_the_papers_sdp_matches_the_reference_power(cases):
    known = {path: row["paper_dbm"] for path, row in cases.items() if row["paper_dbm"] < math.inf}
    assert known
    for path, expected in known.items():
        (slot,) = solve(load_scenario(path), "paper").slots
        assert dbm(slot.power_w) == pytest.approx(expected, abs=0.05), path.name


@pytest.mark.parametrize(("hold", "column"), [(True, "hold_dbm"), (False, "best_dbm")])
def test_any_antenna_holds_near_the_reference_power(shared_dir, hold, column):
    judge, near = runpy.run_path(str(shared_dir / "judge_antenna.py")), []
    for path, reference in read_cases(shared_dir / "antenna-cases").items():
        result = solve(load_scenario(path), hold=hold)
        assert result.status == "ok", path.name
        assert not judge["faults"](judge["load"](path), result.to_dict()), path.name
        one_slot = len(result.slots) == 1
        near.append(one_slot and dbm(result.slots[0].power_w) <= reference[column] + 0.5)
    assert sum(near) >= len(near) - (not hold)  # Only placement is a random search.
