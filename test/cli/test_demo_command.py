"""What `uav-bf demo` refuses before it starts anything."""

import pytest
from click.testing import CliRunner

from uav_robust_bf.cli.main import main


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--flight", "f.ulg", "--vehicle", "px4"], "cannot be flown as px4"),
        (["--gnss", "a=x", "--gnss", "a=y"], "the same id"),
        (["--params-file", "gone.yaml"], "gone.yaml: cannot be read"),
        (["--plot", "gone/demo.png"], "its folder does not exist"),
        (["--plot", "demo.yaml"], "a picture's name"),
        (["--duration", "nan"], "--duration"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(monkeypatch, arguments, words):
    monkeypatch.delattr("os.execve")  # or a demo that did start would replace pytest
    result = CliRunner().invoke(main, ["demo", *arguments])
    assert result.exit_code == 2
    assert result.output.count("\n") == 1
    assert words in result.output
