"""`uav-bf exec`, and the message builds behind it."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from uav_robust_bf.core.toolchain import environment
from uav_robust_bf.core.toolchain.loopback import private_domain
from uav_robust_bf.core.toolchain.messages import Package, ToolchainError, build

MAIN = "from uav_robust_bf.cli.main import main; main()"
ROUND_TRIP = """
from rclpy.serialization import deserialize_message, serialize_message
from uav_robust_bf.msg import UserReport
import uav_robust_bf.beamforming.model
print(deserialize_message(serialize_message(UserReport(user_id="ann")), UserReport).user_id)
"""


def uav_bf(*arguments, **options):
    command = [sys.executable, "-c", MAIN, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


@pytest.mark.parametrize("in_checkout", [True, False])
def test_messages_and_code_import_together_from_any_folder(ros, repo_dir, tmp_path, in_checkout):
    folder = repo_dir if in_checkout else tmp_path
    done = uav_bf("exec", "python3", "-c", ROUND_TRIP, cwd=folder)
    assert done.stdout == "ann\n", done.stderr


def test_options_and_the_exit_status_pass_through(ros):
    done = uav_bf("exec", "sh", "-c", 'echo "$@"; exit 7', "sh", "--help", "--", "-x")
    assert (done.stdout, done.returncode) == ("--help -- -x\n", 7)


def test_an_unknown_command_is_bad_input(ros):
    done = uav_bf("exec", "no-such-program")
    assert done.returncode == 2
    assert done.stderr == "Error: cannot run 'no-such-program': No such file or directory\n"


def test_a_stand_in_never_shadows_a_real_package(ros, tmp_path):
    (tmp_path / "px4_msgs").mkdir()
    (tmp_path / "px4_msgs" / "__init__.py").touch()
    show = "import os, px4_msgs; print(px4_msgs.__file__, os.environ['LD_LIBRARY_PATH'])"
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    done = uav_bf("exec", "python3", "-c", show, env=os.environ | {"PYTHONPATH": path})
    assert done.stdout.startswith(str(tmp_path)), done.stderr
    assert "px4_msgs-" not in done.stdout


@pytest.mark.parametrize("command", [("demo",), ("exec", "true")])
def test_without_ros_one_line_says_what_to_install(command, tmp_path):
    hide = f"import sys; sys.modules['rclpy'] = None; {MAIN}"
    done = subprocess.run(
        [sys.executable, "-c", hide, *command], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 1
    assert "[ros]" in done.stderr
    assert done.stderr.count("\n") == 1


@pytest.fixture
def package(ros, tmp_path, monkeypatch):
    """A package of one message, with a cache of its own, and the environment to build it in."""
    env = environment.ros_environment([])
    monkeypatch.setenv("UAV_BF_CACHE", str(tmp_path / "a cache"))
    (tmp_path / "msg").mkdir()
    (tmp_path / "msg" / "Ping.msg").write_text("int32 first\n")
    return Package("ping_msgs", tmp_path), env


def test_a_build_is_shared_cached_and_redone_when_a_message_changes(package, capsys):
    ping, env = package
    with ThreadPoolExecutor(3) as pool:
        (prefix,) = set(pool.map(lambda _: build(ping, env), range(3)))
    assert build(ping, env) == prefix
    with_node = build(replace(ping, scripts={"lib/node": "text"}), env)
    assert (with_node / "lib/node").read_text() == "text" and any(with_node.rglob("_ping.py"))
    assert capsys.readouterr().err.count("Building") == 1
    assert "first" in next(prefix.rglob("_ping.py")).read_text()

    (ping.folder / "msg" / "Ping.msg").write_text("no_such_type second\n")
    for _ in range(2):  # a failed build is never taken for a finished one
        with pytest.raises(ToolchainError, match=r"ping_msgs did not build; see .*\.log"):
            build(ping, env)


def test_a_missing_compiler_is_named(package):
    ping, env = package
    with pytest.raises(ToolchainError, match=r"needs a C\+\+ compiler"):
        build(ping, env | {"CXX": "no-such-compiler"})


def test_private_domains_differ_and_stay_on_loopback():
    with private_domain() as one, private_domain() as other:
        assert one["ROS_DOMAIN_ID"] not in (other["ROS_DOMAIN_ID"], "0")
        assert one["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
