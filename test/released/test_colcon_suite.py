"""`colcon test` never passes because the suite was left out."""

import re
import shutil
import subprocess

import pytest

# What ament_cmake_pytest does when it cannot run pytest.
AMENT_WITHOUT_PYTEST = """
function(ament_add_pytest_test)
  message(WARNING "pytest was not found")
endfunction()
"""


@pytest.fixture
def configure(repo_dir, tmp_path):
    """Runs CMake on the testing section of CMakeLists.txt alone, with no ROS in sight."""
    if not shutil.which("cmake"):
        pytest.skip("needs CMake")
    text = (repo_dir / "CMakeLists.txt").read_text()
    section = re.search(r"^if\(BUILD_TESTING\).*?^endif\(\)", text, re.MULTILINE | re.DOTALL)[0]
    head = "cmake_minimum_required(VERSION 3.21)\nproject(suite NONE)\nset(BUILD_TESTING ON)\n"
    (tmp_path / "CMakeLists.txt").write_text(head + section)

    def run(*options):
        hidden = "-DCMAKE_DISABLE_FIND_PACKAGE_launch_testing_ament_cmake=ON"
        command = ["cmake", "-B", "build", hidden, *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_the_build_fails_if_ament_does_not_register_the_suite(configure, tmp_path):
    (tmp_path / "ament_cmake_pytest-config.cmake").write_text(AMENT_WITHOUT_PYTEST)
    done = configure(f"-Dament_cmake_pytest_DIR={tmp_path}")
    assert done.returncode and "could not be registered" in done.stderr


def test_without_ament_the_package_builds_but_its_test_fails(configure, tmp_path):
    assert configure("-DCMAKE_DISABLE_FIND_PACKAGE_ament_cmake_pytest=ON").returncode == 0
    command = ["ctest", "--output-on-failure"]
    done = subprocess.run(command, cwd=tmp_path / "build", capture_output=True, text=True)
    assert done.returncode and "not registered" in done.stdout
