"""A wrong command line gives one line of advice."""

import pytest
from click.testing import CliRunner

from uav_robust_bf.cli.main import main


@pytest.mark.parametrize(
    ("arguments", "cause", "command"),
    [
        ("slove", "slove", "uav-bf"),
        ("--json solve", "--json", "uav-bf"),
        ("solve", "FILE", "uav-bf solve"),
        ("solve a.yaml --scheme ZF", "'ZF'", "uav-bf solve"),
        ("replay a.ulg b.ulg", "b.ulg", "uav-bf replay"),
        ("sweep --cells 0", "--cells", "uav-bf sweep"),
    ],
)
def test_a_wrong_command_line_gives_one_line(arguments, cause, command):
    result = CliRunner().invoke(main, arguments.split())
    assert result.exit_code == 2
    (line,) = result.output.splitlines()
    assert cause in line
    assert line.endswith(f"See '{command} --help'.")


def test_no_arguments_list_the_commands():
    assert "\n  replay " in CliRunner().invoke(main, []).output
