"""The block as `uav-bf radio install` leaves it, in real GNU Radio."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

from uav_robust_bf.cli.main import main


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """GNU Radio's Python, and an environment whose home has the block."""
    home = tmp_path_factory.mktemp("home")
    moved = dict.fromkeys(["PYTHONUSERBASE", "GRC_HIER_PATH", "XDG_STATE_HOME", "XDG_CACHE_HOME"])
    result = CliRunner().invoke(main, ["radio", "install"], env=moved | {"HOME": str(home)})
    if "was not found" in result.output:
        pytest.skip("needs GNU Radio 3.10: sudo apt install gnuradio")
    assert result.exit_code == 0, result.output
    python = result.output.splitlines()[0].partition(", on ")[2]
    return python, {"HOME": str(home), "PATH": os.environ["PATH"]}


@pytest.mark.parametrize("check", ["streams", "example", "stall", "uncorrelated"])
def test_in_a_running_flowgraph(installed, repo_dir, check):
    python, env = installed
    script, example = Path(__file__).with_name("in_gnuradio.py"), "examples/radio_usrp.py"
    subprocess.run([python, script, check, repo_dir / example], env=env, check=True, timeout=120)


def test_grc_finds_the_definition_and_builds_a_flowgraph_that_loads(installed, tmp_path):
    def block(name, kind, **parameters):
        return {"name": name, "id": kind, "parameters": parameters, "states": {"state": "enabled"}}

    options = {"id": "sketch", "generate_options": "no_gui", "output_language": "python"}
    beams = {"user_ids": "['a']", "elements": "2", "sample_rate_hz": "1e6", "address": ""}
    sketch = {
        "metadata": {"file_format": 1},
        "options": {"parameters": options, "states": {"state": "enabled"}},
        "blocks": [
            block("data", "blocks_null_source"),
            block("beams", "uav_bf_beamformer", **beams),
            block("radio", "blocks_null_sink", num_inputs="2"),
        ],
        "connections": [["data", "0", "beams", "0"], *(["beams", n, "radio", n] for n in "01")],
    }
    (tmp_path / "sketch.grc").write_text(yaml.safe_dump(sketch))
    python, env = installed
    prefix = subprocess.check_output(["gnuradio-config-info", "--prefix"], env=env, text=True)
    (few := tmp_path / "blocks").mkdir()  # reading all the stock definitions takes seconds
    for pattern in ("options.*", "*.domain.yml", "blocks_null_s*"):
        for path in Path(prefix.strip(), "share/gnuradio/grc/blocks").glob(pattern):
            shutil.copy(path, few)
    env = env | {"GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(few)}
    for command in (["grcc", "sketch.grc"], [python, "-c", "import sketch; sketch.sketch()"]):
        subprocess.run(command, env=env, cwd=tmp_path, check=True, timeout=120)


def test_without_gnu_radio_one_line_says_what_to_install(tmp_path):
    result = CliRunner().invoke(main, ["radio", "install", "--python", str(tmp_path / "python")])
    assert result.exit_code == 1
    assert "apt install gnuradio" in result.output and result.output.count("\n") == 1
