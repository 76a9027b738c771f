"""The Monte Carlo studies, and `uav-bf sweep`."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from uav_robust_bf.beamforming.model import Outcome
from uav_robust_bf.beamforming.paper.baselines import solve_baseline
from uav_robust_bf.beamforming.paper.scheme import paper_model
from uav_robust_bf.cli.main import main
from uav_robust_bf.tools.sweep.run import Results, run_study
from uav_robust_bf.tools.sweep.summary import summarise
from uav_robust_bf.tools.sweep.trials import (
    START,
    Point,
    Study,
    cell_at,
    draw,
    on_paper_model,
    raise_until_met,
)

POINTS = (Point(rho=0.0), Point(rho=0.01))
SMALL = Study("small", (POINTS,), ("zf", "mrt"), on_paper_model)


def test_users_are_uniform_over_the_cell():
    places = np.concatenate([draw(0, index).places_m for index in range(1000)])
    assert np.abs(places).max() <= 500
    assert np.mean(np.abs(places) < 250) == pytest.approx(0.25, abs=0.03)
    assert abs(places.mean()) < 20


def test_results_depend_on_the_seed_and_not_on_the_processes(tmp_path):
    alone = run_study(SMALL, tmp_path / "a", 4, 0, 1).power_w
    np.testing.assert_allclose(run_study(SMALL, tmp_path / "b", 4, 0, 2).power_w, alone)
    assert run_study(SMALL, tmp_path / "a", 4, 1, 1).power_w[0, 0, 0] != alone[0, 0, 0]


def test_a_killed_run_repeats_only_what_it_lost(tmp_path):
    calls = []
    study = replace(SMALL, attempt=lambda *given: calls.append(1) or on_paper_model(*given))
    run_study(study, tmp_path, 3, 0, 1)
    (record,) = (tmp_path / "progress").iterdir()
    record.write_bytes(record.read_bytes()[:-9])
    calls.clear()
    resumed = run_study(study, tmp_path, 4, 0, 1)
    assert len(calls) == 2 * len(POINTS)  # the torn cell and the new one
    run_study(study, tmp_path, 4, 0, 1)
    assert len(calls) == 2 * len(POINTS)
    np.testing.assert_array_equal(
        resumed.power_w, run_study(SMALL, tmp_path / "b", 4, 0, 1).power_w
    )


def test_schemes_are_compared_on_the_same_cells():
    nan = math.nan  # below: a row a cell, of two points, of two schemes, in mW
    power_w = 1e-3 * np.array(
        [[[1, 10], [1, 10]], [[1, 10], [1, 10]], [[28, nan], [28, nan]], [[1, 1], [nan, 1000]]]
    )
    solved = np.isfinite(power_w)
    summary = summarise(Results(SMALL, power_w, solved, np.zeros_like(solved)))
    first, second = summary[POINTS[1], "zf"], summary[POINTS[1], "mrt"]
    assert (first.feasible_share, first.common_cells, second.paired_cells) == (0.75, 3, 2)
    assert (first.mean_dbm, first.median_dbm) == pytest.approx((10, 0))
    assert (second.common_mean_dbm, second.common_median_dbm) == pytest.approx((math.inf, 10))
    assert (second.paired_mean_dbm, second.reference_mean_dbm) == pytest.approx((10, 0))


def test_nonrobust_power_is_raised_just_enough():
    outcomes = set()
    for index in range(12):
        drawn = draw(0, index)
        model = paper_model(cell_at(Point(jitter_rad=0.08), drawn), START)
        nominal = solve_baseline("nonrobust", model)
        raised = raise_until_met(model, nominal, drawn)
        u = np.cos(model.angle_rad + 0.08 * drawn.angle_errors)
        ground_m = np.abs(drawn.places_m + 20 * drawn.place_errors - complex(*nominal.position_m))
        response = np.exp(1j * model.array.phase_per_u * np.outer(u, np.arange(6)))
        gain = np.abs(response @ nominal.weights) ** 2
        noise = 1e-14 * (ground_m**2 + 100**2) / model.array.gain_at_1m
        factors, own = np.ones(3), gain.diagonal()
        for _ in range(5000):  # plain power control, which diverges if no powers will do
            factors = np.clip(10 * (gain @ factors - own * factors + noise) / own, 1, 1e9)
        outcomes.add(raised.outcome)
        if factors.max() < 1e9:
            np.testing.assert_allclose(raised.weights, nominal.weights * factors**0.5, rtol=1e-4)
        else:
            assert raised.outcome is Outcome.INFEASIBLE
    assert outcomes == {Outcome.SOLVED, Outcome.INFEASIBLE}


def test_the_command_writes_three_figures_and_their_tables(tmp_path):
    arguments = ["sweep", "--cells", "2", "--jobs", "1", "--out", str(tmp_path / "new")]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    tables = {}
    for name in ("jitter", "sinr", "geometry"):
        assert (tmp_path / f"new/{name}.png").read_bytes().startswith(b"\x89PNG")
        tables[name] = list(csv.DictReader((tmp_path / f"new/{name}.csv").read_text().splitlines()))
    rows = [row for row in tables["sinr"] if (row["scheme"], row["rho"]) == ("paper", "0.01")]
    assert np.all(np.diff([float(row["common_mean_dbm"]) for row in rows]) > 3.9)  # 4 dB steps
    shares = {row["scheme"]: float(row["holds_share"]) for row in tables["geometry"]}
    assert (shares["exact"], shares["nonrobust"]) == (1, 0)


def test_an_output_folder_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    result = CliRunner().invoke(main, ["sweep", "--out", str(tmp_path / "file/below")])
    assert result.exit_code == 2
    assert "cannot be written" in result.output
