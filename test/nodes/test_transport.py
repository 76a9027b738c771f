import os
from pathlib import Path

import psutil
import pytest

from uav_robust_bf.nodes.transport import receive_over_udp


@pytest.mark.parametrize(
    "library, name", [("libfastrtps.so.2", "RTPS"), ("libfastdds.so.3", "DDS")]
)
def test_the_variable_suits_the_installed_fast_dds(monkeypatch, tmp_path, library, name):
    (tmp_path / library).touch()
    monkeypatch.setattr(os, "environ", {"LD_LIBRARY_PATH": f"/nowhere:{tmp_path}"})
    receive_over_udp()
    assert len(os.environ) == 2 and Path(os.environ[f"FAST{name}_DEFAULT_PROFILES_FILE"]).is_file()


def test_a_users_profile_is_kept(monkeypatch):
    monkeypatch.setattr(os, "environ", {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"})
    receive_over_udp()
    assert os.environ == {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}


def test_a_node_opens_no_shared_memory_port_of_its_own(graph):
    def own_ports(pid):
        """Fast DDS holds a lock file open for each port that it listens on."""
        return [file.path for file in psutil.Process(pid).open_files() if "_port" in file.path]

    if not own_ports(os.getpid()):
        pytest.skip("this middleware does not use shared memory")
    node = graph.start("offboard_node")
    graph.wait_for(lambda: "waiting" in node.output or node.poll() is not None)
    assert node.poll() is None and not own_ports(node.pid)
