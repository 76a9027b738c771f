"""Rates, the EIRP limit and the comparison, as `solve` gives them."""

import csv
import json
from statistics import median

import pytest
import yaml
from click.testing import CliRunner

from uav_robust_bf import InputError, load_scenario, solve
from uav_robust_bf.cli.solve import command

USERS = [
    {"id": name, "east_m": east_m, "north_m": north_m, "radius_m": 8, "sinr_db": 4}
    for name, east_m, north_m in [("a", -60, 90), ("b", -20, 150), ("c", 70, -40)]
]
MODES = [{"sinr_db": 4, "bits_per_hz": 0.75}, {"sinr_db": 20, "bits_per_hz": 4}]
RATE = {"users": USERS, "objective": "rate", "modes": MODES, "bandwidth_hz": 2e6}


@pytest.fixture
def written(tmp_path):
    def write(values):
        (path := tmp_path / "scenario.yaml").write_text(yaml.safe_dump(values))
        return path

    return write


def run(*arguments):
    done = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    return done.stdout


def test_the_json_and_the_table_give_each_rate_and_wait_and_the_comparison(written):
    path = written(RATE | {"max_eirp_dbm": 30})
    result = json.loads(run(path, "--hold", "--json", "--compare").splitlines()[0])
    bits = {mode["sinr_db"]: mode["bits_per_hz"] for mode in MODES}
    sent = [dict(zip(s["users"], s["target_sinr_db"], strict=True)) for s in result["slots"]]
    for name in "abc":
        mean_bits = sum(bits[each[name]] for each in sent if name in each) / len(sent)
        assert result["rate_bps"][name] == pytest.approx(2e6 * mean_bits)
    slowest = {name: each["slowest_rate_bps"] for name, each in result["comparison"].items()}
    assert slowest["one_at_a_time"] == slowest["one_element"] == pytest.approx(8e6 / 3)
    assert slowest["plan"] == min(result["rate_bps"].values()) > slowest["one_at_a_time"]
    lines = [line.split() for line in run(path, "--hold", "--compare").splitlines()]
    rate, wait_s = result["rate_bps"]["a"] / 1e6, result["longest_wait_s"]["a"]
    assert ["a", "1", f"{rate:#.4g}", f"{wait_s:g}"] in lines
    assert {"EIRP", "squint", "zero"} <= {line[0] for line in lines if line}


def test_placement_raises_the_rate(written):
    scenario = load_scenario(written(RATE | {"uav": {"east_m": 250}}))
    held, placed = (solve(scenario, hold=hold).to_dict() for hold in (True, False))
    assert min(placed["rate_bps"].values()) > 1.3 * min(held["rate_bps"].values())
    assert any("max_eirp_dbm is unset" in warning for warning in held["warnings"])


def test_under_least_power_the_limit_leaves_out_only_who_is_too_far(written):
    users = [*USERS, {"id": "far", "east_m": 900, "north_m": 0, "sinr_db": 10}]
    scenario = load_scenario(written({"users": users, "max_eirp_dbm": -10, "bandwidth_hz": 1e6}))
    result = solve(scenario, hold=True).to_dict()
    ((name, reason),) = (each.values() for each in result["unserved"])
    assert (name, result["rate_bps"]["far"]) == ("far", 0)
    assert "max_eirp_dbm" in reason
    assert len(result["slots"]) < 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"modes": [{"sinr_db": 4}]}, "mode 1 must have exactly"),
        ({"modes": [{"sinr_db": 4, "bits_per_hz": 54}]}, "Shannon capacity"),
        ({"modes": [{"sinr_db": 4, "bits_per_hz": 0}]}, "from 0.0001"),
        ({"modes": [4, 1, 7]}, "for each mode"),
        ({"modes": "fast"}, "must be a list"),
        ({"bandwidth_hz": 20}, "bandwidth_hz"),
        ({"bandwidth_hz": 2e9}, "narrower"),
        ({"objective": "speed"}, "'power' or 'rate'"),
    ],
)
def test_bad_settings_name_their_cause(written, change, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(written(RATE | change))


def test_the_papers_schemes_allow_a_band_but_not_the_rate_objective(written):
    with pytest.raises(InputError, match="objective rate needs exact"):
        solve(load_scenario(written(RATE)), "zf")
    assert solve(load_scenario(written(RATE | {"objective": "power"})), "nonrobust", True).slots


def test_the_reference_rates_are_reached(shared_dir):
    folder, ratios = shared_dir / "rate-cases", []
    for row in csv.DictReader((folder / "reference.csv").read_text().splitlines()):
        scenario = load_scenario(folder / f"{row['case']}.yaml")
        slowest_bps = min(solve(scenario, hold=True).to_dict()["rate_bps"].values())
        ratios.append(slowest_bps / scenario.bandwidth_hz / float(row["best"]))
    assert median(ratios) >= 0.95
    assert min(ratios) >= 0.9
