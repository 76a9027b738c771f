import pytest
from click.testing import CliRunner
from pattern_files import POSITIONS_M, csv_text, write_hfss, write_hfss_2024

from uav_robust_bf.cli.main import main


def run(*arguments):
    return CliRunner().invoke(main, ["antenna", *map(str, arguments)])


@pytest.mark.parametrize("name", ["patch_4x4.yaml", "hill.yaml"])
def test_it_describes_an_antenna_file_or_a_scenarios_array(repo_dir, name):
    output = run(repo_dir / "examples" / name).output
    for words in ("16, over 0.187 × 0.187 × 0 m", "0° to 90° from straight down", "from 6.0 dBi"):
        assert words in output


def test_it_takes_a_pattern_file_by_itself(tmp_path):
    output = run(write_hfss(tmp_path)).output
    for words in ("HFSS .ffd, at 2400 MHz", "about each element", "taken as perfect"):
        assert words in output


@pytest.mark.parametrize("suffix", [".txt", ".json", ".xml"])
def test_it_takes_any_index_of_an_hfss_export(tmp_path, suffix):
    assert "Positions     from the file" in run(write_hfss_2024(tmp_path)[suffix]).output


def test_the_sketch_shows_what_is_not_covered(tmp_path):
    (tmp_path / "a.yaml").write_text("element: patch\nmounting: {z_axis: [0, 1, 0]}")
    output = run(tmp_path / "a.yaml").output
    assert "% of the directions below the horizon" in output
    left, right = max(output.split("\n")[-18:-2], key=len).strip().split("x", 1)
    assert left.startswith("#") and set(right) == {"x"}


def test_it_draws_and_never_over_its_input(tmp_path):
    (tmp_path / "p").write_text(csv_text())
    (tmp_path / "$a^{$.yaml").write_text(f"patterns: p\npositions_m: {POSITIONS_M}")
    assert run(tmp_path / "$a^{$.yaml", "--plot", tmp_path / "a.png").exit_code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    refused = run(tmp_path / "$a^{$.yaml", "--plot", tmp_path / "p")
    assert refused.exit_code == 2 and "also an input" in refused.output
