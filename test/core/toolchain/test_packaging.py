"""What is stated in more than one place agrees, and a wheel is whole."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import pytest

from uav_robust_bf.core.toolchain import environment
from uav_robust_bf.nodes.parameters.catalogue import NODES
from uav_robust_bf.nodes.topics import TOPICS


def test_rosdep_and_pip_between_them_supply_every_dependency(repo_dir):
    project = (repo_dir / "pyproject.toml").read_text()
    needed = re.findall(r'"(.+)"', re.search(r"dependencies = \[(.*?)\]", project, re.S)[1])
    from_pip = re.findall(r"^\w.*", (repo_dir / "requirements-ros.txt").read_text(), re.M)
    manifest = ElementTree.parse(repo_dir / "package.xml")
    keys = {each.text for each in manifest.findall("exec_depend")}
    rest = {re.sub(r"^py(?=yaml|zmq)|>.*", "", each) for each in {*needed} - {*from_pip}}
    assert set(from_pip) <= set(needed)
    assert {f"python3-{name}" for name in rest} == {k for k in keys if k.startswith("python3-")}
    assert f'version = "{manifest.findtext("version")}"' in project


def test_colcon_and_exec_install_every_node(repo_dir):
    listed = re.search(r"foreach\(node (.*)\)", (repo_dir / "CMakeLists.txt").read_text())[1]
    assert set(listed.split()) == set(environment.NODES) == set(NODES) == set(TOPICS)


def test_the_reference_and_the_parameter_file_match_the_code(repo_dir):
    command = [sys.executable, repo_dir / "docs" / "generate.py", "--check"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_wheel_builds_without_a_compiler_and_holds_every_file_that_runs(repo_dir, tmp_path):
    pytest.importorskip("setuptools", minversion="70.1")  # which builds wheels by itself
    source = tmp_path / "source"
    folders = {"uav_robust_bf": "", "msg": "share/msg/", "launch": "share/launch/"}
    folders["config"] = "share/config/"
    expected = set()
    for folder, place in folders.items():
        ignore = shutil.ignore_patterns("__pycache__", "*.so")
        copy = shutil.copytree(repo_dir / folder, source / folder, ignore=ignore)
        files = (
            path for path in copy.rglob("*") if path.is_file() and path.parent.name != "native"
        )
        expected |= {f"uav_robust_bf/{place}{path.relative_to(copy)}" for path in files}
    for name in ("pyproject.toml", "setup.py"):
        shutil.copy(repo_dir / name, source)
    make = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    env = os.environ | {"CC": "false", "CXX": "false"}  # the kernel is optional, and slow to build
    subprocess.run([sys.executable, "-c", make], cwd=source, env=env, check=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert expected - set(wheel.namelist()) == set()
