"""The graph's checks under launch_testing: `launch_test test/nodes/beamforming/under_launch.py`."""

import os
import sys
import tempfile
import unittest
from contextlib import ExitStack
from pathlib import Path

import launch_testing
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_testing.actions import ReadyToTest

from uav_robust_bf.core.toolchain.loopback import private_domain

sys.path.insert(0, str(Path(__file__).resolve().parent))
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from checks import LONE_NODES, PARAMS_FILE, GraphChecks, assert_clean_exit
from harness import Graph

WHOLE_RUN = ExitStack()
VARIABLES = WHOLE_RUN.enter_context(private_domain())


def generate_test_description():
    os.environ.update(VARIABLES)
    path = Path(get_package_share_directory("uav_robust_bf"), "launch", "bf.launch.py")
    arguments = {"namespace": "uav1", "params_file": str(PARAMS_FILE)}
    lone_nodes = [
        Node(package="uav_robust_bf", executable="bf_node", namespace=name, parameters=[values])
        for name, values in LONE_NODES.items()
    ]
    source = PythonLaunchDescriptionSource(str(path))
    whole = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([whole, *lone_nodes, ReadyToTest()])


class TestUnderLaunch(GraphChecks, unittest.TestCase):
    def setUp(self):
        self.graph = Graph(VARIABLES, tempfile.gettempdir())
        self.addCleanup(self.graph.__exit__)


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_node_ended_cleanly(self, proc_info, proc_output):
        WHOLE_RUN.close()
        output = b"".join(each.text for each in proc_output).decode(errors="replace")
        assert len(list(proc_info)) == 2 + len(LONE_NODES)
        for process in proc_info:
            assert_clean_exit(process.process_name, process.returncode, output)
