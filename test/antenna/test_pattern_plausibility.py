"""Pattern files that are well formed, but do not fit the antenna that they are given for."""

import numpy as np
import pytest
from pattern_files import PLACES_M, POSITIONS_M, along_y, csv_text, rays_below, write_hfss

from uav_robust_bf.antenna.entry import ArrayEntry
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.schema import validate


def entry(folder, text, **values):
    (folder / "p.csv").write_text(text)
    values = {"patterns": folder / "p.csv", "positions_m": POSITIONS_M, **values}
    return validate(ArrayEntry, values)


@pytest.mark.parametrize(
    ("places_m", "words"),
    [
        (0 * PLACES_M, "about each element"),
        (PLACES_M * [1, -1, 1], "mirrored in y"),
        (-PLACES_M, r"exp\(−jωt\)"),
        (PLACES_M[:, [1, 0, 2]], "x and y exchanged"),
        (PLACES_M * 1.5, "1.5 times.*another frequency"),
        (PLACES_M[[0, 1, 3, 2]], "pattern 2 fits position 3"),
        (PLACES_M[[0, 1, 2, 2]], "elements 2 and 3 have the very same pattern"),
    ],
)
def test_phases_that_contradict_the_positions_are_refused(tmp_path, places_m, words):
    with pytest.raises(InputError, match=words):
        entry(tmp_path, csv_text(places_m))


def test_a_sound_file_gives_no_warning(tmp_path):
    assert entry(tmp_path, csv_text()).account().doubts == []


def test_an_origin_far_from_the_elements_changes_only_a_common_phase(tmp_path):
    rays, body_rays = rays_below()
    found = (
        entry(tmp_path, csv_text(PLACES_M + np.array([0, 0.2, 0.1]))).array().responses(body_rays)
    )
    ratio = found / np.column_stack([along_y(rays, place) for place in PLACES_M])
    assert np.abs(ratio - ratio[:, :1] / np.abs(ratio[:, :1])).max() < 0.01


def test_hfss_about_a_common_origin_is_noticed(tmp_path):
    with pytest.raises(InputError, match="about one common origin"):
        validate(ArrayEntry, {"patterns": write_hfss(tmp_path, about_elements=False)})


def test_positions_that_contradict_hfsss_own_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"mirrored.*RMS from those in the export"):
        validate(ArrayEntry, {"patterns": write_hfss(tmp_path), "positions_m": PLACES_M})


def test_the_wrong_polarisation_is_warned_of(tmp_path, caplog):
    validate(ArrayEntry, {"patterns": write_hfss(tmp_path), "polarisation": "x"})
    assert "polarisation x holds only" in caplog.text


def echoing(rays, place_m):
    return along_y(rays, place_m) * (0.7 + 0.3 * np.exp(18j * rays[:, 0]))


@pytest.mark.parametrize(("step_deg", "is_coarse"), [(3, False), (10, True), (15, True)])
def test_a_table_too_coarse_for_its_ripple_is_warned_of(tmp_path, step_deg, is_coarse):
    read = entry(tmp_path, csv_text(step_deg=step_deg, value=echoing))
    rays, body_rays = rays_below()
    error = np.abs(read.array().responses(body_rays)[:, 0] / echoing(rays, PLACES_M[0]) - 1).max()
    assert (error > 0.01) == any("coarse" in doubt for doubt in read.account().doubts) == is_coarse


def test_an_antenna_that_faces_the_sky_is_warned_of(tmp_path):
    upwards = entry(tmp_path, csv_text(), positions_m=PLACES_M, mounting={"z_axis": [0, 0, 1]})
    assert "goes upwards" in upwards.account().doubts[0]


def test_more_power_than_was_put_in_is_warned_of(tmp_path):
    read = entry(tmp_path, csv_text(value=lambda *where: 3 * along_y(*where)))
    assert "times its power" in read.account().doubts[0]


def test_a_pole_with_many_values_is_not_covered(tmp_path):
    rows = [row.split(",") for row in csv_text().split()]
    for row in rows:
        row[3] = "-20.000" if row[1:3] == ["0", "90"] else row[3]
    read = entry(tmp_path, "".join(",".join(row) + "\n" for row in rows))
    assert read.array().covers([[0, 0, -1], [0.6, 0, -0.8]]).tolist() == [False, True]
