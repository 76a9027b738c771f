"""Fixtures that every test may use."""

import gc
import os
from pathlib import Path

import pytest

from uav_robust_bf.core.toolchain.built import generated_folders
from uav_robust_bf.core.toolchain.loopback import loopback_variables, private_domain

os.environ.update(loopback_variables())
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

pytest.register_assert_rewrite("harness")


@pytest.fixture(scope="session")
def repo_dir():
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared_dir():
    """Recordings and reference cases that do not ship with the project."""
    folder = os.environ.get("UAV_BF_SHARED")
    if not folder:
        pytest.skip("set UAV_BF_SHARED to a folder with data/ and cases/")
    assert Path(folder).is_dir(), f"UAV_BF_SHARED names no folder: {folder}"
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def data_dir(shared_dir):
    return shared_dir / "data"


@pytest.fixture(scope="session")
def cases_dir(shared_dir):
    return shared_dir / "cases"


@pytest.fixture(scope="session")
def ros():
    """Skips the test unless ROS and this package's messages can be imported."""
    if not generated_folders():
        pytest.skip("needs ROS and the messages: run `make test` or `uav-bf exec pytest`")


@pytest.fixture
def graph(ros, tmp_path):
    """A ROS graph of this test's own, on loopback. See `harness.Graph`."""
    from harness import Graph

    with private_domain() as variables, Graph(variables, tmp_path) as own:
        yield own


@pytest.hookimpl(tryfirst=True)  # before -m selects, and before pytest-xdist reads the groups
def pytest_collection_modifyitems(config, items):
    # The longest test is in toolchain/, so it starts first.
    items.sort(key=lambda item: _file_of(item).parent.name != "toolchain")
    for item in items:
        if "graph" in item.fixturenames:
            item.add_marker(pytest.mark.graph)
        if config.pluginmanager.has_plugin("xdist") and _shares_a_fixture(item):
            item.add_marker(pytest.mark.xdist_group(_file_of(item).stem))


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all that the tests import


def _file_of(item):
    """pytest 6.2, which ROS 2 Humble ships, has no `item.path`."""
    return Path(item.nodeid.partition("::")[0])


def _shares_a_fixture(item):
    """Such tests stay on one worker, so that their nodes start once."""
    fixtures = item._fixtureinfo.name2fixturedefs.values()
    return any(each[-1].scope in ("class", "module") for each in fixtures)
