"""Layouts, built-in elements and antenna files."""

import numpy as np
import pytest
from pattern_files import POSITIONS_M, csv_text, frame, rays_below

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.entry import ArrayEntry, load_antenna
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.schema import validate


def array(**values):
    return validate(ArrayEntry, values).array()


def test_no_keys_give_the_ideal_ula():
    assert array() == Array()


def test_a_grid_is_counted_row_by_row_from_the_rear_left():
    grid = array(grid={"rows": 2, "columns": 3, "spacing_m": 1, "row_spacing_m": 4})
    assert grid.places_m.tolist() == [[x, y, 0] for y in (2, -2) for x in (-1, 0, 1)]


@pytest.mark.parametrize("shape", [{"ring": {"elements": 7}}, {"grid": {"rows": 2, "columns": 2}}])
def test_neighbours_are_half_a_wavelength_apart(shape):
    places = array(carrier_hz=299_792_458, **shape).places_m
    assert np.linalg.norm(places[1] - places[0]) == pytest.approx(0.5)
    assert places.mean(axis=0) == pytest.approx(0)


def test_a_mounting_turns_the_grid_and_its_patches():
    ahead = array(grid={"rows": 2, "columns": 2}, element="patch", mounting={"z_axis": [1, 0, 0]})
    assert not ahead.places_m[:, 0].any()
    assert np.abs(ahead.responses([[1, 0, 0], [0.6, 0, -0.8]])[:, 0]) == pytest.approx([2, 1.2])
    assert not ahead.covers([-0.6, 0, -0.8])


@pytest.mark.parametrize(
    ("element", "peak_dbi", "efficiency"), [("dipole", 2.15, 1), ("patch", 6.02, 2 / 3)]
)
def test_built_in_gains_integrate_to_their_efficiency(element, peak_dbi, efficiency):
    one = array(elements=1, element=element)
    cosines, weights = np.polynomial.legendre.leggauss(20)
    theta = np.degrees(np.arccos((cosines + 1) / 2))
    rays = frame(theta[:, None], np.arange(1, 360, 7.2))[0] * [1, -1, -1]
    below = weights @ (np.abs(one.responses(rays)[..., 0]) ** 2).mean(axis=1) / 4
    assert below * (2 if element == "dipole" else 1) == pytest.approx(efficiency, rel=1e-3)
    assert 20 * np.log10(abs(one.responses([0, 0, -1])[0])) == pytest.approx(peak_dbi, abs=0.01)


def test_a_dipole_is_the_closed_form_between_the_points_of_its_table():
    _, rays = rays_below()
    psi = np.arccos(rays[:, 1])
    expected = np.sqrt(1.641) * np.cos(np.pi / 2 * np.cos(psi)) / np.sin(psi)
    found = array(elements=1, element="dipole").responses(rays)[:, 0]
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"positions_m": [[0, 0, 0]], "spacing_m": 1}, "positions_m or spacing_m, not both"),
        ({"positions_m": [[0, 0, 0]], "ring": {"elements": 3}}, "positions_m or ring"),
        ({"positions_m": [[0, 0, 0], [62.5, 0, 0]]}, "in metres"),
        ({"positions_m": [[0, 0, 0], [0, 0, 0]]}, "same place"),
        ({"positions_m": [[0.1 * n, 0, 0] for n in range(33)]}, "1 to 32"),
        ({"positions_m": []}, "1 to 32"),
        ({"grid": {"rows": 6, "columns": 6}}, "at most 32"),
        ({"grid": {"rows": 2, "colums": 2}}, "did you mean columns"),
        ({"mounting": {"z_axis": [1, 0, 0]}}, "mounting turns"),
        ({"element": "patch", "mounting": {"x_axis": [1, 0, 1]}}, "right angles"),
        ({"polarisation": "x"}, "only to patterns"),
        ({"patterns": "gone.csv"}, "gone.csv: cannot be read"),
        ({"patterns": "a\0b"}, "must name a file"),
    ],
)
def test_a_contradiction_is_named(values, words):
    with pytest.raises(InputError, match=words):
        array(**values)


def test_patterns_are_found_beside_their_file_and_read_once(tmp_path):
    (tmp_path / "p.csv").write_text(csv_text())
    (tmp_path / "a.yaml").write_text(f"patterns: p.csv\npositions_m: {POSITIONS_M}")
    entry = load_antenna(tmp_path / "a.yaml")
    assert entry.files() == (tmp_path / "p.csv",)
    assert validate(ArrayEntry, entry.model_dump()).array() == entry.array()
    (tmp_path / "p.csv").write_text("corrupted")
    assert entry.array() is entry.array()
    with pytest.raises(InputError, match=r"p\.csv"):
        load_antenna(tmp_path / "a.yaml")


def test_a_changed_copy_has_its_own_array():
    assert ArrayEntry().model_copy(update={"elements": 3}).array().elements == 3
